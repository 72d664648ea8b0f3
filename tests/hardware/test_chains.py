"""Whole runs on short chains of unlike nodes, against closed forms."""

import math
from collections import Counter

import pytest
from msgspec.structs import replace

import qguard
from qguard_agents.core.agent import Agent
from qguard_agents.factory import AgentFactory
from qguard_controller.emulation import Emulation
from qguard_controller.experiment import Experiment
from qguard_controller.runtimes.socket_runtime import SocketRuntime
from qguard_controller.runtimes.virtual_runtime import VirtualRuntime
from qguard_core.network import Link, Network, Node
from tests.hardware import matrices

FRESH = 0.96
WERNER = [FRESH, *[(1 - FRESH) / 3] * 3]
A = {"coherence_ms": 40.0, "gate_fidelity": 0.99, "measurement_fidelity": 0.98}
R = {"coherence_ms": 15.0, "gate_fidelity": 0.97, "measurement_fidelity": 0.95, "swap_success": 0.6}
B = {"gate_fidelity": 0.995, "measurement_fidelity": 0.99}  # never decays


def chain(*nodes, channels=1, success=1.0, km=20.0):
    eta = -1 / math.log((4 * FRESH - 1) / 3)
    return Network(
        tuple(Node(n, 20, **own) for n, own in enumerate(nodes)),
        tuple(Link(n, n + 1, km, channels, success, eta) for n in range(len(nodes) - 1)),
    )


def run(network, slots=1, threshold=0.3, agent=Agent, sockets=False, physics=None, **settings):
    ends = {"source": 0, "destination": len(network.nodes) - 1}
    scenario = qguard.Scenario(
        slots=slots,
        physics={"fidelity_noise": 0} | (physics or {}),
        requests={"fixed": [ends], "threshold": threshold},
        **{"protocol": {"k": 0}, "faults": {"latency_us_per_km": 5}} | settings,
    )
    experiment, results = Experiment(scenario, network), []
    factory = AgentFactory(experiment.setup)
    factory.agent_type = agent
    runtime = SocketRuntime(experiment, 2) if sockets else VirtualRuntime(factory)
    summary = Emulation(experiment, runtime, [results.append]).run()
    return summary, [each for result in results for each in result.deliveries]


def noise(node):
    return node["gate_fidelity"], node["measurement_fidelity"]


def entropy(p):
    return -p * math.log2(p) - (1 - p) * math.log2(1 - p)


def described(state):
    errors = (matrices.error_rate(state, basis) for basis in (matrices.X, matrices.Z))
    return pytest.approx((state[0], *errors), abs=1e-9)


@pytest.mark.parametrize("memory", ["depolarising", "dephasing"])
def test_a_swap_between_unlike_nodes(memory):
    """The window closes at 1 ms, heralds take 0.1, the swap 0.3, and its result 0.1."""
    physics = {"memory": memory, "generation_ms": 1, "operation_us": 300}
    summary, deliveries = run(chain(A, R, B), slots=600, physics=physics)
    left = matrices.store(memory, matrices.store(memory, WERNER, 0, 1.5 / 40), 1, 1.4 / 15)
    state = matrices.swap(left, matrices.store(memory, WERNER, 0, 1.4 / 15), *noise(R))
    for each in deliveries:
        assert (each.fidelity, each.qber_x, each.qber_z) == described(state)
        assert (each.stored_ms, each.at_ms) == pytest.approx((1.5, 1.5 * (each.slot + 1)))
    assert (summary.mean_fidelity, summary.qber_x, summary.qber_z) == described(state)
    assert summary.emulated_ms == pytest.approx(900)
    rate = summary.qualified_per_second
    assert (
        rate.mean == pytest.approx(len(deliveries) / 0.9) == pytest.approx(400, abs=rate.ci95 * 1.5)
    )


