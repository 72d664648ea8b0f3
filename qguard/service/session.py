"""A served run, from the slot loop's side: what it does between two slots, and when it goes on."""

import signal
import time
from contextlib import suppress
from math import inf
from pathlib import Path
from typing import Any

from msgspec.structs import replace

from qguard.hosts.addresses import Place
from qguard.hosts.process import say
from qguard.runs.idle_facts import Run
from qguard.runs.live import LiveRun
from qguard.service.certificates import server_context
from qguard.service.credentials import CA, Credentials
from qguard.service.errands import Errands
from qguard.service.gateway import Gateway
from qguard.service.jobs import Jobs, has_room
from qguard.service.pace import Pace
from qguard.service.pools import Pools
from qguard.service.settings import LEAST_DEFAULT_THRESHOLD, ServiceSettings
from qguard.watch.changes import Stop
from qguard.watch.guards import EVERYWHERE
from qguard.watch.progress import Headline
from qguard.watch.server import Port
from qguard.watch.session import Watch
from qguard.wording import counted
from qguard_controller.results.records import SlotResult
from qguard_controller.results.summary import Summary
from qguard_core.errors import InputError, RunError
from qguard_core.network import Label
from qguard_core.rules import NOMINAL_SLOT_MS
from qguard_wire.control import LATE_JOBS

REMINDER_SECONDS = 600.0  # between two lines in the log that say that the machine is too slow
SIGNALS = (signal.SIGINT, signal.SIGTERM)
ECHO_SECONDS = 1.0  # `timeout` and some supervisors send each signal twice


def _least_ms(result: SlotResult) -> float:
    return NOMINAL_SLOT_MS if result.row.needed_ms is None else result.row.needed_ms


