"""Adds a run's slots up to its summary."""

from collections import Counter
from collections.abc import Iterator
from hashlib import sha256
from itertools import islice

from msgspec import Struct
from msgspec.structs import asdict

from qguard_controller import remarks
from qguard_controller.ends import EndsTotals
from qguard_controller.experiment import Experiment
from qguard_controller.job_totals import JobAmounts, JobTotals
from qguard_controller.losses import FATES, JOB_FATES, KEEPING_FATES
from qguard_controller.records import (
    MESSAGE_KINDS,
    MISHAPS,
    WAITING_PHASES,
    Ends,
    SlotResult,
    Violation,
    count_columns,
)
from qguard_controller.statistics import Batches, Estimate, Histogram, Rate, Samples
from qguard_controller.summary import Agreement, Audit, Dissent, Summary, Verdict, most_served
from qguard_controller.unserved import UnservedTotals
from qguard_core import VERSION
from qguard_core.network import Label
from qguard_wire.control import Closing
from qguard_wire.reports import PHASES

HEADLINES = ("swapped", "qualified", "served")
MOST_LISTED = 20
MOST_ENDS = 100
MOST_DISSENT_SLOTS = 100


class SlotAmounts(Struct, frozen=True):
    """What one slot adds to the totals behind the means."""

    swapped: int
    qualified: int
    served: int
    key_bits: float
    seconds: float
    jobs: JobAmounts


