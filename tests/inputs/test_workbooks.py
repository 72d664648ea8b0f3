"""Excel workbooks, and the limits on whatever is zipped."""

import bz2
import datetime
import gzip
import io
import zipfile
from pathlib import Path

import openpyxl
import pytest

import qguard
from qguard.inputs import read_requests
from qguard.networks import load_network
from qguard.networks.describe import describe
from qguard_core.errors import InputError
from qguard_core.scenario import limits
from qguard_core.scenario.settings import NetworkSettings, Requests

CSV = "source,target,length_km,success\nZürich,7,1.234,0.7\n7,Bern,20,0.5\n"
LINKS = [["source", "target", "length_km", "success"], ["Zürich", 7, 1.234, 0.7]]
LINKS += [[7.0, "Bern", "20", "0,5"]]
NODES = [["No.", "City", "qubits"], [1, "Bern", 3], [2, 7, 4], [3, "Zürich", 5], [4, "Chur", 6]]
REQUESTS = [["from", "to", "threshold"], ["Zürich", "Bern", 0.8]]


def workbook(change=lambda book: None, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    change(book)
    book.save(file := io.BytesIO())
    return file.getvalue()


def zipped(files):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED, compresslevel=1) as out:
        for name, content in files.items():
            out.writestr(name, content)
    return file.getvalue()


def edited(book, old, new):
    with zipfile.ZipFile(io.BytesIO(book)) as archive:
        files = {name: archive.read(name) for name in archive.namelist()}
    assert any(old in content for content in files.values())
    return zipped({name: content.replace(old, new) for name, content in files.items()})


def test_a_sheet_reads_as_its_csv_file_does(load):
    def decorate(book):
        book["Tabelle1"]["F4"].number_format = "0%"
        book["Tabelle1"]["H4"] = "a remark"

    rows = [[None, "Our links"], [], *([None, None, *row] for row in LINKS)]
    book = workbook(decorate, Tabelle1=rows)
    assert load("a.xlsx", book).network == load("a.csv", CSV).network
    wrong_size = edited(book, b'<dimension ref="A1:H5"', b'<dimension ref="A1:A1"')
    assert load("no-suffix", wrong_size).network == load("a.csv", CSV).network


def test_a_cell_shown_as_a_percentage_is_not_divided_twice(load):
    def as_percent(book):
        book["S"]["C2"].number_format = "0.0%"

    rows = [["from", "to", "Success (%)"], ["a", "b", 0.7], ["b", "c", 70]]
    links = load("a.xlsx", workbook(as_percent, S=rows)).network.links
    assert [link.success for link in links] == [0.7, 0.7]


@pytest.mark.parametrize("names", [("Demands", "Nodes", "Links"), ("A", "B", "C")])
def test_one_workbook_gives_links_nodes_and_requests(save, names):
    sheets = dict(zip(names, (REQUESTS, NODES, LINKS), strict=True))
    path = save("a.xlsx", workbook(Readme=[["About the links"], ["Ask us"]], **sheets))
    scenario = qguard.Scenario(slots=1, network={"file": path}, requests={"file": path})
    result = qguard.run(scenario, runtime="virtual")
    qubits = {node.id: node.qubits for node in result.network.nodes}
    assert qubits == {"Zürich": 5, "7": 4, "Bern": 3, "Chur": 6}
    [row] = result.outcomes
    assert (row["source"], row["destination"], row["threshold"]) == ("Zürich", "Bern", 0.8)
    assert "Ignored sheets: Readme." in result.summary.notes


def test_nodes_give_lengths_and_physics_and_a_missing_one_is_named(load, lengths):
    nodes = [
        ["id", "name", "x_km", "y_km", "swap_success"],
        [1, "a", 0, 0, 0.8],
        [2, "b", 3, 4, 0.8],
    ]
    loaded = load("a.xlsx", workbook(Links=[["from", "to"], [1, 2]], Nodes=nodes))
    assert (lengths(loaded), loaded.physics["swap_success"], loaded.warnings) == (
        {"ab": 5},
        0.8,
        (),
    )
    loaded = load("a.xlsx", workbook(Links=LINKS, Nodes=NODES[:3]))
    assert "the table of nodes lacks: Zürich" in loaded.warnings[0]


def test_a_sheet_may_hold_a_matrix(load, lengths):
    book = workbook(Notes=[["none"]], Km=[[None, "a", "b"], ["a", 0, 2.5], ["b", 2.5, 0]])
    assert lengths(load("a.xlsx", book)) == {"ab": 2.5}


