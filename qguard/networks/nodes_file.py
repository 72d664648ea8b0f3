"""`network.nodes_file`: a table whose rows override the nodes of any network."""

from collections import Counter
from difflib import get_close_matches

from qguard.inputs.packed import read_content
from qguard.inputs.quantities import NODE_KEYS
from qguard.inputs.text import some
from qguard.inputs.unknown import stated_in
from qguard.inputs.workbook import choose_sheet, find_sheets, read_sheets
from qguard.networks import formats
from qguard.networks.attribute_reader import AttributeReader
from qguard.networks.attributes import draft_node, tell_of_names
from qguard.networks.draft import Draft, DraftNode, RawNode, Remarks
from qguard.networks.formats.node_table import lists_nodes, node_rows
from qguard.wording import counted
from qguard_core.errors import InputError
from qguard_core.scenario.settings import NetworkSettings


def add_nodes_file(
    draft: Draft, settings: NetworkSettings, remarks: Remarks, is_generated: bool = False
) -> None:
    source = settings.nodes_file
    if source is None:
        return
    uses = Counter(node.name for node in draft.nodes)
    index_of = {
        n.name: index for index, n in enumerate(draft.nodes) if n.name and uses[n.name] == 1
    }
    index_of |= {str(node.id): index for index, node in enumerate(draft.nodes)}
    text, within = _table_text(source, settings.encoding, remarks)
    rows = node_rows(text, source, within, index_of, remarks)

    reader = AttributeReader("node", NODE_KEYS, rows, settings)
    repairs, gives_any, renames = Counter[str](), False, False
    for row in rows.nodes:
        if row.id not in index_of:
            raise InputError(f"{source}, {row.place}: {_stranger(row, draft, index_of)}")
        values = reader.read(row.place, row.attributes)
        node, given = draft.nodes[index_of[row.id]], draft_node(row, values, source, repairs)
        gives_any |= bool(values)
        renames |= given.name not in (None, node.name)
        node.name = given.name or node.name
        node.qubits = values.get("qubits", node.qubits)
        node.repeater = values.get("repeater", node.repeater)
        node.physics |= given.physics
        if any(_position(given)) and is_generated:
            repairs["Ignored the positions of {}: the generator places them."] += 1
        elif any(_position(given)):
            node.point_km, node.degrees, node.point = _position(given)

    reader.tell(remarks)
    draft.bad_position = draft.bad_position or reader.bad_position
    remarks.warnings += stated_in(rows.captions, "network", reader.fields)
    remarks.notes.extend(what.format(counted(count, "node")) for what, count in repairs.items())
    if renames:
        of_names = Remarks()
        tell_of_names(draft.nodes, of_names)
        remarks.notes += [each for each in of_names.notes if each not in remarks.notes]
        remarks.warnings += [each for each in of_names.warnings if each not in remarks.warnings]
    if not gives_any:
        remarks.warnings.append(
            "network.nodes_file has no effect: it gives no value that qguard knows. "
            "Name its columns qubits, swap_success, coherence_ms and the like."
        )
    listed = {index_of[row.id] for row in rows.nodes}
    if unlisted := [draft.called(node) for node in range(len(draft.nodes)) if node not in listed]:
        remarks.notes.append(f"The table of nodes has no row for {some(unlisted)}.")


def _position(node: DraftNode) -> tuple[tuple[float, float] | None, ...]:
    return node.point_km, node.degrees, node.point


def _table_text(source: str, encoding: str | None, remarks: Remarks) -> tuple[str, str]:
    """The table, and its place in the file."""
    content = read_content(source)
    if not content.is_workbook:
        decoded = formats.decoded_text(content, source, encoding, remarks)
        formats.tell_of_guess(decoded, source, remarks)
        return decoded.content, ""
    sheets = read_sheets(content, source)
    found = find_sheets(sheets, "nodes", lambda sheet: lists_nodes(sheet.text))
    sheet = choose_sheet(sheets, content.sheet, "nodes", found, source)
    return sheet.text, f"sheet {sheet.name!r}, "


def _stranger(row: RawNode, draft: Draft, index_of: dict[str, int]) -> str:
    """A slip in a name must not leave its node with the defaults."""
    name = row.id[:60]
    if ids := [str(node.id) for node in draft.nodes if node.name == row.id]:
        return f"{len(ids)} nodes are named {name!r}. Use one of their ids: {some(ids)}."
    close = [] if name.isdigit() else get_close_matches(name, index_of, n=1)
    remedy = f"Did you mean {close[0]!r}?" if close else "Correct the name, or remove the row."
    return f"the network has no node {name!r}. {remedy}"
