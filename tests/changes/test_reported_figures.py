"""The figures that a user reads, where tables, idle queues, file delays and kills meet."""

import re
import shutil

import pytest

import qguard
from qguard.report import write_report
from qguard.runs.emulate import emulate, make_runtime
from qguard.runs.prepare import prepare_run
from tests.changes.support import column, network, news, run, scenario

REROUTE = {"reroute": True, "slot_ms": 10}
UNEQUAL = "source,target,length_km,latency_ms\nS,D,10,0.3\nD,A,10,0.5\nA,B,10,0.5\n"


def from_file(tmp_path, **sections):
    (tmp_path / "links.csv").write_text(UNEQUAL)
    hardware = {"channels": 1, "qubits": 4, "fidelity": 0.99, "mean_success": 1}
    settings = {
        "slots": 6,
        "network": {"file": str(tmp_path / "links.csv")} | hardware,
        "physics": {"fidelity_noise": 0, "coherence_ms": 1000},
        "protocol": {"k": 0},
        "requests": {"fixed": [{"source": "S", "destination": "D"}]},
    }
    return qguard.Scenario(**settings | sections)


def whole_and_killed(tmp_path, given, net=None):
    """The same run, as it ended and as a kill after its last slot leaves it."""
    prepared, first = prepare_run(given, net, "virtual"), []
    experiment, folder = prepared.experiment, tmp_path / "run"

    def keep(_):
        first.append((folder / "summary.json").read_bytes())

    whole = emulate(experiment, make_runtime(experiment, "virtual"), folder, observers=[keep])
    killed = shutil.copytree(folder, tmp_path / "killed")
    (killed / "summary.json").write_bytes(first[0])
    return whole, qguard.load_run(killed)


def test_later_rows_of_a_table_do_not_shorten_the_time_to_detection():
    # The link dies in slot 10. Later rows only move its fidelity by 0.0001.
    # Slots 8 and 9 failed by chance, and 2 ** -30 < 1e-9, so it is announced in slot 38.
    rows = [(0, 10, {"channels": 0})]
    rows += [(0, slot, {"fidelity": 0.98 + 1e-4 * (slot % 2)}) for slot in range(10, 50)]
    result = run(network("SD", success=0.5), changes=rows, protocol=REROUTE, slots=50)
    assert news(result) == [(38, "S", "D", "down", 10)]
    assert result.summary.detection.mean_ms == pytest.approx(280)


def test_a_measured_success_that_wobbles_is_dated_from_its_fall():
    net, settings = network("SD", channels=4, success=0.8), {"protocol": REROUTE, "slots": 40}
    rows = [(0, slot, {"success": 0.4 + 1e-6 * (slot % 2)}) for slot in range(10, 40)]
    step, wobbly = (run(net, changes=each, **settings) for each in (rows[:1], rows))
    assert news(wobbly) == news(step) == [(28, "S", "D", "changed", 10)]


def test_one_failure_that_is_announced_twice_counts_once():
    # One row. Its fidelity is noticed after 1 slot, and its success some slots later.
    rows = [(0, 10, {"success": 0.3, "fidelity": 0.9})]
    result = run(network("SD", channels=4, success=0.8), changes=rows, protocol=REROUTE, slots=40)
    found = result.summary.detection
    assert (found.announcements, found.failures_noticed, found.mean_slots) == (2, 1, 1)


def test_a_slight_change_of_fidelity_does_not_make_false_alarms_true():
    # Lost messages cause the same three announcements with and without the row.
    settings = {"protocol": REROUTE | {"retries": 0}, "faults": {"loss": 0.5}, "slots": 40}
    for rows in ([], [(0, 0, {"fidelity": 0.989})]):
        found = run(network("SD"), changes=rows, **settings).summary.detection
        assert (found.false_alarms, found.failures_noticed) == (3, 0)


EPISODE = {"from_slot": 2, "to_slot": 3, "latency_ms": 5}


