"""What a file states and qguard does not use earns a warning, with advice that fits."""

import json
import re

import pytest
from msgspec.structs import asdict

from qguard.inputs import read_requests
from qguard_core.errors import InputError
from qguard_core.scenario.settings import Requests

RENAME = re.compile(r"means (\w+)[^,]*, rename it to (\w+)")


@pytest.fixture
def with_column(load, save):
    """The warnings on a table with one more column, and what was read."""

    def read(kind, title, cell):
        links = "source,target,km\na,b,5"
        if kind == "link":
            loaded = load("a.csv", f"source,target,km,{title}\na,b,5,{cell}")
        else:
            nodes = save("n.csv", f"name,repeater,{title}\na,no,{cell}\nb,no,{cell}")
            loaded = load("a.csv", links, nodes_file=nodes if kind == "node" else None)
        warnings, [link] = list(loaded.warnings), loaded.network.links
        values = {"success": link.success} | (asdict(loaded.delays[0]) if loaded.delays else {})
        if kind == "request":
            path = save("r.csv", f"source,destination,pairs,{title}\na,b,3,{cell}")
            [row] = read_requests(Requests(file=path), loaded.network, [], warnings)
            values = row.model_dump()
        return warnings, values | dict(loaded.physics)

    return read


@pytest.mark.parametrize(
    ("kind", "title", "cell", "field", "value"),
    [
        ("link", "Channel loss (dB)", "10", "success", 0.1),
        ("link", "Channel loss", "10 dB", "success", 0.1),
        ("link", "Dämpfung [dB]", "20", "success", 0.01),
        ("link", "Fibre loss (dB/km)", "2", "success", 0.1),
        ("link", "fibreLoss_dB_per_m", "0.002", "success", 0.1),
        ("link", "Channel efficiency (%)", "40", "success", 0.4),
        ("link", "Channel delay (µs)", "30", "latency_ms", 0.03),
        ("link", "One way (s)", "0.002", "latency_ms", 2),
        ("link", "time", "4", "latency_ms", 4),
        ("link", "Delay variation (µs)", "30", "jitter_ms", 0.03),
        ("link", "Packet loss (%)", "2", "message_loss", 0.02),
        ("node", "T2 (ms)", "1", "coherence_ms", 1),
        ("node", "t2_us", "100", "coherence_ms", 0.1),
        ("node", "T2*", "2 s", "coherence_ms", 2000),
        ("node", "Memory lifetime (seconds)", "2", "coherence_ms", 2000),
        ("node", "coherence_times", "3", "coherence_ms", 3),  # a plural, and not seconds
        ("request", "due_ms", "3", "deadline_ms", 3),
        ("request", "TTL (s)", "0.5", "deadline_ms", 500),
        ("request", "Max latency (µs)", "500", "deadline_ms", 0.5),
        ("request", "deadlines", "3", "deadline_ms", 3),
    ],
)
def test_following_the_advice_gives_the_value_that_was_meant(
    with_column, kind, title, cell, field, value
):
    [warning], _ = with_column(kind, title, cell)
    meant, name = RENAME.search(warning).groups()
    warnings, values = with_column(kind, meant if name == "that" else name, cell)
    assert (warnings, values[field]) == ([], pytest.approx(value))


@pytest.mark.parametrize(
    ("kind", "title", "cell", "named"),
    [
        ("link", "Loss (%)", "20", "success"),
        ("link", "packet_loss", "2.5", "message_loss"),
        ("link", "Transmission (dB)", "-3", "loss_db"),
        ("link", "Gain (dB)", "20", "loss_db"),
        ("link", "Channel fidelity", "95", "fidelity"),
        ("link", "QBER", "0.3", "fidelity"),
        ("link", "RTT (ms)", "3", "latency_ms"),
        ("link", "capacity", "10000", "channels"),
        ("link", "Channels used", "2.5", "channels"),
        ("link", "Rate (Hz)", "100", "success"),
        ("link", "T2 (ms)", "1", "nodes_file"),
        ("link", "loss_db,Splice loss (dB)", "3,1", "Check that the file's loss_db"),
        ("link", "success,loss_db", "0.9,10", "they disagree"),
        ("link", "eta,fidelity", "9.5,0.8", "they disagree"),
        ("node", "Lifetime (min)", "2", "coherence_ms"),
        ("node", "Gate time (µs)", "20", "physics.operation_us"),
        ("node", "Gate error", "0.01", "gate_fidelity"),
        ("node", "Detector efficiency", "0.9", "network.efficiency"),
        ("request", "Deadline (min)", "2", "deadline_ms"),
        ("request", "due", "2024-05-01T10:00Z", "deadline_ms"),
        ("request", "weight", "0.5", "has only"),
    ],
)
def test_no_renaming_is_advised_where_it_would_not_fit(with_column, kind, title, cell, named):
    [warning], _ = with_column(kind, title, cell)
    assert named in warning
    assert "rename" not in warning


