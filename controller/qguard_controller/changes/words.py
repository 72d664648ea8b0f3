"""The faults of a slot, in a few words."""

from collections.abc import Callable, Collection, Iterable
from typing import Any

from msgspec.structs import replace

from qguard_controller.changes.in_force import FaultsInForce
from qguard_core.network import Network
from qguard_core.scenario.faults import Faults

NO_FAULTS = "none"
MOST_NAMED = 3
# Part of a run's note. Saved runs are recognised by it, so it must not be reworded.
FILE_DELAYS_TAKEN = "messages take the network file's classical delays"
# The delay of the fibre itself is no fault, so `latency_us_per_km` is not among these.
GENERAL_WORDS: dict[str, Callable[[Any], str]] = {
    "loss": lambda share: f"{100 * share:g}% loss",
    "loss_burst_ms": lambda ms: f"loss in bursts of {ms:g} ms" if ms else "no bursts",
    "latency_ms": lambda ms: f"{ms:g} ms per hop",
    "jitter_ms": lambda ms: f"{ms:g} ms jitter",
    "duplicate": lambda share: f"{100 * share:g}% duplicated",
    "broadcast_latency_ms": lambda ms: f"{ms:g} ms broadcast latency",
    "broadcast_loss": lambda share: f"{100 * share:g}% broadcast loss",
    "skew_us": lambda us: f"{us:g} µs skew",
    "links": lambda links: (
        f"{len(links):,} link direction{'s' * (len(links) > 1)} with separate faults"
    ),
}


def without_file_delays(
    found: FaultsInForce, faults: Faults, notes: Iterable[str]
) -> FaultsInForce:
    """A file's delays that a coherence time implies become keys of `[faults]`, but are no fault.

    Only the run's notes tell, also in older folders. The user has then set no such latency.
    """
    if not any(FILE_DELAYS_TAKEN in note for note in notes):
        return found
    general = dict(found.general)
    general["links"] = tuple(k for k in general["links"] if k.latency_ms is None or k.has_own_range)
    if general["latency_ms"] == faults.latency_ms:
        general["latency_ms"] = 0
    return replace(found, general=general)


def faults_in_words(faults: FaultsInForce, gone: Collection[int], network: Network) -> str:
    def named(noun: str, names: list[str], state: str) -> list[str]:
        if len(names) > MOST_NAMED:
            return [f"{len(names):,} {noun}s {state}"]
        return [f"{noun}{'s' * (len(names) > 1)} {', '.join(names)} {state}"] if names else []

    def nodes(indexes: Collection[int], state: str) -> list[str]:
        return named("node", [str(network.labels[node]) for node in sorted(indexes)], state)

    def links(indexes: Collection[int], state: str) -> list[str]:
        ends = [network.links[link] for link in sorted(indexes)]
        names = [f"{network.labels[each.source]} to {network.labels[each.target]}" for each in ends]
        return named("link", names, state)

    crashes, partitions, stale, uninformed = faults.on_nodes
    parts = nodes(frozenset[int]().union(*crashes), "down") + nodes(gone, "gone")
    parts += [part for side in partitions[:MOST_NAMED] for part in nodes(side, "cut off")]
    parts += links(faults.cuts, "cut") + links(faults.changed, "changed")
    parts += nodes(frozenset[int]().union(*stale), "with stale requests")
    parts += nodes(frozenset[int]().union(*uninformed), "with stale news")
    parts += [say(value) for key, say in GENERAL_WORDS.items() if (value := faults.general[key])]
    return "; ".join(parts) or NO_FAULTS
