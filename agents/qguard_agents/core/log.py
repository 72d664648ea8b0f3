"""What an agent counts and writes down between two reports."""

from typing import Any

from qguard_wire.oddities import Oddity


class Log:
    def __init__(self, node: int) -> None:
        self.node = node
        self.slot = 0
        self.decisions = False
        self.messages = False
        self.counts: dict[str, int] = {}
        self.events: list[dict[str, Any]] = []
        self.oddities: list[Oddity] = []

    def count(self, what: str, times: int) -> None:
        self.counts[what] = self.counts.get(what, 0) + times

    def note(self, event: str, at_ms: float, facts: dict[str, Any]) -> None:
        self.events.append(
            {"slot": self.slot, "at_ms": at_ms, "node": self.node, "event": event, **facts}
        )

    def take(self) -> tuple[dict[str, int], tuple[dict[str, Any], ...]]:
        taken = self.counts, tuple(self.events)
        self.counts, self.events = {}, []
        return taken
