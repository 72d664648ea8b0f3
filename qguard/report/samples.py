"""The sample slots' events, read and checked. Nodes and links are indices into the network."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any

import msgspec
from msgspec import Struct

from qguard_core.errors import InputError
from qguard_core.network import Network

DIGITS = 4  # of the link pairs' fidelities, which are most of a report's bytes


def _rounded(fidelities: list[float]) -> list[float]:
    return [round(fidelity, DIGITS) for fidelity in fidelities]


class Request(Struct, omit_defaults=True):
    source: int
    destination: int
    threshold: float
    job: int | None = None
    pairs: int | None = None
    waited_ms: float = 0.0
    left_ms: float | None = None


class PlannedPath(Struct, omit_defaults=True):
    path: int
    request: int
    nodes: list[int]
    links: list[int]
    width: int
    channels: list[int]
    major: int
    start: int
    end: int
    chosen: bool
    ranks: list[int] = []


class KeptStretch(Struct):
    path: int | None
    nodes: list[int]
    fidelity: float
    age_slots: int
    age_ms: float


class HopCount(Struct):
    path: int
    hop: int
    fresh: int
    kept: int


class Belief(Struct):
    nodes_down: list[int]
    links_down: list[int]
    links_changed: list[tuple[int, float, float]]  # a link, its success and its eta


class Plan(Struct):
    requests: list[Request]
    paths: list[PlannedPath]
    reporting: list[int]
    other_plan: list[int]
    k: int | None = None  # if the algorithm limited the rounds of link state
    coordinator: int | None = None
    parents: list[int | None] = []
    bound: list[int] = []
    kept: list[tuple[int, int]] = []  # a link, and its pairs that go to the next slot
    stretches: list[KeptStretch] = []
    news: Belief | None = None  # while the network reroutes
    cut: list[int] = []
    changed: list[int] = []
    outline: list[HopCount] | None = None  # stands in for the agents' own events


class Delivery(Struct):
    request: int
    pair: str
    fidelity: float
    route: list[int]


class AgentEvent(Struct):
    node: int


class Heard(AgentEvent):
    at_ms: float
    links: list[int]
    pairs: list[int]


class Order(AgentEvent):
    """Its paths are the plan's."""

    at_ms: float
    origins: list[int]


class Deadline(AgentEvent):
    at_ms: float
    kind: str
    step: int
    silent: list[int]


class PlanEvent(AgentEvent):
    """Its request and path numbers are those of the node's own plan."""

    request: int


class Option(Struct):
    path: int
    targets: list[float]
    pairs: list[int]
    rounds: list[int | None]
    exg: float | None


class Repair(PlanEvent):
    path: int
    hop: int
    options: list[Option]
    chosen: int | None


class Hop(PlanEvent):
    path: int
    hop: int
    target: float
    fresh: list[float]
    kept: list[float]
    rounds: int

    def __post_init__(self) -> None:
        self.fresh, self.kept = _rounded(self.fresh), _rounded(self.kept)


class Keep(PlanEvent):
    path: int
    hop: int
    held: list[float]
    kept: list[float]

    def __post_init__(self) -> None:
        self.held, self.kept = _rounded(self.held), _rounded(self.kept)


class Swap(PlanEvent):
    path: int
    joined: int
    failed: int


class Stretch(PlanEvent):
    path: int
    far: int
    hops: int
    how: str
    target: float
    fidelities: list[float]

    def __post_init__(self) -> None:
        self.fidelities = _rounded(self.fidelities)


class Qualify(PlanEvent):
    pair: str
    fidelity: float
    claimed: bool


class OwnPath(Struct):
    nodes: list[int]
    width: int
    is_detour: bool


class Dissent(AgentEvent):
    nodes: list[int]  # all that had this plan
    paths: list[OwnPath]


class Head(Struct):
    slot: int
    event: str


class Sample(Struct):
    slot: int
    plan: Plan
    events: dict[str, list[Struct]]


KINDS = (Plan, Delivery, Heard, Order, Deadline, Repair, Hop, Keep, Swap, Stretch, Qualify, Dissent)
EVENTS = {each.__name__.lower(): msgspec.json.Decoder(each) for each in KINDS}
REMEDY = "Restore the file, or delete it to get a report whose map has no slots."


def read_samples(path: Path, network: Network, slots: int) -> list[Sample]:
    """The samples among the first `slots` slots. Later ones were cut short by a kill."""
    plans: dict[int, Plan] = {}
    events: dict[int, list[tuple[str, Struct]]] = defaultdict(list)
    for head, event in _events(path, slots):
        if isinstance(event, Plan):
            if not _fits(event, network):
                raise InputError(
                    f"{path}: slot {head.slot} belongs to a different network. {REMEDY}"
                )
            plans[head.slot] = event
        else:
            events[head.slot].append((head.event, event))

    return [_sample(slot, plan, events[slot]) for slot, plan in sorted(plans.items())]


def sample_from(slot: int, events: Iterable[dict[str, Any]]) -> Sample:
    """From the events that the collector gave for a slot."""
    typed = [
        (each["event"], msgspec.convert(each, EVENTS[each["event"]].type))
        for each in events
        if each["slot"] == slot and each["event"] in EVENTS
    ]
    [plan] = [event for _, event in typed if isinstance(event, Plan)]
    return _sample(slot, plan, [each for each in typed if each[1] is not plan])


def _sample(slot: int, plan: Plan, events: list[tuple[str, Struct]]) -> Sample:
    followers = set(plan.reporting).difference(plan.other_plan)
    kept: dict[str, list[Struct]] = {name: [] for name in EVENTS if name != "plan"}
    for name, event in events:
        if not isinstance(event, PlanEvent) or event.node in followers:
            kept[name].append(event)
    return Sample(slot, plan, kept)


def _events(path: Path, slots: int) -> Iterator[tuple[Head, Struct]]:
    number = 0
    try:
        with path.open("rb") as file:
            for line in file:
                number += 1
                if line.endswith(b"\n") and not line.isspace():  # a kill may leave half a line
                    head = msgspec.json.decode(line, type=Head)
                    if head.slot < slots and head.event in EVENTS:
                        yield head, EVENTS[head.event].decode(line)
    except FileNotFoundError:
        return
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. {REMEDY}") from None
    except (msgspec.DecodeError, UnicodeDecodeError, RecursionError) as error:
        raise InputError(
            f"{path}, line {number}: the file is damaged or was edited ({error}). {REMEDY}"
        ) from None


def _fits(plan: Plan, network: Network) -> bool:
    nodes = [end for request in plan.requests for end in (request.source, request.destination)]
    nodes += plan.reporting + [node for path in plan.paths for node in path.nodes]
    nodes += [node for stretch in plan.stretches for node in stretch.nodes]
    if plan.coordinator is not None:
        nodes += [plan.coordinator, *(node for node in plan.parents if node is not None)]
        if len(plan.parents) != len(network.nodes):
            return False
    links = [*plan.bound, *dict(plan.kept), *plan.cut, *plan.changed]
    if plan.news is not None:
        nodes += plan.news.nodes_down
        links += [*plan.news.links_down, *(each[0] for each in plan.news.links_changed)]
    if not all(0 <= link < len(network.links) for link in links):
        return False
    return all(0 <= node < len(network.nodes) for node in nodes) and all(
        path.links == [network.neighbours[near].get(far) for near, far in pairwise(path.nodes)]
        for path in plan.paths
    )
