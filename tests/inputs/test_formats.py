import json
import math
from pathlib import Path

import networkx as nx
import pytest

from qguard.networks import load_network
from qguard.networks.describe import describe
from qguard.networks.saving import native_text
from qguard_core.errors import InputError
from qguard_core.scenario.settings import NetworkSettings

ROOT = Path(__file__).parents[2]
REAL_FILES = ROOT.parent / "shared" / "topologies"
ZOO_GML = """Creator "a tool"
graph [
  Note "brackets ] [ in a string" # and a comment ]
  node [ id 0 label "S&#227;o Paulo [core]" Longitude 0 Latitude 0 ]
  node [ id 1 label "AT&amp;T R&D&copy" Longitude 1.0 Latitude 0 graphics [ x 5 ] ]
  node [ id 2 label "Twin" Longitude 1.0 Latitude 0 ]
  node [ id 3 label "Twin" Longitude 1.0 Latitude 2e0 ]
  node [ id 4 label "None" hyperedge 1 ]
  node [ id 7 Latitude 3 ]
  edge [ source 0 target 1 id "e1" ]
  edge [ source 1 target 0 ]
  edge [ source 1 target 2 ]
  edge [ source 2 target 3 ]
  edge [ source 3 target 3 ]
  edge [ source 3 target 4 ]
]"""
KM_PER_DEGREE = 111.195


def fresh_fidelity(link):
    return 0.25 + 0.75 * math.exp(-1 / link.eta)


def told(loaded, words):
    return sum(words in remark for remark in loaded.notes + loaded.warnings)


@pytest.mark.skipif(not REAL_FILES.is_dir(), reason="the real files are not at hand")
@pytest.mark.parametrize(
    ("name", "counts", "median_km"),
    [
        ("Surfnet.graphml", (50, 68, 1), 28.9),
        ("Surfnet.gml", (50, 68, 1), 28.9),
        ("Geant2012.graphml", (40, 61, 1), 533.5),
        ("Cogentco.gml", (197, 243, 1), None),
        ("Interoute.graphml", (110, 146, 1), None),
        ("Uninett2010.gml", (74, 101, 1), None),
        ("DeutscheTelekom.graphml", (39, 62, 4), None),
        ("Ai3.graphml", (10, 9, 1), None),
        ("topohub_Geant2012.json", (37, 58, 1), None),
        ("topohub_gabriel100.json", (100, 186, 1), None),
        ("sequence_starlight.json", (9, 10, 1), 41.8),
        ("sequence_ring_bsm.json", (4, 4, 1), 10),
        ("sequence_templates.json", (3, 2, 1), 5),
        ("CORONET_Global_Topology.xlsx", (100, 136, 1), None),
        ("nsfnet_chen.txt", (14, 22, 1), None),
    ],
)
def test_real_files(name, counts, median_km):
    facts = describe(load_network(NetworkSettings(file=REAL_FILES / name, mean_success=0.7), 1))
    assert (facts["nodes"], facts["links"], facts["components"]) == counts
    assert median_km in (None, round(facts["median_length_km"], 1))
    doubt = {"nsfnet_chen.txt": "no header", "sequence_templates.json": "efficiency = 0.6"}.get(
        name
    )
    assert [doubt in warning for warning in facts["warnings"]] == [True] * bool(doubt)
    if name.endswith(".xlsx"):
        assert round(facts["length_km"]["mean"], 1) == 1251.2


def test_topohub():
    pytest.importorskip("topohub")
    network = load_network(NetworkSettings(file="topohub:topozoo/Surfnet"), 1).network
    assert (len(network.nodes), len(network.links)) == (50, 68)
    delft, groningen = (network.nodes[network.find(name, "")] for name in ("Delft", "Groningen"))
    assert groningen.y_km - delft.y_km == pytest.approx(134, abs=2)
    with pytest.raises(InputError, match="Did you mean topohub:topozoo/Surfnet"):
        load_network(NetworkSettings(file="topohub:surfnet"), 1)


