"""Jobs: the queue, deadlines, arrivals, their tables, and how q-guard-plus serves them."""

import csv
from itertools import pairwise

import pytest

import qguard
from tests.core.harness import network_of
from tests.core.harness import qguard as cli

SURE = {"swap_success": 1, "fidelity_noise": 0}
LINK = network_of({"AB": (4, 1.0)})
BOTTLENECK = network_of(
    {"AX": (4, 1.0), "BX": (4, 1.0), "XY": (1, 1.0), "YC": (4, 1.0), "YD": (4, 1.0)}
)


def job(ends="AB", **more):
    return {"source": ends[0], "destination": ends[1], "threshold": 0.5} | more


def run(*fixed, network=LINK, slots=6, requests=None, **settings):
    requests = requests or {"fixed": fixed}
    scenario = qguard.Scenario(slots=slots, physics=SURE, requests=requests, **settings)
    return qguard.run(scenario, network=network, runtime="virtual")


def story(result, *columns):
    return [tuple(row[name] for name in columns) for row in result.jobs]


def test_a_job_waits_until_it_has_its_pairs_and_the_rest_are_surplus():
    result = run(job(pairs=10, slot=1))
    columns = ("arrival_ms", "outcome", "delivered", "time_to_serve_ms", "slots_to_serve")
    assert story(result, *columns) == [(1, "completed", 10, 3, 3)]
    assert [row["qualified"] for row in result.slots] == [0, 4, 4, 2, 0, 0]
    assert {each["job"] for each in result.deliveries} == {0}
    summary = result.summary
    assert summary.pair_fates["surplus"] == 2 == summary.pairs_planned - summary.audit.confirmed
    assert summary.qualified_per_second is None
    assert "jobs count a slot as 1 ms" in summary.notes[0]


def test_a_job_with_no_time_of_arrival_comes_again_as_soon_as_it_ends():
    result = run(job(pairs=5), slots=5)
    assert story(result, "arrival_ms", "outcome", "delivered") == [
        (0, "completed", 5),
        (2, "completed", 5),
        (4, "waiting", 4),
    ]
    found = result.summary.jobs
    assert (found.arrived, found.completed, found.waiting, found.slots_to_serve.mean) == (
        3,
        2,
        1,
        2,
    )
    assert "1 of 3 jobs were still waiting" in result.summary.warnings[-1]


@pytest.mark.parametrize(
    ("deadline_ms", "outcome", "delivered", "late"),
    [(12, "completed", 8, 0), (11.9, "expired", 4, 4), (10, "expired", 4, 0), (1, "expired", 0, 4)],
)
def test_a_pair_counts_only_if_it_comes_by_the_deadline(deadline_ms, outcome, delivered, late):
    """Slots last 10 ms, and their pairs come 2 ms in."""
    timing = {"protocol": {"slot_ms": 10, "k": 0}, "faults": {"latency_ms": 2}}
    result = run(job(pairs=8, slot=0, deadline_ms=deadline_ms), **timing)
    assert story(result, "outcome", "delivered") == [(outcome, delivered)]
    assert result.summary.pair_fates["past_deadline"] == late
    assert result.summary.jobs.time_to_serve_ms.mean == (12 if delivered == 8 else None)


def test_a_job_that_arrives_within_a_slot_waits_for_the_next():
    result = run(
        job(pairs=1, arrival_ms=13),
        job(pairs=1, arrival_ms=2, deadline_ms=3),
        protocol={"slot_ms": 10},
    )
    columns = ("arrival_ms", "outcome", "time_to_serve_ms", "slots_to_serve")
    assert story(result, *columns) == [(2, "expired", None, None), (13, "completed", 7, 1)]


def test_an_idle_network_waits_for_the_next_arrival():
    result = run(job(pairs=1, arrival_ms=500), faults={"latency_ms": 1}, protocol={"k": 0})
    assert story(result, "time_to_serve_ms") == [(1,)]


