"""Tables other than a list of links under a header: matrices, counts first, and odd names."""

import pytest

from qguard_core.errors import InputError

NAMED = {"ab": 12, "ac": 30, "cd": 25}
NUMBERED = {"01": 12, "02": 30, "23": 25}
MATRICES = {
    "three": ("0,12,30\n12,0,25\n30,25,0", {"01": 12, "02": 30, "12": 25}),
    "empty diagonal": (",12,30\n12,,25\n30,25,", {"01": 12, "02": 30, "12": 25}),
    "dashes": ("-,12,30,-\n12,-,-,-\n30,-,-,25\n-,-,25,-", NUMBERED),
    "numbers as names": (",10,20\n10,0,5\n20,5,0", {"1020": 5}),
    "numbers from 1": (",1,2\n1,,5\n2,5,", {"12": 5}),
    "two": ("0,5\n5,0", {"01": 5}),
    "bare": ("0,12,30,0\n12,0,0,0\n30,0,0,25\n0,0,25,0", NUMBERED),
    "count first": ("4\n0 12 30 inf\n12 0 inf inf\n30 inf 0 25\ninf inf 25 0", NUMBERED),
    "lower triangle": ("0\n12\t0\n30\t-1\t0\n-1\t-1\t25\t0", NUMBERED),
    "upper triangle": ("Lengths\n0,12,30,0\n0,0,0,0\n0,0,0,25\n0,0,0,0", NUMBERED),
    "numpy": ("0.0e+00 1.2e+01\n1.2e+01 0.0e+00", {"01": 12}),
    "pandas": (",0,1,2,3\n0,0,12,30,\n1,12,0,,\n2,30,,0,25\n3,,,25,0", NUMBERED),
    "names": ("Km, 2024\nfrom/to,a,b,c,d\nd,,,25,-\na,-,12,30\nb,12,-\nc,30,,-,25\nSurvey", NAMED),
    "no corner": (
        "   a  b  c  d\na  0 12 30  0\nb 12  0  0  0\nc 30  0  0 25\nd  0  0 25  0",
        NAMED,
    ),
    "names on top": ("a,b,c,d\n0,12,30,0\n12,0,0,0\n30,0,0,25\n0,0,25,0", NAMED),
    "names aside": ("a,0,12,30,0\nb,12,0,0,0\nc,30,0,0,25\nd,0,0,25,0", NAMED),
    "unit": ("Length (m);a;b;c\na;0;1500,5;\nb;1500,5;0;20\nc;;20;0", {"ab": 1.5005, "bc": 0.02}),
    "lone node": (",a,b,c\na,,7,\nb,7,,\nc,,,", {"ab": 7}),
}


@pytest.mark.parametrize(("table", "links"), MATRICES.values(), ids=MATRICES)
def test_distance_matrices(load, lengths, table, links):
    loaded = load("a.csv", table)
    assert lengths(loaded) == links
    assert not loaded.warnings


@pytest.mark.parametrize("table", ["0 1 0\n1 0 1\n0 1 0", "1,1,0\n1,1,1\n0,1,1"])
def test_an_adjacency_matrix_gives_no_lengths(load, lengths, table):
    loaded = load("a.txt", table, side_km=3**0.5 * 7)
    assert lengths(loaded) == pytest.approx({"01": 7, "12": 7})


@pytest.mark.parametrize(
    ("table", "links"),
    [
        ("0,1,2\n1,2,5\n2,3,7", {"01": 2, "12": 5, "23": 7}),
        ("1,2,3\n2,3,4\n3,4,5", {"12": 3, "23": 4, "34": 5}),
        ("source,target,km\n0,1,5\n2,0,3\n1,2,0", {"01": 5, "02": 3, "12": 0}),
    ],
)
def test_a_square_list_of_links_is_no_matrix(load, lengths, table, links):
    assert lengths(load("a.csv", table)) == links


@pytest.mark.parametrize(
    ("table", "words"),
    [
        (",a,b,c\na,0,5,0\nb,6,0,1\nc,0,1,0", "two directions"),
        (",a,b,c\na,0,5,0\nb,0,0,2\nc,0,2,0", "one direction only: a - b"),
        ("0,0.9,0\n0.9,0,0.8\n0,0.8,0", "write success or fidelity in the corner"),
        ("0,5,5,5\n5,0,5,5\n5,5,0,5\n5,5,5,0", "every node to every other"),
        ("0,1,2\n1,0,9\n2,9,0", "If these are the nodes' names"),
        ("3 2\n1 2\n1 3", "If it is a link"),
        ("4 9\n0 1\n1 2\n2 3", "Took line 1 as a link"),
        ("4 4\n1 2 5\n2 3 5\n3 4 5", "4 and 4, but the file has 4 nodes and 3 links"),
        ("from,to\nNew York,b\nNew_York,c", "New York and New_York"),
        ("from,to\nR01,b\nR1,c", "R01 and R1"),
        ("from,to\n2,2.1\n2.0,3", "2 and 2.0"),
    ],
)
def test_a_table_that_leaves_doubt_earns_a_warning(load, table, words):
    assert words in " ".join(load("a.csv", table).warnings)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (",a,b,c\na,0,1,2\nb,1,0,3\nC,2,3,0", "line 1: .* name different nodes: C, c"),
        (",a,b\na,0,far\nb,far,0", "line 2, column of 'b': distance is 'far'"),
        ("0,1,2,3,4\n1,0,2,3,4\n1,2,0,3,4", "square matrix"),
        ("from,to\na,#N/A", "line 2: .* one is #N/A"),
        ("from,to,km,km\na,b,1,1\nb,c,1,2", "line 3: two columns are 'km'"),
    ],
)
def test_bad_tables(load, table, message):
    with pytest.raises(InputError, match=message):
        load("a.csv", table)