@pytest.mark.parametrize("protocol", ["bbpssw", "dejmps"])
def test_a_purification_between_unlike_nodes(protocol):
    """Heralds take 0.1 ms, the round 0.2, and its result 0.1."""
    physics = {"purification": protocol, "memory": "dephasing", "operation_us": 200}
    summary, deliveries = run(chain(A, B, channels=2), 400, FRESH + 1e-4, physics=physics)
    aged = matrices.store("dephasing", WERNER, 0, 0.3 / 40)
    success, state = matrices.purify(protocol, aged, aged, noise(A), noise(B))
    state = matrices.store("dephasing", state, 0, 0.1 / 40)
    assert deliveries
    for each in deliveries:
        assert (each.fidelity, each.qber_x, each.qber_z) == described(state)
    rate = summary.qualified_per_second
    assert rate.mean == pytest.approx(success / 0.4e-3, abs=1.5 * rate.ci95)
    bits = 1 - entropy(summary.qber_x) - entropy(summary.qber_z)
    assert summary.key_bits_per_second.mean == pytest.approx(bits * rate.mean)
    assert summary.key_bits_per_slot == pytest.approx(bits * summary.qualified_per_slot.mean)


def test_a_pair_is_stored_from_the_attempt_that_made_it():
    """Four attempts of 0.1 ms fit into the window. The herald comes 0.1 ms after it."""
    summary, deliveries = run(chain(A, B, success=0.3), 2000, physics={"generation_ms": 0.45})
    attempts = Counter(round((0.55 - each.stored_ms) / 0.1, 6) for each in deliveries)
    assert sorted(attempts) == [0, 1, 2, 3]
    for failures, times in attempts.items():
        assert times / 2000 == pytest.approx(0.3 * 0.7**failures, abs=0.03)
    for each in deliveries[:20]:
        state = matrices.store("depolarising", WERNER, 0, each.stored_ms / 40)
        assert each.fidelity == pytest.approx(state[0], abs=1e-9)
    rate = summary.qualified_per_second
    assert rate.mean == pytest.approx((1 - 0.7**4) / 0.55e-3, abs=1.5 * rate.ci95)


def test_a_slot_lasts_at_least_slot_ms_and_rates_need_a_clock():
    network = chain({}, {}, channels=3)
    assert run(network, 4, protocol={"slot_ms": 2})[0].qualified_per_second.mean == 1500
    assert run(network, 4, protocol={"k": 0, "slot_ms": 0.01})[0].emulated_ms == pytest.approx(0.4)
    timeless = run(network, 20, faults={"loss": 0.3})[0]
    assert timeless.phase_ends_ms["final"].worst > 0 == timeless.emulated_ms
    assert timeless.qualified_per_second is timeless.key_bits_per_second is None


def test_paths_are_scored_by_their_own_repeaters_odds():
    def through(odds):
        nodes = (Node(0, 9, swap_success=0.0), Node(1, 9, swap_success=odds))
        nodes += (Node(2, 9, swap_success=0.5), Node(3, 1, swap_success=0.0))
        links = tuple(Link(a, b, 1.0, 1, 1.0, 9.5) for a, b in ((0, 1), (1, 3), (0, 2), (2, 3)))
        return {each.path for each in run(Network(nodes, links), 20, algorithm=algorithm)[1]}

    for algorithm in ("q-guard", "q-guard-fp", "q-guard-plus"):  # noqa: B007 - `through` reads it
        assert (through(0.6), through(0.4)) == ({"0 > 1 > 3"}, {"0 > 2 > 3"})


def test_planners_go_by_the_success_of_the_whole_window():
    """One attempt of the short links is the less likely, but they get ten times as many."""
    nodes = (Node(0, 1), Node(1, 2), Node(2, 2), Node(3, 1))
    sides = ((0, 1, 2.0, 0.2), (1, 3, 2.0, 0.2), (0, 2, 20.0, 0.5), (2, 3, 20.0, 0.5))
    network = Network(nodes, tuple(Link(a, b, km, 1, p, 9.5) for a, b, km, p in sides))
    for generation_ms, path in ((0, "0 > 2 > 3"), (0.1, "0 > 1 > 3")):
        deliveries = run(network, 30, physics={"generation_ms": generation_ms})[1]
        assert {each.path for each in deliveries} == {path}


def test_the_papers_algorithms_predict_rounds_with_the_purification_in_force():
    """From 0.96, two rounds of DEJMPS pass 0.99, and two of BBPSSW do not."""

    def paths(**physics):
        summary = run(chain({}, {}, channels=4), 1, 0.99, physics=physics, algorithm="q-guard-fp")[
            0
        ]
        return summary.pairs_planned > 0

    assert (paths(), paths(purification="dejmps")) == (False, True)
    assert not paths(purification="dejmps", gate_fidelity=0.98)


