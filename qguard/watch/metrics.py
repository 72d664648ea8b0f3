"""`/metrics`: the run's totals for Prometheus. They are the sums behind summary.json."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from prometheus_client.core import CollectorRegistry, CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.exposition import choose_encoder

from qguard_controller.results.records import MESSAGE_KINDS, MISHAPS, WAITING_PHASES, SlotRow
from qguard_controller.results.totals import Totals
from qguard_core.news import NO_NEWS, News

# A metric's name, the sum that it shows, and its help.
COUNTERS = (
    ("requests", "requests", "Requests made, once for each slot that they were in."),
    ("served_requests", "served", "Requests that got a qualified pair in their slot."),
    ("swapped_pairs", "swapped", "End-to-end pairs of any fidelity."),
    ("qualified_pairs", "qualified", "Pairs that met their threshold, confirmed by the audit."),
    ("refuted_pairs", "refuted", "Claimed pairs that the audit refuted."),
    ("disagreeing_slots", "disagreeing", "Slots in which some agent had a different plan."),
)
JOB_OUTCOMES = ("completed", "expired", "dropped", "cancelled")


@dataclass(frozen=True)
class Counts:
    """The totals at one moment, copied so that a scrape never sees half a slot."""

    agents: int
    slots: int
    sums: Mapping[str, int]
    emulated_ms: float
    ended_jobs: Mapping[str, int] | None
    last: SlotRow | None
    sizes: Mapping[str, int | None] | None
    news: News  # of the last broadcast

    @classmethod
    def of(cls, totals: Totals, last: SlotRow | None, news: News = NO_NEWS) -> "Counts":
        jobs = None if totals.jobs is None else totals.jobs.ended.copy()
        agents = len(totals.experiment.network.nodes)
        sums, sizes = totals.sums.copy(), totals.message_bytes()
        return cls(agents, totals.slots, sums, totals.emulated_ms, jobs, last, sizes, news)


@dataclass(eq=False)  # the registry hashes it
class _Scrape:
    counts: Counts
    phase: str

    def collect(self) -> Iterator[Metric]:
        counts, sums, last = self.counts, self.counts.sums, self.counts.last
        yield CounterMetricFamily("qguard_slots", "Slots finished.", counts.slots)
        for name, column, meaning in COUNTERS:
            yield CounterMetricFamily(f"qguard_{name}", meaning, sums[column])
        yield CounterMetricFamily(
            "qguard_emulated_seconds", "The run's emulated clock.", counts.emulated_ms / 1000
        )
        sent = {kind: sums[f"messages_{kind}"] for kind in MESSAGE_KINDS}
        yield _by("kind", "messages", "Messages sent, once for each hop and receiver.", sent)
        if counts.sizes is not None:
            known = {kind: size for kind, size in counts.sizes.items() if size is not None}
            yield _by(
                "kind",
                "message_bytes",
                "Bytes of messages sent, without TCP and encryption overhead.",
                known,
            )
        mishaps = {kind: sums[kind] for kind in MISHAPS}
        yield _by("kind", "mishaps", "Messages that were lost, late or ignored.", mishaps)
        missed = {phase: sums[f"missed_{phase}"] for phase in WAITING_PHASES}
        yield _by("phase", "missed_deadlines", "Messages not received by their deadline.", missed)

        gauges = [
            ("agents", "Nodes in the network.", counts.agents),
            (
                "reporting_agents",
                "Agents that reported the last slot.",
                last and last.reporting_agents,
            ),
            ("nodes_believed_down", "Nodes announced as down.", len(counts.news.nodes_down)),
            ("links_believed_down", "Links announced as down.", len(counts.news.links_down)),
            ("paused", "1 while the run is held between two slots.", self.phase == "paused"),
            ("ended", "1 once the totals are final.", self.phase == "ended"),
        ]
        if counts.ended_jobs is not None:
            ended = {outcome: counts.ended_jobs[outcome] for outcome in JOB_OUTCOMES}
            yield _by("outcome", "jobs", "Jobs that have ended.", ended)
            gauges.append(("waiting_jobs", "Jobs in the queue.", last and last.jobs_waiting))
        for name, meaning, value in gauges:
            yield GaugeMetricFamily(f"qguard_{name}", meaning, value or 0)


def _by(label: str, name: str, meaning: str, values: Mapping[str, int]) -> Metric:
    family = CounterMetricFamily(f"qguard_{name}", meaning, labels=[label])
    for key, value in values.items():
        family.add_metric([key], value)
    return family


def exposition(counts: Counts, phase: str, accepted: str) -> tuple[bytes, str]:
    """The body and its type, in the format that the `Accept` header asks for."""
    registry = CollectorRegistry()
    registry.register(_Scrape(counts, phase))
    encode, content_type = choose_encoder(accepted)
    return encode(registry), content_type
