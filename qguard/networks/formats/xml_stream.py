"""XML as a stream, which gives line numbers and stops at a limit before memory fills."""

from typing import NoReturn
from xml.parsers import expat

from qguard.inputs.text import check_count
from qguard.networks.draft import RawGraph
from qguard_core.errors import InputError
from qguard_core.scenario import limits

MOST_DEFAULTS = 32  # each is copied to every node or edge
STRUCTURE = {"id", "pid", "source", "target", "sourceport", "targetport", "directed", "type"}


def own_attributes(given: dict[str, str]) -> dict[str, str]:
    """Those in a node's or an edge's own tag, such as its weight or its start."""
    return {key: value for key, value in given.items() if key not in STRUCTURE}


class XmlReader:
    """A format says what its tags mean, in `start` and `end`. Tags come without a prefix."""

    def __init__(self, source: str) -> None:
        self.raw = RawGraph(source, ids_are_text=True)
        self.text: list[str] = []  # since the format last cleared it
        self._lines_skipped = self._depth = 0
        self._parser = expat.ParserCreate()
        self._parser.buffer_text = True
        self._parser.StartDoctypeDeclHandler = self._doctype
        self._parser.StartElementHandler = self._start
        self._parser.EndElementHandler = self._end
        self._parser.CharacterDataHandler = self.text.append

    def start(self, tag: str, given: dict[str, str]) -> None:
        raise NotImplementedError

    def end(self, tag: str) -> None:
        raise NotImplementedError

    def read(self, text: str) -> RawGraph:
        source = self.raw.source
        check_count(text.count("<edge "), limits.MAX_LINKS, "links", source)
        check_count(text.count("<") + text.count("="), limits.MAX_VALUES, "values", source)
        document = text.lstrip()  # XML allows nothing before its declaration
        self._lines_skipped = text.count("\n", 0, len(text) - len(document))
        try:
            self._parser.Parse(document, True)
        except expat.ExpatError as error:
            raise InputError(
                f"{source}, line {error.lineno + self._lines_skipped}: not valid XML: "
                f"{expat.ErrorString(error.code)}. Check that the file is complete, "
                "and that & and < in text are written as &amp; and &lt;."
            ) from None
        return self.raw

    @property
    def place(self) -> str:
        return f"line {self._parser.CurrentLineNumber + self._lines_skipped}"

    def refuse(self, problem: str) -> NoReturn:
        raise InputError(f"{self.raw.source}, {self.place}: {problem}")

    def _doctype(self, name: str, system: str | None, public: str | None, inner: bool) -> None:
        if inner:
            self.refuse(
                "the DOCTYPE has its own declarations, such as XML entities, which can expand "
                "without bound. Remove the DOCTYPE."
            )

    def _start(self, name: str, given: dict[str, str]) -> None:
        self._depth += 1
        check_count(self._depth, limits.MAX_NESTING, "levels of nesting", self.raw.source)
        self.start(name.rpartition(":")[2], given)

    def _end(self, name: str) -> None:
        self._depth -= 1
        self.end(name.rpartition(":")[2])
