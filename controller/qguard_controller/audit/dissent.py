"""Says how a dissenter's plan differs from the controller's: first in its inputs, then in paths."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import zip_longest

from qguard_controller.runtimes.runtime import Runtime
from qguard_core import VERSION
from qguard_core.network import Network, Request
from qguard_core.news import NO_NEWS, News
from qguard_core.physics.states import fresh_fidelity
from qguard_core.planning.plan import Path, Plan
from qguard_wire.control import Explanation
from qguard_wire.reports import Report

UNTOLD = "its plan is not that of the slot's requests, and its agent did not report its plan"


def explanations(
    runtime: Runtime, slot: int, dissenters: Sequence[int], reports: Mapping[int, Report]
) -> dict[int, Explanation | None]:
    """Of those with the same digest, only one needs to answer."""
    by_digest: dict[bytes, Explanation | None] = {}
    for node in dissenters:
        digest = reports[node].plan_digest
        if by_digest.get(digest) is None:
            by_digest[digest] = runtime.explain(node, slot)
    return {node: by_digest[reports[node].plan_digest] for node in dissenters}


def explained(
    told: Explanation | None,
    plan: Plan,
    news: News | None,
    network: Network,
    is_given: bool = False,
) -> str:
    if told is None:
        return UNTOLD
    words = Words(network)
    same = "it did not follow the slot's given paths" if is_given else "it had the same inputs"
    inputs = next(words.inputs(told, plan, news or NO_NEWS), same)
    result = next(words.results(told, plan), "its paths are the same, but not its digest")
    version = f"it runs qguard {told.version}, and the controller {VERSION}; "
    return f"{version * (told.version != VERSION)}{inputs}; {result}"


class Words:
    """A dissenter's numbers are its own word, so none is trusted as an index."""

    def __init__(self, network: Network) -> None:
        self.network = network

    def inputs(self, told: Explanation, plan: Plan, news: News) -> Iterator[str]:
        for index, (its, right) in enumerate(zip_longest(told.requests, plan.requests)):
            if its != right:
                yield f"it had {self.request(its)} as request {index}, not {self.request(right)}"
        believed = told.news or NO_NEWS
        for node in sorted({*believed.nodes_down} ^ {*news.nodes_down}):
            its, right = ("down", "up") if node in believed.nodes_down else ("up", "down")
            yield f"it believed node {self.node(node)} was {its}, but the news said {right}"
        for link, ends in enumerate(self.network.links):
            its, right = self.link_state(believed, link), self.link_state(news, link)
            if its != right:
                name = f"{self.node(ends.source)} to {self.node(ends.target)}"
                yield f"it believed the link from {name} was {its}, but the news said {right}"
        if believed != news:
            yield "it had different news of the network"

    def results(self, told: Explanation, plan: Plan) -> Iterator[str]:
        theirs = Plan(told.requests, told.majors, 0).paths()
        for index, (its, right) in enumerate(zip_longest(theirs, plan.paths())):
            for say in (self.path, self.path_in_full):
                if (one := say(its)) != (other := say(right)):
                    yield f"its path {index} is {one}, and should be {other}"
        if told.bound != plan.bound:
            yield "it tries different channels outside the paths"
        if told.k != plan.k:
            yield f"it limits link state to {told.k} rounds, and not {plan.k}"

    def node(self, node: int) -> str:
        labels = self.network.labels
        return str(labels[node]) if 0 <= node < len(labels) else f"#{node}"

    def request(self, request: Request | None) -> str:
        if request is None:
            return "none"
        ends = f"{self.node(request.source)} to {self.node(request.destination)}"
        job = "" if request.job is None else f", job {request.job} with {request.pairs} pairs to go"
        return f"{ends} at {request.threshold:g}{job}"

    def link_state(self, news: News, link: int) -> str:
        if link in news.links_down:
            return "down"
        for changed, success, eta in news.links_changed:
            if changed == link and eta > 0:
                return f"changed to success {success:.3g} and fidelity {fresh_fidelity(eta):.4f}"
        return "up"

    def path(self, path: Path | None) -> str:
        if path is None:
            return "none"
        what = f"a detour of path {path.major}" if path.is_detour else f"request {path.request}"
        route = " > ".join(map(self.node, path.nodes[:100]))
        return f"{route} for {what}, with width {path.width}"

    def path_in_full(self, path: Path | None) -> str:
        if path is None:
            return "none"
        note = f" and the note {list(path.note)}" * bool(path.note)
        return f"{self.path(path)}, on channels {list(map(list, path.channels))}{note}"[:1_000]