class Service(Watch):
    _live: LiveRun  # set by `steer`

    def __init__(self, run: Run, place: Place, settings: ServiceSettings) -> None:
        self._settings, experiment, tls = settings, run.experiment, None
        if settings.tls_cert and settings.tls_key and settings.tls_ca:
            tls = server_context(settings.tls_cert, settings.tls_key, settings.tls_ca)
        if not experiment.workload.has_jobs:  # refuse an old agent now, and not the first caller
            experiment.needs.add(LATE_JOBS)
        super().__init__(run, place)
        self._guards.how_to_get_token = (
            "This needs the token from service/service.json in the run folder. Send it as "
            "`Authorization: Bearer TOKEN`, or open the address that is called `page` there."
        )
        self._key_port = Port(
            self._port.host, settings.key_port, "--key-port", f"{place.prefix}bind"
        )
        self._key_port.tls = tls
        self._server.ports.append(self._key_port)

        self._errands, self._pace = Errands(self.controls.wake), Pace(settings.speed)
        self._pools = Pools(self, experiment.network.labels, settings.pool_keys)
        self._gateway = Gateway(self._key_port, experiment.network, self._pools, self._errands)
        self._jobs = Jobs(self._guards, self._errands)
        self._port.routes += self._jobs.routes
        self._threshold = settings.key_threshold or max(
            experiment.scenario.requests.threshold, LEAST_DEFAULT_THRESHOLD
        )
        self._credentials: Credentials | None = None
        self._last: SlotResult | None = None
        self._is_idle = False
        self._changes = self._submitted = 0  # as last seen
        self._remind_at, self._signalled_at = -inf, inf

    def __exit__(self, *ending: Any) -> None:
        self._shut()
        super().__exit__(*ending)

    def serve(self, folder: Path) -> None:
        """The log must not hold the token."""
        self._path = folder
        self._server.serve(self._port)
        say(f"watch this run at http://{self._port.address}/")

    def steer(self, live: LiveRun) -> None:
        super().steer(live)
        self._live = self._jobs.live = live

    def _open(self) -> None:
        """Once the agents are there."""
        url, own_ca = f"http://{self._port.address}", self._settings.tls_ca
        try:
            self._credentials = credentials = Credentials(self._path)
            hosts = {*self._guards.names, self._port.host} - {EVERYWHERE}
            self._key_port.tls = self._key_port.tls or credentials.certify(
                self._experiment.network, hosts
            )
            self._server.serve(self._key_port)
            for number in SIGNALS:
                signal.signal(number, self._on_signal)
            credentials.announce(
                url=url,
                token=self._guards.token,
                page=f"{url}/?token={self._guards.token}",
                key_url=f"https://{self._key_port.address}",
                ca=str(own_ca.absolute()) if own_ca else CA,
            )
        except OSError as error:
            raise RunError(f"cannot write to {self._path}: {error.strerror}.") from None
        say(f"serving jobs at {url}/api/jobs, and emulated key at https://{self._key_port.address}")
        say(f"{credentials.index} has the token and the certificates. Ctrl-C ends the run.")

    def _on_signal(self, number: int, frame: object) -> None:
        """This is how a service ends, so the slot is finished. A second one does not wait."""
        now = time.monotonic()
        if now > self._signalled_at + ECHO_SECONDS:
            raise KeyboardInterrupt
        self._signalled_at = min(now, self._signalled_at)
        self._stop()

    def _stop(self) -> None:
        with suppress(InputError):  # it is stopping already
            self.controls.submit(Stop())

    def _shut(self) -> None:
        self._errands.close()
        self._jobs.end_streams()
        if self._credentials is not None:
            self._credentials.remove()

    def admits(self, slot: int) -> bool:
        if self._last is None:
            self._open()
        else:
            self._pools.follow(self._last.jobs)  # not as an observer: the totals come after those
            self._pace.end_slot(time.monotonic(), self._last.row.duration_ms)
            if self._pace.is_behind and time.monotonic() >= self._remind_at:
                self._remind_at = time.monotonic() + REMINDER_SECONDS
                say(f"warning: {self._lag()}")
        if slot >= self._settings.most_slots:
            self._stop()
        if goes_on := super().admits(slot):
            self._pace.begin_slot(time.monotonic())
        else:
            self._shut()
        return goes_on

    def _record(self, result: SlotResult) -> None:
        super()._record(result)
        self._jobs.follow(result)
        self._last = result

    def _attend(self) -> float:
        self._has_news |= self._errands.run()
        if self._changes != self.controls.changes:  # a route may have been mended
            self._changes = self.controls.changes
            self._pools.wake()
        self._pools.tend()
        now, queue = time.monotonic(), self._emulation.queue
        if queue is not None and queue.submitted != self._submitted:
            self._submitted, last = queue.submitted, self._last
            # An empty slot may have skipped to the next arrival. A new job need not wait for that.
            if last and last.is_empty and last.row.duration_ms > _least_ms(last):
                self._pace.skip_wait(now)
        self._is_idle = self._live.is_idle
        if self._is_idle or self.controls.phase in ("pausing", "paused"):
            self._pace.rest()
        super()._attend()
        return inf if self._is_idle else self._pace.seconds_to_wait(time.monotonic())

    # The pools' supply

    def key_bits(self, one: Label, other: Label) -> float:
        return self._emulation.totals.ends.key_bits_between(one, other)

    def order(self, one: Label, other: Label, pairs: int) -> int | None:
        return (
            self._live.submit(one, other, pairs, self._threshold) if has_room(self._live) else None
        )

    def cancel(self, job: int) -> None:
        self._live.cancel(job)

    # What people are told

    def _lag(self) -> str:
        return (
            f"This machine cannot keep up with --speed {self._pace.speed:g}: the run reached "
            f"{self._pace.reached:.3g}. Its results are the same, but pairs and key come later."
        )

    def _standing_warnings(self) -> list[str]:
        lag = [self._lag()] if self._pace.is_behind else []
        return [*lag, *self._pools.overdrafts(), *super()._standing_warnings()]

    def _more_headlines(self) -> list[Headline]:
        pace, pools = self._pace, self._pools.all.values()
        asked = f"of {pace.speed:g}" if pace.speed else "with no limit"
        figure = "\N{EN DASH}" if pace.reached is None else f"{pace.reached:.3g}"
        note = (
            "the machine cannot keep up" if pace.is_behind else "emulated seconds per real second"
        )
        speed = Headline("speed", "Speed", figure, asked, note, pace.is_behind)
        if self._is_idle:
            speed = Headline(
                "speed", "Speed", "Idle", "", "no job waits, so the clock stands still"
            )
        given, stored = sum(p.given for p in pools), sum(max(0, p.stored) for p in pools)
        note = (
            f"{stored:,} bits in {counted(len(pools), 'pool')}; "
            f"{counted(len(self._gateway.vault), 'key')} uncollected"
        )
        return [speed, Headline("key", "Emulated key", f"{given:,}", "bits given", note)]

    def account_for(self, summary: Summary) -> Summary:
        self._shut()
        summary, pools = super().account_for(summary), self._pools
        warnings = [*summary.warnings, *pools.overdrafts()]
        return replace(summary, notes=[*summary.notes, *pools.accounts()], warnings=warnings)

    def finish(self, summary: Summary) -> None:
        super().finish(summary)
        self._awaits_scrapers &= self._signalled_at == inf
        for number in SIGNALS:
            signal.signal(number, signal.default_int_handler)
