"""A watched run, from the slot loop's side: it takes changes up, and publishes figures."""

import json
import secrets
import threading
import time
from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace as replace_fields
from pathlib import Path
from types import TracebackType
from typing import Any, Self

import msgspec
from msgspec.structs import replace

from qguard import wording
from qguard.hosts.addresses import Place, ip_address
from qguard.hosts.process import say
from qguard.report.episodes import Episodes
from qguard.report.tally import series_in_use
from qguard.runs.idle_facts import Run
from qguard.runs.live import LiveRun
from qguard.runs.prepare import idle_warnings
from qguard.watch import progress
from qguard.watch.controls import Controls
from qguard.watch.guards import Guards
from qguard.watch.history import History
from qguard.watch.latest import Latest, map_data
from qguard.watch.metrics import Counts
from qguard.watch.page import render
from qguard.watch.readers import PAGE_SECONDS, Readers
from qguard.watch.routes import page_routes
from qguard.watch.server import Port, Server
from qguard_controller.emulation import INTERRUPTED, Emulation, uninterrupted
from qguard_controller.results.records import SlotResult
from qguard_controller.results.run_folder import RunFolder
from qguard_controller.results.summary import Summary
from qguard_controller.results.summing_up import summarise
from qguard_controller.results.totals import Totals
from qguard_controller.runtimes.runtime import Played
from qguard_core.errors import RunError
from qguard_core.news import NO_NEWS
from qguard_core.scenario.settings import Scenario
from qguard_wire.control import Broadcast

PUBLISH_SECONDS = 0.4
PUBLISHING_SHARE = 0.02  # of the time, at most: on a large network the page gets news less often
TIMED_LISTS = ("episodes", "crash", "partition", "cut")


def _encoded(state: dict[str, Any]) -> bytes:
    try:
        return msgspec.json.encode(state)
    except UnicodeEncodeError:  # a file's name may be no Unicode
        return json.dumps(msgspec.to_builtins(state)).encode()


