"""Where the server's thread leaves commands, and the slot loop takes them up."""

import threading
from collections.abc import Callable
from dataclasses import replace
from typing import Any, Literal, NamedTuple

from qguard.runs.idle_facts import Run
from qguard.watch.changes import (
    Amended,
    Change,
    Command,
    CutLink,
    Pause,
    Reroute,
    Resume,
    Set,
    Step,
    Stop,
)
from qguard_controller.results.run_folder import scenario_toml
from qguard_core.errors import InputError
from qguard_core.scenario import limits
from qguard_core.scenario.faults import Faults
from qguard_core.scenario.settings import Protocol
from qguard_wire.control import CHANGES, REROUTE

# On sockets a delay is a real wait, and a slot that has begun cannot be called off.
MOST_REAL_DELAY_MS = 1_000.0
WAKE_SECONDS = 0.25  # on Windows, Ctrl-C does not end a wait
NEEDS: dict[type, str] = {CutLink: CHANGES, Reroute: REROUTE}  # beyond what --watch itself needs

Phase = Literal["starting", "running", "pausing", "paused", "stopping", "ended"]


class Turn(NamedTuple):
    """A slot may begin."""

    faults: Faults
    protocol: Protocol
    is_step: bool


class Controls:
    def __init__(self, run: Run) -> None:
        self._experiment = experiment = run.experiment
        self._slots = experiment.scenario.slots
        faults, protocol = experiment.scenario.faults, experiment.scenario.protocol
        self._amended = Amended(experiment.network, run.loaded.repeaters, faults, faults, protocol)
        self.most_delay_ms = limits.MAX_DELAY_MS if run.runtime == "virtual" else MOST_REAL_DELAY_MS
        self._changed = threading.Condition()  # guards all that follows, and `_amended`
        self._next_slot = 0  # the first that has not begun
        self._begun = self._holding = self._ended = self._is_woken = False
        self.changes = 0  # of faults or rerouting, so far
        self._pause = self._step = self._stop = False

    def submit(self, command: Command) -> int:
        """Returns the first slot that the command bears on. A refusal changes nothing."""
        with self._changed:
            if self._ended or self._stop:
                raise InputError("The run has ended." if self._ended else "The run is stopping.")
            if self._next_slot >= self._slots:
                raise InputError("The last slot has begun, so it is too late.")
            match command:
                case Pause() | Resume() | Step():
                    self._pause = not isinstance(command, Resume)
                    self._step = isinstance(command, Step)
                case Stop():
                    self._stop = True
                case _:
                    self._amended = self._checked(command)
                    self.changes += 1
            self.wake()
            return self._next_slot

    def _checked(self, change: Change) -> Amended:
        amended = self._amended.after(change, self._next_slot, self._slots)
        for key, value in change.values.items() if isinstance(change, Set) else ():
            if value > self.most_delay_ms:
                raise InputError(
                    f"{key} is {value:g}, but from here it can be at most {self.most_delay_ms:g}: "
                    "on sockets each delay is a real wait. The virtual runtime allows longer "
                    "delays."
                )
        text = scenario_toml(self._experiment, faults=amended.faults, protocol=amended.protocol)
        if len(text.encode()) > limits.MAX_SCENARIO_BYTES:
            raise InputError(
                "With this change the run's scenario file would be too large to be read again."
            )
        if ability := NEEDS.get(type(change)):
            self._experiment.needs.add(ability)
        return amended

    def await_turn(
        self,
        slot: int,
        on_hold: Callable[[], None],
        now_ms: float = 0.0,
        attend: Callable[[], float] = lambda: 0.0,
    ) -> Turn | None:
        """For the slot loop. Waits out a pause, after calling `on_hold`. None means stop.

        `attend` is called first and after each `wake`. It returns the seconds yet to wait.
        """
        told = False
        with self._changed:
            self._amended = replace(self._amended, next_ms=now_ms)
        while True:
            self._is_woken = False
            if self._stop:
                return None
            seconds = attend()
            with self._changed:
                self._begun = True
                if self._stop:
                    return None
                if self._step or not (self._pause or seconds):
                    self._amended = replace(self._amended, last_ms=now_ms)
                    turn = Turn(self._amended.faults, self._amended.protocol, self._step)
                    self._next_slot, self._step, self._holding = slot + 1, False, False
                    return turn
                if told or not self._pause:
                    self._holding = self._pause
                    if not self._is_woken:
                        self._changed.wait(min(seconds or WAKE_SECONDS, WAKE_SECONDS))
                    continue
            on_hold()
            told = True

    def wake(self) -> None:
        with self._changed:
            self._is_woken = True
            self._changed.notify()

    def end(self) -> None:
        with self._changed:
            self._ended = True

    @property
    def phase(self) -> Phase:
        with self._changed:
            if self._ended:
                return "ended"
            if self._stop:
                return "stopping"
            if self._pause:
                return "paused" if self._holding and not self._step else "pausing"
            return "running" if self._begun else "starting"

    def describe(self) -> dict[str, Any]:
        """The faults as the next slot will have them."""
        with self._changed:
            amended, slot, phase = self._amended, self._next_slot, self.phase
        slot = min(slot, self._slots - 1)
        general = amended.values_in(slot)
        return {
            "phase": phase,
            "next_slot": slot,
            "values": {key: general[key] for key in Set.__struct_fields__},
            "us_per_km": general["latency_us_per_km"],
            "by_hand": [] if amended.by_hand is None else list(amended.by_hand.values),
            "crashed": sorted(amended.crashed_in(slot)),
            "partitions": [sorted(side) for side in amended.sides_in(slot)],
            "cut": sorted(amended.cuts_in(slot)),
            "reroutes": amended.reroutes_in(slot),
        }
