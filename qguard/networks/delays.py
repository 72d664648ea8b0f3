"""The delays that no key states: the network file's, and those that a coherence time implies."""

from collections import Counter
from collections.abc import Sequence
from math import fsum, isclose
from typing import Any

from msgspec.structs import astuple, replace

from qguard.inputs.quantities import FIBRE_US_PER_KM
from qguard.networks.draft import Remarks
from qguard.networks.loading import LoadedNetwork
from qguard.wording import counted
from qguard_controller.changes.words import FILE_DELAYS_TAKEN
from qguard_core.errors import InputError
from qguard_core.network import Label, Network
from qguard_core.scenario import limits
from qguard_core.scenario.faults import LATENCY_KEYS, RANGE_KEYS, RANGED_KEYS, Faults, LinkFault
from qguard_core.scenario.link_values import OwnDelay
from qguard_core.scenario.settings import Scenario

# The run folder's scenario lists the links' delays, and must stay small enough to be read.
MOST_LISTED_BYTES = limits.MAX_SCENARIO_BYTES // 2
ENTRY_BYTES = 80  # besides the names of the two ends
NO_RANGE = {key: getattr(Faults(), key) for key in RANGE_KEYS}
FIBRE = f"fibre's {FIBRE_US_PER_KM:g} µs/km"
USE_THEM = "Set faults.file_delays = true to use them."


def not_tiny(ms: float) -> float:
    return ms if ms >= limits.LEAST_TIME else 0.0


def bounded_keys(faults: Faults) -> set[str]:
    """The keys that were set, of those that the range of `[faults]` itself bounds."""
    keys = faults.model_fields_set.intersection(RANGED_KEYS)
    return keys - {"links"} if faults.links and not faults.values["links"] else keys


def with_delays(scenario: Scenario, loaded: LoadedNetwork, remarks: Remarks) -> Faults:
    faults = scenario.faults
    if faults.file_delays:
        delays = _own_delays(faults, loaded, remarks)
        if any(each != OwnDelay() for each in delays):
            return _holding(faults, delays)
        return _holding(faults.model_copy(update={"file_delays": False}), ())
    return _with_implied_delays(scenario, _holding(faults, ()), loaded, remarks)


def _holding(faults: Faults, delays: tuple[OwnDelay, ...]) -> Faults:
    return faults.with_files(replace(faults.from_files, delays=delays))


