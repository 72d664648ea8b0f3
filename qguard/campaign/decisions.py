"""Records each node's decisions in Phases 4 and 5, and compares those of nodes that must agree."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from functools import lru_cache
from itertools import combinations, compress
from typing import Any, NamedTuple

from qguard.campaign.rules import BrokenRule
from qguard_controller.audit.splits import detour_text, route_text
from qguard_core.algorithms.base import METHODS, Algorithm, replaces
from qguard_core.algorithms.built_in import BUILT_IN
from qguard_core.network import Request
from qguard_core.physics.pairs import Couple, Pair
from qguard_core.planning.plan import Path, links_needed_at
from qguard_core.plugins.checked import CheckedPlugin, unwrapped
from qguard_core.view import Age, HopView, View

KEEP, WORKING, TARGETS, DETOUR, LINK, STRETCH, ENDS = range(7)  # in the order of a slot
CHOICES = ("detour_choices", "among_several", "undisturbed")  # what `compare` counts


class Question(NamedTuple):
    """The same for all nodes that must give one answer. A split sorts before its consequences."""

    step: int
    turn: int
    subject: int  # the index of the path, or of the request
    nodes: tuple[int, ...]  # of the hop, of the major path, or the request's ends
    options: tuple[int, ...] = ()


class Decision(NamedTuple):
    view: View
    pairs: tuple[Pair, ...]
    target: float | None
    answer: Any


class Recorder:
    """Stands for an agent's algorithm in Phases 4 and 5."""

    def __init__(self, algorithm: Algorithm) -> None:
        self.algorithm = algorithm
        self.decisions: dict[Question, Decision] = {}
        self.counters = _count_calls(algorithm)

    def __getattr__(self, name: str) -> Any:
        return getattr(self.algorithm, name)

    def called(self) -> set[str]:
        """Of the methods that a plug-in replaces."""
        return {method for method, counter in self.counters if counter.cache_info().misses}

    def targets(self, view: View, path: Path) -> Sequence[float]:
        targets = self.algorithm.targets(view, path)
        for hop, target in enumerate(targets):
            if view.node in (ends := path.nodes[hop : hop + 2]):
                self._note(Question(TARGETS, 0, path.index, ends), Decision(view, (), None, target))
        return targets

    def choose_detour(self, view: View, options: Sequence[Path]) -> Path | None:
        chosen = self.algorithm.choose_detour(view, options)
        major, among = view.major(options[0]), tuple([each.index for each in options])
        question = Question(DETOUR, 0, major.index, major.nodes, among)
        self._note(question, Decision(view, (), None, chosen))
        return chosen

    def purify_link(self, hop: HopView, pairs: Sequence[Pair], left: int) -> Sequence[Couple]:
        couples = self.algorithm.purify_link(hop, pairs, left)
        question = Question(LINK, hop.view.rules.max_rounds - left, hop.path.index, hop.nodes)
        self._note(question, Decision(hop.view, tuple(pairs), hop.target, _unordered(couples)))
        return couples

    def fidelity_to_hold(self, view: View, path: Path, start: int, end: int) -> float:
        fidelity = self.algorithm.fidelity_to_hold(view, path, start, end)
        question = Question(WORKING, 0, path.index, path.nodes[start : end + 1])
        self.decisions[question] = Decision(view, (), None, fidelity)
        return fidelity

    def purify_stretch(
        self, stretch: HopView, pairs: Sequence[Pair], left: int
    ) -> Sequence[Couple]:
        couples = self.algorithm.purify_stretch(stretch, pairs, left)
        question = Question(STRETCH, stretch.path.rounds - left, stretch.path.index, stretch.nodes)
        answer = _unordered(couples)
        self._note(question, Decision(stretch.view, tuple(pairs), stretch.target, answer))
        return couples

    def stretches_to_keep(
        self, stretch: HopView, pairs: Sequence[Pair], ages: Sequence[Age]
    ) -> Sequence[Pair]:
        """Faults may have left the two ends with other pairs, so those are in the question."""
        kept, among = self.algorithm.stretches_to_keep(stretch, pairs, ages), _ids(pairs)
        question = Question(KEEP, 0, stretch.path.index, stretch.nodes, among)
        self._note(question, Decision(stretch.view, tuple(pairs), None, _ids(kept)))
        return kept

    def purify_request(
        self, view: View, request: Request, pairs: Sequence[Pair]
    ) -> Sequence[Couple]:
        couples = self.algorithm.purify_request(view, request, pairs)
        index = next(i for i, each in enumerate(view.plan.requests) if each is request)
        question = Question(ENDS, 0, index, (request.source, request.destination))
        self._note(question, Decision(view, tuple(pairs), None, _unordered(couples)))
        return couples

    def _note(self, question: Question, decision: Decision) -> None:
        while question in self.decisions:
            question = question._replace(turn=question.turn + 1)
        self.decisions[question] = decision


