"""The nodes' swap odds, coherence, gates and measurements: from the files to a run."""

from collections.abc import Mapping
from math import inf

from msgspec.structs import replace

from qguard.networks.draft import Draft, Remarks
from qguard.wording import counted
from qguard_core.network import NODE_PHYSICS, Network
from qguard_core.scenario.settings import PhysicsSettings


def settle_physics(draft: Draft, added: int, remarks: Remarks) -> dict[str, float | str]:
    """Returns what all nodes have alike, and leaves on them only the values that differ.

    The last `added` nodes are repeaters that no file knows of.
    """
    shared: dict[str, float | str] = {"memory": draft.memory} if draft.memory else {}
    guessed = []
    for key in NODE_PHYSICS:
        values = [node.physics.pop(key, draft.physics.get(key)) for node in draft.nodes]
        if set(values) == {None}:
            continue
        default = getattr(PhysicsSettings(), key) or inf
        listed = values[: len(values) - added]
        in_force = {default if value is None else value for value in listed}
        if len(in_force) == 1 and key not in draft.physics:  # then the repeaters are like them
            values = listed + [*in_force] * added
        if len(in_force := {default if value is None else value for value in values}) == 1:
            if (alike := in_force.pop()) < inf:
                shared[key] = alike
            continue
        for node, value in zip(draft.nodes, values, strict=True):
            if value is not None and value < inf:
                node.physics[key] = value
        taken = "no decay" if default == inf else f"{default:g}"
        if (gaps := listed.count(None)) and not draft.native:
            remarks.notes.append(
                f"No {key} is given for {counted(gaps, 'node')}, so used the default: {taken}."
            )
        if added and values[-1] is None:
            guessed.append(f"{key} ({taken})")
    if guessed:
        remarks.warnings.append(
            f"The nodes differ, so the added repeaters have the default {', '.join(guessed)}. "
            "To choose, give a value for the whole network in its file, or save the network with "
            "`qguard topology --out` and list the repeaters in network.nodes_file."
        )
    return shared


def with_physics(network: Network, values: Mapping[str, object]) -> Network:
    """With these values at every node."""
    if not values:
        return network
    return Network(tuple(replace(node, **values) for node in network.nodes), network.links)


def physics_in_force(
    given: PhysicsSettings, shared: Mapping[str, float | str], network: Network, remarks: Remarks
) -> tuple[PhysicsSettings, Network]:
    """A key that the user set overrides the network's values. The others come from it."""
    chosen = given.model_fields_set
    for key, value in shared.items():
        if key in chosen:
            shown = value if isinstance(value, str) else f"{value:g}"
            remarks.notes.append(f"physics.{key} overrides the network file's {shown}.")
    discarded = [key for key in network.uneven_keys() if key in chosen]
    for key in discarded:
        remarks.warnings.append(
            f"physics.{key} overrides the nodes' own values, which differ. "
            "Leave it out to use theirs."
        )
    physics = given.model_copy(update={k: value for k, value in shared.items() if k not in chosen})
    return physics, with_physics(network, dict.fromkeys(discarded))
