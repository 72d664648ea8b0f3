"""Warnings about values that are within range, but probably have the wrong unit or meaning."""

import re
from collections.abc import Iterable, Mapping, Sequence

from qguard.inputs.units import LENGTH_UNITS, units_in
from qguard.inputs.unknown import takes
from qguard.networks.draft import DraftLink, Remarks
from qguard.networks.geometry import median
from qguard.wording import counted
from qguard_core.network import Network
from qguard_core.physics.attempts import Attempts
from qguard_core.rules import Rules

FIBRE_DB_PER_KM = 0.2
CREDIBLE_DB_PER_KM = (0.01, 20.0)  # the best fibre has 0.09, and blue light meets about 10
CREDIBLE_KM = (10_000.0, 20_000.0)  # the median link, and the longest: half way round the Earth
# How many times better than fibre most links, or else the best, may be without a warning.
CREDIBLE_GAIN = (10.0, 1_000.0)
DEAD_BELOW_PAIRS_PER_SLOT = 0.01
CORNER_REMEDY = (
    "Say what they are in its top left cell, such as length_km, length_mi, loss_db, success or "
    "latency_ms."
)
NO_LENGTH = re.compile(
    r"loss|attenuat|delay|latenc|fidel|success|probab|transmi|channels|capacit|traffic|demand|cost"
)


def doubt_loss(losses_db_per_km: Iterable[float | None], remedy: str, remarks: Remarks) -> None:
    low, high = CREDIBLE_DB_PER_KM
    if odd := [loss for loss in losses_db_per_km if loss and not low <= loss <= high]:
        remarks.warnings.append(
            f"No fibre has a loss of {odd[0]:g} dB/km: about {FIBRE_DB_PER_KM:g} is usual, which "
            f"is {FIBRE_DB_PER_KM / 1000:g} dB per metre. {remedy}"
        )


def doubt_lengths(lengths_km: Sequence[float], remarks: Remarks) -> None:
    """For lengths that came with no unit."""
    usual, longest = CREDIBLE_KM
    if lengths_km and (median(lengths_km) > usual or max(lengths_km) > longest):
        remarks.warnings.append(
            f"Lengths with no unit were taken as km, and reach {max(lengths_km):,.0f}. "
            'If they are metres, set network.length_unit = "m".'
        )


def doubt_units(
    captions: Sequence[str], assumed: Mapping[str, str], is_unnamed: bool, remarks: Remarks
) -> None:
    """`assumed` has the unit that was taken for each attribute whose name gives none."""
    for key, unit in assumed.items():
        caption = next((each for each in captions if _gainsays(each, unit, is_unnamed)), None)
        if caption is None:
            continue
        if is_unnamed:
            taken, remedy = "the matrix's entries as lengths", CORNER_REMEDY
        else:
            names = "length_m or length_mi" if unit == "km" else "loss_db_per_m or loss_db"
            taken, remedy = f"{key!r} to be", f"Put the unit in its name, as in {names}."
        remarks.warnings.append(
            f"Took {taken} in {unit}, but the file says {caption.strip()[:80]!r}. {remedy}"
        )


def _gainsays(caption: str, unit: str, is_unnamed: bool) -> bool:
    stated = set(units_in(caption))
    if unit != "km":
        return "db/km" not in stated and not stated.isdisjoint(("db", "db/m"))
    if lengths := [each for each in stated if takes("length_km", each)]:
        return all(LENGTH_UNITS.get(each) != 1 for each in lengths)
    return is_unnamed and bool(stated or NO_LENGTH.search(caption.casefold()))


def doubt_etas(etas: Sequence[float], remarks: Remarks) -> None:
    if low := [eta for eta in etas if eta <= 1]:
        remarks.warnings.append(
            f"eta is at most 1 on {counted(len(low), 'link')}, which gives fresh pairs a fidelity "
            "of 0.526 or less. eta is not an efficiency but a hardware quality, typically 9.5: "
            "F = 1/4 + 3/4 exp(-1/eta). If you mean the probability of making a pair, rename it to "
            "success. If you mean the pair's fidelity, rename it to fidelity."
        )


def doubt_default_success(links: Sequence[DraftLink], remarks: Remarks) -> None:
    """For links with real lengths, whose success nobody chose."""

    def beats_fibre(link: DraftLink, times: float) -> bool:
        return (link.success or 0) > times * 10 ** (-FIBRE_DB_PER_KM * (link.length_km or 0) / 10)

    most, best = CREDIBLE_GAIN
    better = [link for link in links if beats_fibre(link, most)]
    if len(better) > len(links) / 2 or any(beats_fibre(link, best) for link in better):
        remarks.warnings.append(
            "The default success probability is far higher than real fibre allows: set "
            f"network.loss_db_per_km = {FIBRE_DB_PER_KM:g}."
        )


def dead_links(network: Network, rules: Rules) -> list[str]:
    """A warning, if most links make next to no pairs in the generation window of these rules."""
    links = network.links
    dead = sum(
        Attempts.of(link, rules).success * link.channels < DEAD_BELOW_PAIRS_PER_SLOT
        for link in links
    )
    if dead <= len(links) / 2:
        return []
    return [
        f"Loss leaves {dead:,} of {counted(len(links), 'link')} almost unusable, with less than "
        f"one pair in {1 / DEAD_BELOW_PAIRS_PER_SLOT:.0f} slots: expect few deliveries. Try more "
        "often with physics.generation_ms, or add repeaters with network.repeater_km. To study the "
        "network's shape alone, set network.mean_success = 0.7."
    ]
