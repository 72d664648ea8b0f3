"""Which figures a run has. The closing table, the report and a sweep show only those."""

from qguard_controller.results.summary import Summary

# Key is added up slot by slot, so key that came and went again leaves a rounding error.
LEAST_KEY_BITS_PER_SLOT = 1e-12


def has_rate(summary: Summary) -> bool:
    return summary.qualified_per_second is not None and summary.audit.confirmed > 0


def has_key(summary: Summary) -> bool:
    return (summary.key_bits_per_slot or 0.0) > LEAST_KEY_BITS_PER_SLOT


def has_ranks(summary: Summary) -> bool:
    """An algorithm can rank repeaters with no key in the scenario, so the fates tell."""
    return "expired" in summary.pair_fates


def has_periods(summary: Summary) -> bool:
    return len(summary.periods) > 1


def has_period_rates(summary: Summary) -> bool:
    return any(each.qualified_per_second is not None for each in summary.periods)


def has_detection(summary: Summary) -> bool:
    found = summary.detection
    return found is not None and (found.announcements > 0 or has_periods(summary))


def has_ends(summary: Summary) -> bool:
    """Whether there are pairs of ends to compare: a single one's figures are the run's."""
    return len(summary.ends) > 1 and summary.audit.confirmed > 0
