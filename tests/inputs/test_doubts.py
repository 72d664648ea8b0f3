"""Input that can be read, but probably does not mean what it says, earns a warning."""

import json

import pytest

from qguard.inputs import read_requests
from qguard_core.errors import InputError
from qguard_core.scenario.settings import Requests


def table(titles, *rows):
    links = (f"{n},{n + 1},{row}" for n, row in enumerate(rows))
    return "\n".join([f"source,target,{titles}", *links])


def on_node(**attributes):
    nodes = [{"id": 0} | attributes, {"id": 1}]
    return json.dumps({"nodes": nodes, "edges": [{"source": 0, "target": 1}]})


def sequence(attenuation):
    link = {"node1": "a", "node2": "b", "distance": 10, "attenuation": attenuation}
    return json.dumps({"nodes": [{"name": "a"}, {"name": "b"}], "qconnections": [link]})


# The words of a warning, a file that earns it, and its nearest twin that earns none.
CASES = [
    ("0.0002 dB/km", table("km,attenuation", "50,0.0002"), table("km,attenuation", "50,0.2")),
    ("0.0002 dB/km", table("km,loss_db_km", "5,0.0002"), table("km,loss_db_per_m", "5,0.0002")),
    ("200 dB/km", sequence(0.2), sequence(0.0002)),
    ("metres", table("distance,success", "50000,1"), table("km,success", "50000,1")),
    ("not an efficiency", table("eta", 0.9), table("fidelity", 0.497)),
    ("means success", table("efficiency", 0.9), table("efficiency,success", "0.9,0.5")),
    ("swap_success belongs to nodes", table("swap_success", 0.5), on_node(swap_success=1)),
    ("swap_success belongs to nodes", table("Swap prob.", 0.5), table("success", 0.5)),
    ("coherence_ms belongs to nodes", table("coherence_ms", 1), table("colour", 1)),
    ("qubits belongs to nodes", table("source_qubits", 4), on_node(qubits=4)),
    ("fidelity belongs to links", on_node(fidelity=0.9), table("fidelity", 0.9)),
    ("channels belongs to links", on_node(channels=3), table("channels", 3)),
    ("means coherence_ms", on_node(memory_coherence=3), on_node(owner="us")),
    ("far higher than real fibre", table("km", 1000), table("km,success", "1000,0.7")),
    ("loss_db_per_km", table("km", 90, 90, 9), table("km", 90, 9, 9)),
    ("loss_db_per_km", table("km", 900, 9, 9), table("km", 40, 40, 40)),
    ("A - B (2 and 3)", "from,to,channels\nA,B,2\nB,A,3", "from,to,channels\nA,B,2\nB,A,2"),
]


@pytest.mark.parametrize(("words", "doubtful", "sound"), CASES, ids=[case[0] for case in CASES])
def test_doubtful_values(load, words, doubtful, sound):
    [warning] = load("a", doubtful).warnings
    assert words in warning
    assert all("nodes differ" in each for each in load("a", sound).warnings)


def test_a_success_that_the_user_chose_is_not_doubted(load):
    assert not load("a.csv", table("km", 1000), mean_success=0.7).warnings


GROUPED = {
    "a.graphml": '<graphml><graph><node id="box" yfiles.foldertype="group"><graph><node id="a"/>'
    '<node id="b"/></graph></node><edge source="a" target="b"/></graph></graphml>',
    "a.gml": 'graph [ node [ id "box" isGroup 1 ] node [ id "a" gid "box" ] node [ id "b" ] '
    'edge [ source "a" target "b" ] ]',
    "a.cyjs": '{"elements": {"nodes": [{"data": {"id": "box"}}, {"data": {"id": "a", "parent": '
    '"box"}}, {"data": {"id": "b"}}], "edges": [{"data": {"source": "a", "target":"b"}}]}}',
}


@pytest.mark.parametrize("name", GROUPED)
def test_a_box_around_nodes_is_no_router_unless_a_link_ends_at_it(load, name):
    assert load(name, GROUPED[name]).network.labels == ("a", "b")
    before, _, after = GROUPED[name].rpartition('"b"')
    loaded = load(name, f'{before}"box"{after}')
    assert loaded.network.labels == ("box", "a", "b")
    assert "Links end at groups of nodes: box" in loaded.warnings[0]


@pytest.fixture
def ask(save, load):
    def read(titles, cells):
        path, warnings = save("r.csv", f"source,destination,{titles}\n0,1,{cells}"), []
        network = load("a.csv", table("km", 1)).network
        return read_requests(Requests(file=path), network, [], warnings), warnings

    return read


@pytest.mark.parametrize("title", ["arrival", "Start time", "t", "Time (s)"])
def test_a_column_that_says_when_is_never_passed_over(ask, title):
    with pytest.raises(InputError, match=r"line 1: .* a slot, or a time such as arrival_ms\?"):
        ask(title, "0.5")
    [row], _ = ask(f"{title},slot", "0.5,3")
    assert row.slot == 3


@pytest.mark.parametrize(
    ("title", "warned"), [("demand", 1), ("deadline", 1), ("priority", 1), ("owner", 0)]
)
def test_a_column_that_asks_for_more_earns_a_warning(ask, title, warned):
    assert len(ask(title, "5")[1]) == warned


def test_one_position_for_all_nodes_is_no_position(load):
    nodes = [{"id": node, "x": 0, "y": 0} for node in (0, 1)]
    content = json.dumps({"nodes": nodes, "edges": [{"source": 0, "target": 1}]})
    assert load("a.json", content).network.links[0].length_km > 0
