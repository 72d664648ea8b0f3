"""The slot's timetable, in windows of one `timeout_ms` from the end of the generation window.

Each exchange has a window of its own, which opens when the windows of everything that it depends
on have closed. So a node that waited one out is still in time for its neighbours' next.

    window 0                  heralds
    1 to k                    link state. Central control has other windows here: see `control.py`
    the next max_rounds       link purification rounds
    then one for each hop     swap results, along the longest route that the path could take
    then one for each hop     each round of the final purification

On a path with ranks, `planning/nesting.py` gives the windows of the swap results.
"""

from qguard_core.planning.plan import Plan
from qguard_core.planning.tables import Tables

HERALD_WINDOW = 0
MAX_FINAL_ROUNDS = 16
# Arrivals are sums and deadlines are products. Instants this close count as the same one.
ROUNDING_MS = 1e-6


def purification_window(tables: Tables) -> int:
    """That of the first round of link purification."""
    return 1 + tables.control.windows(tables.rules.k)


def swap_window(tables: Tables) -> int:
    return purification_window(tables) + tables.rules.max_rounds


def slot_windows(tables: Tables, plan: Plan) -> int:
    """Every agent has reported when this many windows have closed."""
    hops = tables.control.longest_route(plan)
    results = max([hops, *[each.windows for each in plan.nestings]])
    return swap_window(tables) + results + MAX_FINAL_ROUNDS * hops


def derived_timeout_ms(delay_ms: float, retries: int) -> float:
    """Room for a message, and for a round trip for each retry, with some to spare."""
    return max(1.25 * delay_ms * (1 + 2 * retries), 0.01)


def first_ask_ms(timeout_ms: float, delay_ms: float, retries: int) -> float:
    """When in its window a message is first asked for: never while it may still be on its way."""
    spare_ms = (timeout_ms - delay_ms * (1 + 2 * retries)) / (1 + retries)
    return delay_ms + max(spare_ms, (timeout_ms - delay_ms) / 100)
