"""A plug-in that goes wrong gets a report that says how and where."""

from concurrent.futures import ThreadPoolExecutor

import pytest

import qguard
from tests.algorithms.support import plugin_file, python, summary

# Few pairs on many links, so that hops break and have detours.
FRAIL = {"nodes": 20, "degree": 6, "mean_success": 0.35}
ARGUMENTS = {
    "score_path": "path",
    "reserve": "planner",
    "targets": "view, path",
    "choose_detour": "view, options",
    "purify_link": "hop, pairs, rounds_left",
    "swap_order": "hop, pairs",
    "purify_ends": "pairs, threshold",
}


def one_liner(folder, method, line, head=""):
    return plugin_file(folder, f"def {method}(self, {ARGUMENTS[method]}):\n    {line}", head)


@pytest.mark.parametrize("method", ARGUMENTS)
def test_an_exception_is_reported_with_its_line(tmp_path, method):
    place = rf"{method} \(mine.py, line 5\)"
    if method == "score_path":
        place = r"reserve \(mine.py, line 5, in score_path\)"
    expected = (
        rf"algorithm mine.py:Mine failed in {place} "
        r"on (node \d+|the controller) in slot \d+: KeyError: 'absent'"
    )
    with pytest.raises(qguard.RunError, match=expected):
        summary(one_liner(tmp_path, method, "return {}['absent']"), slots=30, network=FRAIL)


@pytest.mark.parametrize(
    ("method", "result", "message"),
    [
        ("score_path", "float('nan')", "the score nan"),
        ("score_path", "float('inf')", "the score inf"),
        ("score_path", "None", "the score None"),
        ("reserve", "[]", "through the planner"),
        ("targets", "[0.9] * (len(path.links) + 1)", r"\d+ targets for a path of \d+ hops"),
        ("targets", "[float('nan')] * len(path.links)", "the target nan"),
        ("targets", "0.9", "a list of fidelities"),
        ("choose_detour", "view.major(options[0])", "neither an option nor None"),
        ("purify_link", "[(pairs[0], pairs[0])]", "twice"),
        ("purify_link", "[pairs[:2], pairs[:2]]", "twice"),
        ("purify_link", "[(pairs[0], qguard.Pair(pairs[1].id, 1.0))]", "not a pair it was given"),
        ("purify_link", "pairs[:2]", "a couple of two pairs"),
        ("purify_link", "None", "a list of couples"),
        ("swap_order", "pairs + pairs", "twice"),
        ("swap_order", "set(pairs)", "a list of pairs"),
        ("swap_order", "pairs.append(qguard.Pair(9**9, 1.0)) or pairs", "not a pair it was given"),
        ("purify_ends", "[(pairs[0], qguard.Pair(9**9, 1.0))]", "not a pair it was given"),
    ],
)
def test_an_illegal_result_is_refused(tmp_path, method, result, message):
    expected = rf"failed in {method} \(mine.py, line 4\) on .* in slot \d+: .*{message}"
    with pytest.raises(qguard.RunError, match=expected):
        summary(one_liner(tmp_path, method, f"return {result}"), slots=30, network=FRAIL)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("planner.reserve_path(0, [0, 1, 2], 7)", "overbooks"),
        ("[planner.reserve_path(0, [0, 1, 2], 3) for _ in 'ab']", "overbooks"),
        ("planner.reserve_path(0, [0, 1, 2], 2**70)", "overbooks"),
        ("planner.reserve_path(0, [0, 1, 2], -1)", "the least is 1"),
        ("planner.reserve_path(0, [0, 2], 1)", "no link from 0 to 2"),
        ("planner.reserve_path(0, [0, 1], 1)", "must run from 0 to 2"),
        ("planner.reserve_path(1, [0, 1, 2], 1)", "no request 1"),
        ("planner.widen(planner.reserve_path(0, [0, 1, 2], 4), 0, 3)", "2 are spare"),
        ("planner.widen(planner.reserve_path(0, [0, 1, 2], 4), 2)", "not a hop"),
        ("planner.free_qubits(-1)", "no node -1"),
        ("planner.free_channels(2)", "no link 2"),
    ],
)
def test_the_planner_refuses_what_does_not_fit(tmp_path, line, message):
    with pytest.raises(qguard.RunError, match=rf"in reserve \(mine.py, line 5.*{message}"):
        summary(
            one_liner(tmp_path, "reserve", line),
            network={"generator": "line", "nodes": 3, "qubits": 10, "channels": 6},
            requests={"fixed": [{"source": 0, "destination": 2}]},
        )


