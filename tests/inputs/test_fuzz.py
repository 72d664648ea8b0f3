"""Damaged input either loads as a sound network or raises InputError."""

import json
import re
from contextlib import suppress
from functools import reduce

import networkx as nx
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from qguard.inputs import load_scenario, parse_setting, read_requests
from qguard.inputs.numbers import Style, parse_number
from qguard.networks import layout
from qguard.networks.saving import native_text
from qguard_core.errors import InputError
from qguard_core.scenario.settings import Requests

fuzz = settings(
    derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
NETWORKS = {
    "a.gml": 'graph [ directed 1 node [ id 0 label "a&amp;" Latitude 1 Longitude 2 ] node [ id 1 '
    "pos 1 pos 2 ] edge [ source 0 target 1 eta 9 ] edge [ source 1 target 0 km 3 ] ]",
    "a.graphml": '<graphml><key id="k" attr.name="km"><default>1</default></key><graph>'
    '<node id="0"><data key="lat">1</data></node><node id="1"/>'
    '<edge source="0" target="1"><data key="k">2</data></edge></graph></graphml>',
    "a.json": '{"graph": {"eta": 3}, "nodes": [{"id": 0, "pos": [1, 2], "name": "a"}, {"id": 1, '
    '"pos": [3, 4]}, {"id": 2}], "edges": [{"source": 0, "target": 1, "dist": 2, "fidelity": 1}, '
    '{"source": 1, "target": 2, "dist": 5, "loss_db": 1}]}',
    "b.json": '{"templates": {"t": {"MemoryArray": {"fidelity": 1, "coherence_time": 2}}}, "nodes":'
    ' [{"name": "a", "template": "t", "memo_size": 1}, {"name": "b"}, {"name": "m", "type": '
    '"BSMNode"}], "qchannels": [{"source": "a", "destination": "m", "distance": 1, "attenuation": '
    '1}, {"source": "b", "destination": "m", "distance": 1, "attenuation": 1}]}',
    "a.csv": 'Title\nsource;target;length;success\na;b;1,5;50%\n"b";c;2;\n',
    "b.csv": "a,b,1\nb,c,2\n",
    "matrix.csv": ",a,b,c\na,0,1,2\nb,1,0,\nc,2,,0\n",
    "counts.txt": "3\n2\n1 2 5\n2 3 7\n",
    "a.edgelist": "a b {'km': 1, 'latency_ms': 2}\nb c {}\n",
    "a.gexf": '<gexf><graph><attributes class="edge"><attribute id="0" title="km"><default>1'
    '</default></attribute></attributes><node id="0"><node id="1"/></node><node id="2" pid="0"/>'
    '<edge source="1" target="2"><attvalue for="0" value="2"/></edge></graph></gexf>',
    "c.json": '{"nodes": [{"id": 0}, {"id": 1}], "adjacency": [[{"id": 1, "km": 2}], [{"id": 0}]]}',
}
SCENARIO = """algorithm = "a.py:B"
[network]
file = "n"
qubits = [1, 2]
[requests]
fixed = [{ source = 1, destination = "b" }]
[[faults.crash]]
node = 1
"""
PIECES = [
    *"[]{}<>\"',;#&=\\\n\t.0",
    *("", "-1", "1e308", "1e-320", "9" * 400, "NaN", "null", "true", "[]", "{}", "[[]]", '""'),
    *('"m"', '"a"', '"\\u0000"', "\0", "é", "²", "node", "edge", "graph", "id", "source", "label"),
]
EDITS = st.lists(st.tuples(st.integers(0, 400), st.sampled_from(PIECES)), min_size=1, max_size=3)


def damaged(text, edits):
    def edit(tokens, change):
        # Most changes to the syntax end in the parser, so every other change is to a number.
        numbers = [at for at, token in enumerate(tokens) if token.isdigit()]
        places = numbers if numbers and change[0] % 2 else range(len(tokens))
        at = places[change[0] // 2 % len(places)]
        return [*tokens[:at], change[1], *tokens[at + 1 :]]

    return "".join(reduce(edit, edits, re.findall(r'"\w*"\s*|\w+|\W\s*', text)))


@pytest.mark.parametrize("name", NETWORKS)
@pytest.mark.slow
def test_damaged_networks(load, name):
    assert load(name, NETWORKS[name]).network.links

    @fuzz
    @given(EDITS)
    def check(edits):
        try:
            loaded = load(name, damaged(NETWORKS[name], edits))
        except InputError:
            return
        json.dumps([loaded.network.to_node_link(), layout(loaded.network)], allow_nan=False)
        assert load("native.json", native_text(loaded)).network == loaded.network

    check()


@fuzz
@given(EDITS)
def test_damaged_scenarios_and_requests(save, load, edits):
    with suppress(InputError):
        assert load_scenario(save("s.toml", damaged(SCENARIO, edits))).slots == 100
    with suppress(InputError):
        load_scenario(None, dict([parse_setting(damaged("network.qubits=[1, 2]", edits))]))
    network = load("b.csv", NETWORKS["b.csv"]).network
    path = save("r.csv", damaged("from,to,threshold,slot\na,b,0.5,1\nb,c,,\n", edits))
    with suppress(InputError):
        for row in read_requests(Requests(file=path), network):
            assert len({row.source, row.destination} & set("abc")) == 2


@fuzz
@given(
    st.lists(
        st.text('aé中 []#&"\\;', min_size=1, max_size=6).filter(str.strip), min_size=2, max_size=4
    )
)
def test_gml_strings_come_back_as_networkx_wrote_them(load, names):
    graph = nx.path_graph(len(names))
    nx.set_node_attributes(graph, dict(enumerate(names)), "name")
    nx.set_node_attributes(graph, "more", "note")
    for separator in "\n", " ":
        nodes = load("a.gml", separator.join(nx.generate_gml(graph))).network.nodes
        assert [node.name or "" for node in nodes] == [" ".join(name.split()) for name in names]


@fuzz
@given(st.floats(-1e9, 1e9), st.integers(0, 5), st.sampled_from([",.", ".,", " ,", "'."]))
def test_numbers_come_back_in_every_locale(value, places, marks):
    text = f"{value:,.{places}f}".translate(str.maketrans(",.", marks))
    style = Style.named("point" if marks[1] == "." else "comma")
    assert parse_number(f"{text} km", style) == (round(value, places), "km")
    assert parse_number(text, style)[0] == round(value, places)
