"""How long the waiting jobs have waited, beside how long others took.

A queue of fixed length can fill with jobs that can never be served. It then does not grow, and no
job fails, so only the age of the jobs shows the problem.
"""

from typing import NamedTuple

from qguard_controller.results.records import SlotResult

# A job is stuck once it has gone without a pair for this many times the longest wait of any job.
STUCK_FACTOR = 3
# Few jobs say little of the longest wait, so the factor grows by this over their number.
FEW_JOBS = 50
LEAST_STUCK_SLOTS = 20


class Age(NamedTuple):
    """In slots, since on the run's clock one idle slot may outlast all others."""

    slots: int
    without_pair: int


class JobAges:
    def __init__(self) -> None:
        self.waiting: dict[int, Age] = {}
        self.longest_slots = 0  # that any job waited for a pair that came, or for its end
        self.ended = self.ended_slots = 0

    def add(self, result: SlotResult) -> None:
        for outcome in result.outcomes:
            if outcome.job is None:
                continue
            slots, without_pair = self.waiting.get(outcome.job, (0, 0))
            self.waiting[outcome.job] = Age(slots + 1, 0 if outcome.qualified else without_pair + 1)
            if outcome.qualified:
                self.longest_slots = max(self.longest_slots, slots + 1)
        for job in result.jobs:
            if age := self.waiting.pop(job.job, None):
                self.longest_slots = max(self.longest_slots, age.slots)
                self.ended += 1
                self.ended_slots += age.slots

    def oldest_slots(self) -> int:
        return max((age.slots for age in self.waiting.values()), default=0)

    def stuck(self) -> int:
        factor = STUCK_FACTOR + FEW_JOBS / (1 + self.ended)
        least = max(LEAST_STUCK_SLOTS, factor * max(self.longest_slots, 1))
        return sum(age.without_pair >= least for age in self.waiting.values())

    def unfinished_share(self) -> float:
        """Of all slots that jobs spent waiting, the share of those that still do."""
        slots = sum(age.slots for age in self.waiting.values())
        return slots / ((slots + self.ended_slots) or 1)
