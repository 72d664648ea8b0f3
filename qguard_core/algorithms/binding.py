"""Has channels try for a pair although no path has reserved them."""

from qguard_core.planning.planner import Planner


def bind_evenly(planner: Planner, links: list[int]) -> None:
    """A channel on each link in turn, for as long as qubits allow."""
    while links:
        widened = []
        for link in links:
            if planner.bindable(link):
                planner.bind(link)
                widened.append(link)
        links = widened
