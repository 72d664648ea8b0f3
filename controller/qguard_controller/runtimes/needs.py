"""What a run needs its agents to be able to do. A change by hand may add to that."""

from collections.abc import Collection, Sequence
from threading import RLock

from qguard_core.errors import InputError
from qguard_core.network import Label
from qguard_wire.control import ABILITIES

MOST_NAMED = 5
# `add` comes from another thread. An experiment can be pickled, so the lock is not its own.
LOCK = RLock()


class Needs:
    def __init__(self, labels: Sequence[Label]) -> None:
        self._labels = labels
        self.added: tuple[str, ...] = ()  # beyond the setup's
        self.seated: dict[int, Collection[str]] = {}  # each node's abilities. Hold LOCK to write

    def add(self, ability: str) -> None:
        """From now on only agents with it may join. Refused if one without it takes part."""
        with LOCK:
            if unable := sorted(n for n, has in self.seated.items() if ability not in has):
                names = ", ".join(str(self._labels[node]) for node in unable[:MOST_NAMED])
                more = f" and {len(unable) - MOST_NAMED:,} more" * (len(unable) > MOST_NAMED)
                raise InputError(
                    f"The agents of these nodes are too old for {ABILITIES[ability]}: "
                    f"{names}{more}. Upgrade their qguard, and start them again."
                )
            self.added = tuple(dict.fromkeys((*self.added, ability)))
