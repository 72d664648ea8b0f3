"""Whose turn it is, and how much a job needs. All follows from the slot's broadcast alone."""

from collections.abc import Mapping
from math import ceil, sqrt

from msgspec import Struct

from qguard_core.algorithms.plus import tuning
from qguard_core.algorithms.plus.losses import delay_ms
from qguard_core.central.router import Router
from qguard_core.planning.planner import Planner

Resource = tuple[str, int]


class Work(Struct, frozen=True):
    """What a job takes on its best route."""

    rate: float  # in pairs per slot
    slots: float
    ways: float  # how many such routes it could have at most
    shares: dict[Resource, float]  # of each node's qubits and each link's channels
    links: tuple[int, ...]


def by_urgency(planner: Planner | Router, routes: Mapping[int, Work] | None = None) -> list[int]:
    """The jobs, by their positions among the requests: the earliest deadline first.

    A job without a deadline is due once it has waited, for each pair that it got, as long as any
    deadline allows. Among themselves, such jobs go by that wait; with `routes`, times the square of
    their rate for each hop. So each gets time in proportion to what it makes of it.
    """
    jobs = {index: each for index, each in enumerate(planner.requests) if each.pairs is not None}
    spans_ms = [job.waited_ms + job.left_ms for job in jobs.values() if job.left_ms is not None]
    longest_ms = max(spans_ms, default=0.0)
    slot_ms = planner.now_ms / planner.slot if planner.now_ms and planner.slot else 1.0

    def urgency(index: int) -> tuple[float, int, int]:
        job = jobs[index]
        if job.left_ms is None:
            return longest_ms - job.waited_ms / (job.delivered + 1), job.delivered, index
        return job.left_ms, job.delivered, index

    def missed(index: int) -> float:
        """The pairs that a job could have had for each that it got."""
        slots = (jobs[index].waited_ms / slot_ms + 1.0) / (jobs[index].delivered + 1)
        return slots * routes[index].rate if routes and index in routes else 0.0

    def claim(index: int) -> float:
        if not routes or index not in routes:
            return 0.0
        hops = len(routes[index].links)
        return missed(index) * routes[index].rate / (hops * hops)

    order = sorted(jobs, key=urgency)
    patient = [index for index in order if jobs[index].left_ms is None]
    turns = iter(sorted(patient, key=claim, reverse=True))
    order = [next(turns) if jobs[index].left_ms is None else index for index in order]
    # A job that never gets a pair would stay first for good, so now and then the others lead.
    spell = spell_of(planner)
    is_turn = (
        order
        and spell % tuning.TURN_EVERY == tuning.TURN_EVERY - 1
        and jobs[order[0]].left_ms is None
    )
    if is_turn and (routes is None or missed(order[0]) > tuning.STUCK):
        lead = list(jobs)[spell // tuning.TURN_EVERY % len(jobs)]
        order.sort(key=lambda index: index != lead)
    return order


def triage(
    planner: Planner, order: list[int], works: dict[int, Work]
) -> tuple[list[int], set[int]]:
    """Where not all deadlines can be met, the order that meets most, after Moore and Hodgson.

    Jobs are admitted by deadline, and the shorter first of those that are due together. When one
    would be late, the longest of those in its way goes to the back. Last come the jobs that would
    be late even alone. If any is late, the admitted jobs are named too, as being in a hurry.
    """
    requests, slot_ms = planner.requests, _slot_ms(planner, works)
    due = {}  # in slots
    for job in order:
        if (left_ms := requests[job].left_ms) is not None and job in works and slot_ms:
            due[job] = left_ms / slot_ms
    timed = {job: work for job, work in works.items() if job in due}
    hopeless = {
        job for job, work in timed.items() if work.slots > tuning.HOPE * work.ways * due[job]
    }
    loads: dict[Resource, dict[int, float]] = {}
    totals: dict[Resource, float] = {}
    ranked = sorted(timed.keys() - hopeless, key=lambda job: (due[job], timed[job].slots, job))
    is_easy, late = True, set()
    for job in ranked:
        work = timed[job]
        for resource, share in work.shares.items():
            load = loads.setdefault(resource, {})[job] = share * work.slots / work.ways
            totals[resource] = totals.get(resource, 0.0) + load
        busiest = max(work.shares, key=totals.__getitem__)
        is_easy = is_easy and totals[busiest] * work.ways < tuning.EASY * due[job]
        if totals[busiest] > tuning.HOPE * due[job]:
            longest = max(reversed(loads[busiest]), key=loads[busiest].__getitem__)
            late.add(longest)
            for resource in timed[longest].shares:
                totals[resource] -= loads[resource].pop(longest)
    if not is_easy:  # among the places that they hold, beside jobs without a deadline
        turns = iter(ranked)
        order = [next(turns) if job in timed and job not in hopeless else job for job in order]
    hurried = set(ranked) - late if late or hopeless else set()
    return sorted(order, key=lambda job: (job in hopeless, job in late)), hurried


def _slot_ms(planner: Planner, works: dict[int, Work]) -> float:
    """The mean length of a slot so far. In the first slot, the shortest that one can be."""
    rules, mean_ms = planner.rules, planner.now_ms / max(1, planner.slot)
    if rules.generation_ms or not (rules.delay_bounds_ms or rules.operation_us):
        return max(rules.least_slot_ms, mean_ms)
    # The clock may have skipped idle spells, so count no more than the messages take.
    routes = [work.links for work in works.values()]
    hop_ms = max([delay_ms(rules, link) for links in routes for link in links], default=0.0)
    steps = 1 + rules.k + max(map(len, routes), default=0)
    busy_ms = steps * hop_ms + 2 * planner.physics.operation_ms
    return max(rules.least_slot_ms, min(mean_ms, busy_ms))


def spell_of(planner: Planner | Router) -> int:
    """The number of this turn. One lasts as long as pairs are kept: a new plan drops them."""
    return planner.slot // (planner.rules.lifetime_slots + 1)


def channels_for(pairs: float, share: float, caution: float) -> int:
    """Channels for `pairs` plus `caution` standard deviations, if each yields `share`."""
    spread = caution * sqrt(max(0.0, 1.0 - share))
    root = (spread + sqrt(spread * spread + 4.0 * pairs)) / 2.0
    return max(1, ceil(min(root * root / max(share, 1e-9), 1e6) - 1e-9))
