"""What to say of a column or an attribute that qguard does not use, if it could change a result.

Its name, its unit and its values together tell what it may be, for networks and requests alike.
"""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from difflib import get_close_matches
from typing import NamedTuple

from qguard.inputs.numbers import ANY_STYLE, parse_number
from qguard.inputs.quantities import (
    GRAPH_KEYS,
    HARDWARE_KEYS,
    LINK_KEYS,
    NEVER,
    NODE_KEYS,
    QUANTITIES,
    REQUEST_KEYS,
    Meaning,
    meaning_of,
    measure,
)
from qguard.inputs.text import plain_key
from qguard.inputs.units import (
    LENGTH_UNITS,
    OTHER_LENGTHS,
    OTHER_TIMES,
    TIME_UNITS,
    UNITS,
    unit_in,
    usual_spelling,
    words_in,
)

KEYS = {"node": NODE_KEYS, "link": LINK_KEYS, "network": GRAPH_KEYS, "request": REQUEST_KEYS}
# Words that suggest a field, the more telling first: "channel loss" is no number of channels.
# A field with a dot is a scenario key, which no file can give.
NETWORK_HINTS = {
    "physics.operation_us": r"(gate|swap|operation|readout|measure).*(time|duration)",
    "physics.attempt_us": r"(attempt|repetition|rep|clock|pulse) ?(rate|time|period|freq)",
    "protocol.slot_ms": r"slot.*(time|duration|length)",
    "coherence_ms": r"coheren|\bt ?[12]\b|life ?time|dephas|storage|cut ?off|decay"
    r"|memory time|^tau",
    "gate_fidelity": r"(gate|cnot).*(fid|err|noise)",
    "measurement_fidelity": r"readout|meas.*(fid|err|noise)",
    "swap_success": r"swap|\bbsm (succ|prob|eff)",
    "message_loss": r"(packet|message|msg|frame)s? (loss|drop|lost)",
    "jitter_ms": r"jitter|delay variation",
    "loss_db": r"loss|(total|link|span) atten|\bcon (in|out)$|connector",
    "loss_db_per_km": r"attenuat|\batt(en)?\b|^alpha\b|loss",
    "latency_ms": r"delay|latenc|\b(rtt|ping)\b|\btime\b|duration|^t$",
    "fidelity": r"fidel|\bfid\b|visibility|werner|qber|depolari|\b(noise|error)\b",
    "success": r"success|efficien|transmissi|transmitt|\bprob|^p$|^p (gen|link|ent)|fail"
    r"|loss|(^|pair |generation |entanglement )rate$|pairs/",
    "length_km": r"(?<!wave)(?<!wave )length|distance|\b(len|dist)\b|^weight$",
    "qubits": r"qubit|memory|memories|^capacity$",
    "channels": r"channel|^(width|capacity|modes|wavelengths|fib(re|er)s)$",
}
REQUEST_HINTS = {
    "deadline_ms": r"deadline|time ?out|\b(due|ttl|until|by|end)\b|expir|life ?time|to live"
    r"|latenc|delay|\bwait|patience|max.* time",
    "threshold": r"thresh|fidel|\b(fid|f ?(min|th|req))\b",
    "slot": r"slot|^(round|step|tick|epoch)$",
    "arrival_ms": r"arriv|time(?! ?zone)|^(t|at|when|date|start|begin|release)$",
    "pairs": r"pairs|demand|amount|^(count|n|num|qty|quantity|size|volume|e?bits|qubits)$",
}
# These matter even if their values are words, such as "high".
TELLING = re.compile(r"fidel|thresh|arriv|deadline|slot|coheren|life ?time|\bloss")
# A name with one of these words is never a field, whatever its other words.
NO_FIELD = re.compile(r"\b(id|no|nr|index|type|name|class|model|vendor|band|spacing)$")
UNSUPPORTED = re.compile(r"duration|\bhold|priority|\b(rate|weight|period|interval|repeats?)\b")
# These call for arithmetic, and not just for another name.
INDIRECT = re.compile(
    r"err|infid|noise|qber|werner|visib|depolari|fail|\brate|pairs/"
    r"|\brtt|\bping|round trip|gain|snr|margin|budget|packet"
    r"|loss (prob|frac|ratio)|loss.*(%|percent)"
)
# Attributes that say when a node or a link exists, and whether it does.
WHEN = re.compile(
    r"(valid|active)?(start|end|from|to|since|until)(date|year|time|open)?|year|timestamps?"
    r"|intervals|decommission(ed|ing)(date|year)?|retired|removed|closed"
)
WHETHER = re.compile(r"(link|node)?status|(is)?(active|enabled|disabled|planned|inservice)")
# What a unit suggests if the name suggests nothing.
BY_UNIT = {
    "node": ("coherence_ms", "loss_db", "loss_db_per_km"),
    "link": ("latency_ms", "loss_db", "loss_db_per_km", "length_km"),
    "network": ("loss_db", "loss_db_per_km"),
    "request": ("deadline_ms",),
}
OWN_UNIT = {"db_per_km": "dB/km", "db": "dB", "km": "km", "ms": "ms"}  # by the end of a field
# The scenario key that gives one value to all nodes or all links.
FOR_ALL = {
    "swap_success": "physics.swap_success",
    "coherence_ms": "physics.coherence_ms",
    "gate_fidelity": "physics.gate_fidelity",
    "measurement_fidelity": "physics.measurement_fidelity",
    "qubits": "network.qubits",
    "channels": "network.channels",
    "success": "network.mean_success or network.efficiency",
    "eta": "network.eta_mean",
    "fidelity": "network.fidelity",
    "loss_db": "network.loss_db_per_km or network.efficiency",
    "loss_db_per_km": "network.loss_db_per_km",
    "latency_ms": "faults.latency_ms",
    "jitter_ms": "faults.jitter_ms",
    "message_loss": "faults.loss",
}
LOSSES = {"success", "loss_db", "loss_db_per_km"}  # any of them stands for the others
OF_NODES = {meaning.field for meaning in HARDWARE_KEYS.values()}
STATEMENT = re.compile(r"([^\W\d](?>[^\d:=,;]|(?<=T)[12]){0,60}+)[:=,\s]*+(\d[\d.]*+ ?[^\s,;]*+)")
MOST_VALUES = 1_000  # of one attribute, that are looked at


