"""Each law of the clock in `qguard check` catches a fault that is planted for it."""

from itertools import islice

import pytest
from msgspec.structs import replace

import qguard
from qguard.campaign import checking
from qguard.campaign.cases import case
from qguard.campaign.checking import check_seed
from qguard.campaign.laws import check_a_law
from qguard.campaign.rules import BrokenRule
from qguard_controller import run_clock
from qguard_controller.audit.losses import Losses
from qguard_controller.run_clock import RunClock
from qguard_controller.signalling import Signalling


def ignores_attempts(patch):
    of = Signalling.of
    patch.setattr(Signalling, "of", lambda *given: (of(*given)[0], 0.0))


def ends_with_the_last_agent(patch):
    of = Signalling.of
    patch.setattr(Signalling, "of", lambda *given: (0.0, of(*given)[1]))


def waits_for_every_node(patch):
    patch.setattr(run_clock, "holders", lambda reports: list(reports.values()))


def stands_still_in_an_outage(patch):
    close = RunClock.close_slot

    def buggy(self, tables, true, played, *more):
        time = close(self, tables, true, played, *more)
        return time if played.reports else replace(time, duration_ms=0.0)

    patch.setattr(RunClock, "close_slot", buggy)
    patch.setattr(checking, "check_slot_length", lambda *_: None)  # the first law sees it too


def adds_a_fixed_guard_time(patch):
    of = Signalling.of
    patch.setattr(Signalling, "of", lambda *given: (of(*given)[0] + 0.01, of(*given)[1]))


def forgets_failed_swaps(patch):
    class Buggy(Losses):
        def book(self, request, fate, pairs):
            if fate != "swap":
                super().book(request, fate, pairs)

    patch.setattr("qguard_controller.collector.Losses", Buggy)


@pytest.mark.parametrize(
    ("plant", "said"),
    [
        (ignores_attempts, "more pairs than attempts"),
        (ends_with_the_last_agent, "shorter than its plan's signalling"),
        (waits_for_every_node, "a dead end"),
        (stands_still_in_an_outage, "raised a request's rate"),
        (adds_a_fixed_guard_time, "times as long"),
        (forgets_failed_swaps, "delivered and lost pairs do not add up"),
    ],
)
@pytest.mark.slow
def test_the_campaign_finds_a_planted_fault(plant, said, monkeypatch):
    plant(monkeypatch)
    failed = (each for each in map(check_seed, range(200)) if said in (each.failure or ""))
    (finding,) = islice(failed, 1)
    monkeypatch.undo()
    assert check_seed(finding.seed).failure is None


def test_a_dead_end_that_decides_a_tie_between_routes_must_still_cost_no_time(monkeypatch):
    tied = case(11039949)
    assert check_a_law(tied) == "dead_ends"
    of = Signalling.of

    def waits_for_the_longest_link(self, tables, plan):
        return max(link.length_km for link in tables.network.links), of(self, tables, plan)[1]

    monkeypatch.setattr(Signalling, "of", waits_for_the_longest_link)
    with pytest.raises(BrokenRule, match="a dead end"):
        check_a_law(tied)


def test_most_seeds_try_a_law_that_compares_two_runs():
    applied = [check_a_law(case(seed)) for seed in range(30)]
    assert all(applied.count(law) >= 6 for law in ("dead_ends", "outages", "scalings"))


@pytest.mark.parametrize("algorithm", ["q-cast", "greedy", "slmp"])
@pytest.mark.parametrize("seed", range(3))
def test_a_slot_in_which_all_goes_well_lasts_exactly_as_long_as_its_plan_needs(algorithm, seed):
    scenario = qguard.Scenario(
        algorithm=algorithm,
        slots=4,
        seed=seed,
        network={"nodes": 16, "degree": 4, "loss_db_per_km": 0},
        physics={"swap_success": 1, "operation_us": 30},
        protocol={"k": seed + 1},
        requests={"count": 2, "threshold": 0.3},
        faults={"latency_us_per_km": 5, "latency_ms": 0.02},
    )
    for row in qguard.run(scenario, runtime="virtual").slots:
        assert row["qualified"]
        assert row["needed_ms"] == pytest.approx(row["final_end_ms"])