def test_hardware_that_cannot_reach_the_threshold_says_why():
    summary, deliveries = run(
        chain({}, {}, {}, channels=8), 5, 0.95, physics={"gate_fidelity": 0.9}
    )
    assert deliveries == []
    assert "cannot reach the threshold (with gate_fidelity 0.9," in summary.warnings[-1]
    assert run(chain({}, {}, {}, channels=8), 5, 0.95)[1]


def test_a_threshold_too_low_for_key_is_named():
    long, short = (run(chain(*[{"swap_success": 1.0}] * n), 2)[0] for n in (7, 3))
    assert long.key_bits_per_slot == 0 < short.key_bits_per_slot
    assert "the threshold of 0.3 accepts such pairs" in long.notes[-1]
    assert short.notes == []


def test_an_operation_that_takes_no_time_is_refuted():
    class Hasty(Agent):
        def __init__(self, node, tables, algorithm, device):
            tables = replace(tables, physics=replace(tables.physics, operation_ms=0.0))
            super().__init__(node, tables, algorithm, device)

    summary = run(chain({}, {"swap_success": 1.0}, {}), agent=Hasty, physics={"operation_us": 50})[
        0
    ]
    assert "in less time than that takes" in summary.audit.refutations[0].reason


def test_an_agent_that_takes_its_gates_for_perfect_is_refuted():
    class Proud(Agent):
        def __init__(self, node, tables, algorithm, device):
            tables = replace(tables, physics=replace(tables.physics, gates=(1.0,) * 3))
            super().__init__(node, tables, algorithm, device)

    summary = run(chain(A, R | {"swap_success": 1.0}, B), agent=Proud)[0]
    assert "it claims fidelity" in summary.audit.refutations[0].reason


def test_sockets_give_the_same_as_virtual_with_everything_on():
    settings = {
        "physics": {
            "purification": "dejmps",
            "memory": "dephasing",
            "generation_ms": 0.5,
            "operation_us": 20,
            "fidelity_noise": 0.01,
        },
        "protocol": {"host_slack_ms": 100},
        "faults": {"latency_us_per_km": 5, "loss": 0.05},
    }
    network = chain(A, R, B, A, channels=8, success=0.4)
    real, virtual = (run(network, 3, 0.65, sockets=each, **settings)[1] for each in (True, False))
    assert real == virtual != []


def test_a_plugin_asks_the_physics_in_force():
    class Curious(qguard.Algorithm):
        def score_path(self, path):
            assert (path.physics.swap_success(1), path.physics.coherence_ms(2)) == (0.6, None)
            return path.ext

        def purify_request(self, view, request, pairs):
            physics = view.physics
            left = physics.stored(physics.fresh(0), 0, for_ms=4.0)
            pair = physics.swapped(left, physics.fresh(1), 1)
            success, better = physics.purified(pair, pair, request.source, request.destination)
            raise ValueError(f"{pair.fidelity:.6f} {success:.6f} {better.qber_x:.6f}")

    state = matrices.swap(matrices.store("depolarising", WERNER, 0, 0.1), WERNER, *noise(R))
    success, better = matrices.purify("bbpssw", state, state, noise(A), noise(B))
    settings = {"algorithm": Curious, "protocol": {"max_rounds": 0}}
    failure = run(chain(A, R, B, channels=9), 3, 0.99, **settings)[0].failure
    assert "failed in purify_request" in failure
    assert f"{state[0]:.6f} {success:.6f} {matrices.error_rate(better, matrices.X):.6f}" in failure


@pytest.mark.parametrize(
    ("generation_ms", "faults", "warned"),
    [(0.001, {}, True), (50, {}, False), (0.001, {"latency_us_per_km": 0}, False), (0, {}, False)],
)
def test_rates_that_leave_the_speed_of_light_out_get_a_warning(generation_ms, faults, warned):
    scenario = qguard.Scenario(slots=1, physics={"generation_ms": generation_ms}, faults=faults)
    summary = qguard.run(scenario, network=chain({}, {}, km=100.0), runtime="virtual").summary
    assert any("rates per second are too high" in each for each in summary.warnings) == warned