class Guess(NamedTuple):
    field: str
    unit: str  # as the title or the values state it
    fits: bool  # under the field's name, the unit and the values would be read as they are meant

    def advice(self) -> str:
        field, unit = self.field, self.unit
        if "." in field:
            return f"To model it, set {field}."
        ending = next((end for end in OWN_UNIT if field.endswith(f"_{end}")), "")
        if not self.fits:
            expected = (
                f"a number of {OWN_UNIT[ending]}" if ending else QUANTITIES[field].expectation()
            )
            if field.endswith(("fidelity", "success")):
                expected += ", where 1 is perfect"
            return f"If it determines {field}, convert it to that: {expected}."
        name = (
            f"{field.removesuffix(f'_{ending}')}_{usual_spelling(unit)}" if unit in UNITS else field
        )
        condition = f" and is in {OWN_UNIT[ending]}" if ending and not unit else ""
        return f"If it means {field}{condition}, rename it to {'that' if name == field else name}."


def guess(kind: str, title: str, values: Collection[str]) -> Guess | None:
    """`values` are the different ones that it has."""
    words, plain = " ".join(words_in(title)), plain_key(title[:60])
    spelt = _close(plain, KEYS[kind]) or (kind != "request" and _close(plain, GRAPH_KEYS))
    if spelt == "repeater":
        return Guess(spelt, "", True)
    units = _units_of(values)
    if not (units or (values and TELLING.search(words))) or NO_FIELD.search(words):
        return None
    unit = unit_in(title) or max(units, default="")
    words = words.removesuffix(f" {unit}")
    hints = REQUEST_HINTS if kind == "request" else NETWORK_HINTS
    fields = [field for field, hint in hints.items() if re.search(hint, words)]
    fields = [field for field in (spelt, *fields) if field and _suits(field, kind, unit)]
    if kind == "link" and "channels" in fields:
        fields = [field for field in fields if field != "qubits"]
    by_unit = [field for field in BY_UNIT[kind] if unit and takes(field, unit)]

    def fits(field: str) -> bool:
        quantity = QUANTITIES.get(field)
        if not quantity or (unit and unit not in quantity.units):
            return False
        with suppress(ValueError):
            for value in values:
                measure(value, Meaning(field, quantity.units.get(unit, 1.0)), ANY_STYLE)
            return field == "message_loss" or not INDIRECT.search(f"{words} {unit}")
        return False

    # A unit tells more than a word does, and the first word more than those after it.
    fields = [each for each in fields if unit and takes(each, unit)] or by_unit or fields
    return Guess(fields[0], unit, fits(fields[0])) if fields else None


