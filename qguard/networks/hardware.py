"""Qubits, channels, success and eta: from the user if set, else the file, else the defaults."""

from collections import Counter
from collections.abc import Sequence
from math import fsum, sqrt

from qguard.networks import doubts
from qguard.networks.draft import Draft, DraftLink, DraftNode, Remarks
from qguard.networks.draws import Stream
from qguard.wording import counted
from qguard_core import portable
from qguard_core.physics.states import eta_for
from qguard_core.scenario import limits
from qguard_core.scenario.settings import NetworkSettings

NEPERS_PER_DB = portable.ln(10.0) / 10


def complete_hardware(
    draft: Draft, settings: NetworkSettings, seed: int, remarks: Remarks
) -> list[str]:
    """Fills the draft. Returns a note for each kind of value that the scenario supplied."""
    if settings.loss_db_per_km or any(link.loss_db_per_km for link in draft.links):
        draft.is_scale_free = False
    return [
        *_counts(draft.nodes, "node", "qubits", settings, seed, remarks),
        *_counts(draft.links, "link", "channels", settings, seed, remarks),
        *_success(draft, settings, remarks),
        *_eta(draft.links, settings, seed, remarks),
    ]


def success_through(loss_db: float, efficiency: float) -> float:
    return efficiency * portable.exp(-NEPERS_PER_DB * loss_db)


def _counts(
    things: Sequence[DraftNode | DraftLink],
    kind: str,
    key: str,
    settings: NetworkSettings,
    seed: int,
    remarks: Remarks,
) -> list[str]:
    span = getattr(settings, key)
    low, high = span if isinstance(span, tuple) else (span, span)
    overriding = key in settings.model_fields_set
    given = sum(getattr(thing, key) is not None for thing in things)
    stream = Stream(seed, key)
    for thing in things:
        drawn = stream.integer(low, high)  # even if unused, so that no other draw moves
        if overriding or getattr(thing, key) is None:
            setattr(thing, key, drawn)
    if low < high and (overriding or given < len(things)):
        remarks.used_keys.add("seed")
    amount = counted(low, key[:-1]) if low == high else f"{low} to {high} {key}, drawn at random"
    return _told(key, amount, kind, len(things), given, key, overriding)


def _told(
    what: str, how: str, kind: str, total: int, given: int, key: str, is_set: bool
) -> list[str]:
    if is_set and given:
        return [f"network.{key} overrides the file's {what}: every {kind} has {how}."]
    if given >= total:
        return []
    if given:
        which = f"{total - given:,} of the {total:,} {kind}s"
    else:
        which = f"All {total:,} {kind}s" if total > 1 else f"The only {kind}"
    has, them = ("have", "them") if total - given > 1 else ("has", "it")
    return [f"{which} {has} {how}, from network.{key}, because the file has no value for {them}."]


def _success(draft: Draft, settings: NetworkSettings, remarks: Remarks) -> list[str]:
    links, notes = draft.links, []
    setting = "mean_success" if "mean_success" in settings.model_fields_set else None
    given = 0
    for link in links:
        if link.loss_db is None and link.loss_db_per_km is not None:
            link.loss_db = link.loss_db_per_km * (link.length_km or 0.0)
        given += link.success is not None or link.loss_db is not None
        if settings.loss_db_per_km is not None:
            link.loss_db = settings.loss_db_per_km * (link.length_km or 0.0)
        elif setting or link.success is not None:
            link.loss_db = None
        if setting:
            link.plob_loss_db = None
        if link.loss_db is not None:
            link.success = success_through(link.loss_db, settings.efficiency)
    if from_loss := sum(link.loss_db is not None for link in links):
        remarks.used_keys.add("efficiency")
        if settings.efficiency < 1 and from_loss < len(links):
            remarks.warnings.append(
                f"network.efficiency does not apply to {counted(len(links) - from_loss, 'link')} "
                "whose success does not come from a loss. Set network.loss_db_per_km to include "
                "them."
            )

    if settings.loss_db_per_km is not None:
        doubts.doubt_loss([settings.loss_db_per_km], "Check network.loss_db_per_km.", remarks)
        how = f"a fibre loss of {settings.loss_db_per_km:g} dB/km"
        return _told("success", how, "link", len(links), given, "loss_db_per_km", True)

    if from_loss:
        notes.append(f"Took the success of {counted(from_loss, 'link')} from the file's loss.")
        rates = (link.loss_db_per_km for link in links)
        remedy = "Name the file's unit, as loss_db_per_m, or set network.loss_db_per_km."
        doubts.doubt_loss(rates, remedy, remarks)
    if open_links := [link for link in links if setting or link.success is None]:
        _decay_to_mean(open_links, settings.mean_success, remarks)
        if draft.has_real_lengths and not setting:
            doubts.doubt_default_success(open_links, remarks)
    how = f"a success probability that falls with length and averages {settings.mean_success:g}"
    return notes + _told("success", how, "link", len(links), given, "mean_success", bool(setting))


