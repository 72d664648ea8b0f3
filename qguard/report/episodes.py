"""A run's faults and announcements as ranges of slots, each in words.

The scenario's faults are followed along the run's clock just as the controller followed them, so
this serves the live page and the folders of every release alike.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence, Sized

from msgspec import Struct
from msgspec.structs import replace

from qguard import wording
from qguard_controller.changes.in_force import FaultCursor, FaultsInForce
from qguard_controller.changes.words import GENERAL_WORDS, MOST_NAMED, without_file_delays
from qguard_controller.results.records import SlotResult
from qguard_core.network import Network
from qguard_core.scenario.settings import Scenario
from qguard_wire.faults import FaultPlan, Impairment, Injector

MOST_APART = 8  # more links than this, struck alike at one time, share a mark
MOST_OF_A_KIND = 200
MERGED = "Several, too close together to show"
NEWS = "news"


class Episode(Struct, frozen=True):
    kind: str
    text: str
    first: int = 0
    last: int = 0  # included, and never past the last finished slot
    nodes: tuple[int, ...] = ()


class Episodes:
    """Takes each slot in turn, in memory that does not grow with them."""

    def __init__(self, scenario: Scenario, network: Network, notes: Sequence[str] = ()) -> None:
        self._network, self._notes, self._slot = network, notes, -1
        self._ended: dict[str, list[Episode]] = defaultdict(list)  # by kind
        self._open: dict[Episode, int] = {}  # each without its slots, and its first one
        self._injected: list[Episode] = []
        self._absent: list[Episode] = []
        self._words = ""  # the latest `new_faults`
        self.follow(scenario)

    def follow(self, scenario: Scenario) -> None:
        """Call it again after a change by hand."""
        self._scenario = scenario
        self._cursor = FaultCursor(scenario.faults, self._network, scenario.seed)

    def add(self, result: SlotResult, gone: Collection[int] | None = None) -> None:
        """`gone` are the nodes that sent no report for no injected reason, if the caller knows."""
        row, absent = result.row, self._absent
        self._slot, self._words = row.slot, row.new_faults or self._words
        if has_changed := self._cursor.advance(row.slot, row.start_ms):
            found = self._cursor.in_force()[0]
            self._faults = without_file_delays(found, self._scenario.faults, self._notes)
            self._injected = list(_injected(self._faults, self._network))
        self._absent = list(self._absences(row.reporting_agents, gone))
        if has_changed or absent != self._absent:
            now = {each: self._open.pop(each, row.slot) for each in self._injected + self._absent}
            for each, first in self._open.items():
                self._end(replace(each, first=first, last=row.slot - 1))
            self._open = now
        for news in result.news:
            self._end(Episode(NEWS, wording.announcement(news), row.slot, row.slot))

    def in_force(self) -> list[Episode]:
        """In the slot that was added last."""
        return [replace(each, first=first, last=self._slot) for each, first in self._open.items()]

    def faults(self) -> list[Episode]:
        ended = [each for kind, found in self._ended.items() if kind != NEWS for each in found]
        return sorted(ended + self.in_force(), key=lambda each: each.first)

    def announcements(self) -> list[Episode]:
        return self._ended[NEWS]

    def _absences(self, reporting: int, gone: Collection[int] | None) -> Iterator[Episode]:
        network = self._network
        count = self._addressed() - reporting if gone is None else len(gone)
        if gone is None and count == 1:  # the tables name a node only in words
            gone = [
                n for n, name in enumerate(network.labels) if f"node {name} gone" in self._words
            ]
        if gone and len(gone) == count:
            yield _on_nodes("absent", gone, "sent no report", network)
        elif count > 0:
            yield Episode("absent", f"{wording.counted(count, 'node')} sent no report")

    def _addressed(self) -> int:
        """How many agents the faults left the slot's broadcast for."""
        nodes, crashed = len(self._network.nodes), set[int]().union(*self._faults.on_nodes[0])
        if not (loss := self._faults.general["broadcast_loss"]):
            return nodes - len(crashed)
        injector = Injector(
            FaultPlan(broadcast_loss=loss), self._network, self._scenario.seed, self._slot
        )
        return sum(injector.hears_broadcast(node) for node in range(nodes) if node not in crashed)

    def _end(self, episode: Episode) -> None:
        found = self._ended[episode.kind]
        found.append(episode)
        if len(found) > MOST_OF_A_KIND:  # the latest stay as they are, for the live page
            found[: -MOST_OF_A_KIND // 4] = _merged(found[: -MOST_OF_A_KIND // 4])


def _merged(episodes: list[Episode]) -> list[Episode]:
    """Those that lie closest together become one, until few are left."""
    episodes, gap = sorted(episodes, key=lambda each: each.first), 1
    while len(episodes) > MOST_OF_A_KIND // 2:
        fewer = episodes[:1]
        for each in episodes[1:]:
            if each.first - (before := fewer[-1]).last > gap:
                fewer.append(each)
            else:
                fewer[-1] = Episode(each.kind, MERGED, before.first, max(before.last, each.last))
        episodes, gap = fewer, 2 * gap
    return episodes


def _injected(faults: FaultsInForce, network: Network) -> Iterator[Episode]:
    def name(link: int) -> str:
        ends = network.links[link]
        return f"Link {network.labels[ends.source]} to {network.labels[ends.target]}"

    if text := _impairments({key: faults.general[key] for key in GENERAL_WORDS if key != "links"}):
        yield Episode("messages", text)
    crashes, partitions, stale, uninformed = faults.on_nodes
    yield from (_on_nodes("crash", each, "down", network) for each in crashes)
    yield from (_on_nodes("partition", each, "cut off", network) for each in partitions)
    yield from (_on_nodes("stale", each, "with stale requests", network) for each in stale)
    yield from (_on_nodes("stale", each, "with stale news", network) for each in uninformed)

    directions = []
    for each in (entries := faults.general["links"])[: MOST_APART + 1]:
        near, far = (network.labels[network.find(end, "")] for end in (each.sender, each.receiver))
        values = each.model_dump(include=set(Impairment.__struct_fields__), exclude_none=True)
        directions.append(f"From {near} to {far}: {_impairments(values) or 'no faults'}")
    yield from _on_links("messages", directions, entries, "link directions with separate faults")
    cuts = (f"{name(link)} cut" for link in sorted(faults.cuts))
    yield from _on_links("cut", cuts, faults.cuts, "links cut")
    changes = (
        f"{name(link)}: " + ", ".join(f"{key} {value:g}" for key, value in values.items())
        for link, values in sorted(faults.changed.items())
    )
    yield from _on_links("changed", changes, faults.changed, "links changed")


def _impairments(values: Mapping[str, float]) -> str:
    return ", ".join(say(values[key]) for key, say in GENERAL_WORDS.items() if values.get(key))


def _on_links(kind: str, texts: Iterable[str], links: Sized, many: str) -> list[Episode]:
    if len(links) > MOST_APART:
        texts = [f"{len(links):,} {many}"]
    return [Episode(kind, text) for text in texts]


def _on_nodes(kind: str, nodes: Collection[int], state: str, network: Network) -> Episode:
    ordered = tuple(sorted(nodes))
    names = ", ".join(str(network.labels[node]) for node in ordered[:MOST_NAMED])
    who = f"Node{'s' * (len(nodes) > 1)} {names}"
    if len(nodes) > MOST_NAMED:
        who = f"{len(nodes):,} nodes"
    return Episode(kind, f"{who} {state}", nodes=ordered)
