"""What the slot loop needs from a runtime."""

from collections.abc import Mapping
from typing import Protocol

from msgspec import Struct

from qguard_core.planning.plan import Plan
from qguard_wire.control import Broadcast, Closing, Explanation, Setup
from qguard_wire.faults import Injector
from qguard_wire.oddities import Oddity
from qguard_wire.reports import Report


class Played(Struct, frozen=True):
    """A slot as a runtime ran it."""

    reports: dict[int, Report]
    broadcasts_sent: int
    plan: Plan  # for the slot's true requests; the collector explains losses by it
    plan_digest: bytes
    plans_compared: int  # computed apart from the controller's. 0 if agreement is unchecked
    out_of_step: bool = False  # injected faults were waited out on the wall clock
    sizes: dict[str, int] | None = None  # of the broadcasts and reports, if they were frames


class Runtime(Protocol):
    name: str

    def start(self) -> None:
        """Return when every agent is ready for the first slot."""

    def amend(self, setup: Setup) -> None:
        """Take its faults and its timetable from the next slot on."""

    def play(self, true: Broadcast, heard: Mapping[int, Broadcast], injector: Injector) -> Played:
        """Run one slot. `heard` has the broadcast as the faults leave it for each node."""

    def oddities(self) -> list[tuple[int | None, Oddity]]:
        """All since the last call, each with the node that noticed it. The controller is None."""

    def explain(self, node: int, slot: int) -> Explanation | None:
        """Ask an agent for its plan of the slot that has just ended. Not all can tell."""

    def stop(self, failure: str | None) -> list[Closing]:
        """End the run and free all that it holds, however far it got."""