@pytest.mark.parametrize(
    ("kind", "title", "cell"),
    [
        ("link", "Wavelength (nm)", "1550"),
        ("link", "Channel spacing (GHz)", "50"),
        ("link", "Channel ID", "4"),
        ("link", "Capacity (Gb/s)", "100"),
        ("link", "Splice loss (dB)", ""),
        ("link", "miles", "3"),
        ("link", "success,loss_db", "0.1,10"),
        ("link", "loss_db,loss_db_per_km", "1,0.2"),
        ("node", "Altitude (m)", "300"),
        ("node", "Memory (GB)", "16"),
        ("node", "timezone", "1"),
        ("request", "Price", "0.5 €"),
        ("request", "Distance (km)", "0.5"),
    ],
)
def test_what_cannot_change_the_result_earns_none(with_column, kind, title, cell):
    assert with_column(kind, title, cell)[0] == []


@pytest.mark.parametrize(
    ("title", "cell", "advice"),
    [
        ("Time (s)", "2", r"ms\? If it means arrival_ms, rename it to arrival_s"),
        ("send_time", "2", "rename it to slot"),
        ("timestamp", "2024-05-01T10:00Z", r"ms\? If it determines arrival_ms"),
        ("Required fidelity", "90", r"'\. If it determines threshold"),
    ],
)
def test_a_refusal_s_advice_fits_too(with_column, title, cell, advice):
    with pytest.raises(InputError, match=advice):
        with_column("request", title, cell)


def test_the_cases_of_lifetime_loss_and_due_time(case):
    [warning] = case("net.csv", nodes_file="t2.csv").warnings
    assert "'T2 (ms)' is not used. If it means coherence_ms" in warning
    assert "If it means loss_db," in case("channel_loss.csv").warnings[0]
    read_requests(Requests(file="due.csv"), case("net.csv").network, [], warnings := [])
    assert "'due_ms' is not used. If it means deadline_ms" in warnings[0]


def node_link(graph=(), **link):
    content = {"nodes": [{"id": 0}, {"id": 1}], "edges": [{"source": 0, "target": 1} | link]}
    return json.dumps(content | {"graph": dict(graph)})


MATRIX = ",a,b\na,0,5\nb,5,0"
# A file with a gap, words for the gap that earn a warning, and words that earn none.
CAPTIONS = [
    ("{}\nfrom,to,length\na,b,5", "Lengths in miles", "Lengths in km, loss in dB"),
    ("{}\nfrom,to,length\na,b,5", "# unit: m", "# along the M25, Bob's survey"),
    ("{}\nfrom,to,length\na,b,5", ",,(m)", ",,(km)"),
    ("In metres\nfrom,to,{}\na,b,5", "distance", "distance_km"),
    ("from,to,length,unit\na,b,5,{}", "m", "km"),
    ("{}\nfrom,to,km,attenuation\na,b,5,1", "Attenuation in dB", "Attenuation in dB/km"),
    ("{}\nfrom,to,km\na,b,5", "Fibre loss: 0.2 dB/km", "Channel plan 2024"),
    ("{}\nfrom,to,km\na,b,5", "# T2 = 5 ms", "# version 2"),
    ("{}\nfrom,to,km\na,b,5", "swap_success,0.5", "surveyed,2024"),
    ("Loss 0.2 dB/km\nfrom,to,km,{}\na,b,5,1", "channels", "success"),
    ("{}\n" + MATRIX, "Distances (miles)", "Distances (km)"),
    ("{}\n" + MATRIX, "Link loss", "Our network"),
    ("{}\n0,5\n5,0", "# in dB", "# in km"),
    ("{}" + MATRIX, "Cost", "From \\ To"),
    ("{}" + MATRIX, "cm", "Site"),
    ("{}" + MATRIX, "%", "#"),
    ("{}\n" + MATRIX, "One way (s)", "S, a backbone in the US"),
    ("# {}\na b {{'length': 5}}", "lengths in metres", "lengths in kilometres"),
    (
        '<graphml><key id="k" attr.name="length"><desc>{}</desc></key><graph><node id="a"/>'
        '<node id="b"/><edge source="a" target="b"><data key="k">5</data></edge></graph></graphml>',
        "metres",
        "km",
    ),
    ("{}", node_link({"length_unit": "m"}, length=5), node_link({"length_unit": "km"}, length=5)),
    ("{}", node_link(data={"length_km": 5}), node_link(data={"colour": 5})),
    ("from,to,km,year\na,b,5,2020\nb,c,5,{}", "2030", "2020"),
    ("from,to,km,status\na,b,5,up\nb,c,5,{}", "planned", "up"),
]


