"""One setting's search, from the first look at the whole range to its answer."""

from dataclasses import replace
from math import inf

from qguard.search.crossing import find_crossing
from qguard.search.curve import Answer, Curve, Seeds, Steps
from qguard.search.peak import find_peak
from qguard.sweeps.averages import Repeats
from qguard.sweeps.batches import Record
from qguard.sweeps.rounds import FEWEST_SEEDS, start_warning
from qguard_core.errors import InputError

NEAR_ZERO = 1e-3  # of the range: stands in for a time of 0, at which there is no rate per second
KEYLESS_SHARE = 0.1
TELLING_PAIRS = 10


def search(curve: Curve, key: str) -> Steps[Answer]:
    """Raises InputError if the first runs show that the question has no meaning here."""
    aim, scan, notes = curve.aim, curve.scale.scan(), []
    yield from curve.sample(scan, Seeds.SCAN, FEWEST_SEEDS)
    _check_effect(curve, key, scan)
    is_nominal = _is_nominal_at_zero(curve, scan)
    untimed = [0] if is_nominal else _untimed(curve, scan)
    if untimed == [0] and not (aim.is_relative or curve.scale.is_whole):
        scan[0] = NEAR_ZERO * curve.scale.high
        curve.scale = replace(curve.scale, low=scan[0])
        del curve.runs[0, Seeds.SCAN]  # which leaves room in the budget for its stand-in
        yield from curve.sample(scan, Seeds.SCAN, FEWEST_SEEDS)
        notes.append(f"At 0 nothing takes time, so the range begins at {scan[0]:g}.")
    elif is_nominal:
        raise InputError(
            f"search: at {key}=0 nothing takes time, so jobs count a slot as 1 ms, and that cannot "
            "be compared with the other values. Begin the range above 0, or set protocol.slot_ms."
        )
    elif untimed:
        remedy = "Begin the range above 0, or set" if len(untimed) < len(scan) else "Set"
        raise InputError(
            f"search: {key}={untimed[0]:g} gives no {aim.measure.name}, because not every "
            f"slot takes time. {remedy} faults.latency_us_per_km or protocol.slot_ms."
        )
    if aim.is_relative:
        # A share below 100% is of the higher end, and one above of the lower.
        pick = max if (aim.sign > 0) == (aim.level is None or aim.level <= 1) else min
        end = pick((scan[0], scan[-1]), key=lambda end: curve.height(end, Seeds.SCAN))
        if curve.height(end, Seeds.SCAN) in (0, -inf):
            why = f"is 0 or missing at {end:g}, so a percentage of it cannot be a goal"
            return Answer(notes=[f"The measure {why}. Give the goal as a number."])
        curve.reference = end
    turns = [] if aim.level is None else (yield from curve.turns(scan))
    answer = yield from (find_peak if aim.level is None else find_crossing)(curve, scan)
    if turns and "not monotone" not in " ".join(answer.notes):
        ways = (f"{'rises' if way > 0 else 'falls'} from {a:g} to {b:g}" for a, b, way in turns)
        notes.append(
            f"The curve is not monotone: it {' and '.join(ways)}. It may also cross the goal "
            "between values that were tried."
        )
    elif aim.level is None and (valley := _valley(curve, scan)) is not None:
        notes.append(
            f"The curve is not monotone on either side of its best: it is worse at {valley:g} "
            "than both before and after. Another peak may hide between values that were tried."
        )
    if len({curve.height(value, Seeds.SCAN) for value in scan}) == 1:
        notes.append(f"The measure was the same at every value of {key}.")
    answer.notes += notes
    return answer


def _valley(curve: Curve, scan: list[float]) -> float | None:
    def is_below(value: float, others: list[float]) -> bool:
        leads = (curve.leads(other, value, Seeds.SCAN)[0] for other in others)
        return any(lead.mean > 2 * lead.ci95 for lead in leads)  # twice, as there are many

    found = (
        v for at, v in enumerate(scan) if is_below(v, scan[:at]) and is_below(v, scan[at + 1 :])
    )
    return next(found, None)


def _check_effect(curve: Curve, key: str, scan: list[float]) -> None:
    """Where little is delivered, the key may only be hidden by luck, or by another key."""
    runs = [[run.summary for run in curve.runs[value, Seeds.SCAN]] for value in scan]
    marks = {tuple((s.deliveries_digest, s.emulated_ms, repr(s.jobs)) for s in row) for row in runs}
    if len(marks) == 1 and sum(summary.audit.confirmed for summary in runs[0]) >= TELLING_PAIRS:
        raise InputError(
            f"search: {key} has no effect here: from {scan[0]:g} to {scan[-1]:g}, each of "
            f"{len(scan)} values gave the same pairs in the same time."
        )


def _is_nominal_at_zero(curve: Curve, scan: list[float]) -> bool:
    """Whether jobs count a slot as 1 ms at 0 alone, which makes the curve jump there."""
    firsts = {value: curve.runs[value, Seeds.SCAN][0].summary for value in scan}
    untimed = [v for v, s in firsts.items() if s.emulated_ms and s.qualified_per_second is None]
    return untimed == [0] and firsts[0].jobs is not None


def _untimed(curve: Curve, scan: list[float]) -> list[float]:
    """The values at which pairs came for free. All of them, if none has a rate."""
    measure, runs = curve.aim.measure, {v: Repeats([curve.runs[v, Seeds.SCAN]]) for v in scan}
    lacking = [v for v in scan if not measure.is_of_jobs and runs[v].mean(measure) is None]
    delivering = [v for v in lacking if any(each.audit.confirmed for each in runs[v].summaries)]
    return lacking if lacking == scan else delivering


def runs_near(curve: Curve, answer: Answer) -> list[Record]:
    """The runs whose warnings matter: those of the value that is nearest on the good side."""
    values = {value for value, _ in curve.runs}
    if (found := answer.value) is None:
        near = max(curve.values(Seeds.SCAN), key=lambda value: curve.height(value, Seeds.SCAN))
    elif answer.is_met_below:
        near = max(value for value in values if value <= found)
    else:
        near = min(value for value in values if value >= found)
    return [run for (value, _), runs in curve.runs.items() if value == near for run in runs]


def doubts(curve: Curve, runs: list[Record]) -> list[str]:
    """What more seeds cannot mend, because each run is too short."""
    measure, whole = curve.aim.measure, Repeats([runs])
    found = [start_warning(whole, measure)]
    for repeats in whole.by_ends().values() if measure.is_key else ():
        keys = [each.key_bits_per_slot for each in repeats.summaries if each.audit.confirmed]
        if any(keys) and sum(not key for key in keys) > KEYLESS_SHARE * len(keys):
            found.append(
                "Some runs near the answer got pairs but no key. Short runs overestimate the key, "
                "because error rates that are low by chance add key, while high ones cannot make "
                "it negative. Check with more slots."
            )
    if measure.is_key and not runs[0].are_ends_listed:
        found.append(
            "With random requests, key depends on the length of a run. The answer is for runs of "
            f"{runs[0].summary.slots:,} slots."
        )
    return list(dict.fromkeys(filter(None, found)))
