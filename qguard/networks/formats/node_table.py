"""A table with a row for each node, which adds to the nodes of a network that is already read."""

from qguard.inputs.ends import NODE_TITLE
from qguard.inputs.numbers import detect_style, whole_spelling
from qguard.inputs.quantities import NODE_KEYS
from qguard.inputs.table import Table, header_of, read_node_table
from qguard.inputs.text import plain_key, some, tidy
from qguard.networks.draft import RawGraph, RawNode, Remarks
from qguard.networks.formats.edge_list import attribute_columns, attributes_in
from qguard_core.errors import InputError
from qguard_core.scenario import limits


def _is_header(cells: list[str]) -> bool:
    keys = [plain_key(cell[:40]) for cell in cells]
    return any(key in NODE_KEYS or NODE_TITLE.fullmatch(key) for key in keys)


def lists_nodes(text: str) -> bool:
    """Whether a sheet with no telling name gives something of nodes."""
    if header_of(text, ()):
        return False
    try:
        table = read_node_table(text, "", limits.MAX_NODES, NODE_KEYS, _is_header)
    except InputError:
        return False
    meanings = [NODE_KEYS.get(plain_key(title)) for title in table.columns]
    return any(each and each.field not in ("name", "label") for each in meanings)


def add_node_table(raw: RawGraph, text: str, source: str, within: str, remarks: Remarks) -> None:
    """`within` places the table in its file, as "sheet 'Nodes', " does."""
    index_of = {str(node.id): index for index, node in enumerate(raw.nodes)}
    rows = node_rows(text, source, within, index_of, remarks)
    raw.node_style = rows.node_style
    raw.captions += rows.captions
    for row in rows.nodes:
        if row.id in index_of:
            node = raw.nodes[index_of[row.id]]
            values = {**node.attributes, **row.attributes}
            raw.nodes[index_of[row.id]] = RawNode(row.place, node.id, values)
        else:
            raw.add_node(*row)
    listed = {row.id for row in rows.nodes}
    if unlisted := [name for name in index_of if name not in listed]:
        remarks.warnings.append(
            f"The links name nodes that the table of nodes lacks: {some(unlisted)}. "
            "Check their spelling."
        )


def node_rows(
    text: str, source: str, within: str, index_of: dict[str, int], remarks: Remarks
) -> RawGraph:
    """The table as a graph without links. `index_of` has all that the nodes may be called."""
    where = f"{source}, {within}".removesuffix(", ")
    table = read_node_table(text, where, limits.MAX_NODES, NODE_KEYS, _is_header)
    raw = RawGraph(source, captions=list(table.captions))
    key = _naming_column(table, index_of, where)
    titles = attribute_columns(table, (key,))
    numbers = [column for column, title in titles.items() if plain_key(title) in NODE_KEYS]
    raw.node_style = detect_style(
        (row[column] for _, row in table.rows for column in numbers), table.delimiter
    )
    listed: dict[int | str, int] = {}
    for line, row in table.rows:
        name, place = _name(row[key], index_of), f"{within}line {line}"
        if not name:
            raise InputError(
                f"{source}, {place}: the node has no {table.columns[key] or 'name'}. Give one, "
                "or start the line with # if it is a comment."
            )
        if (first := listed.setdefault(index_of.get(name, name), line)) != line:
            raise InputError(
                f"{source}, {place}: {name[:60]!r} is already in line {first}. "
                "Give each node one row."
            )
        raw.add_node(place, name, attributes_in(row, titles, NODE_KEYS, f"{source}, {place}"))
    remarks.notes += [f"In the table of nodes: {note}" for note in table.notes()]
    return raw


def _name(cell: str, index_of: dict[str, int]) -> str:
    name = tidy(cell)
    return name if name in index_of else whole_spelling(name)


def _naming_column(table: Table, index_of: dict[str, int], where: str) -> int:
    """The one that calls the nodes as the links do: a table may have both numbers and names."""

    def is_naming(column: int) -> bool:
        key = plain_key(table.columns[column][:40])
        return bool(NODE_TITLE.fullmatch(key))

    def known(column: int) -> set[str]:
        # Qubit counts may look like node numbers.
        if plain_key(table.columns[column][:40]) in NODE_KEYS and not is_naming(column):
            return set()
        return {_name(row[column], index_of) for _, row in table.rows} & index_of.keys()

    def fit(column: int) -> tuple[int, bool]:
        """A number may match by chance, as a row's own number does. A name hardly can."""
        return sum(1 if name.isdigit() else 3 for name in known(column)), is_naming(column)

    best = max(range(len(table.columns)), key=fit)
    if 2 * len(known(best)) < min(len(table.rows), len(set(index_of.values()))):
        raise InputError(
            f"{where}: no column names the nodes as the links do ({some(index_of, 3)}). "
            "Add such a column, called name."
        )
    return best
