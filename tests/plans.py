"""Phase 2 outside a run."""

from qguard_core.planning.planner import Planning


def make_plan(tables, reserve, requests):
    return Planning(reserve, has_memory=True).plan(tables, requests)
