"""A workbook with a sheet of links, and perhaps one of nodes."""

import re

from qguard.inputs.changes import lists_changes
from qguard.inputs.matrix import find_matrix
from qguard.inputs.packed import Content
from qguard.inputs.quantities import LINK_KEYS
from qguard.inputs.requests import lists_requests
from qguard.inputs.table import SHEET_DELIMITER, header_of
from qguard.inputs.text import some
from qguard.inputs.unknown import guess
from qguard.inputs.workbook import Sheet, choose_sheet, find_sheets, read_sheets
from qguard.networks.draft import RawGraph, Remarks
from qguard.networks.formats.edge_list import read_edge_list
from qguard.networks.formats.matrix import read_matrix
from qguard.networks.formats.node_table import add_node_table, lists_nodes
from qguard_core.errors import InputError


def read_workbook(content: Content, source: str, remarks: Remarks) -> RawGraph:
    def lists_links(sheet: Sheet) -> bool:
        if header_of(sheet.text, LINK_KEYS):
            return not lists_requests(sheet.text)
        return find_matrix(sheet.text, sheet.place(source)) is not None

    sheets = read_sheets(content, source)
    found = [] if content.sheet else find_sheets(sheets, "links", lists_links)
    links = choose_sheet(sheets, content.sheet, "links", found, source)
    place = links.place(source)
    raw = read_matrix(links.text, place, remarks) or read_edge_list(links.text, place, remarks)
    raw.source = source
    raw.captions.append(links.name)
    raw.edges = [edge._replace(place=f"sheet {links.name!r}, {edge.place}") for edge in raw.edges]
    raw.nodes = [node._replace(place=f"sheet {links.name!r}, {node.place}") for node in raw.nodes]

    others = [sheet for sheet in sheets if sheet is not links]
    nodes = find_sheets(others, "nodes", lambda sheet: lists_nodes(sheet.text))
    if nodes[1:]:
        raise InputError(
            f"{source}: more than one sheet seems to hold the nodes: "
            f"{some([repr(sheet.name) for sheet in nodes])}. Call the right one 'Nodes'."
        )
    told = f"Read the links from the sheet {links.name!r}"
    for sheet in nodes:
        add_node_table(raw, sheet.text, source, f"sheet {sheet.name!r}, ", remarks)
        others.remove(sheet)
        told += f", and the nodes from {sheet.name!r}"
    if len(sheets) > 1:
        remarks.notes.append(f"{told}.")
    for key, listed in (
        ("faults.changes", find_sheets(others, "changes", lambda s: lists_changes(s.text))),
        ("requests.file", find_sheets(others, "requests", lambda s: lists_requests(s.text))),
    ):
        for sheet in filter(others.__contains__, listed):
            others.remove(sheet)
            remarks.notes.append(
                f"The sheet {sheet.name!r} is used only if {key} names the workbook too."
            )
    if others:
        remarks.notes.append(f"Ignored sheets: {some([sheet.name for sheet in others])}.")
    # The user who chose a sheet knows of the others.
    if told_of := [sheet.name for sheet in others if not content.sheet and _gives_values(sheet)]:
        remarks.warnings.append(
            f"These sheets are not used, but seem to give values of the network: {some(told_of)}. "
            "Give those as columns of the links or the nodes, or as keys of the scenario."
        )
    return raw


def _gives_values(sheet: Sheet) -> bool:
    cells = re.split(f"[\n{SHEET_DELIMITER}]", sheet.text[: 2**12])
    numbers = [cell for cell in cells if cell[:1].isdigit()][:1]
    titles = [cell for cell in cells if cell[:1].isalpha() and cell.count(" ") < 3][:50]
    return not sheet.hidden and any(guess("network", t, numbers) for t in (sheet.name, *titles))
