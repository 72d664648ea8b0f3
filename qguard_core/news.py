"""The whole difference between the network as the controller knows it and the static one."""

from msgspec import Struct
from msgspec.structs import replace

from qguard_core.network import Network


class News(Struct, frozen=True, array_like=True):
    """Each broadcast carries all of it, so a node that has missed a slot needs no history."""

    nodes_down: tuple[int, ...] = ()
    links_down: tuple[int, ...] = ()
    links_changed: tuple[tuple[int, float, float], ...] = ()  # a link, its success and its eta
    coordinator: int | None = None  # under central control, while anything differs

    def applied_to(self, static: Network) -> Network:
        """Nodes and links keep their numbers. A node that is down has no link that is up."""
        links = list(static.links)
        for link, success, eta in self.links_changed:
            links[link] = replace(links[link], success=success, eta=eta)
        at_nodes = [link for node in self.nodes_down for link in static.neighbours[node].values()]
        for link in (*self.links_down, *at_nodes):
            links[link] = replace(links[link], channels=0, is_down=True)
        return Network(static.nodes, tuple(links))


NO_NEWS = News()