@pytest.mark.parametrize("idle_range", [{}, {"from_slot": 1}, {"to_slot": 2}])
def test_an_episodes_latency_acts_on_a_link_whose_own_delay_is_unusual(tmp_path, idle_range):
    # A slot is one herald: 0.3 ms, and 5 ms more in the episode.
    faults = {"episodes": [EPISODE]} | idle_range
    result = qguard.run(from_file(tmp_path, faults=faults), runtime="virtual")
    assert column(result, "duration_ms") == pytest.approx([0.3, 0.3, 5.3, 5.3, 0.3, 0.3])
    assert "most common delay" not in str(result.summary.warnings)


@pytest.mark.parametrize(
    ("faults", "missed_ms"),
    [
        ({"from_slot": 1, "duplicate": 0.1, "episodes": [EPISODE]}, 0.3),
        ({"episodes": [EPISODE | {"latency_us_per_km": 10}]}, 0.3 + 0.1),
    ],
)
def test_an_episodes_latency_that_misses_a_link_is_warned_of(tmp_path, faults, missed_ms):
    result = qguard.run(from_file(tmp_path, faults=faults), runtime="virtual")
    assert column(result, "duration_ms")[2] == pytest.approx(missed_ms)
    assert "most common delay, 0.5 ms" in str(result.summary.warnings)

    advised = from_file(tmp_path, faults=faults | {"file_delays": True})
    assert column(qguard.run(advised, runtime="virtual"), "duration_ms")[2] == pytest.approx(5.3)


def test_the_delays_of_a_file_are_no_fault_in_a_repeated_run_either(tmp_path):
    qguard.run(from_file(tmp_path), runtime="virtual", out=tmp_path / "run")
    again = qguard.run(tmp_path / "run" / "scenario.toml", runtime="virtual")
    assert [each.faults for each in again.summary.periods] == ["none"]


def test_a_sweeps_median_slot_is_as_long_as_its_slots():
    # Messages take 1 ms, and slot_ms makes every slot longer.
    vary = {"protocol.slot_ms": [10, 20]}
    swept = qguard.sweep(scenario(slots=4), vary, network=network("SD"), processes=1)
    assert [row["median_slot_ms"] for row in swept.points] == [10, 20]


def test_idle_slots_do_not_count_in_the_phase_times():
    # Idle and busy slots alternate. Heralds take 0.5 ms, and link state 0.5 ms more.
    given = qguard.Scenario(
        slots=21, faults={"latency_us_per_km": 5}, requests={"rate_per_second": 1, "pairs": 1}
    )
    ends = qguard.run(given, network=network("SD"), runtime="virtual").summary.phase_ends_ms
    assert (ends["herald"].median, ends["final"].median) == (0.5, 1.0)


def test_a_killed_run_has_the_fates_of_an_algorithm_that_ranks_its_repeaters(tmp_path):
    given = scenario(algorithm="q-guard-far", slots=40, protocol={"keep_slots": 1})
    whole, killed = whole_and_killed(tmp_path, given, network("SA AB BD", success=0.5))
    assert whole.summary.pair_fates["expired"] > 0
    assert sum(killed.summary.pair_fates.values()) == killed.summary.pairs_planned
    assert killed.summary.pair_fates == whole.summary.pair_fates


def test_a_killed_run_has_the_timeout_of_its_files_delays(tmp_path):
    whole, killed = whole_and_killed(tmp_path, from_file(tmp_path, faults={"file_delays": True}))
    assert killed.summary.timeout_ms == whole.summary.timeout_ms > 0.5


def test_a_killed_runs_report_does_not_say_that_no_job_waits(tmp_path):
    # Each of two jobs gets one of its three pairs in a slot, so after four slots both wait.
    given = scenario("SD AB", slots=4, demand={"pairs": 3})
    _, killed = whole_and_killed(tmp_path, given, network("SD AB"))
    jobs = killed.folder / "jobs.csv"
    jobs.write_text("".join(k for k in jobs.read_text().splitlines(True) if "waiting" not in k))
    page = write_report(qguard.load_run(killed.folder), killed.folder).read_text()
    table = page.partition('id="jobs-by-ends"')[2].partition("</table>")[0]
    assert killed.summary.jobs.waiting == 2
    assert re.findall(r"<td>([^<]*)</td>\s*</tr>", table) in (["1", "1"], ["\N{EN DASH}"] * 2)
