"""One reader for each source of networks. A file's content picks its reader, not its name."""

import os
import re
from difflib import get_close_matches
from pathlib import Path
from typing import Any, get_args

from qguard.inputs.packed import Content, read_content, split_sheet
from qguard.inputs.scenario import TOPOHUB_PREFIX
from qguard.inputs.text import Text, decode, looks_misread
from qguard.networks.draft import RawGraph, Remarks
from qguard.networks.formats import networkx_lists
from qguard.networks.formats.edge_list import read_edge_list
from qguard.networks.formats.foreign import XML_ROOT, refuse_foreign
from qguard.networks.formats.gexf import read_gexf
from qguard.networks.formats.gml import read_gml
from qguard.networks.formats.graphml import read_graphml
from qguard.networks.formats.json_layouts import read_json
from qguard.networks.formats.matrix import read_matrix
from qguard.networks.formats.node_link import parse_json, read_node_link
from qguard.networks.formats.packages import has_topohub, read_networkx, topohub_file, topohub_match
from qguard.networks.formats.workbook import read_workbook
from qguard_core.errors import InputError
from qguard_core.network import Network
from qguard_core.scenario.settings import Generator

XML_START = re.compile(r"\s*+<(\?xml|!|(\w+:)?(graphml|gexf))")
JSON_START = re.compile(r'\s*+(\{\s*+["\'}/\u201c]|\[\s*+[\[{\]])')
COMMENT = re.compile(
    r"^[ \t]*+(?:#++|%++(?![,;\t])|(?=%))(.*)|<(?:!--|desc\w*+>)([^<>]*+)", re.MULTILINE
)
GML_START = re.compile(r"^[ \t]*+graph\s*+\[", re.MULTILINE | re.IGNORECASE)


def read_source(source: str, encoding: str | None, remarks: Remarks) -> RawGraph:
    path = source
    if source.startswith(TOPOHUB_PREFIX):
        path = str(topohub_file(source.removeprefix(TOPOHUB_PREFIX)))
    try:
        content = read_content(path)
    except InputError as error:
        if os.path.exists(split_sheet(path)[0]) or not (hint := _other_meaning(Path(path))):
            raise
        raise InputError(f"{str(error).removesuffix(' Check the path.')} {hint}") from None
    name = Path(split_sheet(path)[0]).stem
    if content.is_workbook:
        raw = read_workbook(content, source, remarks)
        raw.captions.append(name)
        return raw
    decoded, suffix = decoded_text(content, source, encoding, remarks), content.suffix
    del content
    text = decoded.content
    refuse_foreign(text, suffix, bool(XML_START.match(text) or JSON_START.match(text)), source)
    tell_of_guess(decoded, source, remarks)
    raw = _read_text(text, suffix, source, remarks)
    raw.captions += [name, *(a or b for a, b in COMMENT.findall(text, 0, 2**14))]
    return raw


def decoded_text(content: Content, source: str, encoding: str | None, remarks: Remarks) -> Text:
    if not content.data.isascii() or b"\0" in content.data:
        remarks.used_keys.add("encoding")
    decoded = decode(content.data, source, encoding)
    if not decoded.content or decoded.content.isspace():
        raise InputError(f"{source}: the file is empty. Check that it was saved in full.")
    return decoded


def _read_text(text: str, suffix: str, source: str, remarks: Remarks) -> RawGraph:
    if XML_START.match(text):
        root = XML_ROOT.match(text, 0, 2**16)
        if root[1] == "gexf" if root else suffix == ".gexf":
            return read_gexf(text, source)
        return read_graphml(text, source, remarks)
    if JSON_START.match(text):
        return read_json(parse_json(text, source), source, remarks)
    if suffix == ".gml" or GML_START.search(text, 0, 2**16):
        return read_gml(text, source, remarks)
    if suffix in (".graphml", ".gexf", ".xml"):
        return read_graphml(text, source, remarks)
    if suffix == ".toml":
        raise InputError(f"{source}: this is a scenario. Name the network's own file here.")
    if suffix == ".json":
        return read_json(parse_json(text, source), source, remarks)
    if suffix == ".adjlist" or networkx_lists.ADJACENCY_START.match(text):
        return networkx_lists.read_adjacency_list(text, source, remarks)
    if networkx_lists.EDGE_WITH_DATA.match(text, 0, 2**18):
        return networkx_lists.read_edges_with_data(text, source, remarks)
    return read_matrix(text, source, remarks) or read_edge_list(text, source, remarks)


def _other_meaning(path: Path) -> str:
    """What the name of a file that is not there may have meant."""
    generators = get_args(Generator)
    if close := get_close_matches(path.name.lower(), generators, n=1, cutoff=0.7):
        return f"Did you mean {close[0]}? That is a generator, for the key network.generator."
    if key := topohub_match(f"{path.parent.name}/{path.stem}") or topohub_match(path.stem):
        return f"For topohub's network, write topohub:{key}."
    if path.suffix:
        return ""
    example = "Surfnet" if has_topohub() else f"{path.name[:60]} (needs `pip install topohub`)"
    return (
        f"A network of the Topology Zoo is written as topohub:topozoo/{example}. "
        f"Generators: {', '.join(generators)}."
    )


def read_object(graph: Any, remarks: Remarks) -> RawGraph:
    if isinstance(graph, Network):
        return read_node_link(graph.to_node_link(), "the network", remarks)
    return read_networkx(graph)


def tell_of_guess(text: Text, source: str, remarks: Remarks) -> None:
    if text.guessed_at is None:
        return
    remedy = "Save the file as UTF-8, or set network.encoding, such as to cp1250 or cp1251."
    if looks_misread(text.content):
        raise InputError(
            f"{source}, line {text.guessed_at}: the text is not UTF-8, and does not look like "
            f"Western European (cp1252) either. {remedy}"
        )
    remarks.warnings.append(
        f"Line {text.guessed_at} is not UTF-8, so the file was read as Western European (cp1252). "
        f"Do the names look wrong? {remedy}"
    )