def test_zoo_quirks_are_handled_and_each_told_once(load):
    loaded = load("zoo.gml", ZOO_GML)
    network = loaded.network
    assert network.labels == ("São Paulo [core]", "AT&T R&D&copy", 2, 3, 4, 7)
    degrees = [link.length_km / KM_PER_DEGREE for link in network.links]
    assert degrees == pytest.approx([1, 0, 2, 1], rel=1e-5)
    assert network.links[1].success == 1
    for words in (
        *("1 parallel edge", "1 self loop", "1 link of 0 km", "Estimated 111.195 km"),
        *("repeated names", "missing names", "2 separate parts", "graphics, hyperedge"),
        "only one of longitude and latitude",
    ):
        assert told(loaded, words) == 1, words


@pytest.mark.parametrize("kind", ["graphml", "gml", "json", "old json"])
def test_what_networkx_writes_equals_the_graph_itself(kind, tmp_path):
    graph = nx.MultiGraph(swap_success=0.8)
    graph.add_node(5, qubits=4, Latitude=52.0, Longitude=179.5)
    graph.add_node(0, Latitude=52.0, Longitude=-179.5)
    graph.add_node(1)
    graph.add_edges_from([(5, 0, {"channels": 2}), (5, 0, {"channels": 3})])
    graph.add_edge(0, 1, length_m=1500.0, fidelity=0.9, success=1e-05)
    path = tmp_path / "no-suffix"
    if "json" in kind:
        content = nx.node_link_data(graph, edges="edges" if kind == "json" else "links")
        path.write_text(json.dumps(content))
    else:
        getattr(nx, f"write_{kind}")(graph, path)
    loaded = load_network(NetworkSettings(file=path), 1)
    nodes, links = loaded.network.nodes, loaded.network.links
    assert links == load_network(NetworkSettings(), 1, graph).network.links
    assert loaded.network.labels == (5, 0, 1)
    assert (nodes[0].qubits, links[0].channels, loaded.physics["swap_success"]) == (4, 5, 0.8)
    assert links[0].length_km == pytest.approx(68.46, abs=0.01)
    assert nodes[1].x_km - nodes[0].x_km == pytest.approx(68.46, abs=0.01)  # over the date line
    assert (links[1].length_km, links[1].success) == (1.5, 1e-5)
    assert fresh_fidelity(links[1]) == pytest.approx(0.9)


def test_graphml_defaults_drawings_and_nested_graphs(load):
    loaded = load(
        "yed.graphml",
        """
        <?xml version="1.0"?><!DOCTYPE graphml SYSTEM "graphml.dtd"><graphml xmlns:y="y">
        <key id="c" for="edge" attr.name="channels"><default>4</default></key>
        <key id="g" for="node" yfiles.type="nodegraphics"/>
        <graph edgedefault="directed">
        <node id="a"><data key="g"><y:NodeLabel>A &amp; B<y:M/></y:NodeLabel></data></node>
        <node id="b"><graph><node id="c"/></graph></node>
        <edge source="a" target="b"/><edge source="b" target="a"/>
        <edge source="b" target="c"><data key="c">9</data></edge><hyperedge/>
        </graph></graphml>""",
    )
    assert loaded.network.labels == ("A & B", "b", "c")
    assert [link.channels for link in loaded.network.links] == [4, 9]
    assert told(loaded, "1 hyperedge") == told(loaded, "1 nested graph") == 1


def test_the_native_file_keeps_every_bit_and_its_order(load):
    content = load_network(NetworkSettings(nodes=30), 7).network.to_node_link()
    content["nodes"].reverse()
    content["edges"].reverse()
    content["nodes"][0]["name"] = "Zürich"
    content["graph"]["coherence_ms"] = 12.5
    loaded = load("net.json", json.dumps(content))
    assert json.loads(native_text(loaded)) == content
    assert loaded.notes == loaded.warnings == ()
    assert load_network(NetworkSettings(), 9, loaded.network).network == loaded.network


def test_a_newer_native_file_is_refused(load):
    with pytest.raises(InputError, match=r"qguard_format is 2.*Upgrade"):
        load("net.json", '{"graph": {"qguard_format": 2}, "nodes": {}}')


