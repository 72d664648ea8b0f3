"""Why a request got nothing in a slot."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import lru_cache
from itertools import pairwise

from msgspec.structs import replace

from qguard_core.algorithms.base import Algorithm, reserves_by_ext_alone
from qguard_core.network import Request
from qguard_core.news import News
from qguard_core.physics.pairs import Pair
from qguard_core.physics.states import meets
from qguard_core.planning.cheapest import cheapest_path
from qguard_core.planning.plan import Path, Plan
from qguard_core.planning.tables import Tables
from qguard_core.plugins.checked import planning_of
from qguard_core.rules import Rules
from qguard_wire.control import Setup
from qguard_wire.reports import Routing

CAUSES = {
    "no_route": "no route joins its ends through nodes with the two qubits needed for a swap",
    "other_requests": "other requests took the path",
    "loss": "loss on the links left some hop without a pair",
    "swap": "its swaps failed",
    "threshold": "its pairs cannot reach the threshold",
    "decay": "its pairs decay below the threshold in memory",
    "faults": "messages were lost or late, or a node or a link had failed",
    "end_down": "one of its ends is down",
    "cut_off": "failures have cut its ends off from each other, or from the coordinator",
    "growing": "its stretches had not yet reached both ends",
    "expired": "its stretches were dropped before they reached both ends",
    "working_fidelity": "its links or stretches cannot reach protocol.working_fidelity",
    "deadline": "its deadline passed before a pair came",
    "algorithm": "the algorithm reserved no path for it, or held its pairs back",
}
# From the last stage of a slot to the first.
CAUSE_OF_FATE = {
    "past_deadline": "deadline",
    "decay": "decay",
    "below_threshold": "threshold",
    "swap": "swap",
    "expired": "expired",
    "purification": "threshold",
    "blocked": "threshold",
    "waiting": "algorithm",
    "unexplained": "algorithm",
}
ANY_FIDELITY = 0.26
LEAST_CHANCE = 0.01  # of an unbroken path in a slot. Below it, loss is the cause whatever else is


def cause_on_paths(fates: Mapping[str, int], swapped: int, decayed: bool) -> str:
    """The stage that took the last of its pairs, unless faults took most."""
    if fates["lost_message"] >= max(fates.values()):
        return "faults"
    if decayed:
        return "decay"
    for fate, cause in CAUSE_OF_FATE.items():
        if fates[fate] and not (swapped and fate == "swap"):
            return cause
    return "faults" if swapped else "loss"


def cut_off_by(news: News, known: Tables, request: Request) -> str | None:
    """The failure that is known to part two ends which the static network connects, if any."""
    ends = request.source, request.destination
    if any(end in news.nodes_down for end in ends):
        return "end_down"
    if not (news.nodes_down or news.links_down):
        return None
    is_apart = known.network.hops_between(*ends) is None
    return "cut_off" if is_apart or not known.control.reaches(request.source) else None


def _bare(request: Request) -> Request:
    """Without what makes it a job, which changes from slot to slot."""
    return Request(request.source, request.destination, request.threshold)


class Unplanned:
    """Finds why a request has no path, by planning again with one suspect after another gone.

    A plug-in is not troubled with requests that nobody made: the paper's Phase 2 stands in for it.
    """

    def __init__(self, setup: Setup, tables: Tables) -> None:
        # The paper's Phase 2 also stands in for one that only binds channels.
        self.stands_in = setup.algorithm.is_plugin or setup.algorithm.name == "slmp"
        algorithm = Algorithm() if self.stands_in else setup.algorithm.create()
        self.planning = planning_of(algorithm)
        self.is_plugin = setup.algorithm.is_plugin
        # The rest saves time: on a large network most requests get no path.
        self.plans_once = reserves_by_ext_alone(algorithm)
        k = 0 if self.plans_once else tables.rules.k
        self.tables = replace(tables, rules=replace(tables.rules, recovery_paths=0, k=k))
        self._alone = lru_cache(maxsize=10_000)(self._cause_alone)
        self._reaches = lru_cache(maxsize=200)(self._is_in_reach)  # its keys hold whole paths

    def in_slot(
        self, rules: Rules, plan: Plan, routed: Plan, routing: Routing | None, is_given: bool
    ) -> Callable[[Request], str]:
        """`plan` is Phase 2's. The other two are the coordinator's, if there is one."""

        def cause(request: Request) -> str:
            alone = self._alone(_bare(request), rules.delay_bounds_ms)
            is_central = self.tables.control.coordinator is not None
            if (
                (is_given or (self.stands_in and not is_central))
                and alone == "other_requests"
                and self._has_route(request, plan.paths())
            ):
                alone = "algorithm"
            if is_central:
                return self._cause_at_coordinator(request, alone, plan, routed, routing)
            return alone

        return cause

    def is_crowded_out(self, rules: Rules, plan: Plan, index: int) -> bool:
        """Whether the others left a request only paths that fall short, and it alone would not."""
        request, delays_ms = _bare(plan.requests[index]), rules.delay_bounds_ms
        if self.stands_in or len(plan.requests) == 1 or rules.has_ranks:
            return False
        majors = tuple([major for major in plan.majors if major.request == index])
        return self._alone(request, delays_ms) == "other_requests" and not self._reaches(
            majors, request.threshold, delays_ms, self.tables.rules.coherence_ms is not None
        )

    def _cause_at_coordinator(
        self, request: Request, alone: str, plan: Plan, routed: Plan, routing: Routing | None
    ) -> str:
        if not self.tables.control.reaches(request.source):
            return "no_route"
        bound = plan.reserved_channels()
        if not self._joins(request, bound):
            return alone
        if routing is None or not self._joins(request, dict.fromkeys(dict(routing.heard), 1)):
            return "faults"
        left = Counter(dict(routing.heard))
        if not self._joins(request, left):
            return "loss"
        left.subtract(routed.reserved_channels())
        if not self._joins(request, left):
            return "other_requests"
        return "algorithm" if self.is_plugin else "threshold"

    def _joins(self, request: Request, pairs: Mapping[int, int]) -> bool:
        network, ends = self.tables.network, (request.source, request.destination)
        return bool(cheapest_path(network, ends, None, lambda link, _: pairs.get(link, 0) > 0))

    def _cause_alone(self, request: Request, delays_ms: tuple[float, ...]) -> str:
        tables = replace(self.tables, rules=replace(self.tables.rules, delay_bounds_ms=delays_ms))
        trials = [("other_requests", tables, request)]
        if tables.rules.coherence_ms is not None:
            lasting = replace(tables, rules=replace(tables.rules, coherence_ms=None))
            trials.append(("decay", lasting, request))
        trials.append(("threshold", tables, replace(request, threshold=ANY_FIDELITY)))
        for suspect, changed, asked in trials:
            if suspect == "other_requests" or not self.plans_once:
                plan = self.planning.plan(changed, (asked,))
            if plan.nestings:  # the estimates below are for pairs that are made in one slot
                return suspect
            decays = changed.rules.coherence_ms is not None
            if plan.majors and self._is_in_reach(plan.majors, asked.threshold, delays_ms, decays):
                return suspect if self._chance_unbroken(plan) >= LEAST_CHANCE else "loss"
        if self._has_route(request):
            return "loss"
        return "swap" if self._has_route(request, swaps_matter=False) else "no_route"

    def _is_in_reach(
        self, majors: Sequence[Path], threshold: float, delays_ms: tuple[float, ...], decays: bool
    ) -> bool:
        """With pairs of mean fidelity on all channels. A reserved path may be a mere long shot."""
        physics, lanes = self.tables.physics, sum([major.width for major in majors])
        for major in majors:
            waits_ms = self._waits_ms(major, delays_ms) if decays else []
            for rounds, pairs in enumerate(self._pairs_by_round(major)):
                pair = physics.joined(0, pairs, major.nodes[1:-1], 0.0)
                for node, wait_ms in waits_ms:
                    pair = physics.stored(pair, node, wait_ms)
                for _ in range(max(1, lanes >> rounds).bit_length()):
                    if meets(pair.fidelity, threshold):
                        return True
                    pair = physics.purified(pair, pair, major.nodes[0], major.nodes[-1])[1]
        return threshold == ANY_FIDELITY

    def _waits_ms(self, path: Path, delays_ms: tuple[float, ...]) -> list[tuple[int, float]]:
        """Roughly how long each qubit of an end-to-end pair is stored, and at which node."""
        network, physics = self.tables.network, self.tables.physics
        rules = replace(self.tables.rules, delay_bounds_ms=delays_ms)
        results_ms = rules.delay_bound_ms(network, path.nodes[1:])
        waits_ms = [(path.nodes[0], results_ms), (path.nodes[-1], results_ms)]
        for link, ends in zip(path.links, pairwise(path.nodes), strict=True):
            # A pair is made early in the window on a good link, and halfway on a poor one.
            share = (1 + self.tables.success[link]) / 2
            wait_ms = share * physics.generation_ms + rules.delay_bound_ms(network, ends)
            waits_ms += [(end, wait_ms + physics.operation_ms) for end in ends]
        return waits_ms

    def _pairs_by_round(self, path: Path) -> Iterator[list[Pair]]:
        """Each hop's pair when fresh, and after each round that its channels allow."""
        physics, nodes = self.tables.physics, path.nodes
        pairs = [physics.fresh(link) for link in path.links]
        yield pairs
        for rounds in range(1, self.tables.rules.max_rounds + 1):
            hops = [hop for hop, pool in enumerate(path.channels) if len(pool) >> rounds]
            if not hops:
                return
            for hop in hops:
                pairs[hop] = physics.purified(pairs[hop], pairs[hop], nodes[hop], nodes[hop + 1])[1]
            yield pairs

    def _chance_unbroken(self, plan: Plan) -> float:
        """That some major path has a pair on every hop."""
        all_broken = 1.0
        for major in plan.majors:
            unbroken = 1.0
            for link, pool in zip(major.links, major.channels, strict=True):
                unbroken *= 1.0 - (1.0 - self.tables.success[link]) ** len(pool)
            all_broken *= 1.0 - unbroken
        return 1.0 - all_broken

    def _has_route(
        self, request: Request, taken: Sequence[Path] = (), swaps_matter: bool = True
    ) -> bool:
        network, physics = self.tables.network, self.tables.physics
        qubits, channels = list(self.tables.qubits), list(self.tables.channels)
        for path in taken:
            for hop, pool in enumerate(path.channels):
                channels[path.links[hop]] -= len(pool)
                qubits[path.nodes[hop]] -= len(pool)
                qubits[path.nodes[hop + 1]] -= len(pool)
        reached, frontier = {request.source}, [request.source]
        while frontier and request.destination not in reached:
            for near, link in network.neighbours[frontier.pop()].items():
                if near not in reached and channels[link]:
                    reached.add(near)
                    if qubits[near] >= 2 and (physics.swap_success(near) or not swaps_matter):
                        frontier.append(near)
        has_room = min(qubits[request.source], qubits[request.destination]) > 0
        return has_room and request.destination in reached
