"""A summary in plain words, for the closing table and the report."""

from collections.abc import Mapping
from math import floor, inf, log10

from qguard import shown
from qguard.terms import CAUSE_WORDS, FATE_WORDS, JOB_OUTCOMES, QUEUE_WARNINGS
from qguard_controller.results.periods import MIXED
from qguard_controller.results.records import Ends, NewsRow
from qguard_controller.results.statistics import Estimate
from qguard_controller.results.summary import (
    Detection,
    Dissent,
    Jobs,
    Offender,
    Period,
    Summary,
    Waits,
)
from qguard_controller.results.totals import MOST_DISSENT_SLOTS

MOST_NAMED = 5


def plus_minus(estimate: Estimate, sign: str = "") -> str:
    """Two decimals, or as many as show two digits of a small figure.

    An interval that is cut off is given by its ends. Only a difference has a `sign`.
    """
    if estimate.low is None and not sign:
        estimate = estimate.within()
    # Differences that cancel leave a rounding error, whose digits say nothing.
    mean = 0.0 if abs(estimate.mean) < 1e-9 * (estimate.ci95 or 0.0) else estimate.mean
    size = abs(mean) or estimate.ci95 or 1.0
    decimals = 0 if size >= 1_000 else min(12, max(2, 1 - floor(log10(size))))
    interval = "" if estimate.ci95 is None else f" ± {estimate.ci95:,.{decimals}f}"
    low, high = estimate.low, estimate.high
    if low is not None and high is not None and estimate != estimate.within(-inf, inf):
        decimals = min(12, max(decimals, -floor(log10(high - low or 1))))  # so that the ends differ
        interval = f" ({low:{sign},.{decimals}f} to {high:{sign},.{decimals}f})"
    return f"{mean:{sign},.{decimals}f}{interval}"


def figure(value: float | None) -> str:
    return "\N{EN DASH}" if value is None else plus_minus(Estimate(value, None))


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def sentence(text: str) -> str:
    return f"{text[:1].upper()}{text[1:].removesuffix('.')}."


def percent(part: float, whole: float) -> str:
    """Never rounds to none or all."""
    share = 100 * part / whole if whole else 0.0
    if 0 < share < 0.1:
        return "<0.1%"
    return ">99.9%" if 99.9 < share < 100 else f"{share:.1f}%"


def duration(ms: float) -> str:
    """Four significant digits, as the summary's medians have, and no exponent."""
    return f"{float(f'{ms:.4g}'):,.9f}".rstrip("0").removesuffix(".")


def slot_ranges(slots: list[int]) -> str:
    runs: list[list[int]] = []
    for slot in slots:
        if runs and runs[-1][1] == slot - 1:
            runs[-1][1] = slot
        else:
            runs.append([slot, slot])
    return ", ".join(str(first) if first == last else f"{first}-{last}" for first, last in runs)


def verdict(summary: Summary) -> str:
    reasons = []
    if summary.audit.refuted:
        reasons.append(f"the audit refuted {counted(summary.audit.refuted, 'pair')}")
    if summary.agreement.disagreeing_slots:
        reasons.append(f"plans differed in {counted(summary.agreement.disagreeing_slots, 'slot')}")
    if summary.agreement.planning_messages:
        talk = counted(summary.agreement.planning_messages, "message")
        reasons.append(f"agents sent {talk} before they had planned")
    if summary.broken_rule not in (None, summary.failure):
        reasons.append(f"qguard check found a broken rule, {summary.broken_rule}")
    elif summary.agreement.splits:
        first = summary.agreement.splits[0]
        where = f"first in slot {first.slot}, at node {first.node}"
        reasons.append(f"nodes decided differently with no fault, {where}: {first.reason}")
    if extra := summary.agreement.extra_messages_without_faults:
        reasons.append(f"agents sent {counted(extra, 'extra message')} in slots without faults")
    if summary.malformed_senders:
        reasons.append("agents sent malformed frames")
    if summary.failure is not None:
        reasons.append(f"{summary.slots} of {summary.slots_planned} slots ran: {summary.failure}")
    return summary.verdict + (f" ({'; '.join(reasons)})" if reasons else "")


def _dissent(dissent: Dissent) -> str:
    slots = dissent.slots
    cut = f" (the first {len(slots)})" if len(slots) == MOST_DISSENT_SLOTS else ""
    return f"node {dissent.node} in slot{'s' * (len(slots) > 1)} {slot_ranges(slots)}{cut}"


