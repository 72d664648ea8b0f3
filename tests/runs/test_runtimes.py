"""Real sockets and real processes give what the virtual clock gives."""

import json

import pytest

import qguard
from qguard_controller.runtimes import pacer
from qguard_wire.control import Pace
from tests.core.harness import REFERENCE, SMALL, play
from tests.core.harness import qguard as cli


@pytest.mark.parametrize("counts", [(1, 2), pytest.param((100,), marks=pytest.mark.slow)])
def test_any_number_of_processes_delivers_the_same_as_virtual(tmp_path, counts):
    summaries = []
    for options in ("--runtime=virtual", *[f"--processes={count}" for count in counts]):
        done = cli(
            "run",
            REFERENCE / "metro100.toml",
            options,
            "--slots=3",
            "--json",
            "--out",
            tmp_path / options,
        )
        assert (done.returncode, done.stderr) == (0, "") or "uncompiled" in done.stderr
        summaries.append(json.loads(done.stdout))
    virtual, *real = summaries
    assert virtual["agreement"]["checked_slots"] == 0
    assert virtual["audit"]["confirmed"] > 0
    for summary in real:
        assert summary["deliveries_digest"] == virtual["deliveries_digest"]
        assert summary["messages"] == virtual["messages"]
        assert (summary["agreement"]["checked_slots"], summary["agreement"]["absences"]) == (3, 0)
        assert summary["missed_deadlines"] == summary["messages"]["retry"] == 0


def test_every_fault_acts_alike_on_both_runtimes():
    link = play().network.links[0]
    scenario = qguard.Scenario(
        slots=4,
        network=SMALL,
        physics={"coherence_ms": 3000},
        faults={
            "latency_ms": 0.5,
            "latency_us_per_km": 5,
            "jitter_ms": 0.5,
            "loss": 0.05,
            "duplicate": 0.1,
            "broadcast_latency_ms": 3,
            "broadcast_loss": 0.05,
            "links": [{"from": link.source, "to": link.target, "loss": 0.5}],
            "to_slot": 1,
            "crash": [{"node": 3, "from_slot": 1, "to_slot": 1}],
            "partition": [{"nodes": [1, 2], "from_slot": 2, "to_slot": 2}],
            "stale_requests": [{"node": 7, "from_slot": 2, "to_slot": 2}],
        },
    )
    real, virtual = qguard.run(scenario), qguard.run(scenario, runtime="virtual")
    assert real.deliveries == virtual.deliveries != []
    assert real.summary.missed_deadlines_by_phase == virtual.summary.missed_deadlines_by_phase
    assert real.summary.phase_ends_ms == virtual.summary.phase_ends_ms
    assert real.summary.agreement.dissenters == virtual.summary.agreement.dissenters == [7]


def test_injected_latency_is_real_waiting():
    summary = qguard.run(qguard.Scenario(slots=2, network=SMALL, faults={"latency_ms": 20})).summary
    assert summary.deliveries_digest == play(slots=2).summary.deliveries_digest
    assert summary.seconds_per_slot >= summary.phase_ends_ms["link_state"].median / 1000 == 0.08


def test_a_host_that_is_too_slow_is_told_apart_from_a_fault(monkeypatch):
    monkeypatch.setattr(pacer.Pacer, "pace", lambda *_, **__: Pace())
    summary = qguard.run(qguard.Scenario(slots=3, network=SMALL)).summary
    assert summary.mishaps["host_late"] > 0 == summary.audit.refuted
    assert any("The host, not an injected fault" in warning for warning in summary.warnings)


def test_stale_requests_make_the_run_invalid_and_name_the_node(tmp_path):
    stale = "faults.stale_requests=[{node=7,from_slot=1,to_slot=2}]"
    done = cli("run", "--slots=4", "--set=network.nodes=12", "--set", stale, "--out", tmp_path)
    assert done.returncode == 1
    assert "invalid" in done.stdout
    assert "node 7 in slots 1-2" in done.stdout


def test_surfnet_delivers_pairs(tmp_path):
    surfnet = REFERENCE.parents[2] / "shared" / "topologies" / "Surfnet.graphml"
    if not surfnet.exists():
        pytest.skip("the Topology Zoo's files are not at hand")
    done = cli("run", "--topology", surfnet, "--slots=3", "--json", "--out", tmp_path)
    summary = json.loads(done.stdout)
    assert (summary["verdict"], summary["agents"]) == ("valid", 50)
    assert summary["audit"]["confirmed"] > 0
