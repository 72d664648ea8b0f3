"""From a run's totals to its summary."""

from itertools import islice

from qguard_controller.audit.extras import EXTRA, EXTRA_UNDER_FAULTS, MALFORMED
from qguard_controller.results import remarks
from qguard_controller.results.records import (
    MESSAGE_KINDS,
    MISHAPS,
    WAITING_PHASES,
)
from qguard_controller.results.statistics import Estimate
from qguard_controller.results.summary import (
    Agreement,
    Audit,
    Dissent,
    Summary,
    Verdict,
    most_served,
)
from qguard_controller.results.totals import Totals
from qguard_core import VERSION

MOST_ENDS = 100


def summarise(totals: Totals, runtime: str, startup_seconds: float, failure: str | None) -> Summary:
    experiment, sums = totals.experiment, totals.sums
    agents = len(experiment.network.nodes)
    verdict: Verdict = "valid"
    offences = totals.offences
    is_broken = (
        totals.splits
        or offences.total(EXTRA, MALFORMED)
        or (experiment.broken_rule and failure is None)
    )
    if sums["refuted"] or sums["disagreeing"] or sums["planning_messages"] or is_broken:
        verdict = "invalid"
    elif failure is not None or totals.slots < experiment.scenario.slots:
        verdict = "incomplete"
    missed = {phase: sums[f"missed_{phase}"] for phase in totals.in_use(WAITING_PHASES)}
    unserved = totals.unserved.listed()
    unseen_pairs = totals.samples["qualified"].unseen(totals.burst)
    unseen_bits = totals.ends.unseen_bits(unseen_pairs)
    doubt, depend = totals.ends.key_doubt(), experiment.slots_depend
    key_per_slot = totals.key_in_slots.estimate(depend, unseen_bits, doubt) or Estimate(0.0, None)
    pairs_per_second = key_per_second = None
    if not totals.untimed_slots:
        pairs_per_second = totals.pairs_in_time.estimate(depend, unseen_pairs)
        key_per_second = totals.key_in_time.estimate(depend, unseen_bits, doubt)
    requests_per_slot = sums["requests"] / max(totals.slots, 1)
    served = totals.estimate("served").within(
        0.0, most_served(requests_per_slot, bool(totals.jobs))
    )
    return Summary(
        qguard_version=VERSION,
        verdict=verdict,
        failure=failure,
        broken_rule=experiment.broken_rule,
        algorithm=experiment.setup.algorithm.name,
        runtime=runtime,
        slots=totals.slots,
        slots_planned=experiment.scenario.slots,
        agents=agents,
        requests_per_slot=requests_per_slot,
        swapped_per_slot=totals.estimate("swapped"),
        qualified_per_slot=totals.estimate("qualified"),
        served_per_slot=served,
        deliveries_digest=totals.digest.hexdigest(),
        agreement=Agreement(
            checked_slots=sums["agreement_checked"],
            disagreeing_slots=sums["disagreeing"],
            dissenters=list(totals.dissent),
            dissent=[
                Dissent(node, slots, offences.first("dissent", node))
                for node, slots in totals.dissent.items()
            ],
            planning_messages=sums["planning_messages"],
            absences=agents * totals.slots - sums["reporting_agents"],
            detour_choices=sums.get("detour_choices"),
            split_detour_choices=sums.get("split_detour_choices"),
            splits=totals.splits,
            extra_messages=offences.total(EXTRA, EXTRA_UNDER_FAULTS),
            extra_messages_without_faults=offences.total(EXTRA),
            extra_senders=offences.worst(EXTRA, EXTRA_UNDER_FAULTS),
            dissent_cost=None if sums["cost_unknown"] else sums["dissent_cost"],
            given_slots=sums["paths_given"],
            plans_compared=sums.get("plans_compared"),
        ),
        audit=Audit(
            confirmed=sums["qualified"],
            one_sided=sums["one_sided"],
            unverified=sums["unverified"],
            refuted=sums["refuted"],
            refutations=totals.refutations,
        ),
        messages={kind: sums[f"messages_{kind}"] for kind in totals.in_use(MESSAGE_KINDS)},
        message_bytes=totals.message_bytes(),
        mishaps={name: sums[name] for name in MISHAPS},
        missed_deadlines=sum(missed.values()),
        missed_deadlines_by_phase=missed,
        timeout_ms=experiment.setup.rules.timeout_ms,
        phase_ends_ms={phase: each.median_and_worst() for phase, each in totals.phase_ends.items()},
        stored_ms=totals.stored.median_and_worst(),
        pairs_planned=sums["pairs_planned"],
        pair_fates={fate: sums[f"pairs_{fate}"] for fate in totals.fates()},
        unserved=unserved,
        notes=[
            *experiment.notes,
            *remarks.on_the_clock(totals),
            *remarks.on_the_window(totals),
            *remarks.on_key(totals),
            *remarks.on_changes(totals),
        ],
        warnings=[
            *experiment.warnings,
            *remarks.on_rates(totals),
            *remarks.on_mishaps(totals),
            *remarks.on_shared_plans(totals),
            *remarks.on_failures(totals),
            *remarks.on_kept_pairs(totals),
            *remarks.on_requests(totals, unserved),
        ],
        startup_seconds=round(startup_seconds, 6),
        seconds_per_slot=round(totals.wall_seconds / max(totals.slots, 1), 6),
        unserved_by_cause=dict(totals.unserved.causes.most_common()),
        emulated_ms=totals.emulated_ms,
        longest_slot_ms=totals.longest_slot_ms,
        qualified_per_second=pairs_per_second,
        key_bits_per_second=key_per_second,
        key_bits_per_slot=key_per_slot.mean,
        key_bits_per_slot_ci95=key_per_slot.ci95,
        key_bits_per_slot_low=key_per_slot.low,
        key_bits_per_slot_high=key_per_slot.high,
        mean_fidelity=totals.ends.mean("fidelity"),
        qber_x=totals.ends.mean("qber_x"),
        qber_z=totals.ends.mean("qber_z"),
        fairness=totals.ends.fairness(),
        malformed_senders=offences.worst(MALFORMED),
        periods=totals.periods.periods(),
        detection=totals.periods.detection(not totals.untimed_slots)
        if experiment.scenario.protocol.reroute
        else None,
        ends_without_pairs=totals.ends.without_pairs(),
        ends=list(islice(totals.ends_rows(), MOST_ENDS)),
        jobs=None if totals.jobs is None else totals.jobs.summary(),
    )
