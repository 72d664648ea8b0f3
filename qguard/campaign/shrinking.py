"""Makes a failing case as small as it can be while it fails in the same way.

Greedy delta debugging: each step takes one thing away, and is kept if the failure stays.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from time import monotonic
from typing import Any, NamedTuple

from msgspec.structs import replace

from qguard.campaign.checking import Finding, check_case
from qguard.campaign.rules import DISSENT, MEMORY
from qguard.runs.emulate import make_runtime
from qguard_controller.audit.extras import EXTRA_UNDER_FAULTS
from qguard_controller.experiment import Experiment
from qguard_controller.slot_loop import SlotLoop
from qguard_core.network import Network
from qguard_core.scenario.faults import RANGE_KEYS
from qguard_core.scenario.link_values import FromFiles
from qguard_core.scenario.settings import Scenario

MOST_TRIES = 1_500
MOST_SECONDS = 60  # for a slow plug-in
# Chance goes by the numbers of links and slots, so a smaller case may need another seed to fail.
SEEDS_PER_STEP = (1, 12)


class Case(NamedTuple):
    values: dict[str, Any]  # the scenario's, without its network
    network: Network
    from_files: FromFiles

    def experiment(self) -> Experiment:
        scenario = Scenario.model_validate(self.values)
        faults = scenario.faults.with_files(self.from_files)
        return Experiment(scenario.model_copy(update={"faults": faults}), self.network)

    def having(self, **values: Any) -> "Case":
        return self._replace(values=self.values | values)

    def with_key(self, section: str, key: str, value: object) -> "Case":
        """None takes the key out."""
        changed = self.values[section] | {key: value}
        return self.having(**{section: {k: v for k, v in changed.items() if v is not None}})


class Shrunk(NamedTuple):
    experiment: Experiment
    finding: Finding
    run_shows_it: bool  # or else only `qguard check` does


def shrink(experiment: Experiment, finding: Finding) -> Shrunk:
    search = _Search(experiment, finding)
    search.take_first(_with_listed_requests(search.case, experiment))
    if finding.way == MEMORY:
        search.take_first(_with_missed_slots(search.case), way=DISSENT)
    if not search.best.run_shows_it:
        sound = search.case.having(faults={})._replace(from_files=FromFiles())
        search.take_first(_reseeded(sound, SEEDS_PER_STEP[-1]), must_show=True)
    for seeds in SEEDS_PER_STEP:
        before = None
        while search.case is not before:
            before = search.case
            for step in (_fewer_faults, _fewer_requests, _plainer, _fewer_nodes, _fewer_links):
                search.take_all(step, seeds)
    search.take_all(_fewer_slots, 4 * SEEDS_PER_STEP[-1])
    search.take_all(_fewer_requests, 1)
    return search.best


def size(experiment: Experiment) -> dict[str, int]:
    scenario = experiment.scenario
    faults = scenario.faults.model_dump(exclude_defaults=True, exclude=set(RANGE_KEYS))
    lists = [each if isinstance(each, tuple) else (each,) for each in faults.values()]
    from_files = scenario.faults.from_files
    return {
        "node": len(experiment.network.nodes),
        "link": len(experiment.network.links),
        "request": len(scenario.requests.fixed or ()) or _random_requests(experiment),
        "slot": scenario.slots,
        "fault": sum(map(len, lists)) + len(from_files.changes) + bool(from_files.delays),
    }


def _random_requests(experiment: Experiment) -> int:
    """A stream of jobs counts as a full queue."""
    workload = experiment.workload
    if workload.has_jobs:
        return workload.count or workload.queue_limit
    return workload.count * experiment.scenario.slots


def run_shows_it(experiment: Experiment) -> bool:
    """Whether `qguard run` fails too, and not just for a node that was told to be stale."""
    is_stale = any(value for key, value in experiment.scenario.faults if key.startswith("stale_"))
    loop = SlotLoop(experiment, make_runtime(experiment, "virtual"))
    try:
        loop.runtime.start()
        return any(
            violation.kind not in (EXTRA_UNDER_FAULTS, "dissent" * is_stale)
            for slot in range(experiment.scenario.slots)
            for violation in loop.play(slot).violations
        )
    except Exception:  # of the algorithm, or of qguard itself
        return True


class _Search:
    def __init__(self, experiment: Experiment, finding: Finding) -> None:
        scenario = experiment.scenario
        self.ends_at = monotonic() + MOST_SECONDS
        self.tries = 0
        values = {
            name: getattr(scenario, name).model_dump(by_alias=True, exclude_defaults=True)
            for name in ("physics", "protocol", "requests", "faults")
        }
        values |= {name: getattr(scenario, name) for name in ("algorithm", "slots", "seed")}
        self.case = Case(values, experiment.network, scenario.faults.from_files)
        self.best = Shrunk(experiment, finding, False)
        with suppress(Exception):  # the failure may lie in setting the case up
            self.best = Shrunk(experiment, finding, run_shows_it(self.case.experiment()))

    def take_all(self, step: Callable[[Case], Iterator[Case]], seeds: int) -> None:
        place = 0
        while place < len(smaller := list(step(self.case))):
            place += not self.take_first(_reseeded(smaller[place], seeds))

    def take_first(self, cases: Iterator[Case], way: str = "", must_show: bool = False) -> bool:
        """Once a plain run shows the failure, it has to go on showing it."""
        for case in cases:
            if self.tries >= MOST_TRIES or monotonic() > self.ends_at:
                break
            try:
                experiment = case.experiment()
            except ValueError:  # it names a node or a link that is gone, or lacks a key
                break
            self.tries += 1
            finding = check_case(experiment)
            if finding.way != (way or self.best.finding.way):
                continue
            shows = False
            with suppress(Exception):
                shows = run_shows_it(case.experiment())
            if shows or not (must_show or self.best.run_shows_it):
                self.case, self.best = case, Shrunk(case.experiment(), finding, shows)
                return True
        return False


def _reseeded(case: Case, seeds: int) -> Iterator[Case]:
    own = case.values["seed"]
    for seed in [own, *[each for each in range(seeds) if each != own]][:seeds]:
        yield case.having(seed=seed)


def _with_listed_requests(case: Case, experiment: Experiment) -> Iterator[Case]:
    """Random ones would change with every node that goes."""
    workload, labels = experiment.workload, experiment.network.labels
    if not workload.is_random:
        return
    rows: list[tuple[int, int, int | None]]
    if workload.has_jobs:
        rows = [(*workload.random_wish(n).ends, None) for n in range(_random_requests(experiment))]
    else:
        slots = range(experiment.scenario.slots)
        rows = [(r.source, r.destination, slot) for slot in slots for r in workload.requests(slot)]
    fixed = [{"source": labels[a], "destination": labels[b], "slot": slot} for a, b, slot in rows]
    listed = case.with_key("requests", "count", None).with_key("requests", "rate_per_second", None)
    yield from _reseeded(listed.with_key("requests", "fixed", fixed), SEEDS_PER_STEP[-1])


def _with_missed_slots(case: Case) -> Iterator[Case]:
    """A plan that depends on earlier slots shows in a run once a node has missed them."""
    order = (0, 0, 0, 1, 0)  # the slots whose requests found it out
    last = len(order) - 2
    missing = case.network.labels[: last + 1]
    crash = [{"node": node, "to_slot": slot} for slot, node in enumerate(missing)]
    case = case.having(slots=len(order), faults={"to_slot": last, "crash": crash})
    case = case._replace(from_files=FromFiles()).with_key("protocol", "reroute", None)
    rows = case.values["requests"].get("fixed", ())
    again = [
        row | {"slot": slot}
        for slot, earlier in enumerate(order)
        for row in rows
        if row.get("slot") == earlier
    ]
    if again:
        yield case.with_key("requests", "fixed", again)
    yield from _reseeded(case, SEEDS_PER_STEP[-1])


def _without_each(case: Case, section: str, key: str) -> Iterator[Case]:
    entries = case.values[section][key]
    for place in range(len(entries) if len(entries) > 1 else 0):
        yield case.with_key(section, key, [*entries[:place], *entries[place + 1 :]])


def _fewer_faults(case: Case) -> Iterator[Case]:
    faults, from_files = case.values["faults"], case.from_files
    if faults:
        yield case.having(faults={})._replace(from_files=FromFiles())
    if from_files.delays:
        yield case._replace(from_files=replace(from_files, delays=()))
    for link in sorted({row.link for row in from_files.changes}):  # with the row that mends it
        rows = tuple(row for row in from_files.changes if row.link != link)
        yield case._replace(from_files=replace(from_files, changes=rows))
    for key in [key for key in faults if key not in RANGE_KEYS]:
        fewer = case.with_key("faults", key, None)
        yield fewer.with_key("faults", "link_down_slots", None) if key == "link_up_slots" else fewer
        if isinstance(faults[key], tuple | list):
            yield from _without_each(case, "faults", key)
            for place, entry in enumerate(entries := faults[key]):
                for last in range(entry.get("from_slot") or 0, entry.get("to_slot") or 0):
                    shorter = [*entries[:place], entry | {"to_slot": last}, *entries[place + 1 :]]
                    yield case.with_key("faults", key, shorter)


def _fewer_requests(case: Case) -> Iterator[Case]:
    rows = case.values["requests"].get("fixed", ())
    if any(row.get("slot") is not None for row in rows):
        for row in rows:  # alone, and in every slot
            yield case.with_key("requests", "fixed", [row | {"slot": None}])
    if rows:
        yield from _without_each(case, "requests", "fixed")


def _plainer(case: Case) -> Iterator[Case]:
    """With one setting back at its default."""
    kept = {"fixed", "count", "rate_per_second"}
    if Scenario.model_validate(case.values).faults.follows_the_clock:
        kept.add("slot_ms")  # or else faults that end at a time would last into the healed slots
    for section in ("physics", "protocol", "requests"):
        for key in [key for key in case.values[section] if key not in kept]:
            yield case.with_key(section, key, None)
    if keys := case.network.uneven_keys():
        even = tuple(replace(node, **dict.fromkeys(keys)) for node in case.network.nodes)
        yield case._replace(network=Network(even, case.network.links))


def _fewer_nodes(case: Case) -> Iterator[Case]:
    """A request that ends at the node moves to a neighbour, and its crash to any other node."""
    labels, rows = case.network.labels, case.values["requests"].get("fixed", ())
    for node in reversed(range(len(labels) if len(labels) > 2 else 0)):
        smaller = _without(case, node=node)
        yield smaller
        crashes = case.values["faults"].get("crash", ())
        if [each["node"] for each in crashes] == [labels[node]]:
            for other in smaller.network.labels:
                yield smaller.with_key("faults", "crash", [crashes[0] | {"node": other}])
        if all(labels[node] not in (row["source"], row["destination"]) for row in rows):
            continue
        for near in case.network.neighbours[node]:
            moved = [
                row | {e: labels[near] for e in ("source", "destination") if row[e] == labels[node]}
                for row in rows
            ]
            if all(row["source"] != row["destination"] for row in moved):
                yield smaller.with_key("requests", "fixed", moved)


def _fewer_links(case: Case) -> Iterator[Case]:
    links = len(case.network.links)
    for link in reversed(range(links if links > 1 else 0)):
        yield _without(case, link=link)


def _fewer_slots(case: Case) -> Iterator[Case]:
    for slots in range(1, case.values["slots"]):
        yield case.having(slots=slots)


def _without(case: Case, node: int | None = None, link: int | None = None) -> Case:
    """The others keep their ids."""
    old, from_files = case.network, case.from_files
    nodes = {was: now for now, was in enumerate(n for n in range(len(old.nodes)) if n != node)}
    stay = [i for i, k in enumerate(old.links) if i != link and node not in (k.source, k.target)]
    links = [old.links[each] for each in stay]
    network = Network(
        tuple(old.nodes[each] for each in nodes),
        tuple(replace(k, source=nodes[k.source], target=nodes[k.target]) for k in links),
    )
    changes = [replace(r, link=stay.index(r.link)) for r in from_files.changes if r.link in stay]
    delays = [delay for way, delay in enumerate(from_files.delays) if way // 2 in stay]
    return Case(case.values, network, FromFiles(tuple(changes), tuple(delays)))