class Totals:
    def __init__(self, experiment: Experiment) -> None:
        self.experiment = experiment
        self.slots = 0
        self.sums: Counter[str] = Counter()
        self.samples = {name: Samples() for name in HEADLINES}
        self.burst = 1  # the most pairs that came through for one request in one slot
        self.wall_seconds = self.emulated_ms = self.longest_slot_ms = 0.0
        self.phase_ends = {phase: Histogram() for phase in PHASES}
        self.stored = Histogram()
        self.digest = sha256()
        self.dissent: dict[Label, list[int]] = {}
        self.refutations: list[Violation] = []
        self.unserved = UnservedTotals(experiment)
        self.ends = EndsTotals()
        requests = experiment.scenario.requests
        has_deadlines = any([requests.deadline_ms, *[r.deadline_ms for r in requests.fixed or ()]])
        self.jobs = JobTotals(has_deadlines) if experiment.workload.has_jobs else None
        ratio = Batches if experiment.slots_depend else Rate
        self.pairs_in_time, self.key_in_time, self.key_in_slots = ratio(), ratio(), ratio()
        self.batches = {name: Batches() for name in HEADLINES if experiment.slots_depend}

    def add(self, result: SlotResult) -> SlotAmounts:
        row = asdict(result.row)
        self.slots += 1
        self.sums.update({name: int(n) for name, n in row.items() if isinstance(n, int)})
        self.sums["disagreeing"] += result.row.dissenters > 0
        self.sums["out_of_step"] += result.out_of_step
        self.wall_seconds += result.row.wall_seconds
        for name in HEADLINES:
            self.samples[name].add(row[name])
        for name, batches in self.batches.items():
            batches.add(row[name], 1)
        for phase, histogram in self.phase_ends.items():
            histogram.add(row[f"{phase}_end_ms"])
        for each in result.deliveries:
            self.stored.add(each.stored_ms)
            line = (
                f"{each.slot}|{each.request}|{each.threshold!r}|{each.fidelity:.9f}|{each.path}\n"
            )
            self.digest.update(line.encode())
        for violation in result.violations:
            if violation.kind == "dissent":
                slots = self.dissent.setdefault(violation.node, [])
                if len(slots) < MOST_DISSENT_SLOTS:
                    slots.append(violation.slot)
            elif violation.kind == "refuted" and len(self.refutations) < MOST_LISTED:
                self.refutations.append(violation)
        for outcome in result.outcomes:
            self.burst = max(self.burst, outcome.swapped)
        self.unserved.add(result)
        amounts = SlotAmounts(
            swapped=result.row.swapped,
            qualified=result.row.qualified,
            served=result.row.served,
            key_bits=self.ends.add(result),
            seconds=result.row.duration_ms / 1000 if result.row.takes_time else 0.0,
            jobs=JobAmounts() if self.jobs is None else self.jobs.add(result),
        )
        self.pairs_in_time.add(amounts.qualified, amounts.seconds)
        self.key_in_time.add(amounts.key_bits, amounts.seconds)
        self.key_in_slots.add(amounts.key_bits, 1)
        self.emulated_ms += result.row.duration_ms
        self.longest_slot_ms = max(self.longest_slot_ms, result.row.duration_ms)
        return amounts

    @property
    def untimed_slots(self) -> int:
        """With any, the run has no rates per second: their pairs would have come for free."""
        return self.slots - self.sums["takes_time"]

    def add_closing(self, closing: Closing) -> None:
        self.sums.update(count_columns(closing.counts))

    def estimate(self, name: str) -> Estimate:
        samples, step = self.samples[name], 1 if name == "served" else self.burst
        in_batches = self.batches[name].estimate(samples.unseen(step)) if self.batches else None
        return in_batches or samples.estimate(step).within()

    def in_use(self, names: tuple[str, ...]) -> list[str]:
        is_central = self.experiment.setup.rules.coordinator is not None
        return [name for name in names if name != "orders" or is_central]

    def fates(self) -> tuple[str, ...]:
        keeps = self.experiment.scenario.protocol.keep_slots > 0
        fates = FATES + KEEPING_FATES * keeps + JOB_FATES * (self.jobs is not None)
        return fates + ("unexplained",) * bool(self.sums["pairs_unexplained"])

    def summary(self, runtime: str, startup_seconds: float, failure: str | None) -> Summary:
        experiment, sums = self.experiment, self.sums
        agents = len(experiment.network.nodes)
        verdict: Verdict = "valid"
        if sums["refuted"] or sums["disagreeing"] or sums["planning_messages"]:
            verdict = "invalid"
        elif failure is not None or self.slots < experiment.scenario.slots:
            verdict = "incomplete"
        missed = {phase: sums[f"missed_{phase}"] for phase in self.in_use(WAITING_PHASES)}
        unserved = self.unserved.listed()
        unseen_pairs = self.samples["qualified"].unseen(self.burst)
        unseen_bits = self.ends.unseen_bits(unseen_pairs)
        doubt = self.ends.key_doubt()
        key_per_slot = self.key_in_slots.estimate(unseen_bits, doubt) or Estimate(0.0, None)
        pairs_per_second = key_per_second = None
        if not self.untimed_slots:
            pairs_per_second = self.pairs_in_time.estimate(unseen_pairs)
            key_per_second = self.key_in_time.estimate(unseen_bits, doubt)
        requests_per_slot = sums["requests"] / max(self.slots, 1)
        served = self.estimate("served").within(
            0.0, most_served(requests_per_slot, bool(self.jobs))
        )
        return Summary(
            qguard_version=VERSION,
            verdict=verdict,
            failure=failure,
            algorithm=experiment.setup.algorithm.name,
            runtime=runtime,
            slots=self.slots,
            slots_planned=experiment.scenario.slots,
            agents=agents,
            requests_per_slot=requests_per_slot,
            swapped_per_slot=self.estimate("swapped"),
            qualified_per_slot=self.estimate("qualified"),
            served_per_slot=served,
            deliveries_digest=self.digest.hexdigest(),
            agreement=Agreement(
                checked_slots=sums["agreement_checked"],
                disagreeing_slots=sums["disagreeing"],
                dissenters=list(self.dissent),
                dissent=[Dissent(node, slots) for node, slots in self.dissent.items()],
                planning_messages=sums["planning_messages"],
                absences=agents * self.slots - sums["reporting_agents"],
                detour_choices=sums.get("detour_choices"),
                split_detour_choices=sums.get("split_detour_choices"),
            ),
            audit=Audit(
                confirmed=sums["qualified"],
                one_sided=sums["one_sided"],
                unverified=sums["unverified"],
                refuted=sums["refuted"],
                refutations=self.refutations,
            ),
            messages={kind: sums[f"messages_{kind}"] for kind in self.in_use(MESSAGE_KINDS)},
            mishaps={name: sums[name] for name in MISHAPS},
            missed_deadlines=sum(missed.values()),
            missed_deadlines_by_phase=missed,
            timeout_ms=experiment.setup.rules.timeout_ms,
            phase_ends_ms={
                phase: each.median_and_worst() for phase, each in self.phase_ends.items()
            },
            stored_ms=self.stored.median_and_worst(),
            pairs_planned=sums["pairs_planned"],
            pair_fates={fate: sums[f"pairs_{fate}"] for fate in self.fates()},
            unserved=unserved,
            notes=[*experiment.notes, *remarks.on_the_clock(self), *remarks.on_key(self)],
            warnings=[
                *experiment.warnings,
                *remarks.on_rates(self),
                *remarks.on_mishaps(self),
                *remarks.on_kept_pairs(self),
                *remarks.on_requests(self, unserved),
            ],
            startup_seconds=round(startup_seconds, 6),
            seconds_per_slot=round(self.wall_seconds / max(self.slots, 1), 6),
            unserved_by_cause=dict(self.unserved.causes.most_common()),
            emulated_ms=self.emulated_ms,
            longest_slot_ms=self.longest_slot_ms,
            qualified_per_second=pairs_per_second,
            key_bits_per_second=key_per_second,
            key_bits_per_slot=key_per_slot.mean,
            key_bits_per_slot_ci95=key_per_slot.ci95,
            key_bits_per_slot_low=key_per_slot.low,
            key_bits_per_slot_high=key_per_slot.high,
            mean_fidelity=self.ends.mean("fidelity"),
            qber_x=self.ends.mean("qber_x"),
            qber_z=self.ends.mean("qber_z"),
            fairness=self.ends.fairness(),
            ends_without_pairs=self.ends.without_pairs(),
            ends=list(islice(self.ends_rows(), MOST_ENDS)),
            jobs=None if self.jobs is None else self.jobs.summary(),
        )

    def ends_rows(self) -> Iterator[Ends]:
        return self.ends.rows(self.slots, 0.0 if self.untimed_slots else self.emulated_ms)