@pytest.mark.parametrize("runtime", ["virtual", "zmq"])
def test_the_command_names_node_and_slot_and_keeps_the_finished_slots(tmp_path, runtime):
    one_liner(
        tmp_path,
        "targets",
        "return [0.9 / (view.node != 1 or view.threshold(path) < 0.8)] * len(path.links)",
    )
    (tmp_path / "scenario.toml").write_text(
        'network = { generator = "line", nodes = 3 }\n'
        "requests.fixed = [{ source = 0, destination = 2, slot = 1 },\n"
        "  { source = 0, destination = 2, slot = 2, threshold = 0.9 }]\n"
    )
    flags = ["--algorithm", "mine.py:Mine", "--runtime", runtime, "--out", "out"]
    done = python("-m", "qguard", "run", "scenario.toml", *flags, cwd=tmp_path)
    assert done.returncode == 3
    assert "targets (mine.py, line 5) on node 1 in slot 2: ZeroDivisionError" in done.stderr
    assert "Traceback" not in done.stderr
    assert qguard.load_run(tmp_path / "out").summary.slots == 2


@pytest.mark.parametrize(
    ("runtime", "method", "line"),
    [
        ("virtual", "score_path", "while True: pass"),
        ("virtual", "swap_order", "time.sleep(600)"),
        ("zmq", "targets", "while True: pass"),
    ],
)
def test_a_call_that_never_returns_is_ended(tmp_path, runtime, method, line):
    algorithm = one_liner(tmp_path, method, line, "import time")
    with pytest.raises(qguard.RunError, match=r"mine.py, line 5.*not return within 0.5 s"):
        summary(algorithm, runtime, protocol={"plugin_timeout_s": 0.5})


def test_so_is_one_outside_the_main_thread_or_while_loading(tmp_path):
    algorithm = plugin_file(tmp_path, "pass", "while True: pass")
    with ThreadPoolExecutor(1) as pool, pytest.raises(qguard.InputError, match="did not return"):
        pool.submit(summary, algorithm, protocol={"plugin_timeout_s": 0.2}).result()


@pytest.mark.parametrize("runtime", ["virtual", "zmq"])
def test_plans_that_differ_make_the_run_invalid(tmp_path, runtime):
    line = "return path.ext * random.random()"
    algorithm = one_liner(tmp_path, "score_path", line, "import random")
    found = summary(algorithm, runtime, slots=1, faults={"latency_ms": 0.01, "loss": 0.001})
    assert found.verdict == "invalid"
    assert found.agreement.dissenters
    assert found.audit.refuted == 0


def test_plans_that_begin_to_differ_later_are_caught_on_the_virtual_runtime(tmp_path):
    line = "if len(planner.requests) == 1 or next(TURNS) % 2: super().reserve(planner)"
    algorithm = one_liner(tmp_path, "reserve", line, "from tests.algorithms.support import TURNS")
    rows = [{"source": 0, "destination": 11}, {"source": 4, "destination": 7, "slot": 2}]
    found = summary(algorithm, slots=4, requests={"fixed": rows})
    assert (found.agreement.checked_slots, found.agreement.disagreeing_slots) == (2, 1)


def test_what_a_plug_in_remembers_does_not_depend_on_the_runtime(tmp_path):
    body = """
    plans = 0
    def reserve(self, planner):
        self.plans += 1
        planner.reserve_major_paths(lambda path: path.ext * (path.width <= 2 + self.plans))
    def targets(self, view, path):
        return [0.9 + 0.02 * self.plans] * len(path.links)
    """
    virtual, sockets = (summary(plugin_file(tmp_path, body), each) for each in ("virtual", "zmq"))
    assert virtual.verdict == sockets.verdict == "valid"
    assert virtual.deliveries_digest == sockets.deliveries_digest
    assert virtual.pair_fates == sockets.pair_fates


@pytest.mark.parametrize(
    ("method", "line"),
    [
        ("targets", "return [view.node % 2] * len(path.links)"),
        ("purify_link", "return [pairs[:2] if hop.view.node % 2 else pairs[-2:]]"),
    ],
)
def test_ends_of_a_link_that_disagree_are_pointed_out(tmp_path, method, line):
    found = summary(one_liner(tmp_path, method, line))
    assert found.audit.refuted == 0
    assert any("chose differently" in warning for warning in found.warnings)
    assert found.verdict == "invalid"
    assert found.agreement.splits[0].reason.startswith("purify_link or targets made it purify")
    assert summary(plugin_file(tmp_path, "pass")).warnings == []
