"""From the `[network]` settings to a complete network, with an account of what was done."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, cast

from qguard.inputs.text import check_count
from qguard.networks import doubts, formats
from qguard.networks.attributes import interpret
from qguard.networks.draft import Draft, DraftNode, Remarks
from qguard.networks.generators import generate
from qguard.networks.geometry import complete_geometry
from qguard.networks.hardware import complete_hardware
from qguard.networks.merging import Parts, merge_links
from qguard.networks.node_physics import settle_physics
from qguard.networks.nodes_file import add_nodes_file
from qguard.networks.spans import Repeaters, cut_long_links
from qguard.wording import counted
from qguard_core.errors import InputError
from qguard_core.network import Link, Network, Node
from qguard_core.rules import Rules
from qguard_core.scenario import limits
from qguard_core.scenario.link_values import OwnDelay
from qguard_core.scenario.settings import NetworkSettings

if TYPE_CHECKING:
    import networkx

SOURCE_KEYS = ("file", "generator", "nodes", "degree")


@dataclass(frozen=True)
class LoadedNetwork:
    network: Network
    notes: tuple[str, ...] = ()  # what was merged, dropped, estimated or ignored
    warnings: tuple[str, ...] = ()  # what may spoil the results
    # The `[physics]` values that the file gives to all nodes alike. Others are on the nodes.
    physics: Mapping[str, float | str] = field(default_factory=dict)
    # The file's classical delays, numbered as `rules.direction` does. Empty if it gives none.
    delays: tuple[OwnDelay, ...] = ()
    used_keys: frozenset[str] = (
        frozenset()
    )  # of `[network]`, among those that a source may not need
    is_scale_free: bool = False  # `side_km` changes the lengths and nothing else
    repeaters: Repeaters = field(default_factory=dict)
    bad_delay: str | None = None  # why `faults.file_delays` would be refused
    fibre_losses_db: tuple[float | None, ...] = ()  # by link. Empty if none is known

    @property
    def latencies_ms(self) -> tuple[float | None, ...]:
        found = tuple(each.latency_ms for each in self.delays)
        return found if any(each is not None for each in found) else ()


def load_network(
    settings: NetworkSettings, seed: int, graph: "networkx.Graph[Any] | Network | None" = None
) -> LoadedNetwork:
    """The network in `graph`, else in `settings.file`, else a generated one.

    Keys that were set override the source's values. Defaults only fill its gaps.
    """
    seed = seed if settings.seed is None else settings.seed
    remarks = Remarks()
    if graph is None and settings.file is None:
        draft = generate(settings, seed, remarks)
        add_nodes_file(draft, settings, remarks, is_generated=True)
        notes = complete_hardware(draft, settings, seed, remarks)
        remarks.notes += [note for note in notes if note.startswith("network.")]  # overrides
    else:
        if graph is None:
            raw = formats.read_source(str(settings.file), settings.encoding, remarks)
        else:
            raw = formats.read_object(graph, remarks)
            remarks.used_keys.update(SOURCE_KEYS)  # replacing them is no mistake to warn of
            if replaced := [key for key in SOURCE_KEYS if key in settings.model_fields_set]:
                keys = ", ".join(f"network.{key}" for key in replaced)
                remarks.notes.append(f"Ignored {keys}: a network was given in their place.")
        draft = interpret(raw, settings, remarks)
        del raw  # as large as all the rest
        add_nodes_file(draft, settings, remarks)
        merge_links(draft, remarks)
        if not draft.links:
            raise InputError(
                f"{draft.source}: the network has {counted(len(draft.nodes), 'node')} and no "
                "links. Add a link between two different nodes."
            )
        complete_geometry(draft, settings, remarks)
        remarks.notes += complete_hardware(draft, settings, seed, remarks)
        _tell_of_parts(draft, remarks)
    repeaters = cut_long_links(draft, settings, remarks)
    physics = settle_physics(draft, sum(map(len, repeaters.values())), remarks)
    network = _freeze(draft)
    return LoadedNetwork(
        network,
        tuple(remarks.notes),
        (*remarks.warnings, *doubts.dead_links(network, Rules())),
        physics,
        _delays(draft),
        frozenset(remarks.used_keys),
        draft.is_scale_free,
        repeaters,
        draft.bad_delay,
        _fibre_losses_db(draft),
    )


def _fibre_losses_db(draft: Draft) -> tuple[float | None, ...]:
    found = tuple(k.plob_loss_db if k.loss_db is None else k.loss_db for k in draft.links)
    return found if any(each is not None for each in found) else ()


def _delays(draft: Draft) -> tuple[OwnDelay, ...]:
    if not any(link.there or link.back for link in draft.links):
        return ()
    found: list[OwnDelay] = []
    for link in draft.links:
        both = [OwnDelay(**{**link.back, **link.there}), OwnDelay(**{**link.there, **link.back})]
        found += both if link.source < link.target else both[::-1]
    return tuple(found)


def _tell_of_parts(draft: Draft, remarks: Remarks) -> None:
    parts = Parts(len(draft.nodes), ((link.source, link.target) for link in draft.links))
    if parts.count > 1:
        sizes = Counter(map(parts.of, range(len(draft.nodes))))
        remarks.notes.append(
            f"Kept {parts.count:,} separate parts, the largest with {max(sizes.values()):,} of "
            f"{len(draft.nodes):,} nodes. Requests between parts deliver nothing."
        )


def _freeze(draft: Draft) -> Network:
    """By now the draft has no gaps."""
    links = tuple(
        Link(
            link.source,
            link.target,
            cast(float, link.length_km),
            cast(int, link.channels),
            cast(float, link.success),
            cast(float, link.eta),
        )
        for link in draft.links
    )
    check_count(len(links), limits.MAX_LINKS, "links", draft.source)
    check_count(
        sum(link.channels * (link.channels + 1) // 2 for link in links),
        limits.MAX_TAIL_ENTRIES,
        "for the sum over links of channels * (channels + 1) / 2",
        draft.source,
    )
    return Network(tuple(map(_frozen_node, draft.nodes)), links)


def _frozen_node(node: DraftNode) -> Node:
    x_km, y_km = node.point_km or (None, None)
    own: dict[str, Any] = node.physics
    return Node(
        node.id, cast(int, node.qubits), node.name, x_km, y_km, **own, repeater=node.repeater
    )