def own_methods(algorithm: Algorithm) -> list[str]:
    """Those that a plug-in replaces."""
    return [each for each in METHODS if replaces(unwrapped(algorithm), each, BUILT_IN.values())]


def _count_calls(algorithm: Algorithm) -> list[tuple[str, Any]]:
    """Also those that the plug-in's other methods make.

    A cache without room counts calls and adds no frame, so errors still name the plug-in's line.
    """
    counters = []
    if isinstance(algorithm, CheckedPlugin):
        for method in own_methods(algorithm):
            for instance in (algorithm.planning, algorithm.routing):
                function = getattr(instance, method)
                counter = vars(instance)[method] = lru_cache(maxsize=0)(function)
                vars(counter)["__code__"] = getattr(function, "__code__", None)
                counters.append((method, counter))
    return counters


def _ids(pairs: Sequence[Pair]) -> tuple[int, ...]:
    return tuple(sorted([pair.id for pair in pairs]))


def _unordered(couples: Sequence[Couple]) -> set[frozenset[int]]:
    return {frozenset((first.id, second.id)) for first, second in couples}


def compare(recorders: Iterable[Recorder], slot: int, is_undisturbed: bool) -> Counter[str]:
    """Raises BrokenRule for the slot's first split. Counts the choices of detour."""
    asked: dict[Question, list[Decision]] = defaultdict(list)
    for recorder in recorders:
        for question, decision in recorder.decisions.items():
            asked[question].append(decision)
    tally: Counter[str] = Counter()
    for question in sorted(asked):
        for one, other in combinations(asked[question], 2):
            must_agree = is_undisturbed and question.step != KEEP  # that looks back a slot
            if one.answer != other.answer and (must_agree or _had_same_inputs(one, other)):
                raise _split(question, one, other, slot, recorder.algorithm)
        if question.step == DETOUR and len(asked[question]) > 1:
            tally.update(compress(CHOICES, (True, len(question.options) > 1, is_undisturbed)))
    return tally


def _had_same_inputs(one: Decision, other: Decision) -> bool:
    """Their views need to match only on the links that both are due to hear of."""
    a, b = one.view, other.view
    if (one.pairs, one.target, a.plan.majors) != (other.pairs, other.target, b.plan.majors):
        return False
    k = a.rules.k if a.rules.coordinator is None else 0
    near = [{node for ring in a.network.rings(v.node, k) for node in ring} for v in (a, b)]
    due = set(range(len(a.network.links)))
    if a.rules.link_state != "all":
        due = links_needed_at(a.plan, a.node) & links_needed_at(b.plan, b.node)
    return all(
        (a.has_heard(link), a.pairs(path, hop)) == (b.has_heard(link), b.pairs(path, hop))
        for path in a.plan.paths()
        for hop, link in enumerate(path.links)
        if link in due and not any(each.isdisjoint(path.nodes[hop : hop + 2]) for each in near)
    )


def _split(
    question: Question, one: Decision, other: Decision, slot: int, algorithm: Algorithm
) -> BrokenRule:
    network = one.view.network
    route, round_ = route_text(network, question.nodes), f"round {question.turn + 1}"
    ends = "purify_request" if "purify_request" in own_methods(algorithm) else "purify_ends"
    method, subject = {
        KEEP: ("stretches_to_keep", f"the pairs between {route}"),
        WORKING: ("fidelity_to_hold", f"the stretch {route}"),
        STRETCH: ("purify_stretch", f"{round_} between {route}"),
        TARGETS: ("targets", f"the hop {route}"),
        DETOUR: ("choose_detour", f"a broken hop of the path {route}"),
        LINK: ("purify_link", f"{round_} on the hop {route}"),
        ENDS: (ends, f"{round_} of the request {route}"),
    }[question.step]

    def said(decision: Decision) -> str:
        answer = decision.answer
        if question.step == DETOUR:
            answer = detour_text(network, answer)
        elif question.step in (TARGETS, WORKING):
            answer = f"the target {answer}"
        elif question.step == KEEP:
            kept = [place for place, pair in enumerate(decision.pairs) if pair.id in answer]
            answer = f"the pairs {kept} of its {len(decision.pairs)}"
        else:
            places = {pair.id: place for place, pair in enumerate(decision.pairs)}
            couples = sorted(tuple(sorted(places[i] for i in each)) for each in answer)
            answer = f"the couples {couples} of its {len(places)} pairs"
        return f"node {network.labels[decision.view.node]} {answer}"

    detail = f"in slot {slot}, for {subject}, {method} gave {said(one)}, but {said(other)}"
    return BrokenRule("agreement", detail, way=method)
