"""SeQUeNCe's router networks. Lengths are in metres, attenuation in dB per metre.

Coherence times are in seconds, and delays in picoseconds.
"""

import re
from collections import Counter
from collections.abc import Iterator
from math import isclose
from typing import Any

from qguard.inputs.numbers import Style
from qguard.inputs.quantities import FIBRE_US_PER_KM, Meaning, measure
from qguard.inputs.text import some
from qguard.networks.doubts import doubt_loss
from qguard.networks.draft import RawGraph, Remarks
from qguard.networks.formats.node_link import objects_in
from qguard.wording import counted
from qguard_core.errors import InputError

QUANTUM = ("qconnections", "qchannels")
CLASSICAL = ("cconnections", "cchannels")
# Each setting of a template that is used, and what it means.
TEMPLATE_SETTINGS = {
    "MemoryArray.fidelity": Meaning("fidelity"),
    "MemoryArray.coherence_time": Meaning("coherence_ms", 1000.0),
    "EntanglementSwapping.swapping_success_prob": Meaning("swap_success"),
}
# What SeQUeNCe 1.3.1's RouterNetTopo takes where a file gives nothing.
DEFAULTS = {"memo_size": 0, "fidelity": 0.85, "swap_success": 1.0}
DEFAULT_CLASSICAL_M = 1000
# Settings that are not used, though any value but 1 would change the pairs.
IMPERFECTION = re.compile(r"efficiency|degradation|cutoff_ratio|polarization_fidelity|success_rate")
ERRORS = "MemoryArray.decoherence_errors"
NODE_VALUES = ("memo_size", "gate_fidelity", "measurement_fidelity", "gate_fid", "meas_fid")
NODE_SETTINGS = ("name", "type", "template", *NODE_VALUES)
# A memory there has X, Y and Z errors with these weights, once a coherence time T in all.
EQUAL, ONLY_Z = (1 / 3, 1 / 3, 1 / 3), (0.0, 0.0, 1.0)
# So it decays as exp(-4t/3T) or exp(-2t/T), where ours does as exp(-t/coherence).
OF_T = {"depolarising": 0.75, "dephasing": 0.5}
FIBRE_SETTINGS = ("node1", "node2", "source", "destination", "distance", "attenuation", "type")

Fibre = tuple[str, str, float | None, float | None]  # place, router, km, dB


def is_sequence(content: dict[str, Any]) -> bool:
    return any(key in content for key in QUANTUM + CLASSICAL)


def read_sequence(content: dict[str, Any], source: str, remarks: Remarks) -> RawGraph:
    reader = _Reader(content, source)
    reader.convert_coherence(remarks)
    reader.read_nodes()
    reader.read_delays()
    reader.read_connections()
    reader.read_channels()
    reader.tell(remarks)
    return reader.raw


