"""The paper's illustrative example, through real agents."""

import pytest

from qguard_agents.core.agent import Agent
from qguard_core.physics import states
from tests.core.harness import Scripted, network_of, play, request
from tests.core.transcript import Transcript
from tests.places import ROOT

GOOD = [0.99, 0.99, 0.99]
# Each link's success, which steers Phase 2, and the pairs that it then yields.
LINKS = {
    "SC": (0.95, GOOD),
    "CE": (0.95, GOOD),
    "EG": (0.95, []),
    "GJ": (0.95, GOOD),
    "JD": (0.95, GOOD),
    "SA": (0.5, GOOD),
    "AE": (0.5, GOOD),
    "CB": (0.4, GOOD),
    "BE": (0.4, GOOD),
    "EH": (0.7, [0.940]),
    "HJ": (0.7, [0.945, 0.945]),
    "EF": (0.7, [0.960, 0.960]),
    "FI": (0.7, [0.958, 0.958, 0.958]),
    "IJ": (0.7, [0.962, 0.962]),
}
NETWORK = network_of({link: (3, success) for link, (success, _) in LINKS.items()})


def run(algorithm, agent=Agent, **settings):
    played = play(
        NETWORK,
        chance=Scripted(pairs for _, pairs in LINKS.values()),
        algorithm=algorithm,
        requests=request("S", "D", 0.8),
        agent=agent,
        apart=True,
        trace=True,
        **settings,
    )
    (plan,) = played.events("plan")
    names = ["".join(NETWORK.labels[node] for node in path["nodes"]) for path in plan["paths"]]
    return played, names


def test_q_guard_takes_the_longer_detour_because_the_shorter_is_infeasible():
    played, names = run("q-guard")
    assert names[0] == "SCEGJD"
    assert sorted(names[1:]) == ["CBE", "EFIJ", "EHJ", "SAE"]
    repairs = played.events("repair")
    assert sorted(NETWORK.labels[repair["node"]] for repair in repairs) == ["E", "G", "J"]
    for repair in repairs:
        options = {names[option["path"]]: option for option in repair["options"]}
        assert names[repair["chosen"]] == "EFIJ"
        assert options["EHJ"]["exg"] is None
        assert options["EHJ"]["targets"] == pytest.approx([0.955] * 2, abs=5e-4)
        assert options["EFIJ"]["targets"] == pytest.approx([0.970] * 3, abs=5e-4)
        assert options["EFIJ"]["rounds"] == [1, 1, 1]
        assert options["EFIJ"]["exg"] == pytest.approx(3 * 0.9**2 / 4)


def test_the_tables_fidelities_come_out():
    played, names = run("q-guard")
    best = {
        names[hop["path"]][hop["hop"] : hop["hop"] + 2]: max(hop["kept"], default=None)
        for hop in played.events("hop")
    }
    table = {"EH": 0.940, "HJ": 0.961, "EF": 0.972, "FI": 0.971, "IJ": 0.974}
    assert {link: round(best[link], 3) for link in table} == table
    (delivery,) = played.deliveries
    assert delivery.path == "S > C > E > F > I > J > D"
    w = states.werner(0.99) ** 3
    for link in ("EF", "FI", "IJ"):
        w *= states.werner(best[link])
    assert delivery.fidelity == pytest.approx(states.fidelity_of(w))
    assert played.summary.verdict == "valid"


def test_q_cast_takes_the_shorter_detour():
    played, names = run("q-cast")
    assert {names[repair["chosen"]] for repair in played.events("repair")} == {"EHJ"}
    assert [delivery.path for delivery in played.deliveries] == ["S > C > E > H > J > D"]


def test_the_manuals_transcript_is_what_agents_say_and_decide(pytestconfig):
    page = ROOT / "docs" / "protocol.md"
    before, shown = page.read_text(encoding="utf-8").split("```text\n")
    transcript = Transcript(run("q-guard", faults={"latency_ms": 1})[0]).text() + "```\n"
    if pytestconfig.getoption("--regenerate"):
        page.write_text(f"{before}```text\n{transcript}", encoding="utf-8")
    else:
        assert shown == transcript, "if the change is meant, run pytest --regenerate"
