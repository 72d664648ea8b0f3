"""Formats that qguard does not read, each with a way to one that it does."""

import re
from pathlib import PurePath

from qguard.networks.formats.packages import topohub_match
from qguard_core.errors import InputError

WITHIN_CHARACTERS = 2**16
COMMENTS = r"(?>\s++|(?://|\#)[^\n]*+|/\*.*?\*/)*+"
XML_PROLOGUE = r"(?>\s++|<\?.*?\?>|<!--.*?-->|<!DOCTYPE[^>\[]*+>)*+"
XML_ROOT = re.compile(rf"{XML_PROLOGUE}<(?:\w++:)?([\w.-]++)", re.DOTALL)
SNDLIB = re.compile(r"\A\s*+\?SNDlib|\A\s*+<.*sndlib\.zib\.de/network|^NODES \($", re.M | re.S)
FROM_MAP = (
    "a map of points and lines, which does not say which lines meet. Turn it into a table of "
    "links with `python examples/convert/map_to_links.py MAP links.csv`, from qguard's source "
    "(needs `pip install geopandas`)"
)
# What each is called, the suffixes and the content that give it away, and what to do.
FOREIGN = (
    (
        "Graphviz DOT",
        (".dot", ".gv"),
        rf'(?is)\A{COMMENTS}(strict\s++)?(di)?graph\b\s*+("[^"]*+"|[\w.]*+){COMMENTS}\{{',
        "Convert it with Graphviz's own `gv2gml net.dot > net.gml`",
    ),
    (
        "GeoJSON",
        (".geojson", ".topojson"),
        r'(?s)\A\s*+\{(?=.*"type"\s*+:\s*+"(Feature|GeometryCollection))(?!.*"nodes"\s*+:)',
        f"It is {FROM_MAP}",
    ),
    ("KML", (".kml",), rf"(?s)\A{XML_PROLOGUE}<(\w++:)?kml\b", f"It is {FROM_MAP}"),
    (
        "YAML",
        (".yaml", ".yml"),
        r"(?m)\A%YAML|^(nodes|edges|links):[ \t]*+(\[|\n\s*+(- |[\w'\"]++:\s))",
        'If it has "nodes" and "edges", or is SeQUeNCe\'s, convert it with `python -c "import '
        'json, sys, yaml; json.dump(yaml.safe_load(sys.stdin.buffer), sys.stdout, default=str)" '
        "< net.yaml > net.json` (needs `pip install pyyaml`)",
    ),
    (
        "Pajek's format",
        (),
        r"(?im)^\*vertices\s++[0-9]",
        'Convert it with `python -c "import networkx as nx; '
        "nx.write_gexf(nx.read_pajek('net.net'), 'net.gexf')\"`",
    ),
)


def refuse_foreign(text: str, suffix: str, is_ours: bool, source: str) -> None:
    """`is_ours` says that the text starts as a format of ours does, whatever its suffix."""
    start = text[:WITHIN_CHARACTERS]
    if SNDLIB.search(start):
        stated = re.search(r"^# network (\S+)", start, re.MULTILINE)
        key = topohub_match(f"sndlib/{stated[1] if stated else PurePath(source).stem}")
        raise InputError(
            f"{source}: this is SNDlib's format, which qguard does not read. topohub has SNDlib's "
            f"networks: give topohub:{key or 'sndlib/NAME, such as topohub:sndlib/germany50,'} in "
            "place of the file (needs `pip install topohub`). For a network of your own, list its "
            "links in a table of source,target,length_km."
        )
    for name, suffixes, sign, remedy in FOREIGN:
        if re.search(sign, start) or (suffix in suffixes and not is_ours):
            raise InputError(f"{source}: this is {name}, which qguard does not read. {remedy}.")