def test_sequence(load):
    def router(name, template):
        return {"name": name, "type": "QuantumRouter", "memo_size": 7, "template": template}

    content = {
        "templates": {
            "good": {
                "MemoryArray": {"fidelity": 0.95, "coherence_time": 2, "efficiency": 0.5},
                "EntanglementSwapping": {"swapping_success_prob": 0.99},
            },
            "poor": {"MemoryArray": {"fidelity": 0.9, "coherence_time": -1}},
        },
        "nodes": [
            *(router("a", "good"), router("b", "good"), router("c", "poor")),
            {"name": "m", "type": "BSMNode"},
        ],
        "qchannels": [
            {"source": "a", "destination": "m", "distance": 10_000, "attenuation": 0.0002},
            {"source": "b", "destination": "m", "distance": 20_000, "attenuation": 0.0004},
        ],
        "qconnections": [{"node1": "b", "node2": "c", "distance": 100, "attenuation": 0}],
        "cconnections": [{"node1": "a", "node2": "c", "delay": 1}],
    }
    loaded = load("routers.json", json.dumps(content))
    links = loaded.network.links
    assert [(node.id, node.qubits) for node in loaded.network.nodes] == [(n, 7) for n in "abc"]
    assert [link.length_km for link in links] == [30, 0.1]
    assert [link.success for link in links] == pytest.approx([0.1, 1])  # 10 dB and none
    assert [fresh_fidelity(link) for link in links] == pytest.approx([0.95, 0.9])
    own = [(node.swap_success, node.coherence_ms) for node in loaded.network.nodes]
    assert own == [(0.99, 2000), (0.99, 2000), (1, None)]
    assert told(loaded, "MemoryArray.efficiency = 0.5") == told(loaded, "classical") == 1
    content["qchannels"].pop()
    with pytest.raises(InputError, match="'m' has 1 quantum channel"):
        load("routers.json", json.dumps(content))


def test_settings_override_the_file_and_defaults_only_fill_gaps(load):
    table = "source,target,km,channels,success,eta\na,b,10,2,0.5,20\nb,c,20,,,\nc,d,5,2,0.5,30"
    given, gap, _ = load("net.csv", table).network.links
    assert (given.channels, given.success, given.eta) == (2, 0.5, 20)
    assert (6 <= gap.channels <= 12, gap.success, gap.eta < 15) == (True, 0.7, True)
    loaded = load("net.csv", table, channels=3, loss_db_per_km=0.5, eta_sigma=0, nodes=9)
    links = loaded.network.links
    assert {(link.channels, link.eta) for link in links} == {(3, 25)}
    assert [link.success for link in links] == pytest.approx([10**-0.5, 0.1, 10**-0.25])
    assert told(loaded, "overrides the file's") == 3


@pytest.mark.parametrize(("km", "warned"), [(30, 0), (300, 1)])
def test_loss_that_kills_most_links_earns_a_warning(load, km, warned):
    loaded = load("net.csv", f"from,to,km\na,b,{km}\nb,c,{km}\nc,d,1", loss_db_per_km=0.2)
    assert told(loaded, "almost unusable") == warned


def test_a_fidelity_of_one_keeps_eta_finite(load):
    (link,) = load("net.csv", "source,target,fidelity\na,b,1").network.links
    assert math.isfinite(link.eta)
    assert fresh_fidelity(link) == pytest.approx(1, abs=1e-11)


def test_a_mean_that_zero_lengths_put_out_of_reach(load):
    loaded = load("net.csv", "from,to,km\na,b,0\nb,c,0\nc,d,9", mean_success=0.5)
    assert [link.success for link in loaded.network.links] == pytest.approx([1, 1, 0.5])
    assert told(loaded, "cannot be as low as") == 1


def test_a_long_parallel_fibre_does_not_pass_for_a_short_one(load):
    loaded = load("net.csv", "from,to,km,channels\na,b,90,8\na,b,10,2\na,b,10,1\nb,a,10,3")
    (link,) = loaded.network.links
    assert (link.length_km, link.channels, told(loaded, "Kept the shortest")) == (10, 3, 1)