def agreement(summary: Summary) -> str:
    found = summary.agreement
    if found.dissent:
        named = "; ".join(map(_dissent, found.dissent[:MOST_NAMED]))
        more = len(found.dissent) - MOST_NAMED
        return f"{len(found.dissent)} of {summary.agents} agents planned differently: {named}" + (
            f"; and {more} more" if more > 0 else ""
        )
    if found.given_slots == summary.slots > 0:
        return "not applicable: the controller gave the paths of every slot"
    given = f"; not applicable to the {counted(found.given_slots, 'slot')} whose paths were given"
    return _agreed(summary) + given * bool(found.given_slots)


def _agreed(summary: Summary) -> str:
    found = summary.agreement
    if not found.checked_slots:
        shared = summary.runtime == "virtual" and summary.slots
        return "not checked" + (": the virtual runtime plans once for all agents" if shared else "")
    plans = (
        "every plan"
        if found.checked_slots == summary.slots
        else f"the plans of the {counted(found.checked_slots, 'slot')} checked"
    )
    messages = counted(max(found.planning_messages, found.extra_messages or 0), "message")
    absent = f"; {counted(found.absences, 'report')} never came" * bool(found.absences)
    compared = found.plans_compared
    if compared and compared + found.absences < summary.agents * found.checked_slots:
        agreed = f"the {counted(compared, 'plan')} that were compared all agreed"
        return f"plans were shared, and {agreed}, with {messages}{absent}"
    who = "all agents that reported" if absent else f"{summary.agents} of {summary.agents} agents"
    return f"{who} agreed on {plans}, with {messages}{absent}"


def first_dissent(summary: Summary) -> str:
    first, cost = summary.agreement.dissent[0], summary.agreement.dissent_cost
    said = (
        f"node {first.node} in slot {first.slots[0]}: {first.reason or 'it had a different plan'}"
    )
    return said + ("" if cost is None else f". All dissents together cost {counted(cost, 'pair')}")


def offenders(found: list[Offender]) -> str:
    lines = [f"node {each.node} sent {each.count:,}; first {each.first}" for each in found]
    more = f"\nand {len(lines) - MOST_NAMED} or more other nodes" * (len(lines) > MOST_NAMED)
    return "\n".join(lines[:MOST_NAMED]) + more


def detour_choices(summary: Summary) -> str:
    made, split = summary.agreement.detour_choices, summary.agreement.split_detour_choices
    if made is None:
        return "not counted"
    if not made:
        return "none: no broken hop had a detour to choose"
    if split:
        return f"{made:,}, of which {split:,} differed between the nodes involved"
    return f"{made:,}, and the nodes involved agreed on each"


def audit(summary: Summary) -> str:
    found = summary.audit
    text = f"{counted(found.confirmed, 'pair')} confirmed, {found.refuted:,} refuted"
    if found.one_sided or found.unverified:
        text += f"; not counted: {found.one_sided:,} one-sided, {found.unverified:,} unverified"
    if found.refutations:
        first = found.refutations[0]
        text += f". First, in slot {first.slot}, node {first.node}: {first.reason}"
    return text


def per_slot(summary: Summary, count: int, style: str = ".1f") -> str:
    """A long chain delivers in few of its slots, so with ranks a small rate keeps two digits."""
    rate = count / max(summary.slots, 1)
    return figure(rate) if rate < 1 and shown.has_ranks(summary) else format(rate, style)


def fates(summary: Summary) -> str:
    counts = summary.pair_fates.items()
    parts = [f"{FATE_WORDS[fate]} {per_slot(summary, n)}" for fate, n in counts if n]
    whole = "source channels per slot" if shown.has_ranks(summary) else "planned per slot"
    return f"of {per_slot(summary, summary.pairs_planned)} {whole}: {', '.join(parts) or 'none'}"


def unserved(summary: Summary) -> str:
    slots, causes = max(summary.slots, 1), summary.unserved_by_cause
    parts = [f"{CAUSE_WORDS[cause]} {n / slots:.2g}" for cause, n in causes.items()]
    return f"{sum(causes.values()) / slots:.3g} per slot: {', '.join(parts)}"