def test_a_slot_in_which_a_coordinator_had_no_pair_to_route_is_not_idle():
    scenario = qguard.Scenario(
        algorithm="slmp",
        slots=30,
        physics={"operation_us": 100},
        requests={"fixed": [job(pairs=3, arrival_ms=50, deadline_ms=1000)]},
    )
    result = qguard.run(scenario, network=network_of({"AB": (1, 0.3)}), runtime="virtual")
    (slots,) = [row["slots_to_serve"] for row in result.jobs]
    assert slots > 3
    # Each slot lasts one attempt of 0.05 ms, and the last pair is known as its slot begins.
    assert result.jobs[0]["time_to_serve_ms"] == pytest.approx(0.05 * (slots - 1))


def test_a_request_without_pairs_beside_a_job_takes_all_that_it_can():
    network = network_of({"AB": (4, 1.0), "BC": (3, 1.0)})
    result = run(job(pairs=1, slot=0), job("BC"), network=network)
    assert [row["qualified"] for row in result.slots] == [4, 3, 3, 3, 3, 3]
    assert result.summary.jobs.arrived == 1


def test_count_keeps_that_many_jobs_waiting():
    result = run(network=BOTTLENECK, slots=30, requests={"count": 5, "pairs": 3, "threshold": 0.5})
    assert {row["requests"] for row in result.slots} == {5}
    assert len({(row["source"], row["destination"]) for row in result.jobs}) > 10


def test_poisson_arrivals_are_the_same_however_long_the_slots_are():
    requests = {"rate_per_second": 200, "pairs": 1, "threshold": 0.5}
    short, long = (
        run(
            network=BOTTLENECK,
            slots=slots,
            requests=requests,
            protocol={"slot_ms": ms},
            algorithm=name,
        )
        for slots, ms, name in ((500, 4, "q-cast"), (100, 20, "q-guard-plus"))
    )
    columns = ("job", "source", "destination", "arrival_ms")
    assert story(short, *columns) == story(long, *columns)
    times_ms = [row["arrival_ms"] for row in short.jobs]
    assert len(times_ms) == pytest.approx(400, abs=60)
    long_gaps = sum(after - before > 5 for before, after in pairwise(times_ms))
    assert long_gaps / len(times_ms) == pytest.approx(0.368, abs=0.07)
    assert not any("queue" in warning for warning in short.summary.warnings)


def test_an_overloaded_queue_is_bounded_counts_what_it_drops_and_warns():
    requests = {"rate_per_second": 3000, "pairs": 4, "threshold": 0.5}
    growing = run(slots=60, requests=requests).summary
    assert "The queue keeps growing" in growing.warnings[-1]
    bounded = run(slots=60, requests=requests | {"queue_limit": 20})
    found = bounded.summary.jobs
    assert max(row["requests"] for row in bounded.slots) == 20
    assert found.arrived == growing.jobs.arrived == found.completed + found.dropped + found.waiting
    assert f"{found.dropped} of {found.arrived} jobs were dropped" in " ".join(
        bounded.summary.warnings
    )


def test_a_plugin_sees_each_jobs_state_and_the_slot():
    class Curious(qguard.Algorithm):
        def reserve(self, planner):
            (seen,) = planner.requests
            if planner.slot == 2:
                raise ValueError(
                    (
                        planner.now_ms,
                        seen.job,
                        seen.pairs,
                        seen.delivered,
                        seen.waited_ms,
                        seen.left_ms,
                    )
                )
            super().reserve(planner)

    with pytest.raises(qguard.RunError, match=r"\(6.0, 0, 92, 8, 6.0, 44.0\)"):
        run(job(pairs=100, deadline_ms=50), algorithm=Curious, protocol={"slot_ms": 3})