@pytest.mark.parametrize(
    ("far", "coordinates", "km", "warnings"),
    [((3, 4), None, 5, 1), ((0, 2), "degrees", 222.39, 0), ((0.3, 0.4), None, 125, 0)],
)
def test_positions_without_a_unit(far, coordinates, km, warnings):
    graph = nx.path_graph(2)
    nx.set_node_attributes(graph, {0: (0, 0), 1: far}, "pos")
    loaded = load_network(NetworkSettings(coordinates=coordinates, mean_success=0.7), 1, graph)
    assert loaded.network.links[0].length_km == pytest.approx(km)
    assert len(loaded.warnings) == warnings


@pytest.mark.parametrize(
    ("title", "meant"), [("weight", "length_km"), ("chanels", "channels"), ("Link loss", "loss_db")]
)
def test_a_column_that_may_matter_earns_a_warning(load, title, meant):
    assert meant in load("net.csv", f"source,target,{title}\na,b,3").warnings[0]


def json_with(edge="", node=""):
    return f'{{"nodes":[{{"id":1{node}}},{{"id":2}}],"edges":[{{"source":1,"target":2{edge}}}]}}'


BAD_FILES = [
    ("a.json", json_with(',"length_km":NaN'), r"edges\[0\]: length_km is nan"),
    ("a.json", json_with(',"dist":-1'), "dist is -1"),
    ("a.json", json_with(',"channels":257'), "at most 256"),
    ("a.json", json_with(',"channels":2.5'), "whole number"),
    ("a.json", json_with(',"channels":true'), "whole number"),
    ("a.json", json_with(',"eta":1,"eta":2'), "'eta' twice"),
    ("a.json", json_with(',"km":1,"length_m":5'), "contradicts"),
    ("a.json", json_with(node=',"qubits":1e9'), "at most 100,000"),
    ("a.json", json_with(node=',"lat":91'), "at most 90"),
    ("a.json", json_with().replace(":1", ':"\\ud800"'), "control characters"),
    ("a.json", json_with().replace('"id":2', '"id":"1"'), "already used"),
    ("a.json", json_with().replace('"id":2', '"id":3'), "names node 2"),
    ("a.json", '{\n"nodes": [,]}', "line 2, column 11"),
    ("a.json", '{"nodes":' + "[" * 5000, "64 levels"),
    ("a.json", json.dumps({"nodes": [{}] * 20_001}), "20,000 nodes"),
    ("a.json", '{"nodes": []}', "no links"),
    ("a.gml", "graph [\n node [ id 1", "line 2: 'node \\[' is never closed"),
    ("a.gml", "graph [ ]\n]", "line 2: not valid GML"),
    ("a.gml", "graph [" + " a [" * 100, "64 levels"),
    ("a.graphml", '<!DOCTYPE g [<!ENTITY a "b">]><graphml>&a;</graphml>', "XML entities"),
    ("a.graphml", "<graphml>\n<graph>", "line 2: not valid XML"),
    ("a.graphml", "<graphml>" + "<a>" * 100, "64 levels"),
    ("a.graphml", "<?xml version='1.0'?><svg/>", "not <graphml>"),
    ("a.csv", "source,target,km\n\na,b,1,5", "line 3: 4 cells"),
    ("a.csv", 'source,target\na,"b\nb,c', "line 2: .* quotes"),
    ("a.csv", "source,target\na,", "line 2: a link needs"),
    ("a.csv", "source,km,channels\na,1,2", "line 1: .* header"),
    ("a.csv", "Here,There\na,b", "line 1: .* header"),
    ("a.xlsx", b"PK\x03\x04", "Save the sheet as CSV"),
    ("a.csv", "", "empty"),
]


@pytest.mark.parametrize(("name", "content", "message"), BAD_FILES, ids=range(len(BAD_FILES)))
def test_bad_files_are_refused_with_the_place_and_cause(load, name, content, message):
    with pytest.raises(InputError, match=f"{name}.*{message}"):
        load(name, content)


def test_a_file_over_the_size_limit_is_refused(tmp_path):
    with (tmp_path / "big.json").open("wb") as file:
        file.truncate(33 * 2**20)
    with pytest.raises(InputError, match="32 MiB"):
        load_network(NetworkSettings(file=tmp_path / "big.json"), 1)
