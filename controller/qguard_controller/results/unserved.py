"""The requests that got nothing over a run, each with its causes."""

from collections import Counter
from dataclasses import dataclass, field

from qguard_controller.audit.causes import CAUSES
from qguard_controller.experiment import Experiment
from qguard_controller.results.records import Outcome, SlotResult
from qguard_controller.results.summary import Unserved
from qguard_core.network import Label

NOT_CONNECTED = "the network does not connect its ends"
TRIAL_SLOTS = 50  # the most in which one trial waits for a pair
CAUSE_OF_OUTCOME = {"expired": "deadline", "dropped": "other_requests"}  # of a job in no slot


@dataclass
class Starved:
    """A listed request that has had no pair so far."""

    source: Label
    destination: Label
    threshold: float
    seen: Counter[str] = field(default_factory=Counter)  # each slot's own cause
    slots: list[int] = field(default_factory=list)  # the first in which it was made
    is_apart: bool = False
    causes: list[str] = field(default_factory=list)  # those that trials have proved


class UnservedTotals:
    def __init__(self, experiment: Experiment) -> None:
        self.experiment = experiment
        self.causes: Counter[str] = Counter()  # one for each request and slot
        self.unreachable = 0
        self.lowest_threshold = 1.0
        # None for a request that has had a pair
        self._listed: dict[tuple[Label, Label, float], Starved | None] = {}
        # A program's jobs are left out, since there may be any number of them.
        labels, listed = experiment.network.labels, experiment.workload.listed()
        self._keys = {(labels[w.ends[0]], labels[w.ends[1]], w.threshold) for w in listed}

    def add(self, result: SlotResult) -> None:
        for outcome in result.outcomes:
            self.unreachable += outcome.shortest_hops is None
            if outcome.qualified:
                self.lowest_threshold = min(self.lowest_threshold, outcome.threshold)
            if outcome.cause is not None:
                self.causes[outcome.cause] += 1
        if self.experiment.workload.is_random:
            return
        for outcome in result.outcomes:
            self._add_listed(outcome)
        for job in result.jobs:
            if job.threshold is not None and job.outcome in CAUSE_OF_OUTCOME:
                key = (job.source, job.destination, job.threshold)
                if key in self._keys and key not in self._listed:
                    seen = Counter([CAUSE_OF_OUTCOME[job.outcome]])
                    self._listed[key] = Starved(*key, seen, [job.slot])

    def _add_listed(self, outcome: Outcome) -> None:
        key = (outcome.source, outcome.destination, outcome.threshold)
        if key not in self._keys:
            return
        if outcome.qualified:
            self._listed[key] = None
        elif key not in self._listed:
            self._listed[key] = Starved(*key, is_apart=outcome.shortest_hops is None)
        if (starved := self._listed[key]) is not None:
            starved.seen.update([outcome.cause] if outcome.cause else [])
            if len(starved.slots) < TRIAL_SLOTS and starved.slots[-1:] != [outcome.slot]:
                starved.slots.append(outcome.slot)

    def doubtful(self) -> list[Starved]:
        """Those whose causes need a trial. That no route exists is certain without one."""
        return [each for each in self._listed.values() if each and not _has_no_route(each)]

    def listed(self) -> list[Unserved]:
        return [
            Unserved(
                *key,
                reason=self._reason(each),
                cause=next(iter(each.causes), None) or _main(each.seen),
                causes=["no_route"] if _has_no_route(each) else each.causes,
            )
            for key, each in self._listed.items()
            if each is not None
        ]

    def overall(self) -> str:
        return f"The main cause: {self._likely(self.causes, 'requests')}"

    def _reason(self, starved: Starved) -> str:
        if starved.is_apart:
            return NOT_CONNECTED
        if _has_no_route(starved):
            return CAUSES["no_route"]
        if not starved.causes:
            return "probably " * bool(starved.seen) + self._likely(starved.seen, "slots")
        proved = ", and ".join(CAUSES[cause] + self._detail(cause) for cause in starved.causes)
        return proved + ". Each of these causes must be removed to serve it" * (
            len(starved.causes) > 1
        )

    def _likely(self, causes: Counter[str], unit: str) -> str:
        """The main cause, and any other that is not rare."""
        if not causes:
            return "this run folder does not record why"
        (main, _), *others = causes.most_common()
        also = [
            f"in {times / causes.total():.0%} of {unit}, {CAUSES[cause]}"
            for cause, times in others
            if times >= causes.total() / 10
        ]
        return "; ".join([CAUSES[main] + self._detail(main), *also])

    def _detail(self, cause: str) -> str:
        if cause == "loss":
            return " (more channels, physics.generation_ms or network.repeater_km may help)"
        physics, nodes = self.experiment.scenario.physics, self.experiment.network.nodes
        noisy = []
        for key in ("gate_fidelity", "measurement_fidelity"):
            own = [value for node in nodes if (value := getattr(node, key)) is not None]
            if (lowest := min(own, default=getattr(physics, key))) < 1:
                noisy.append(f"{key} {'down to ' if own else ''}{lowest:g}")
        if cause == "threshold" and noisy:
            return f" (with {' and '.join(noisy)}, every swap and purification adds errors)"
        return ""


def _main(causes: Counter[str]) -> str | None:
    return causes.most_common(1)[0][0] if causes else None


def _has_no_route(starved: Starved) -> bool:
    return _main(starved.seen) == "no_route"