def test_a_request_file_of_jobs_runs_is_saved_and_repeats(tmp_path):
    (tmp_path / "links.csv").write_text("source,target,length_km,channels,success\nA,B,1,4,1\n")
    (tmp_path / "jobs.csv").write_text(
        "Source;Destination;Pairs;Arrival (s);Deadline ms\n"
        "A;B;6;0,0015;\nB;A;400;0;2,5\nA;B;99;0,004;\n"
    )
    files = (
        "--topology",
        tmp_path / "links.csv",
        "--set",
        f"requests.file={tmp_path / 'jobs.csv'}",
    )
    done = cli("run", *files, "--slots=6", "--runtime=virtual", "--out", tmp_path / "out")
    assert "3 arrived: 1 completed, 1 expired, 1 waiting" in done.stdout, done.stderr
    with (tmp_path / "out" / "jobs.csv").open() as file:
        assert [row["arrival_ms"] for row in csv.DictReader(file)] == ["0.0", "1.5", "4.0"]
    again = qguard.run(tmp_path / "out" / "scenario.toml", runtime="virtual")
    assert again.jobs == qguard.load_run(tmp_path / "out").jobs


@pytest.mark.parametrize(
    ("requests", "message"),
    [
        ({"deadline_ms": 5}, "deadline_ms is for jobs"),
        ({"rate_per_second": 5}, "rate_per_second is for jobs"),
        ({"rate_per_second": 5, "pairs": 1, "count": 2}, "keep only one"),
        ({"fixed": [job(arrival_ms=1)]}, "has arrival_ms, which is for jobs"),
        ({"fixed": [job(pairs=1, slot=1, arrival_ms=1)]}, "each say when it comes"),
        ({"pairs": 0}, "must be at least 1"),
    ],
)
def test_bad_demand_is_refused_with_the_cause(requests, message):
    with pytest.raises(qguard.InputError, match=message):
        qguard.Scenario(requests=requests)


def plus(*fixed, **settings):
    return run(
        *fixed, **{"algorithm": "q-guard-plus", "network": BOTTLENECK, "slots": 40} | settings
    )


@pytest.mark.parametrize(
    "more", [{}, {"pairs": 3}, {"pairs": 1000}, {"pairs": 3, "deadline_ms": 9}]
)
def test_q_guard_plus_shares_a_bottleneck_between_equals(more):
    summary = plus(job("AC", **more), job("BD", **more)).summary
    assert summary.fairness > 0.95
    assert summary.qualified_per_slot.mean == 1
    if not more:
        assert plus(job("AC"), job("BD"), algorithm="q-guard").summary.fairness == 0.5


def test_q_guard_plus_completes_five_jobs_from_one_hub_on_a_ring():
    ring = network_of({a + b: (1, 0.8) for a, b in zip("ABCDEFGH", "BCDEFGHA", strict=True)})
    jobs = [job("A" + end, pairs=5, slot=0) for end in "BCDEG"]
    assert plus(*jobs, network=ring, slots=60).summary.jobs.completed == 5


def test_q_guard_plus_reserves_no_more_than_a_job_needs():
    line = network_of({"AB": (8, 1.0), "BC": (8, 1.0)})
    summary = plus(job("AC", pairs=3, slot=0), network=line).summary
    assert (summary.pairs_planned, summary.jobs.slots_to_serve.mean) == (3, 1)


def test_q_guard_plus_prefers_the_urgent():
    jobs = job("AC", pairs=5, slot=0, deadline_ms=10), job("BD", pairs=5, slot=0, deadline_ms=5)
    assert story(plus(*jobs), "time_to_serve_ms") == [(10,), (5,)]


def test_q_guard_plus_starves_no_job_behind_urgent_or_hopeless_ones():
    patient = job("BD", pairs=2, slot=0)
    assert plus(job("AC", pairs=2, deadline_ms=4), patient).jobs[1]["outcome"] == "completed"
    faults = {"crash": [{"node": "A"}]}
    assert (
        plus(job("AC", pairs=2, slot=0), patient, faults=faults).jobs[1]["outcome"] == "completed"
    )
