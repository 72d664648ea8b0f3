"""Adds up the violations that name a sender: extra messages and malformed frames."""

from collections import Counter
from collections.abc import Iterable

from qguard_controller.results.records import Violation
from qguard_controller.results.summary import Offender
from qguard_core.network import Label

MOST_OFFENDERS = 20


class Offences:
    def __init__(self) -> None:
        self._counts: Counter[tuple[str, Label]] = Counter()
        self._first: dict[tuple[str, Label], str] = {}

    def add(self, violations: Iterable[Violation]) -> None:
        for each in violations:
            self._counts[each.kind, each.node] += each.count
            self._first.setdefault((each.kind, each.node), each.reason)

    def total(self, *kinds: str) -> int:
        return sum(count for (kind, _), count in self._counts.items() if kind in kinds)

    def worst(self, *kinds: str) -> list[Offender]:
        found: dict[Label, Offender] = {}
        for (kind, node), count in self._counts.items():
            if kind in kinds:
                before = found.get(node, Offender(node, 0, self._first[kind, node]))
                found[node] = Offender(node, before.count + count, before.first)
        return sorted(found.values(), key=lambda each: -each.count)[:MOST_OFFENDERS]

    def first(self, kind: str, node: Label) -> str | None:
        return self._first.get((kind, node))
