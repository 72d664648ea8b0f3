"""The controller's wall clock, which stands still while the process is paused."""

import time

PAUSE_SECONDS = 1.0  # a controller that waits looks at the clock several times in this
BUSIEST_HOST = 10  # wall time for each second of computing


class Clock:
    def __init__(self) -> None:
        self.resumed_at = 0.0  # after the last pause
        self._seconds = 0.0
        self._wall, self._computed = time.perf_counter(), time.process_time()

    def now(self) -> float:
        wall, computed = time.perf_counter(), time.process_time()
        passed, worked = wall - self._wall, computed - self._computed
        self._wall, self._computed = wall, computed
        if passed > PAUSE_SECONDS + BUSIEST_HOST * worked:
            self._seconds = self.resumed_at = self._seconds + worked
        else:
            self._seconds += passed
        return self._seconds