def test_of_two_sheets_of_links_one_must_be_named(save):
    path = save("a.xlsx", workbook(Old=LINKS[:2], New=LINKS))
    with pytest.raises(InputError, match=r"more than one sheet.*#NAME.*'Old', 'New'"):
        load_network(NetworkSettings(file=path), 1)
    network = qguard.load_network(f"{path}#new")
    assert len(network.links) == 2
    with pytest.raises(InputError, match="no sheet seems to hold the requests"):
        read_requests(Requests(file=path), network)


@pytest.mark.parametrize(
    ("sheets", "message"),
    [
        ({"L": [*LINKS, ["a", "b", "=2*5"]]}, "sheet 'L', line 4: length_km is '=not calculated'"),
        ({"L": [*LINKS, ["a", "b", datetime.date(2024, 5, 1)]]}, "line 4: length_km is '2024-05"),
        ({"L": LINKS, "Nodes": [*NODES, [5, "Bern", 1]]}, "sheet 'Nodes', line 6: 'Bern' is alre"),
        ({"L": LINKS, "Nodes": [*NODES, [5, "Zug", -1]]}, "sheet 'Nodes', line 6: qubits is '-1'"),
        ({"L": LINKS, "Nodes": [["name"], ["Oslo"]]}, "no column names the nodes as the links do"),
        ({}, "the workbook is empty"),
    ],
)
def test_bad_workbooks_are_refused_with_the_sheet_and_row(load, sheets, message):
    with pytest.raises(InputError, match=message):
        load("a.xlsx", workbook(**sheets))


def test_a_formula_gives_its_saved_result(load):
    book = workbook(L=[["from", "to", "km"], ["a", "b", "=2*5"]])
    with zipfile.ZipFile(io.BytesIO(book)) as archive:
        empty = b"<v />" if b"<v />" in archive.read("xl/worksheets/sheet2.xml") else b"<v></v>"
    assert load("a.xlsx", edited(book, empty, b"<v>10</v>")).network.links[0].length_km == 10


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (b'<row r="3"', b'<row r="900000000"', "limit of 5,000 cells"),
        (b'r="D3"', b'r="XFD3"', "limit of 5,000 cells"),
        (b"<worksheet", b'<!DOCTYPE a [<!ENTITY b "c">]><worksheet', "XML entities"),
        (b"</sheetData>", b"", "cannot be read"),
    ],
)
def test_a_workbook_is_held_to_the_limits(load, monkeypatch, old, new, message):
    monkeypatch.setattr(limits, "MAX_VALUES", 5_000)
    with pytest.raises(InputError, match=message):
        load("a.xlsx", edited(workbook(L=LINKS), old, new))


PACKERS = {
    "gzip": gzip.compress,
    "bzip2": bz2.compress,
    "zip": lambda data: zipped({"a.csv": data, "__MACOSX/._a.csv": b"x"}),
}


@pytest.mark.parametrize("pack", PACKERS.values(), ids=PACKERS)
def test_a_packed_file_is_read_within_the_size_limit(load, monkeypatch, pack):
    assert load("a", pack(CSV.encode())).network == load("a.csv", CSV).network
    with pytest.raises(InputError, match="damaged"):
        load("a", pack(CSV.encode())[:-9])
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 2**16)
    with pytest.raises(InputError, match="unpacked, the file is larger than the limit"):
        load("a", pack(CSV.encode() + b"\n" * 2**16))


def test_a_workbook_counts_by_its_unpacked_size(load, monkeypatch):
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 2**20)
    book = edited(workbook(L=LINKS), b"</sheetData>", b" " * 2**19 + b"</sheetData>")
    assert len(book) < 2**16
    with pytest.raises(InputError, match=r"unpacked.*1 MiB"):
        load("a.xlsx", book)


def test_the_cases(case, lengths):
    with pytest.raises(InputError, match=r"line 2: loss_db is '=not calculated'.*recalculate"):
        case("formulas.xlsx")
    successes = [link.success for link in case("formulas.csv").network.links]
    assert successes == pytest.approx([10**-0.8, 10**-1.6, 10**-1.2])
    facts = describe(case("merged.xlsx"))
    assert (facts["links"], facts["channels"]) == (3, {"min": 2, "mean": 2, "max": 2})
    assert list(facts["fresh_fidelity"].values()) == pytest.approx([0.99] * 3)
    assert lengths(case("unit_format.xlsx")) == {"AB": 0.5, "BC": 0.8, "AC": 0.9}
    assert lengths(case("workbook2.xlsx")) == {"AB": 500, "BC": 800, "AC": 900}
    with pytest.raises(InputError, match=r"Strict Open XML.*Save it again"):
        case("strict.xlsx")