class _Reader:
    def __init__(self, content: dict[str, Any], source: str) -> None:
        self.content, self.source = content, source
        self.raw = RawGraph(source)
        self.fidelity: dict[str, float] = {}  # of each router
        self.left_out = Counter[str]()
        self.imperfections: dict[str, Any] = {}
        self.arms: dict[str, list[Fibre]] = {}  # of each BSM node
        self.controllers: list[str] = []
        self.missing_templates: set[str] = set()
        self.other_types: set[str] = set()
        self.latencies_ms: dict[tuple[str, str], float] = {}  # by sender and receiver
        self.losses_db_per_km: list[float | None] = []
        self.unlike_ends = 0
        self.ignored = set(content) - {"nodes", "templates", "formalism", *QUANTUM, *CLASSICAL}
        self.errors: dict[str, tuple[float, ...]] = {}  # of each template whose memories have any
        templates = content.get("templates") or {}
        if not isinstance(templates, dict):
            raise InputError(f'{source}: "templates" must be an object in braces.')
        self.templates = {name: self._template(name, each) for name, each in templates.items()}

    def _measure(self, place: str, key: str, value: Any, meaning: Meaning) -> float | None:
        try:
            return None if value is None else measure(value, meaning, Style())
        except ValueError as error:
            raise InputError(f"{self.source}, {place}: {key} {error}.") from None

    def _ignore(self, key: str, value: Any) -> None:
        self.ignored.add(key)
        if IMPERFECTION.search(key) and value not in (1, None):
            self.imperfections[key] = value

    def _template(self, name: str, template: Any) -> dict[str, float | None]:
        values = {}
        if self.content.get("formalism") == "bell_diagonal":
            self.errors[name] = EQUAL
        for key, value in _settings(template):
            meaning = TEMPLATE_SETTINGS.get(key)
            if key == ERRORS and value is not None:
                self.errors[name] = self._weights(f"template {name!r}", value)
            elif meaning is None:
                self._ignore(key, value)
            elif not (meaning.field == "coherence_ms" and value in (-1, 0, float("inf"))):
                # Those three mean a memory that never decays.
                values[meaning.field] = self._measure(f"template {name!r}", key, value, meaning)
        return values

    def _weights(self, place: str, given: Any) -> tuple[float, ...]:
        listed = given if isinstance(given, list) else []
        weights = [self._measure(place, ERRORS, each, Meaning("success")) or 0.0 for each in listed]
        if len(weights) != 3 or not isclose(sum(weights), 1, abs_tol=0.011):
            raise InputError(
                f"{self.source}, {place}: {ERRORS} must be the weights of X, Y and Z errors, "
                "which add up to 1. Correct it, or leave it out."
            )
        for usual in (EQUAL, ONLY_Z):
            if all(isclose(*pair, abs_tol=0.007) for pair in zip(weights, usual, strict=True)):
                return usual
        return tuple(weights)

    def convert_coherence(self, remarks: Remarks) -> None:
        """Turns the templates' coherence times into those that give the same decay here."""
        used = {
            str(node.get("template")) for node in objects_in(self.content, "nodes", self.source)
        }
        times_ms = {
            name: ms
            for name, values in self.templates.items()
            if name in used and (ms := values.get("coherence_ms"))
        }
        errors = {name: self.errors.get(name) for name in times_ms}
        memory = "dephasing" if set(errors.values()) == {ONLY_Z} else "depolarising"
        if memory == "dephasing":
            self.raw.attributes["memory"] = memory
        elif odd := [name for name, weights in errors.items() if weights not in (None, EQUAL)]:
            remarks.warnings.append(
                f"Took the decoherence_errors of {some(odd)} as equal weights, with the same total "
                "rate: memories here are all depolarising, or all dephasing."
            )
        for name, ms in times_ms.items():
            if errors[name]:
                self.templates[name]["coherence_ms"] = ms * OF_T[memory]
        if any(errors.values()):
            remarks.notes.append(
                f"Took {OF_T[memory]:g} of coherence_time as coherence_ms, with which {memory} "
                "memories decay as they do in SeQUeNCe."
            )
        if not all(errors.values()):
            remarks.notes.append(
                "Took coherence_time as coherence_ms where memories have no decoherence_errors. "
                "In SeQUeNCe those do not decay, but expire at that time."
            )

    def read_nodes(self) -> None:
        for index, node in enumerate(objects_in(self.content, "nodes", self.source)):
            place, name, template = f"nodes[{index}]", node.get("name"), node.get("template")
            self.ignored.update(key for key in node if key not in NODE_SETTINGS)
            if name is None or str(name) in self.arms or str(name) in self.fidelity:
                raise InputError(f"{self.source}, {place}: give the node a name of its own.")
            if node.get("type") == "BSMNode":
                self.arms[str(name)] = []
            elif node.get("type") == "Controller":
                self.controllers.append(str(name))
            else:
                if template is not None and str(template) not in self.templates:
                    self.missing_templates.add(str(template))
                if node.get("type", "QuantumRouter") != "QuantumRouter":
                    self.other_types.add(str(node["type"]))
                given = {key: node.get(key) for key in NODE_VALUES}
                given |= self.templates.get(str(template), {})
                given = {key: value for key, value in given.items() if value is not None}
                self.left_out.update(key for key in DEFAULTS if key not in given)
                values: dict[str, Any] = DEFAULTS | given
                self.fidelity[str(name)] = values.pop("fidelity")
                self.raw.add_node(place, name, values)

    def read_delays(self) -> None:
        ends = {"cconnections": ("node1", "node2"), "cchannels": ("source", "destination")}
        for key, end_keys in ends.items():
            for index, entry in enumerate(objects_in(self.content, key, self.source)):
                place, delay = f"{key}[{index}]", entry.get("delay")
                ms = None
                if not str(delay).startswith("-"):
                    ms = self._measure(place, "delay", delay, Meaning("latency_ms", 1e-9))
                if not ms:  # without a delay above 0, it follows from the distance
                    m = entry.get("distance")
                    m = DEFAULT_CLASSICAL_M if m in (None, -1) else m
                    in_fibre = Meaning("latency_ms", 1e-6 * FIBRE_US_PER_KM)
                    ms = self._measure(place, "distance", m, in_fibre) or 0.0
                first, second = (str(entry.get(end)) for end in end_keys)
                self.latencies_ms[first, second] = ms
                if key == "cconnections":
                    self.latencies_ms[second, first] = ms

    def _latency_ms(self, sender: str, receiver: str, middle: str | None) -> float | None:
        """That of the routers' own channel, or else of the way through their BSM node."""
        known = self.latencies_ms
        if (sender, receiver) in known or middle is None:
            return known.get((sender, receiver))
        arms = [
            known.get(arm, known.get(arm[::-1])) for arm in ((sender, middle), (middle, receiver))
        ]
        return _total(*arms)

    def _fibres(self, key: str, *end_keys: str) -> Iterator[tuple[Fibre, str]]:
        """Each fibre from its first end, and its second end."""
        for index, entry in enumerate(objects_in(self.content, key, self.source)):
            place = f"{key}[{index}]"
            for name in entry.keys() - FIBRE_SETTINGS:
                self._ignore(name, entry[name])
            first, second = ends = [str(entry.get(end)) for end in end_keys]
            for end_key, end in zip(end_keys, ends, strict=True):
                if end not in self.fidelity and (key != "qchannels" or end not in self.arms):
                    raise InputError(
                        f"{self.source}, {place}: {end_key} is {end[:40]!r}, which is not a "
                        "router in the file. Add the node, or correct the name."
                    )
            km = self._measure(place, "distance", entry.get("distance"), Meaning("length_km", 1e-3))
            db_per_km = self._measure(
                place, "attenuation", entry.get("attenuation"), Meaning("loss_db_per_km", 1e3)
            )
            self.losses_db_per_km.append(db_per_km)
            if first in self.arms:
                first, second = second, first
            yield (
                (place, first, km, None if km is None or db_per_km is None else km * db_per_km),
                second,
            )

    def read_connections(self) -> None:
        for fibre, other in self._fibres("qconnections", "node1", "node2"):
            self._link(fibre, (fibre[0], other, 0.0, 0.0))

    def read_channels(self) -> None:
        for fibre, other in self._fibres("qchannels", "source", "destination"):
            if other in self.arms:
                self.arms[other].append(fibre)
            else:
                self._link(fibre, (fibre[0], other, 0.0, 0.0))
        for name, arms in self.arms.items():
            if len(arms) not in (0, 2) or any(arm[1] in self.arms for arm in arms):
                raise InputError(
                    f"{self.source}, {arms[-1][0]}: the BSM node {name!r} has "
                    f"{counted(len(arms), 'quantum channel')}. It needs two, from routers."
                )
            if arms:
                self._link(arms[0], arms[1], name)

    def _link(self, one: Fibre, other: Fibre, middle: str | None = None) -> None:
        ends = {self.fidelity[arm[1]] for arm in (one, other)}
        self.unlike_ends += len(ends) > 1
        values = {
            "length_km": _total(one[2], other[2]),
            "loss_db": _total(one[3], other[3]),
            "fidelity": min(ends),
            "latency_ms": self._latency_ms(one[1], other[1], middle),
            "return_latency_ms": self._latency_ms(other[1], one[1], middle),
        }
        self.raw.add_edge(one[0], one[1], other[1], values)

    def tell(self, remarks: Remarks) -> None:
        notes = remarks.notes
        doubt_loss(self.losses_db_per_km, "SeQUeNCe's attenuation is in dB per metre.", remarks)
        if joined := sum(bool(arms) for arms in self.arms.values()):
            notes.append(f"Joined the two arms of {counted(joined, 'BSM node')} into a link each.")
        if unused := [name for name, arms in self.arms.items() if not arms] + self.controllers:
            notes.append(f"Dropped nodes that are neither routers nor on a link: {some(unused)}.")
        if self.other_types:
            notes.append(f"Took nodes of type {some(sorted(self.other_types))} as routers.")
        if self.missing_templates:
            remarks.warnings.append(
                f"Nodes name templates that the file lacks: {some(sorted(self.missing_templates))}."
            )
        if self.left_out:
            taken = (
                f"{key} {DEFAULTS[key]:g} at {counted(count, 'router')}"
                for key, count in self.left_out.items()
            )
            notes.append(f"Took SeQUeNCe's defaults: {', '.join(taken)}.")
        if self.imperfections:
            given = [f"{key} = {value!r:.12}" for key, value in sorted(self.imperfections.items())]
            remarks.warnings.append(
                f"These SeQUeNCe settings are not used, so results will differ: {some(given)}. "
                "network.efficiency scales every link's success, and physics.gate_fidelity "
                "makes swaps imperfect."
            )
        if self.unlike_ends:
            notes.append(
                f"Took the lowest fidelity given for {counted(self.unlike_ends, 'link')} "
                "whose ends differ."
            )
        if any(self.content.get(key) for key in CLASSICAL):
            notes.append(
                "Messages follow the links, so kept the classical delays between neighbours only."
            )
        if self.ignored:
            notes.append(f"Ignored SeQUeNCe settings: {some(sorted(self.ignored), 40)}.")


def _total(first: float | None, second: float | None) -> float | None:
    return None if first is None or second is None else round(first + second, 12)


def _settings(template: Any) -> Iterator[tuple[str, Any]]:
    for part, settings in template.items() if isinstance(template, dict) else ():
        # A list of objects, such as a BSM's detectors, has settings in each.
        listed = settings if isinstance(settings, list) else [settings]
        if listed and all(isinstance(each, dict) for each in listed):
            yield from ((f"{part}.{k}", value) for each in listed for k, value in _settings(each))
        else:
            yield part, settings
