"""How the emulated timetable maps to a host's clock.

Emulated time leaves computing out, so a host waits longer than the timetable says before it asks
for a message or gives up on it. No result depends on how much longer, provided it is long enough.
"""

from qguard_core.planning.tables import Tables
from qguard_core.schedule import swap_window
from qguard_wire.control import Pace

QUIET_SHARE = 0.25  # of the slack: once the swaps are done, few agents have work in any window


def wall_ms(pace: Pace, tables: Tables, emulated_ms: float) -> float:
    """From the receipt of the broadcast. `emulated_ms` leaves the generation window out."""
    windows = emulated_ms / tables.rules.timeout_ms
    busy = min(windows, swap_window(tables) + 2)
    slack_ms = pace.slack_ms * (busy + QUIET_SHARE * (windows - busy))
    return pace.settle_ms + pace.grace_ms + emulated_ms + slack_ms
