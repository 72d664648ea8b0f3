"""GEXF, as Gephi and networkx write it. networkx's reader refuses the namespace of Gephi 0.9."""

from typing import Any

from qguard.inputs.text import check_count
from qguard.networks.draft import RawGraph
from qguard.networks.formats.xml_stream import MOST_DEFAULTS, XmlReader, own_attributes
from qguard_core.scenario import limits

# When a node, an edge or a value exists. A graph that changes earns a warning for these.
PERIOD = ("start", "end", "startopen", "endopen", "timestamp", "timestamps", "intervals")


def read_gexf(text: str, source: str) -> RawGraph:
    return _Reader(source).read(text)


class _Reader(XmlReader):
    def __init__(self, source: str) -> None:
        super().__init__(source)
        self.titles: dict[tuple[str, str], str] = {}  # by class and id
        self.defaults: dict[str, dict[str, str]] = {"node": {}, "edge": {}}
        self.declared = ("", "")  # the class and title of the last <attribute>
        # Each open node or edge: which it is, its id, its attributes, and those that it has set.
        self.open: list[tuple[str, str, dict[str, Any], dict[str, str]]] = []

    def start(self, tag: str, given: dict[str, str]) -> None:
        self.text.clear()
        spell = [given[key] for key in PERIOD if key in given]
        if tag in ("spell", "attvalue") and spell and self.open:
            attributes = self.open[-1][2]
            attributes["intervals"] = f"{attributes.get('intervals', '')[:200]}{spell}"
        if tag == "graph":
            if self.raw.nodes:
                self.refuse("the file holds a second graph. Keep one in each file.")
            self.raw.directed = given.get("defaultedgetype") == "directed"
        elif tag == "attributes":
            self.declared = given.get("class", ""), ""
        elif tag == "attribute":
            key = given.get("id", "")
            self.declared = self.declared[0], given.get("title") or key
            self.titles[self.declared[0], key] = self.declared[1]
            check_count(len(self.titles), limits.MAX_COLUMNS, "attributes", self.raw.source)
        elif tag in ("node", "edge"):
            self._add(tag, given)
        elif tag == "parent":
            self.raw.groups.add(given.get("for", ""))
        elif tag == "attvalue" and self.open:
            kind, _, attributes, own = self.open[-1]
            key, value = given.get("for", given.get("id", "")), given.get("value", "")
            title = self.titles.get((kind, key), key)
            if own.setdefault(title, value) != value:
                self.refuse(f"{title[:40]!r} changes over time. Export one moment of the graph.")
            attributes[title] = value
        elif tag == "position" and self.open:
            self.open[-1][2]["viz:position"] = None  # on a drawing; the notes name it as ignored

    def _add(self, tag: str, given: dict[str, str]) -> None:
        attributes = self.defaults[tag] | own_attributes(given)
        if tag == "edge":
            self.raw.add_edge(self.place, given.get("source"), given.get("target"), attributes)
            self.raw.directed |= given.get("type") == "directed"
        else:
            if attributes.get("label") == given.get("id"):  # networkx labels every node
                attributes.pop("label", None)
            self.raw.add_node(self.place, given.get("id"), attributes)
            if group := self.open[-1][1] if self.open else given.get("pid"):
                self.raw.groups.add(group)
        self.open.append((tag, given.get("id", ""), attributes, {}))

    def end(self, tag: str) -> None:
        if tag in ("node", "edge"):
            self.open.pop()
        elif tag == "default" and self.declared[0] in self.defaults:
            defaults = self.defaults[self.declared[0]]
            defaults[self.declared[1]] = "".join(self.text)
            check_count(len(defaults), MOST_DEFAULTS, "defaults", self.raw.source)