class Watch:
    """Make it before the runtime. It holds the port from then on, until its `with` block ends."""

    _emulation: Emulation  # these two are set by `steer`
    _folder: RunFolder

    def __init__(self, run: Run, place: Place) -> None:
        self._run = run
        self._experiment = experiment = run.experiment
        experiment.allow_amendments()
        self._original = experiment.scenario
        self._idle_warnings = idle_warnings(run)
        keeps = experiment.setup.rules.keep_slots > 0
        names = series_in_use(experiment.workload.has_jobs or experiment.is_endless, keeps)
        self._history = History(names)
        self._episodes = Episodes(experiment.scenario, experiment.network, experiment.notes)
        self._news = NO_NEWS
        self._playing: list[tuple[Broadcast, Played, Collection[int]]] = []  # until its audit
        self._latest: Latest | None = None  # until the next slot, which can then use its memory
        self._reporting: set[int] = set()
        self._map: dict[str, Any] | None = None
        self._explained: set[int] = set()
        self._publish_at, self._has_news = 0.0, True
        self._awaits_scrapers = False
        self._rendering, self._page = threading.Lock(), b""

        # What the server's thread reads. The last two are replaced whole, and never changed.
        self.run_id = secrets.token_hex(8)
        self.controls = Controls(run)
        self.counts = Counts.of(Totals(experiment), None)
        self.progress = (0, b"null")  # a version, and JSON

        bind, port, hosts, prefix = place
        self._guards, self._readers = Guards(bind, hosts, f"{prefix}host"), Readers()
        host = ip_address(bind, f"{prefix}bind")
        self._port = Port(host, port, f"{prefix}port", f"{prefix}bind")
        self._port.routes = page_routes(self, self._guards, self._readers)
        self._port.check = self._guards.check_caller
        self._server = Server([self._port])

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        readers = self._readers
        with suppress(KeyboardInterrupt):  # the run is saved, and keeps its exit code
            if self.controls.phase == "ended":
                if (seconds := readers.seconds_left(self._awaits_scrapers)) > 2 * PAGE_SECONDS:
                    say(f"waiting up to {seconds:.0f} s for a last scrape. Ctrl-C skips that.")
                readers.see_off(self._awaits_scrapers)
        self._server.close()

    def serve(self, folder: Path) -> None:
        self._path = folder
        self._server.serve(self._port)
        say(f"watch this run at http://{self._port.address}/?token={self._guards.token}")

    def page(self) -> bytes:
        """Made when it is first asked for, since laying out a large network takes a while."""
        with self._rendering:
            if not self._page:
                more = {"run": self.run_id, "most_delay_ms": self.controls.most_delay_ms}
                name = self._path.resolve().name
                self._page = render(self._experiment, name, self._run.runtime, more)
            return self._page

    def steer(self, live: LiveRun) -> None:
        assert live.folder is not None
        emulation = live.emulation
        self._emulation, self._folder = emulation, live.folder
        emulation.steering = self
        emulation.observers = [*emulation.observers, self._record]
        emulation.explained_slots = self._explained

    def admits(self, slot: int) -> bool:
        experiment = self._experiment
        self._count()
        now_ms = self._emulation.collector.clock.now_ms
        turn = self.controls.await_turn(slot, self._publish, now_ms, self._attend)
        if turn is None:
            if experiment.is_endless:  # its length is saved however it ends
                return False
            if not slot:
                raise RunError("stopped from the page before the first slot")
            with uninterrupted():
                self._folder.write_scenario(experiment, slots=slot)
                experiment.scenario = experiment.scenario.model_copy(update={"slots": slot})
            return False
        self._latest, scenario = None, experiment.scenario
        if turn.faults is not scenario.faults or turn.protocol is not scenario.protocol:
            # The file first: at any moment, it replays the slots that the tables hold.
            with uninterrupted():
                self._folder.write_scenario(experiment, faults=turn.faults, protocol=turn.protocol)
                experiment.amend(turn.faults, turn.protocol)
            self._episodes.follow(experiment.scenario)
            self._folder.sampler.add(slot, "hand")
        self._explained.clear()
        if turn.is_step or slot in self._folder.sampler:
            self._explained.add(slot)
        return True

    def _attend(self) -> float:
        """Between two slots, and again whenever the loop wakes. Returns the seconds to wait."""
        if self._has_news and time.monotonic() >= self._publish_at:
            self._publish()
        return 0.0

    def witness(self, true: Broadcast, heard: Collection[int], played: Played) -> None:
        self._playing.append((true, played, heard))

    def _record(self, result: SlotResult) -> None:
        true, played, heard = self._playing.pop()
        self._reporting = set(played.reports)
        self._history.add(result.row)
        self._episodes.add(result, set(heard) - self._reporting)
        self._news, self._has_news = true.news or NO_NEWS, True
        self._latest = Latest(true, played, result, self._episodes.in_force())

    def _count(self) -> None:
        rows = self._history.recent
        self.counts = Counts.of(self._emulation.totals, rows[-1] if rows else None, self._news)

    def _publish(self, final: Summary | None = None) -> None:
        began, experiment, history = time.thread_time(), self._experiment, self._history
        state: dict[str, Any] = {
            "slots": history.slots,
            "slots_planned": None if experiment.is_endless else self._original.slots,
            "headlines": self._more_headlines(),
            "warnings": self._standing_warnings() if final is None else final.warnings,
            "ending": final and progress.ending(final, self._path),
        }
        if self._latest is not None:
            self._map = map_data(self._latest, self._emulation.collector)
        if history.slots:
            summary = final or summarise(self._emulation.totals, self._run.runtime, 0.0, None)
            labels = enumerate(experiment.network.labels)
            absent = [label for node, label in labels if node not in self._reporting]
            state["headlines"][:0] = progress.headlines(summary, history, absent, final is not None)
            state |= {
                "timelines": history.views(),
                "faults": self._episodes.faults(),
                "announcements": self._episodes.announcements(),
                "latest": self._map,
            }
        self.progress = (self.progress[0] + 1, _encoded(state))
        pause = max(PUBLISH_SECONDS, (time.thread_time() - began) / PUBLISHING_SHARE)
        self._publish_at, self._has_news = time.monotonic() + pause, False

    def _more_headlines(self) -> list[progress.Headline]:
        return []

    def _standing_warnings(self) -> list[str]:
        """Those from before the first slot. After a change, an idle setting may have an effect."""
        now = self._experiment.scenario
        is_changed = (
            now.faults is not self._original.faults or now.protocol != self._original.protocol
        )
        doubtful = self._idle_warnings if is_changed else ()
        return [each for each in self._experiment.warnings if each not in doubtful]

    def account_for(self, summary: Summary) -> Summary:
        """The summary, with what was done by hand. Idle settings may then have an effect."""
        scenario, notes, warnings = self._experiment.scenario, summary.notes, summary.warnings
        if scenario.faults != self._original.faults:
            notes = [*notes, "Faults were changed by hand during the run. scenario.toml has them."]
        if scenario.protocol != self._original.protocol:
            slot = scenario.protocol.reroute_from_slot
            notes = [*notes, f"Rerouting was turned on by hand, from slot {slot:,}."]
        if notes != summary.notes:
            others = [each for each in warnings if each not in self._idle_warnings]
            warnings = list(dict.fromkeys([*idle_warnings(self._run_with(scenario)), *others]))
        if scenario.slots < self._original.slots and not self._experiment.is_endless:
            planned = wording.counted(self._original.slots, "slot")
            notes = [
                *notes,
                f"Stopped by hand after {scenario.slots:,} of the {planned} asked for.",
            ]
        return replace(summary, notes=notes, warnings=warnings)

    def _run_with(self, scenario: Scenario) -> Run:
        given, faults = self._run.given, scenario.faults
        timed = given.faults.model_copy(update={key: getattr(faults, key) for key in TIMED_LISTS})
        changed = {"faults": timed, "protocol": scenario.protocol}
        return replace_fields(self._run, given=given.model_copy(update=changed))

    def finish(self, summary: Summary) -> None:
        """Once the folder is complete."""
        self._count()
        self._publish(summary)
        self._awaits_scrapers = summary.failure != INTERRUPTED
        self.controls.end()
