"""`--speed`: holds the run's clock to the wall clock, and notices when the machine is too slow."""

from math import inf

SLACK_SECONDS = 0.1  # a delay up to this is made up for. A longer one would cause a burst
WINDOW_SECONDS = 2.0  # of work, over which the speed is measured
KEEPING_UP = 0.9  # of the speed that was asked for


class Pace:
    """Times are the wall clock's, in seconds. Rests and pauses count for nothing."""

    def __init__(self, speed: float) -> None:
        self.speed = speed  # 0: as fast as possible
        self.reached: float | None = None  # in the last window
        self._due = self._began = -inf  # of the next slot, and of the last
        self._is_resting = True
        self._emulated = self._wall = 0.0  # in this window

    @property
    def is_behind(self) -> bool:
        return self.reached is not None and self.reached < KEEPING_UP * self.speed

    def seconds_to_wait(self, now: float) -> float:
        return max(0.0, self._due - now)

    def rest(self) -> None:
        self._is_resting = True

    def skip_wait(self, now: float) -> None:
        self._due = min(self._due, now)

    def begin_slot(self, now: float) -> None:
        if self._is_resting or now < self._due:  # a step by hand is early
            self._due = self._began = now
        self._is_resting = False

    def end_slot(self, now: float, duration_ms: float) -> None:
        emulated = duration_ms / 1000
        began, self._began = self._began, now
        if self.speed:
            began = self._due
            self._began = self._due = max(self._due + emulated / self.speed, now - SLACK_SECONDS)
        self._emulated += emulated
        self._wall += self._began - began
        if self._wall >= WINDOW_SECONDS:
            self.reached, self._emulated, self._wall = self._emulated / self._wall, 0.0, 0.0