def error_rates(found: Summary | Ends) -> str:
    if found.qber_x is None or found.qber_z is None:
        return "no pair"
    return f"{found.qber_x:.2%} in X, {found.qber_z:.2%} in Z"


def key(summary: Summary) -> str:
    if summary.key_bits_per_second is not None:
        return f"{plus_minus(summary.key_bits_per_second)} bits per second"
    per_slot = Estimate(summary.key_bits_per_slot or 0.0, summary.key_bits_per_slot_ci95)
    return f"{plus_minus(per_slot)} bits per slot"


def ends(found: Ends) -> str:
    if not found.qualified:
        return "no pair"
    unit = "slot" if found.qualified_per_second is None else "second"
    pairs, bits = (
        Estimate(getattr(found, name), getattr(found, f"{name}_ci95"))
        for name in (f"qualified_per_{unit}", f"key_bits_per_{unit}")
    )
    key_bits = f" and {plus_minus(bits)} key bits" if bits.mean else ""
    return f"{plus_minus(pairs)} pairs{key_bits} per {unit}; error rates {error_rates(found)}"


def jobs(found: Jobs) -> str:
    counts = (f"{getattr(found, name):,} {name}" for name in JOB_OUTCOMES if getattr(found, name))
    return f"{found.arrived:,} arrived" + (f": {', '.join(counts)}" if found.arrived else "")


def queue_warning(found: Jobs) -> str:
    """To stand beside the share completed and the waits. Empty if there is none."""
    if found.warning is None:
        return ""
    age = counted(found.oldest_waiting_slots or 0, "slot")
    return f"Warning: {QUEUE_WARNINGS[found.warning]}; the oldest has waited {age}."


def waits(found: Waits, unit: str) -> str:
    if found.estimate is None or found.median is None or found.p95 is None:
        return "no job was completed"
    mean = plus_minus(found.estimate)
    return f"{mean} {unit}; median {duration(found.median)}, 95% within {duration(found.p95)}"


def period_slots(found: Period) -> str:
    return " to ".join(f"{slot:,}" for slot in dict.fromkeys((found.from_slot, found.to_slot)))


def period_faults(found: Period) -> str:
    return "many further changes, taken together" if found.faults == MIXED else found.faults


def detection(found: Detection) -> str:
    alarms = counted(found.false_alarms, "false alarm")
    if found.mean_slots is None:
        return f"no failure noticed; {alarms}"
    took = f"{found.mean_slots:,.1f} slots"
    if found.mean_ms is not None:
        took += f" ({duration(found.mean_ms)} ms)"
    if found.failures_noticed > 1:
        took += f" on average and {found.most_slots:,} at most"
    return f"{counted(found.failures_noticed, 'failure')} noticed, after {took}; {alarms}"


def announcement(news: NewsRow) -> str:
    what = f"Node {news.source}" if news.target is None else f"Link {news.source} to {news.target}"
    text = f"{what} {'has' if news.state == 'changed' else 'is'} {news.state}"
    if news.success is not None:
        text += f": success {news.success:.3g}, fidelity {news.fidelity:.3f}"
    return text + " (a false alarm)" * (news.since_slot is None and news.state != "up")


def messages(summary: Summary) -> str:
    slots = max(summary.slots, 1)
    parts = [
        f"{kind.replace('_', ' ')} {per_slot(summary, n, ',.0f')}"
        for kind, n in summary.messages.items()
        if n
    ]
    return f"{sum(summary.messages.values()) / slots:,.0f} per slot: {', '.join(parts) or 'none'}"


def message_bytes(sizes: Mapping[str, int | None], slots: int) -> str:
    known = {kind: n / slots for kind, n in sizes.items() if n}
    parts = ", ".join(f"{kind.replace('_', ' ')} {n:,.0f}" for kind, n in known.items())
    if unknown := [kind.replace("_", " ") for kind, n in sizes.items() if n is None]:
        return (
            f"per slot: {parts}. Unknown for {', '.join(unknown)}, "
            "because some agents do not count bytes"
        )
    return f"{sum(known.values()):,.0f} per slot, without TCP and encryption overhead: {parts}"


def deadlines(summary: Summary) -> str:
    by_phase = summary.missed_deadlines_by_phase
    parts = [f"{phase.replace('_', ' ')} {count:,}" for phase, count in by_phase.items() if count]
    return f"{summary.missed_deadlines:,}: {', '.join(parts)}" if parts else "none"
