"""What the slot loop needs from a runtime."""

from collections.abc import Mapping
from typing import Protocol

from msgspec import Struct

from qguard_core.planning.plan import Plan
from wire.control import Broadcast, Closing
from wire.faults import Injector
from wire.reports import Report


class Played(Struct, frozen=True):
    """A slot as a runtime ran it."""

    reports: dict[int, Report]
    broadcasts_sent: int
    plan: Plan  # for the slot's true requests; the collector explains losses by it
    planned_apart: bool  # each agent computed its own


class Runtime(Protocol):
    name: str

    def start(self) -> None:
        """Return when every agent is ready for the first slot."""

    def play(self, true: Broadcast, heard: Mapping[int, Broadcast], injector: Injector) -> Played:
        """Run one slot. `heard` has the broadcast as the faults leave it for each node."""

    def stop(self, failure: str | None) -> list[Closing]:
        """End the run and free all that it holds, however far it got."""