def warning_for(kind: str, title: str, values: set[str], used: Collection[str]) -> str:
    """Of a network's attribute. `used` are the fields that things of its kind have anyway."""
    start = f"The {kind} attribute {title!r} is not used."
    found = guess(kind, title, values - {""})
    if found is None:
        return ""
    field = found.field
    if field in FOR_ALL and kind == ("link" if field in OF_NODES else "node"):
        if kind == "node":
            return (
                f"{start} {field} belongs to links, not nodes. Give it on the links, "
                f"or set {FOR_ALL[field]}."
            )
        return (
            f"{start} {field} belongs to nodes, not links. Give it in a table with a row "
            f"for each node, named as network.nodes_file, or set {FOR_ALL[field]}."
        )
    if field not in used:
        return f"{start} {found.advice()}"
    # A second length is harmless, but losses and delays add up, and the shorter lifetime counts.
    if field.endswith(("_ms", "_db", "_per_km")):
        return f"{start} Check that the file's {field} already includes it."
    return ""


def stated_in(captions: Sequence[str], kind: str, used: Collection[str]) -> Iterator[str]:
    """A warning for each value that a title or a comment gives, as "Loss: 0.2 dB/km" does."""
    told = {*used, *(() if LOSSES.isdisjoint(used) else LOSSES)}
    for caption in captions[:100]:
        for name, value in STATEMENT.findall(caption[:1000])[:5]:
            found = guess(kind, name, [value.strip()])
            # A bare number may be a year or a version, unless the name is a known one.
            is_sure = found and found.fits and (found.unit or meaning_of(name, KEYS[kind]))
            if found and is_sure and found.field not in told:
                told.add(found.field)
                yield (
                    f"A title or a comment says {caption.strip()[:80]!r}, which is not used. "
                    f"If it gives {found.field}, add a column or an attribute of that name."
                )


def tells_of_existence(title: str, values: Collection[str]) -> bool:
    key = plain_key(title[:60])
    is_time = WHEN.fullmatch(key) and any(re.match(r"\W*\d", value) for value in values)
    return bool(is_time or WHETHER.fullmatch(key))


def _close(plain: str, keys: Mapping[str, Meaning]) -> str | None:
    close = [plain] if plain in keys else []
    close = close or (get_close_matches(plain, keys, n=1, cutoff=0.85) if len(plain) > 4 else [])
    return keys[close[0]].field if close else None


def _units_of(values: Collection[str]) -> set[str]:
    """Those of the values that are numbers, or would be if they were worked out."""
    units = set()
    for text in (value.strip().lower() for value in values):
        if text in NEVER or text.startswith("=") or re.search(r"\b\d", text):
            units.add("")
        with suppress(ValueError):
            units.add(parse_number(text, ANY_STYLE)[1])
    return units


def takes(field: str, unit: str) -> bool:
    """Whether the unit measures the same kind of thing."""
    if field.endswith(("_ms", "_us")):
        return unit in TIME_UNITS or re.fullmatch(f"{OTHER_TIMES}|min|h", unit) is not None
    if field == "length_km":
        return unit in LENGTH_UNITS or re.fullmatch(OTHER_LENGTHS, unit) is not None
    return field in QUANTITIES and unit in QUANTITIES[field].units


def _suits(field: str, kind: str, unit: str) -> bool:
    if field == "length_km":
        return kind == "link"
    if field in QUANTITIES and QUANTITIES[field].whole and kind != "request":
        return not unit or field.startswith(unit)
    return field in QUANTITIES or "." in field