def _own_delays(faults: Faults, loaded: LoadedNetwork, remarks: Remarks) -> tuple[OwnDelay, ...]:
    if loaded.bad_delay:
        raise InputError(loaded.bad_delay)
    links, by_length = loaded.network.links, "latency_us_per_km" in faults.model_fields_set
    given = loaded.delays or (OwnDelay(),) * (2 * len(links))
    gaps = sum(each.latency_ms is None for each in given) // 2
    if not any(any(astuple(each)) for each in given):
        remarks.warnings.append(
            "faults.file_delays is set, but the network gives no link a latency_ms, jitter_ms or "
            "message_loss above 0. Give these in a network file."
        )
    if gaps:
        how = "faults.latency_us_per_km" if by_length else FIBRE
        remarks.notes.append(
            f"The file gives no latency for {counted(gaps, 'link')}, so used {how}."
        )
    found = []
    for way, each in enumerate(given):
        ms = each.latency_ms
        if ms is None and not by_length:
            ms = links[way // 2].length_km * FIBRE_US_PER_KM / 1000
        found.append(OwnDelay(ms and not_tiny(ms), not_tiny(each.jitter_ms), each.message_loss))
    return tuple(found)


def _with_implied_delays(
    scenario: Scenario, faults: Faults, loaded: LoadedNetwork, remarks: Remarks
) -> Faults:
    """The faults, with delays if pairs decay and the user has set no latency."""
    in_file = any(loaded.latencies_ms)
    if any(each.jitter_ms or each.message_loss for each in loaded.delays):
        remarks.notes.append(f"Left out the network file's jitter and message loss. {USE_THEM}")
    general = not faults.model_fields_set.isdisjoint(LATENCY_KEYS)
    # An entry with a range of its own is like an episode, which changes nothing outside it.
    on_links = any(each.latency_ms is not None for each in faults.values["links"])
    decays = scenario.physics.coherence_ms or "coherence_ms" in loaded.network.uneven_keys()
    if general or on_links or not decays:
        if in_file:
            why = "[faults] sets the latency" if general or on_links else "no memory decays"
            remarks.notes.append(f"Left out the network file's classical delays: {why}. {USE_THEM}")
        if on_links and not general and decays:
            remarks.warnings.append(
                "Only the links in faults.links have a latency, so no time passes on the others. "
                f"For fibre there too, set faults.latency_us_per_km = {FIBRE_US_PER_KM:g}."
            )
        return faults

    if faults.from_slot >= scenario.slots:  # the faults that it bounds never come
        own = tuple(each for each in faults.links if each.has_own_range)
        faults = faults.model_copy(update=Faults().values | NO_RANGE | {"links": own})
    network = loaded.network
    lengths_km = [link.length_km for link in network.links for _ in range(2)]
    delays_ms = [km * FIBRE_US_PER_KM / 1000 for km in lengths_km]
    if in_file:
        given = loaded.latencies_ms
        delays_ms = [b if a is None else a for a, b in zip(given, delays_ms, strict=True)]
        delays_ms = list(map(not_tiny, delays_ms))
        gaps = len({way // 2 for way, delay in enumerate(given) if delay is None})
        taken = FILE_DELAYS_TAKEN
        taken += f", and {FIBRE} on {counted(gaps, 'link')} without one" if gaps else ""
    else:
        taken = f"messages take {FIBRE}"
        taken += ", since the file's delays are all 0" if loaded.latencies_ms else ""
    remarks.notes.append(
        f"Memories decay and no latency is set, so {taken}. "
        "Set faults.latency_ms or faults.latency_us_per_km to choose otherwise."
    )

    timeout_ms = scenario.protocol.timeout_ms
    if timeout_ms is not None and timeout_ms < max(delays_ms):
        remarks.warnings.append(
            f"These delays reach {max(delays_ms):.4g} ms, so messages will miss the "
            f"protocol.timeout_ms of {timeout_ms:g}. Raise it, or leave it out."
        )
    as_own = tuple(OwnDelay(not_tiny(ms)) for ms in delays_ms)
    if faults.times_ms:  # as keys they would wait for a clock that only they can move
        return _holding(faults, as_own)

    update: dict[str, Any] = {"latency_us_per_km": FIBRE_US_PER_KM}
    if in_file:
        update = _as_keys(delays_ms, lengths_km, faults, network, remarks)
    last = scenario.slots - 1
    is_ranged = faults.from_slot > 0 or (faults.to_slot is not None and faults.to_slot < last)
    if is_ranged and not bounded_keys(faults):  # the range has nothing else to bound
        faults, is_ranged = faults.model_copy(update=NO_RANGE), False
    if is_ranged:
        remarks.warnings.append(
            "faults.from_slot and faults.to_slot also limit these delays, so outside that "
            "range messages take no time, and cost no fidelity. To compare with and without "
            "the other faults, make two runs with no range."
        )
    if "links" in update:  # such entries override an episode's latency
        in_episodes = {key for each in faults.episodes for key in each.values}
        if not is_ranged and "latency_us_per_km" not in in_episodes:
            return _holding(faults, as_own)
        if "latency_ms" in in_episodes:
            remarks.warnings.append(
                "An episode's latency_ms replaces only the file's most common delay, "
                f"{update['latency_ms']:g} ms, and leaves the other links as they are. To add it "
                "to every link, set faults.file_delays = true."
            )
    return faults.model_copy(update=update)


def _as_keys(
    delays_ms: Sequence[float],
    lengths_km: Sequence[float],
    faults: Faults,
    network: Network,
    remarks: Remarks,
) -> dict[str, Any]:
    """Two numbers if the delays follow from the lengths, or else a list of the unusual ones."""
    base_ms, us_per_km = _line(lengths_km, delays_ms)
    line = {"latency_ms": base_ms, "latency_us_per_km": us_per_km}
    pairs = [
        (base_ms + us_per_km * km / 1000, delay)
        for km, delay in zip(lengths_km, delays_ms, strict=True)
    ]
    if all(isclose(*pair, rel_tol=1e-9) for pair in pairs):
        return line
    usual_ms = Counter(delays_ms).most_common(1)[0][0]
    unusual = [(*_ends(network, way), ms) for way, ms in enumerate(delays_ms) if ms != usual_ms]
    if sum(ENTRY_BYTES + len(ascii(each[:2])) for each in unusual) > MOST_LISTED_BYTES:
        remarks.warnings.append(
            f"The file has too many different delays to list in a scenario. Took {base_ms:.4g} ms "
            f"and {us_per_km:.4g} µs/km, the line that fits them best, which is off by up to "
            f"{max(abs(fitted - delay) for fitted, delay in pairs):.4g} ms."
        )
        return line
    listed = (
        LinkFault.model_validate({"from": a, "to": b, "latency_ms": ms}) for a, b, ms in unusual
    )
    return {"latency_ms": usual_ms, "links": (*listed, *faults.links)}


def _ends(network: Network, way: int) -> tuple[Label, Label]:
    """The sender and the receiver of a direction."""
    link = network.links[way // 2]
    sender, receiver = sorted((link.source, link.target), reverse=bool(way % 2))
    return network.nodes[sender].id, network.nodes[receiver].id


def _line(lengths_km: Sequence[float], delays_ms: Sequence[float]) -> tuple[float, float]:
    """Least squares, with neither a negative delay nor one that falls with length."""
    mean_km, mean_ms = fsum(lengths_km) / len(lengths_km), fsum(delays_ms) / len(delays_ms)
    apart = [km - mean_km for km in lengths_km]
    slope = 0.0
    if min(lengths_km) < max(lengths_km) and min(delays_ms) < max(delays_ms):
        slope = fsum(km * ms for km, ms in zip(apart, delays_ms, strict=True))
        slope /= fsum(km * km for km in apart) or 1.0
        slope = max(0.0, min(slope, mean_ms / mean_km, limits.MAX_DELAY_MS / 1000))
    return max(0.0, round(mean_ms - slope * mean_km, 12)), round(1000 * slope, 12)