def _decay_to_mean(links: list[DraftLink], mean: float, remarks: Remarks) -> None:
    """p = exp(-alpha length), with alpha set to give the mean."""
    # Under a millimetre counts as 0 km, which keeps alpha finite.
    lengths = [km if (km := link.length_km or 0.0) >= 1e-6 else 0.0 for link in links]
    lossy = Counter(length for length in lengths if length)
    lossless = len(links) - lossy.total()
    wanted = mean * len(links) - lossless
    if lossy and wanted <= 0:
        remarks.warnings.append(
            f"Links of 0 km always succeed, and with {lossless:,} of them the mean success cannot "
            f"be as low as {mean:g}. The other links have that mean."
        )
        wanted = mean * lossy.total()
    if len(lossy) > 1 or (lossy and lossless):
        alpha = _alpha(lossy, wanted)
        success = {length: portable.exp(-alpha * length) for length in (0.0, *lossy)}
    else:
        success = {lengths[0]: mean}
    for link, length in zip(links, lengths, strict=True):
        link.success = success[length]


def _alpha(lengths: Counter[float], wanted: float) -> float:
    """Newton's method on the logarithm of the sum, which is convex: it never overshoots."""
    alpha = 0.0
    for _ in range(100):
        terms = [count * portable.exp(-alpha * length) for length, count in lengths.items()]
        total = fsum(terms)
        if total <= max(wanted * (1 + 1e-12), 1e-290):
            break
        mean_length = fsum(t * km for t, km in zip(terms, lengths, strict=True)) / total
        alpha += (portable.ln(total) - portable.ln(wanted)) / mean_length
    return alpha


def _eta(
    links: list[DraftLink], settings: NetworkSettings, seed: int, remarks: Remarks
) -> list[str]:
    given = [link.eta for link in links if link.eta is not None]
    chosen: list[str] = [
        key for key in ("eta_mean", "eta_sigma") if key in settings.model_fields_set
    ]
    mean, sigma = settings.eta_mean, settings.eta_sigma
    floor = 1.0
    if settings.fidelity is not None:
        mean, sigma = eta_for(settings.fidelity), sigma if chosen else 0.0
        floor, chosen = min(floor, mean), ["fidelity"]
    elif len(given) == len(links) and not chosen:
        return []
    elif given and chosen:  # the one that the user left alone stays as the file has it
        file_mean = fsum(given) / len(given)
        if "eta_mean" not in chosen:
            mean = file_mean
        if "eta_sigma" not in chosen:
            sigma = sqrt(fsum((eta - file_mean) * (eta - file_mean) for eta in given) / len(given))
    if sigma:
        remarks.used_keys.add("seed")
    stream = Stream(seed, "eta")
    for link in links:
        drawn = min(max(floor, mean + sigma * stream.normal()), limits.MAX_ETA)
        if chosen or link.eta is None:
            link.eta = drawn
    how = f"a hardware quality eta drawn with mean {mean:g} and sigma {sigma:.3g}"
    if settings.fidelity is not None and not sigma:
        how = f"a fresh fidelity of {settings.fidelity:g}"
    key = chosen[0] if chosen else "eta_mean"
    return _told("eta", how, "link", len(links), len(given), key, bool(chosen))