@pytest.mark.parametrize(
    ("table", "nodes", "links"),
    [
        ("5 4\n0 1\n1 2\n2 3\n3 4", 5, 4),
        ('# from "A paper", 2019\n3\n2\n1 2 10\n2 3 20', 3, 2),
        ("3,2\n1,2,10\n2,3,20", 3, 2),
        ("2 3\n1 2 10\n2 3 20", 3, 2),
        ("3 nodes\n2 links\na b\nb c", 3, 2),
        ("3 # nodes\n2 # links\n0 1\n1 2", 3, 2),
        ("3\n0 1\n1 2", 3, 2),
        ("3 2\n0 1\n1 0\n1 2\n2 1", 3, 2),
        ("5 2\n0 1 9\n1 2 9", 5, 2),
        ("%%MatrixMarket matrix coordinate pattern symmetric\n4 4 3\n2 1\n3 2\n4 3", 4, 3),
        ("5 4\n4 3\n3 2", 4, 3),  # no count
        ("1 2\n2 3", 3, 2),
        ("2 1\n3 2", 3, 2),
        ("source target\n1 2\n1 0\n2 0", 3, 3),  # nor a matrix
        ("0 1\n0 3\n2 4\n4 5\n2 0", 6, 5),
    ],
)
def test_counts_before_the_links_are_no_link(load, table, nodes, links):
    network = load("a.txt", table).network
    assert (len(network.nodes), len(network.links)) == (nodes, links)


@pytest.mark.parametrize(
    "table",
    [
        "source,target\n1,2.0\n2,3.0",
        "source;target\n1;2,00\n'2;3",
        "1.000000e+00 2.000000e+00\n2.000000e+00 3.000000e+00",
    ],
)
def test_a_whole_number_names_one_node_however_it_is_written(load, table):
    assert load("a.csv", table).network.labels == (1, 2, 3)


def test_the_cases_of_a_unit_in_the_corner_and_of_totals(case, lengths):
    assert lengths(case("corner_miles.csv")) == {"AstonBrill": 16.09344, "BrillCorby": 32.18688}
    successes = [link.success for link in case("corner_db.csv").network.links]
    assert successes == pytest.approx([0.447, 0.251], abs=5e-4)
    assert lengths(case("matrix_total.csv")) == {"AstonBrill": 12, "BrillCorby": 18}


@pytest.mark.parametrize(
    ("corner", "entry", "field", "value"),
    [
        ("m", "500", "length_km", 0.5),
        ("[ft]", "1000", "length_km", 0.3048),
        ("From/To (miles)", "1", "length_km", 1.609344),
        ("Fibre distance in metres", "500", "length_km", 0.5),
        ("Channel loss (dB)", "10", "success", 0.1),
        ("", "10 dB", "success", 0.1),
        ("Success", "30%", "success", 0.3),
        ("µs", "50", "latency_ms", 0.05),
    ],
)
def test_a_matrix_has_the_unit_that_it_states(load, corner, entry, field, value):
    loaded = load("a.csv", f"{corner},a,b\na,0,{entry}\nb,{entry},0")
    [link] = loaded.network.links
    read = loaded.latencies_ms[0] if field == "latency_ms" else getattr(link, field)
    assert (read, loaded.warnings) == (pytest.approx(value), ())


@pytest.mark.parametrize(
    "table",
    [
        "km,a,b,c,Total\na,0,12,0,12\nb,12,0,18,30\nc,0,18,0,18",
        ",a,b,c,All\na,0,12,0,12\nb,12,0,18,30\nc,0,18,0,18\nAll,12,30,18,60",
        "a,0,12,0\nb,12,0,18\nc,0,18,0\nSum,12,30,18\nMean,4,10,6",
        "from,to,km\na,b,12\nb,c,18\nTotal,2 links,30\nMean,,15",
    ],
)
def test_totals_are_no_nodes(load, lengths, table):
    assert lengths(load("a.csv", table)) == {"ab": 12, "bc": 18}


@pytest.mark.parametrize("table", [",a,Sum\na,0,5\nSum,5,0", "from,to,km\na,Sum,5\nSum,a,5"])
def test_a_node_may_be_called_as_a_total_is(load, lengths, table):
    assert lengths(load("a.csv", table)) == {"Suma": 5}


def test_a_matrix_s_extra_row_is_named(load):
    with pytest.raises(InputError, match="name different nodes: Insgesamt"):
        load("a.csv", "km,a,b,c\na,0,12,0\nb,12,0,18\nc,0,18,0\nInsgesamt,12,30,18")


def test_a_row_of_units_counts_for_unknown_columns_too(load):
    [warning] = load("a.csv", "from,to,length,Fibre\n,,km,dB\na,b,5,3").warnings
    assert "'Fibre (dB)' is not used. If it means loss_db" in warning
