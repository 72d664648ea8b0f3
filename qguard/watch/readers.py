"""Who is reading, so that the server stays up until they have the final figures, and no longer."""

import threading
import time
from dataclasses import dataclass

PAGE_SECONDS = 3.0  # a page asks twice per second, and a hidden one at least once
LONGEST_SCRAPE_SECONDS = 70.0  # Prometheus's default interval is a minute
MOST_READERS = 256


@dataclass(frozen=True)
class _Visit:
    at: float
    due_by: float  # if it is not back by then, it has left
    is_scraper: bool


class Readers:
    def __init__(self) -> None:
        self._changed = threading.Condition()
        self._awaited: dict[str, _Visit] = {}

    def note(self, reader: str, got_final: bool, is_scraper: bool = False) -> None:
        with self._changed:
            now, before = time.monotonic(), self._awaited.pop(reader, None)
            if got_final:
                self._changed.notify()
                return
            seconds = LONGEST_SCRAPE_SECONDS if is_scraper else PAGE_SECONDS
            if is_scraper and before is not None:
                seconds = min(seconds, now - before.at + PAGE_SECONDS)
            self._awaited[reader] = _Visit(now, now + seconds, is_scraper)
            if len(self._awaited) > MOST_READERS:
                del self._awaited[next(iter(self._awaited))]

    def seconds_left(self, scrapers_too: bool) -> float:
        with self._changed:
            visits = [v for v in self._awaited.values() if scrapers_too or not v.is_scraper]
        return max([0.0, *(visit.due_by - time.monotonic() for visit in visits)])

    def see_off(self, scrapers_too: bool) -> None:
        """Returns when each has had the final figures, or has failed to come back for them."""
        with self._changed:
            while seconds := self.seconds_left(scrapers_too):
                self._changed.wait(min(seconds, 0.25))
