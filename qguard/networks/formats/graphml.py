"""GraphML, as the Topology Zoo, networkx, igraph, Gephi and yEd write it."""

from typing import Any

from qguard.inputs.text import check_count
from qguard.networks.draft import RawGraph, Remarks
from qguard.networks.formats.xml_stream import MOST_DEFAULTS, XmlReader, own_attributes
from qguard.wording import counted
from qguard_core.scenario import limits


def read_graphml(text: str, source: str, remarks: Remarks) -> RawGraph:
    reader = _Reader(source)
    reader.read(text)
    if reader.hyperedges:
        remarks.warnings.append(f"Dropped {counted(reader.hyperedges, 'hyperedge')}.")
    if reader.inner_graphs:
        remarks.notes.append(f"Flattened {counted(reader.inner_graphs, 'nested graph')}.")
    return reader.raw


class _Reader(XmlReader):
    def __init__(self, source: str) -> None:
        super().__init__(source)
        self.graphs = self.inner_graphs = self.hyperedges = 0
        self.key_names: dict[str, str] = {}
        self.defaults: dict[str, dict[str, str]] = {"graph": {}, "node": {}, "edge": {}}
        self.key = ("", "")  # the name and domain of the last <key>
        self.open: list[tuple[str, dict[str, Any]]] = []  # each tag, and where its data goes
        self.node_ids: list[str] = []  # of the open nodes
        self.data_name = ""
        self.data_depth = 0  # of the open <data>, whose inner tags are not GraphML's
        self.data_has_tags = False

    def start(self, tag: str, given: dict[str, str]) -> None:
        if not self.open and tag != "graphml":
            self.refuse(f"this XML is <{tag[:40]}>, not <graphml>. Export the network as GraphML.")
        parent, owner = self.open[-1] if self.open else ("", self.raw.attributes)
        if not self.data_depth or tag == "NodeLabel":
            self.text.clear()
        if self.data_depth:
            self.data_has_tags = True
        elif tag in ("data", "default"):
            key = given.get("key", "")
            self.data_name, self.data_has_tags = self.key_names.get(key, key), False
            self.data_depth = len(self.open) + 1
        elif tag == "node":
            owner = self.defaults["node"] | own_attributes(given)
            self.raw.add_node(self.place, given.get("id"), owner)
            self.node_ids.append(given.get("id", ""))
            if "yfiles.foldertype" in given:
                self.raw.groups.add(self.node_ids[-1])
        elif tag == "edge":
            owner = self.defaults["edge"] | own_attributes(given)
            self.raw.add_edge(self.place, given.get("source"), given.get("target"), owner)
            self.raw.directed |= given.get("directed") == "true"
        elif tag == "key":
            key = given.get("id", "")
            self.key_names[key] = given.get("attr.name") or given.get("yfiles.type") or key
            self.key = self.key_names[key], given.get("for", "all")
            check_count(len(self.key_names), limits.MAX_COLUMNS, "keys", self.raw.source)
        elif tag == "graph" and parent != "graphml":
            self.inner_graphs += 1
            if parent == "node":
                self.raw.groups.add(self.node_ids[-1])
            owner = {}
        elif tag == "graph":
            self.graphs += 1
            if self.graphs > 1:
                self.refuse("the file holds a second graph. Keep one in each file.")
            self.raw.directed = given.get("edgedefault") == "directed"
            owner.update(self.defaults["graph"])
        elif tag in ("hyperedge", "port"):
            self.hyperedges += tag == "hyperedge"
            owner = {}
        self.open.append((tag, owner))

    def end(self, tag: str) -> None:
        closes_data = len(self.open) == self.data_depth
        _, owner = self.open.pop()
        if closes_data:
            self.data_depth = 0
            value = "" if self.data_has_tags else "".join(self.text)
            if tag == "data":
                owner[self.data_name] = value
            elif value.strip():
                for domain, defaults in self.defaults.items():
                    if self.key[1] in (domain, "all"):
                        defaults[self.key[0]] = value
                        check_count(len(defaults), MOST_DEFAULTS, "defaults", self.raw.source)
        elif tag == "node" and not self.data_depth:
            self.node_ids.pop()
        elif tag == "NodeLabel" and (label := "".join(self.text).strip()):
            owner.setdefault("label", label)  # yEd keeps it in the drawing
