"""A link's or a request's ends go by the same names in every format, and never by position."""

import json

import pytest

from qguard.inputs import read_requests
from qguard_core.errors import InputError
from qguard_core.scenario.settings import Requests

ENDS = ["node1 node2", "from to", "src dst", "u v", "Source Target", "node_a node_z", "alice bob"]
FORMATS = {
    "csv": lambda a, b: f"km,{b},{a}\n3,y,x",
    "spaces": lambda a, b: f"# id {a} {b} km\n7 x y 3",
    "json": lambda a, b: json.dumps(
        {"nodes": [{"id": "x"}, {"id": "y"}], "links": [{a: "x", b: "y", "km": 3}]}
    ),
    "gml": lambda a, b: f'graph [ node [ id "x" ] node [ id "y" ] edge [ {a} "x" {b} "y" km 3 ] ]',
}


@pytest.mark.parametrize("write", FORMATS.values(), ids=FORMATS)
def test_the_same_names_in_every_format(load, lengths, write):
    for ends in ENDS:
        loaded = load("net", write(*ends.split()))
        assert (lengths(loaded), loaded.warnings) == ({"xy": 3}, ()), ends


@pytest.mark.parametrize(
    ("key", "names"), [("name", "xy"), ("label", "xy"), ("Site", "xy"), ("node_id", (7, 5))]
)
def test_json_s_nodes_are_named_as_a_table_s_are(load, key, names):
    nodes, link = [{key: name} for name in names], {"from": names[0], "to": names[1]}
    assert load("a", json.dumps({"nodes": nodes, "links": [link]})).network.labels == tuple(names)


def test_the_cases(case, lengths):
    assert lengths(case("ends.json")) == {"AstonBrill": 3}
    assert lengths(case("id_first.csv")) == {"AstonBrill": 10, "BrillCorby": 15, "AstonCorby": 20}


@pytest.mark.parametrize(
    "table",
    [
        "start,end,source,target,km\n1,2,x,y,3",
        "a,b,from,to,km\n1,2,x,y,3",
        "source,from,to,km\nsurvey,x,y,3",
        "source_name,source_id,target_id,target_name,km\nx,1,2,y,3",
    ],
)
def test_of_several_names_the_likeliest_pair_are_the_ends(load, lengths, table):
    assert lengths(load("a.csv", table)) == {"xy": 3}


def test_ends_of_unknown_names_are_found_by_the_nodes_that_they_share(load, lengths):
    loaded = load("a.csv", "id,Kabel,km,von,nach\n1,k1,3,1,2\n2,k2,4,2,3")
    assert lengths(loaded) == {"12": 3, "23": 4}
    assert "Took the columns 'von' and 'nach'" in loaded.warnings[0]
    loaded = load("a.csv", "id,km,von,nach\n1,3,hub,a\n2,4,hub,b")  # or are the only two left
    assert (lengths(loaded), len(loaded.warnings)) == ({"ahub": 3, "bhub": 4}, 1)


@pytest.mark.parametrize(
    "table",
    [
        "id,name,length_km\n1,north,10\n2,south,15",
        "cable,owner,length_km,here,there\nk1,us,10,a,b\nk2,us,15,c,d",
        "p,q,km,r,s\na,b,1,c,d\nb,c,1,d,e",
    ],
)
def test_ends_that_nothing_tells_are_refused(load, table):
    with pytest.raises(InputError, match=r"line 1: .* two ends: .* Call them source and target"):
        load("a.csv", table)


def test_names_that_may_be_ends_are_nodes_in_a_table_with_no_header(load, lengths):
    assert lengths(load("a.csv", "Alice,Bob,1\nWest,East,2")) == {"AliceBob": 1, "EastWest": 2}


def test_a_request_s_ends_are_the_columns_that_name_nodes(load, save):
    network = load("a.csv", "from,to\n1,2\n2,3").network
    path = save("r.csv", "id,user,threshold,here,there\n1,ann,0.8,3,2")
    [row] = read_requests(Requests(file=path), network, [], warnings := [])
    assert (row.source, row.destination, len(warnings)) == (3, 2, 1)
    with pytest.raises(InputError, match="Call them source and target"):
        read_requests(Requests(file=save("r.csv", "id,user,threshold\n1,2,0.8")), network)


@pytest.mark.parametrize(
    "table",
    [
        None,
        "From/To;Aston;Brill;Total\nAston;0;5;5\nBrill;2;0;2\nTotal;2;5;7",
        "0 5 7\n5 0 2\n7 2 0",
    ],
)
def test_a_traffic_matrix_is_named(case, save, table):
    path = save("r.csv", table) if table else "traffic.csv"
    with pytest.raises(InputError, match=r"a traffic matrix.*source,destination,pairs"):
        read_requests(Requests(file=path), case("net.csv").network)
