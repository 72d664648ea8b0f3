"""Plug-ins that choose for stretches, what is refused, and what a run says."""

import re

import pytest

import qguard
from qguard.campaign.checking import check_seed
from qguard_core.plugins.spec import find_algorithm
from tests.chains.support import line, scripted, slots_of, swapped
from tests.chains.test_purification import FIRST, HALF, SECOND
from tests.core.harness import play
from tests.paper.model import purified

LEFT, RIGHT, NONE = {0, 1}, {2, 3}, set()


class FromTheDestination(qguard.Algorithm):
    def swap_ranks(self, planner, path):
        return [-10 * place for place in range(1, len(path.links))]


def test_a_plugin_chooses_the_ranks_and_so_switches_stretches_on():
    """Node 1 swaps last, so its failure is the only one that spares nothing."""
    settings = {"swaps": "together", "algorithm": FromTheDestination}
    assert scripted(4, {1, 2, 3}, **settings).results[0].row.kept_pairs == 1
    assert scripted(4, {0, 1, 2}, **settings).results[0].row.kept_pairs == 3
    assert slots_of(scripted(4, {1, 2, 3}, {0}, **settings)) == [1]


def test_a_plugin_chooses_which_stretches_to_purify():
    class LeftOnly(qguard.Algorithm):
        def fidelity_to_hold(self, view, path, start, end):
            return 0.93 if (start, end) == (0, 2) else 0

    class Eager(qguard.Algorithm):
        def purify_stretch(self, stretch, pairs, rounds_left):
            return [pairs[:2]] if stretch.nodes == (0, 2) else []

    made = [dict.fromkeys(range(4), FIRST), {0: SECOND, 1: SECOND}]
    expected = [pytest.approx(swapped(purified(HALF, HALF), HALF))]
    played = scripted(4, *made, channels=2, algorithm=LeftOnly)
    assert [each.fidelity for each in played.deliveries] == expected
    made = [{0: FIRST, 1: FIRST}, {0: SECOND, 1: SECOND, 2: FIRST, 3: FIRST}]
    played = scripted(4, *made, channels=2, algorithm=Eager)
    assert [each.fidelity for each in played.deliveries] == expected


def test_a_plugin_that_drops_stretches_itself_keeps_them_without_any_key():
    class Impatient(qguard.Algorithm):
        def stretches_to_keep(self, stretch, pairs, ages):
            assert [age.ms for age in ages] == [age.slots for age in ages]
            return [
                pair for pair, age in zip(pairs, ages, strict=True) if age.slots <= stretch.hops
            ]

    settings = {"algorithm": Impatient, "protocol": {"keep_slots": 0}}
    assert slots_of(scripted(4, LEFT, NONE, RIGHT, **settings)) == [2]
    assert slots_of(scripted(4, LEFT, NONE, NONE, RIGHT, **settings)) == []
    assert slots_of(scripted(4, {0}, NONE, {1, 2, 3}, **settings)) == []
    assert "keeps pairs for as long as" in scripted(4, NONE, **settings).summary.notes[0]


class Lopsided(qguard.Algorithm):
    def stretches_to_keep(self, stretch, pairs, ages):
        return pairs if stretch.hops == 1 or stretch.view.node == stretch.nodes[0] else []


class Uneven(qguard.Algorithm):
    def purify_stretch(self, stretch, pairs, rounds_left):
        return [pairs[:2]] if stretch.view.node == stretch.nodes[0] else []


class Fickle(qguard.Algorithm):
    def fidelity_to_hold(self, view, path, start, end):
        return 0.3 + 0.001 * view.node


@pytest.mark.parametrize(
    ("plugin", "method"), [(Lopsided, "stretches_to_keep"), (Uneven, "purify_stretch")]
)
def test_ends_that_decide_differently_make_the_run_invalid(plugin, method):
    summary = scripted(4, {0: [1, 1], 1: [1, 1]}, {}, channels=2, algorithm=plugin).summary
    assert summary.verdict == "invalid"
    assert method in summary.agreement.splits[0].reason


@pytest.mark.parametrize(
    ("plugin", "method"),
    [(Lopsided, "stretches_to_keep"), (Uneven, "purify_stretch"), (Fickle, "fidelity_to_hold")],
)
def test_the_campaign_draws_stretches_and_finds_them(plugin, method):
    spec = find_algorithm(plugin)
    failures = (check_seed(seed, spec).failure for seed in range(1, 200, 3))
    assert f"{method} gave node" in next(filter(None, failures))


@pytest.mark.parametrize(
    ("method", "result", "message"),
    [
        ("swap_ranks", [1], "1 ranks for a path with 3 repeaters"),
        ("swap_ranks", [1, 2.5, 1], "the rank 2.5, not a whole number"),
        ("fidelity_to_hold", 1.5, "1.5, not a fidelity from 0 to 1"),
        ("purify_stretch", [3], "3 where a couple of two pairs is expected"),
        ("stretches_to_keep", None, "None where a list of pairs is expected"),
    ],
)
def test_an_illegal_answer_names_the_method(method, result, message):
    plugin = type("Odd", (qguard.Algorithm,), {method: lambda *_: result})
    summary = scripted(4, {0: [1, 1], 1: [1, 1]}, {}, channels=2, algorithm=plugin).summary
    assert f"failed in {method}" in summary.failure
    assert message in summary.failure