@pytest.mark.parametrize(("content", "doubtful", "sound"), CAPTIONS, ids=range(len(CAPTIONS)))
def test_what_stands_around_the_data(load, content, doubtful, sound):
    assert len(load("a.txt", content.format(doubtful)).warnings) == 1
    assert load("a.txt", content.format(sound)).warnings == ()


def test_a_file_s_name_may_state_the_unit_and_a_setting_settles_it(load):
    assert "says 'net_miles'" in load("net_miles.csv", MATRIX).warnings[0]
    assert not load("net_miles.csv", MATRIX, length_unit="mi").warnings


def test_links_of_different_years(case, load):
    assert "The links differ in end, start" in case("dynamic.gexf").warnings[0]
    gexf = '<gexf><graph><node id="a">{}</node><node id="b"/>'
    gexf += '<edge source="a" target="b"/></graph></gexf>'
    spell = '<spells><spell start="1" end="2"/></spells>'
    assert "The nodes differ in intervals" in load("a.gexf", gexf.format(spell)).warnings[0]
    value = '<attvalue for="qubits" value="2" start="2030"/>'
    assert "The nodes differ in intervals" in load("a.gexf", gexf.format(value)).warnings[0]
    assert not load("a.gexf", gexf.format("")).warnings


@pytest.mark.parametrize("root", ["graphml", "gexf"])
def test_an_attribute_in_the_edge_s_own_tag(load, lengths, root):
    graph = '<graph><node id="a"/><node id="b"/><edge source="a" target="b" km="5"/></graph>'
    assert lengths(load("a", f"<{root}>{graph}</{root}>")) == {"ab": 5}


def test_a_title_above_requests(case, save):
    path = save("r.csv", "Threshold: 0.9\nfrom,to\nAston,Corby")
    read_requests(Requests(file=path), case("net.csv").network, [], warnings := [])
    assert "If it gives threshold" in warnings[0]


def test_a_position_that_is_no_number_matters_only_if_a_length_needs_it(case, load, save):
    loaded = case("net.csv", nodes_file="position.csv")
    assert ([node.qubits for node in loaded.network.nodes], loaded.warnings) == ([8] * 3, ())
    assert "Ignored positions that cannot be read, as in line 2" in " ".join(loaded.notes)
    nodes = save("n.csv", "name,lat,lon\na,unknown,3\nb,1,3")
    assert load("a.csv", "from,to,km\na,b,5", nodes_file=nodes).network.links[0].length_km == 5
    with pytest.raises(InputError, match=r"n\.csv, line 2: lat is 'unknown'"):
        load("a.csv", "from,to\na,b", nodes_file=nodes)
    nodes = save("n.csv", "name,x (m),y (m),Position\na,0,0,Roof\nb,300,400,Lab 2")
    assert load("a.csv", "from,to\na,b", nodes_file=nodes).network.links[0].length_km == 0.5


def test_what_python_prints_but_cannot_read_back(case, load, lengths):
    assert lengths(case("nan.edgelist")) == {"ab": 3, "bc": 4}
    loaded = load("a", "a b {'km': 2, 'built': datetime.date(2020, 1, 1), 'limit': -inf}")
    assert (lengths(loaded), loaded.warnings) == ({"ab": 2}, ())
