"""What networkx and Gephi write is read. Formats that are not read are named."""

import json

import networkx as nx
import numpy
import pytest

import qguard
from qguard.inputs import load_scenario
from qguard_core.errors import InputError


def as_json(layout):
    return lambda graph, path: path.write_text(json.dumps(layout(graph)))


WRITERS = {
    "a.gexf": nx.write_gexf,
    "a.edgelist": nx.write_edgelist,
    "a.edgelist.gz": nx.write_edgelist,
    "commas.csv": lambda graph, path: nx.write_edgelist(graph, path, delimiter=","),
    "adjacency.json": as_json(nx.adjacency_data),
    "cytoscape.json": as_json(nx.cytoscape_data),
    "dicts.json": as_json(
        lambda graph: json.loads(json.dumps(nx.to_dict_of_dicts(graph), default=dict))
    ),
}


@pytest.mark.parametrize("kind", [nx.Graph, nx.MultiGraph, nx.DiGraph])
@pytest.mark.parametrize("name", WRITERS)
def test_what_networkx_writes_equals_the_graph_itself(tmp_path, name, kind):
    graph = kind()
    graph.add_edge("a", "Zürich", length_km=1.234, fidelity=0.9, channels=2)
    graph.add_edge("a", "Zürich", length_km=1.234, fidelity=0.9, channels=2)
    graph.add_edge("Zürich", "c", length_km=30.0)
    WRITERS[name](graph, tmp_path / name)
    assert qguard.load_network(tmp_path / name).links == qguard.load_network(graph).links


@pytest.mark.parametrize("write", [nx.write_adjlist, nx.write_multiline_adjlist, nx.write_edgelist])
@pytest.mark.parametrize("graph", [nx.star_graph(2), nx.grid_2d_graph(2, 3)], ids=["star", "grid"])
def test_networkx_s_lists(tmp_path, write, graph):
    write(graph, tmp_path / "list")
    network = qguard.load_network(tmp_path / "list")
    links = {frozenset(str(network.labels[e]) for e in (x.source, x.target)) for x in network.links}
    assert links == {frozenset(map(str, edge)) for edge in graph.edges}


def test_numpy_s_numbers_in_an_edge_list(tmp_path):
    nx.write_edgelist(nx.Graph([(0, 1, {"km": numpy.float64(2.5)})]), tmp_path / "list")
    assert qguard.load_network(tmp_path / "list").links[0].length_km == 2.5


GEPHI = """<?xml version="1.0"?><!-- Gephi -->
<gexf xmlns="http://www.gexf.net/1.3" xmlns:viz="v"><graph defaultedgetype="undirected">
<attributes class="node"><attribute id="0" title="qubits"><default>4</default></attribute>
</attributes><attributes class="edge"><attribute id="0" title="Length (km)"/></attributes>
<nodes><node id="0" label="a"><viz:position x="900" y="1"/></node>
<node id="box"><nodes><node id="1" label="b"><attvalues><attvalue for="0" value="9"/></attvalues>
</node></nodes></node></nodes>
<edges><edge source="0" target="1"><attvalues><attvalue for="0" value="7"/></attvalues></edge>
</edges></graph></gexf>"""


def test_gephi_s_gexf(load, lengths):
    loaded = load("gephi", GEPHI)
    assert lengths(loaded) == {"ab": 7}
    assert [node.qubits for node in loaded.network.nodes] == [4, 9]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (GEPHI.replace('"7"/>', '"7"/><attvalue for="0" value="8"/>'), "line 8: .* over time"),
        (GEPHI.replace("<!-- Gephi -->", '<!DOCTYPE g [<!ENTITY a "b">]>'), "XML entities"),
        ("a b {}\nNew York b {}", "line 2: a link needs two nodes"),
        ("a b {'km': 1}\nb c {'km': print(1)}", r"line 2: km is 'print\(1\)'"),
        ("a b {'km': 1}\nb c {'km', 2}", "line 2: the attributes"),
        ("a b {'km': " + "(" * 100 + "}", "64 levels"),
        ('{"nodes": [{"id": 1}], "adjacency": []}', "a list for each"),
        ('{"name": "a"}', "not a network"),
    ],
    ids=lambda text: text[-20:],
)
def test_bad_files(load, content, message):
    with pytest.raises(InputError, match=message):
        load("a.txt", content)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("graph net {\n  graph [rankdir=LR];\n  a -- b;\n}", "Graphviz DOT.*gv2gml"),
        ('/* a */\n// b\nstrict digraph "my net"\n{ a -> b }', "Graphviz DOT"),
        ('{"features": [{"type": "Feature"}]}', "GeoJSON.*map_to_links.py"),
        ('<?xml version="1.0"?>\n<kml xmlns="k"></kml>', "KML.*map_to_links.py"),
        ("# ours\nnodes:\n- id: a\nedges: []", "YAML.*safe_load"),
        ("?SNDlib native format; type: network\n# network polska\n", "topohub:sndlib/"),
        ('<?xml version="1.0"?><network xmlns="http://sndlib.zib.de/network">', "topohub:sndlib/"),
        ("*Vertices 2\n1 a\n2 b\n*Edges\n1 2", "Pajek"),
    ],
    ids=lambda text: text[:12],
)
def test_a_format_that_is_not_read_is_named_by_its_content(load, content, message):
    with pytest.raises(InputError, match=message):
        load("network", content)


@pytest.mark.parametrize(("name", "message"), [("a.yaml", "YAML"), ("a.xlsx", "--topology")])
def test_a_scenario_in_another_format_is_named(save, name, message):
    with pytest.raises(InputError, match=message):
        load_scenario(save(name, b"slots: 3\n" if "yaml" in name else b"PK\x03\x04"))


@pytest.mark.parametrize(
    ("name", "hint"),
    [
        ("Surfnet", "topohub:topozoo/Surfnet"),
        ("surfnet.graphml", "topohub:topozoo/Surfnet"),
        ("sndlib/geant", "topohub:sndlib/geant"),
        ("gird", "Did you mean grid"),
        ("Atlantis", "Generators: waxman"),
    ],
)
def test_a_name_that_is_no_file_gets_a_hint(name, hint):
    pytest.importorskip("topohub")
    with pytest.raises(InputError, match=f"no such file.*{hint}"):
        qguard.run(qguard.Scenario(network={"file": name}))


def test_the_hint_without_topohub_says_to_install_it(monkeypatch):
    monkeypatch.setattr("qguard.networks.formats.packages.find_spec", lambda _: None)
    with pytest.raises(InputError, match=r"topohub:topozoo/Abilene.*pip install topohub"):
        qguard.load_network("Abilene")
