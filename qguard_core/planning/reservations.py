# cython: boundscheck=False, initializedcheck=False, cdivision=True
"""The ledger of a plan in the making: which channels each path holds."""

from qguard_core.control import HeardMs
from qguard_core.network import Request
from qguard_core.planning.nesting import Nesting
from qguard_core.planning.plan import Path, Plan
from qguard_core.planning.search import Residual
from qguard_core.planning.spread import LinkStateSpread
from qguard_core.planning.tables import Tables
from qguard_core.scenario.limits import MAX_ROUNDS

CHANNEL_NUMBERS = tuple(range(256))


class Draft:
    """A reserved path whose pools and detours may still grow."""

    def __init__(
        self, request: int, nodes: tuple[int, ...], links: tuple[int, ...], width: int
    ) -> None:
        self.request = request
        self.nodes = nodes
        self.links = links
        self.width = width
        self.start = 0
        self.end = len(links)
        self.channels: list[tuple[int, ...]] = [()] * len(links)
        self.detours: list[Draft] = []
        self.note: tuple[float, ...] = ()
        self.ranks: tuple[int, ...] = ()
        self.rounds = MAX_ROUNDS

    def freeze(self, index: int, major: int, detours: tuple[Path, ...]) -> Path:
        return Path(
            index=index,
            request=self.request,
            nodes=self.nodes,
            links=self.links,
            width=self.width,
            channels=tuple(self.channels),
            major=major,
            start=self.start,
            end=self.end,
            detours=detours,
            note=self.note,
            ranks=self.ranks,
            rounds=self.rounds if self.ranks else 0,
        )


class Ledger:
    """Its callers check that a reservation fits."""

    def __init__(self, tables: Tables, requests: tuple[Request, ...]) -> None:
        self.tables = tables
        self.k = tables.rules.k
        self.requests = requests
        self.residual = Residual(tables)
        self.all_qubits = tables.qubits
        self.all_channels = tables.channels
        self.majors: list[Draft] = []
        self.bound: dict[int, int] = {}

    def widen(self, path: Draft, hop: int, channels: int) -> None:
        # A link's channels are handed out from 0 up, so a herald needs only their count.
        link = path.links[hop]
        used = self.all_channels[link] - self.residual.channels[link]
        path.channels[hop] += CHANNEL_NUMBERS[used : used + channels]
        self.residual.take(path.nodes[hop], path.nodes[hop + 1], link, channels)

    def bind(self, near: int, far: int, link: int, channels: int) -> None:
        self.residual.take(near, far, link, channels)
        self.bound[link] = self.bound.get(link, 0) + channels

    def reserve(self, path: Draft) -> None:
        for hop in range(len(path.links)):
            self.widen(path, hop, path.width)

    def add_major(self, path: Draft) -> None:
        self.reserve(path)
        self.majors.append(path)

    def close(self) -> Plan:
        majors, next_index = [], len(self.majors)
        for index, major in enumerate(self.majors):
            detours = []
            for detour in major.detours:
                detours.append(detour.freeze(next_index, index, ()))
                next_index += 1
            majors.append(major.freeze(index, index, tuple(detours)))
        by_node: list[tuple[Path, ...]] = [()] * self.residual.size
        for frozen in majors:
            for path in (frozen, *frozen.detours):
                for node in path.nodes:
                    by_node[node] += (path,)
        active, origins = bytearray(self.residual.size // 8 + 1), []
        for node in range(self.residual.size):
            if self.residual.qubits[node] < self.all_qubits[node]:
                active[node // 8] |= 1 << node % 8
                origins.append(node)
        news, heard_ms = self.spread(origins, majors)
        ranked = majors if self.tables.rules.has_ranks else []
        return Plan(
            requests=self.requests,
            majors=tuple(majors),
            active=int.from_bytes(active, "little"),
            bound=tuple(sorted(self.bound.items())),
            k=self.k if self.k < self.tables.rules.k else None,
            by_node=tuple(by_node),
            news=news,
            heard_ms=heard_ms,
            nestings=tuple([Nesting.of(each.links, each.ranks, each.rounds) for each in ranked]),
            most_nodes=max([len(each.nodes) for each in ranked], default=0),
        )

    def spread(self, origins: list[int], majors: list[Path]) -> tuple[tuple[int, ...], HeardMs]:
        reserved = bytearray(len(self.all_channels))
        for link in range(len(reserved)):
            reserved[link] = self.residual.channels[link] < self.all_channels[link]
        spread = LinkStateSpread(self.tables, origins, reserved)
        network, rules, control = self.tables.network, self.tables.rules, self.tables.control
        rounds = control.rounds(self.k)
        is_all = rules.link_state == "all"
        news = spread.news(rounds) if is_all else spread.needed_news(rounds, majors)
        if not rules.delay_bounds_ms:
            return news, ()
        return news, control.heard_ms(network, rules, origins, spread.heard_ms(rounds))