def test_a_formula_that_was_calculated_as_0_is_0(load):
    stale = Path(__file__).with_name("files").joinpath("formulas.xlsx").read_bytes()
    links = load("a.xlsx", edited(stale, b' fullCalcOnLoad="1"', b"")).network.links
    assert [link.success for link in links] == [1, 1, 1]


def formatted(title, value, number_format):
    def change(book):
        book["S"]["C2"].number_format = number_format

    return workbook(change, S=[["from", "to", title], ["a", "b", value]])


@pytest.mark.parametrize(
    ("title", "value", "number_format", "field", "meant"),
    [
        ("length", 500, r"0\ \m", "length_km", 0.5),
        ("length", 2, 'General" miles"', "length_km", 3.218688),
        ("length", 1500, '#,##0.0,"km"', "length_km", 1.5),
        ("length", 500, '[>=1000]0.0," km";0" m"', "length_km", 0.5),
        ("length", 500, '"m "0', "length_km", 0.5),
        ("length", 5, '_(* #,##0.00_);[Red](#,##0.00);_(* "-"??_);_(@_)', "length_km", 5),
        ("length", 5, "0.00E+00", "length_km", 5),
        ("length", 5, "@", "length_km", 5),
        ("success", 70, '0"%"', "success", 0.7),
        ("loss_db", 10, '0.0 "dB"', "success", 0.1),
        ("channels", 4, '0 "ch"', "channels", 4),
    ],
)
def test_a_cell_has_the_unit_that_it_shows(load, title, value, number_format, field, meant):
    [link] = load("a.xlsx", formatted(title, value, number_format)).network.links
    assert getattr(link, field) == pytest.approx(meant)


def test_a_cell_that_shows_an_unknown_unit_is_refused(load):
    with pytest.raises(InputError, match="length is '5 leagues'"):
        load("a.xlsx", formatted("length", 5, '0 "leagues"'))


def test_merged_titles_headers_ends_and_tall_rows(load, lengths):
    def merge(book):
        for area in ("A1:D1", "A2:A3", "B2:B3", "C2:D2", "A4:A5", "D4:D5"):
            book["S"].merge_cells(area)
        for column in "ABCD":
            book["S"].merge_cells(f"{column}6:{column}7")

    rows = [["Links"], ["from", "to", "Fibre"], [None, None, "length_m", "channels"]]
    rows += [["hub", "a", 500, 3], [None, "b", 700], ["a", "b", 900, 2], [], ["b", "c", 100, 1]]
    loaded = load("a.xlsx", workbook(merge, S=rows))
    assert lengths(loaded) == {"ahub": 0.5, "bhub": 0.7, "ab": 0.9, "bc": 0.1}
    assert [link.channels for link in loaded.network.links] == [3, 3, 2, 1]


def test_merged_cells_are_held_to_the_limits(load, monkeypatch):
    monkeypatch.setattr(limits, "MAX_VALUES", 5_000)
    merged = b'</sheetData><mergeCells><mergeCell ref="C2:XFD9"/></mergeCells>'
    with pytest.raises(InputError, match="limit of 5,000 cells"):
        load("a.xlsx", edited(workbook(L=LINKS), b"</sheetData>", merged))


MATRIX = [[None, "a", "b"], ["a", 0, 5], ["b", 5, 0]]


@pytest.mark.parametrize(
    ("sheets", "words"),
    [
        ({"Miles": MATRIX}, "says 'Miles'"),
        ({"Loss (dB)": MATRIX}, "says 'Loss (dB)'"),
        ({"Links (m)": [["from", "to", "length"], ["a", "b", 5]]}, "says 'Links (m)'"),
        ({"Links": MATRIX, "Hardware": [["T2 (ms)", 5]]}, "values of the network: Hardware"),
        ({"Links": MATRIX, "Loss": MATRIX}, "values of the network: Loss"),
        ({"Km": MATRIX, "Readme": [["Version", 2], ["Ask us about losses"]]}, ""),
    ],
)
def test_what_a_sheet_s_name_or_another_sheet_states(load, sheets, words):
    warnings = load("a.xlsx", workbook(**sheets)).warnings
    assert [words in warning for warning in warnings] == [True] * bool(words)