def test_a_method_that_is_never_called_is_warned_of():
    warnings = scripted(2, NONE, swaps="together", algorithm=Uneven).summary.warnings
    assert "Uneven's purify_stretch is never called" in warnings[0]
    assert "never called" not in str(scripted(2, NONE, algorithm=Uneven).summary.warnings)


class Holding(qguard.Algorithm):
    def fidelity_to_hold(self, view, path, start, end):
        return 0.0


@pytest.mark.parametrize(
    ("algorithm", "protocol", "warned_of"),
    [
        (FromTheDestination, {"swaps": "doubling"}, ["protocol.swaps"]),
        (FromTheDestination, {}, []),
        (Holding, {"swaps": "doubling", "working_fidelity": 0.9}, ["protocol.working_fidelity"]),
        (Holding, {"swaps": "doubling"}, []),
        ("q-guard", {"swaps": "doubling", "working_fidelity": 0.9}, []),
        ("q-guard-far", {"swaps": "doubling"}, []),  # it declares the key idle
    ],
)
def test_a_key_that_an_algorithms_own_method_overrides_is_warned_of(algorithm, protocol, warned_of):
    warnings = run(algorithm=algorithm, protocol=protocol).warnings
    assert re.findall(r"so (\S+) acts only if", str(warnings)) == warned_of


def run(links=4, channels=2, km=50.0, success=0.1, slots=3, **settings):
    ends = {"fixed": [{"source": 0, "destination": links}], "threshold": 0.6}
    scenario = qguard.Scenario(**{"slots": slots, "requests": ends} | settings)
    return qguard.run(
        scenario, network=line(links, channels, success, km), runtime="virtual"
    ).summary


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"algorithm": "q-path", "protocol": {"swaps": "asap"}}, "swaps: a coordinator chooses"),
        ({"algorithm": "slmp", "protocol": {"working_fidelity": 0.9}}, "a coordinator sets"),
        ({"protocol": {"working_fidelity": 0.9, "max_rounds": 0}}, "max_rounds = 0 allows no"),
        ({"protocol": {"working_fidelity": 0.9}, "channels": 1}, "every link has one channel"),
        ({"protocol": {"cutoff_ms": 5}}, "cutoff_ms: nothing in this scenario takes time"),
        ({"protocol": {"swaps": "nested"}}, "doubling"),
        ({"protocol": {"working_fidelity": 0.4}}, "working_fidelity"),
    ],
)
def test_what_cannot_work_is_refused_with_the_reason(settings, message):
    with pytest.raises(qguard.InputError, match=message):
        run(**settings)


def test_a_cut_off_in_time_works_under_central_control():
    def delivered(**protocol):
        settings = {"algorithm": "q-leap", "protocol": protocol | {"slot_ms": 1}}
        return run(2, 1, success=0.3, slots=100, **settings).deliveries_digest

    assert delivered(cutoff_ms=2) == delivered(keep_slots=2) != delivered(keep_slots=3)


@pytest.mark.parametrize(
    ("protocol", "success", "cause"),
    [
        ({"keep_slots": 50, "working_fidelity": 0.9999}, 0.9, "working_fidelity"),
        ({"keep_slots": 0}, 0.5, "expired"),
    ],
)
def test_a_request_that_got_nothing_has_its_cause_proved(protocol, success, cause):
    summary = run(24, 2, success=success, slots=50, protocol={"swaps": "doubling"} | protocol)
    assert [each.causes for each in summary.unserved] == [[cause]]


def test_no_detour_is_reserved_beside_a_path_with_ranks():
    def detours(swaps):
        played = play(protocol={"swaps": swaps}, requests={"count": 1}, trace=True)
        return sum(path["major"] != path["path"] for path in played.events("plan")[0]["paths"])

    assert detours("asap") == 0 < detours("together")


FIBRE = {"faults": {"latency_us_per_km": 5}}


def suggestions(**settings):
    return [each for each in run(8, 1, **settings).notes if "generation window" in each]


def test_a_run_that_mostly_waits_for_messages_suggests_a_window():
    """A slot is 11 hops of 0.25 ms. 11 attempts give 0.686 in 5.5 ms, against 0.1 in 2.75 ms."""
    (note,) = suggestions(**FIBRE)
    assert "slot's 2.75 ms" in note
    assert "physics.generation_ms = 2.76, a typical link would make about 3.4 times" in note


@pytest.mark.parametrize(
    "settings",
    [
        {},
        FIBRE | {"physics": {"generation_ms": 0.5}},
        FIBRE | {"success": 0.97},
        FIBRE | {"protocol": {"slot_ms": 10}},
        FIBRE | {"physics": {"operation_us": 5000}},
    ],
    ids=["no time", "two attempts", "sure links", "a fixed cycle", "slow operations"],
)
def test_others_do_not(settings):
    assert suggestions(**settings) == []
