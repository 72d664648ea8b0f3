"""The notes and warnings that a run's totals call for."""

from operator import attrgetter

from qguard_controller.audit.extras import MALFORMED
from qguard_controller.results.job_totals import never_arrived
from qguard_controller.results.summary import Unserved
from qguard_controller.results.totals import Totals
from qguard_core.physics.key import LEAST_WERNER_FIDELITY
from qguard_core.schedule import ROUNDING_MS

MOST_NAMED = 20
SEVERAL_SLOTS = 3  # fewer would be over before rerouting could help
WORTH_A_WINDOW = 1.05  # the least gain in a link's pairs per second
BLOCKED_SHARE = 0.05  # of the planned pairs, above which blocked channels get a warning


def on_the_clock(totals: Totals) -> list[str]:
    if totals.jobs is not None and totals.untimed_slots == totals.slots > 0:
        return ["Nothing in this scenario takes time, so jobs count a slot as 1 ms."]
    return []


def on_the_window(totals: Totals) -> list[str]:
    """Suggests a generation window where channels try once, and then mostly wait for messages."""
    tables, slots = totals.experiment.conditions.tables, totals.busy_slots
    rules, attempts = tables.rules, sorted(tables.physics.attempts, key=attrgetter("success"))
    tries_once = all(each.count == 1 for each in attempts)
    if totals.untimed_slots or not (slots and attempts and rules.delay_bounds_ms and tries_once):
        return []
    link, slot_ms = attempts[len(attempts) // 2], totals.busy_ms / slots
    working_ms = max(rules.generation_ms, link.interval_ms) + 2 * rules.busy_ms
    if slot_ms <= max(2 * working_ms, rules.least_slot_ms + ROUNDING_MS):
        return []

    def pairs_per_ms(tries: int) -> float:
        window_ms = tries * link.interval_ms - rules.generation_ms
        return (1 - (1 - link.success) ** tries) / (slot_ms + window_ms)

    tries = max({round(1.2**step) for step in range(120)}, key=pairs_per_ms)
    gain = pairs_per_ms(tries) * slot_ms / link.success if link.success else 0.0
    if tries == 1 or gain < WORTH_A_WINDOW:
        return []
    return [
        f"Each channel tries once per slot, and most of the slot's {slot_ms:.3g} ms is spent "
        f"waiting for messages. With a generation window it could try again: at "
        f"physics.generation_ms = {1.005 * tries * link.interval_ms:.3g}, a typical link would "
        f"make about {gain:.2g} times as many pairs per second, though they would be older."
    ]


def on_rates(totals: Totals) -> list[str]:
    if not 0 < totals.untimed_slots < totals.slots:
        return []
    jobs = "" if totals.jobs is None else " Jobs count each of those slots as 1 ms."
    return [
        f"{totals.untimed_slots:,} of {totals.slots:,} slots take no time, because they have no "
        f"delays, so the run has no rates per second.{jobs} faults.from_slot and faults.to_slot "
        "also limit the latency to their range. To get rates, apply the latency to all slots and "
        "put the other faults in faults.episodes, or give every slot a length with "
        "protocol.slot_ms."
    ]


def on_key(totals: Totals) -> list[str]:
    keyless, served = totals.ends.keyless()
    if not keyless:
        return []
    which = (
        "No pair of end nodes gets any"
        if keyless == served
        else f"{keyless:,} of {served:,} pairs of end nodes get no"
    )
    why = "their error rates are too high"
    if totals.unserved.lowest_threshold < LEAST_WERNER_FIDELITY:
        why = (
            f"{why}. A Werner pair gives no key below a fidelity of {LEAST_WERNER_FIDELITY}, and "
            f"the threshold of {totals.unserved.lowest_threshold:g} accepts such pairs"
        )
    return [f"{which} secret key: {why}."]


def on_shared_plans(totals: Totals) -> list[str]:
    sums, is_asked = totals.sums, totals.experiment.setup.shares_plans
    if is_asked and sums["plans_compared"] == sums["reporting_agents"] > 0:
        return ["--plans shared had no effect: no process has enough agents to share a plan."]
    return []


def on_mishaps(totals: Totals) -> list[str]:
    """Warnings of harm that no injected fault explains."""
    sums, warnings = totals.sums, []
    if sums["host_late"]:
        warnings.append(
            f"The host, not an injected fault, made {sums['host_late']} messages miss their "
            "deadline, so the results may be too low. Raise protocol.host_slack_ms, or use "
            "the virtual runtime."
        )
    if sums["out_of_step"]:
        warnings.append(
            f"In {sums['out_of_step']} slots, agents waited out injected delays and losses in real "
            "time, because an agent stalled, left or does not support lockstep. In those slots the "
            "retries may differ from the virtual runtime's, and so may the deliveries if memories "
            "decay."
        )
    if sums["real_loss"]:
        warnings.append(
            f"{sums['real_loss']} messages could not be sent, because an agent was gone or had "
            "stopped reading. This was a real failure, not an injected fault."
        )
    setup = totals.experiment.setup
    absent = len(setup.network.nodes) * totals.slots - sums["reporting_agents"]
    undisturbed = not (
        sums["injected_loss"]
        or setup.faults.does_harm
        or totals.experiment.scenario.faults.episodes
    ) and not (
        warnings
        or absent
        or totals.offences.total(MALFORMED)
        or sums["disagreeing"]
        or sums["late"]
    )
    unaccounted = sums["pairs_lost_message"] + sums["pairs_unexplained"]
    if undisturbed and (unaccounted or sums["split_detour_choices"]):
        warnings.append(
            f"With no fault injected, {unaccounted} pairs are unaccounted for and "
            f"{sums['split_detour_choices']} detour choices differed between nodes, so nodes "
            f"running {setup.algorithm.name} chose differently where they must agree. Both ends of "
            "a hop must choose the same target and purify the same pairs, and the nodes around a "
            "broken hop must choose the same detour. Use only link state that all of them have "
            "received."
        )
    return warnings


def on_failures(totals: Totals) -> list[str]:
    scenario, slots = totals.experiment.scenario, totals.sums["slots_through_dead"]
    warnings = []
    if slots >= SEVERAL_SLOTS and not scenario.protocol.reroute:
        warnings.append(
            f"In {slots:,} slots the plan used a node or a link that had failed, because nodes "
            "do not learn of failures. Set protocol.reroute = true to route around them."
        )
    faults, rows = scenario.faults, scenario.faults.from_files.changes
    if faults.link_down_slots and totals.slots and not slots:
        warnings.append(
            "No random outage struck a link that a plan used, so the figures and their intervals "
            "do not allow for outages. Run more slots."
        )
    if faults.stale_network and scenario.protocol.reroute and not totals.sums["disagreeing"]:
        warnings.append(
            "faults.stale_network had no effect: no change to the network was announced for its "
            "nodes to miss."
        )
    if missed := totals.missed_ranges.ends_ms:
        warnings.append(
            f"{len(missed):,} of the faults' ranges had no effect, because no slot began in them. "
            f"The first ends at {missed[0]:g} ms. Make each at least one slot long."
        )
    due_ms = [each.from_ms for each in faults.ranged if each.from_ms] + [r.at_ms for r in rows[:1]]
    late_ms = [at_ms for at_ms in due_ms if at_ms > totals.last_start_ms + ROUNDING_MS]
    if late_ms and totals.slots == scenario.slots:
        warnings.append(
            f"The last slot began at {totals.last_start_ms:.6g} ms, so the faults that start at "
            f"{min(late_ms):g} ms or later never happened. Run more slots."
        )
    return warnings


def on_changes(totals: Totals) -> list[str]:
    """A note on the rows that never came. If none came, that is warned of instead."""
    scenario = totals.experiment.scenario
    rows = scenario.faults.from_files.changes if totals.slots == scenario.slots else ()
    last_ms = totals.last_start_ms + ROUNDING_MS
    late = sum(row.slot >= totals.slots or row.at_ms > last_ms for row in rows)
    if late in (0, len(rows)):
        return []
    began = f", which began at {totals.last_start_ms:.6g} ms" * bool(rows[-1].at_ms)
    return [f"{late:,} of the {len(rows):,} changes in the table lie after the last slot{began}."]


def on_kept_pairs(totals: Totals) -> list[str]:
    cutoff_ms = totals.experiment.scenario.protocol.cutoff_ms
    slot_ms = totals.busy_ms / max(totals.busy_slots, 1)
    if cutoff_ms and cutoff_ms < slot_ms and not totals.sums["kept_pairs"]:
        return [
            f"No pair was kept, because protocol.cutoff_ms = {cutoff_ms:g} is shorter than a slot, "
            f"which lasts {slot_ms:.3g} ms. Raise it."
        ]
    blocked, planned = totals.sums["pairs_blocked"], totals.sums["pairs_planned"]
    if not blocked or blocked < BLOCKED_SHARE * planned:
        return []
    return [
        f"{blocked / planned:.0%} of the planned pairs were not made, because their channel held a "
        "kept pair that was below the threshold. Unless such pairs can be purified, a smaller "
        "protocol.keep_slots, or 0, delivers more pairs."
    ]


def on_requests(totals: Totals, unserved: list[Unserved]) -> list[str]:
    sums, warnings = totals.sums, []
    if totals.jobs is not None:
        warnings += never_arrived(totals.experiment.workload, totals.emulated_ms)
        warnings += totals.jobs.warnings()
    warnings += [
        f"The request from {each.source} to {each.destination} at threshold {each.threshold:g} "
        f"got nothing: {each.reason}."
        for each in unserved[:MOST_NAMED]
    ]
    if len(unserved) > MOST_NAMED:
        warnings.append(f"{len(unserved) - MOST_NAMED} more requests got nothing.")
    if totals.experiment.workload.is_random:
        if totals.unserved.unreachable:
            kind = "requests" if totals.experiment.is_driven else "random requests"
            warnings.append(
                f"{totals.unserved.unreachable} of {sums['requests']} {kind} were "
                "unreachable: the network does not connect their ends."
            )
        if sums["requests"] and not sums["qualified"]:
            warnings.append(f"Nothing was delivered. {totals.unserved.overall()}.")
    return warnings
