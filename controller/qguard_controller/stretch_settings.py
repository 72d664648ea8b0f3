"""The rules for kept pairs and stretches, which follow from a scenario and its algorithm."""

from msgspec.structs import replace

from qguard_core.algorithms.base import Algorithm, ignored_by, replaces
from qguard_core.algorithms.paper import QCast
from qguard_core.errors import InputError
from qguard_core.network import Network
from qguard_core.rules import Rules
from qguard_core.scenario.limits import MAX_SLOTS
from qguard_core.scenario.settings import Scenario


def with_stretches(rules: Rules, scenario: Scenario, algorithm: Algorithm) -> Rules:
    protocol = scenario.protocol
    has_ranks = protocol.swaps != "together" or replaces(algorithm, "swap_ranks")
    is_dropped = protocol.cutoff_ms or (has_ranks and _drops_its_own(algorithm))
    return replace(
        rules,
        swaps=protocol.swaps,
        has_ranks=has_ranks,
        working_fidelity=protocol.working_fidelity or 0.0,
        cutoff_ms=protocol.cutoff_ms,
        keep_slots=protocol.keep_slots or (MAX_SLOTS if is_dropped else 0),
    )


def uses_stretches(rules: Rules, algorithm: Algorithm) -> bool:
    """Whether agents must know of them."""
    is_set = rules.has_ranks or rules.working_fidelity or rules.cutoff_ms
    return bool(is_set or replaces(algorithm, "fidelity_to_hold"))


def _drops_its_own(algorithm: Algorithm) -> bool:
    return replaces(algorithm, "stretches_to_keep", (Algorithm, QCast))


def check_stretches(rules: Rules, network: Network, algorithm: Algorithm) -> None:
    """Refuse what cannot work."""
    if replaces(algorithm, "route_centrally"):
        why = (
            "a coordinator chooses new paths in each slot, from the link pairs that came up, so "
            "no stretch could stay on one. Use an algorithm without a coordinator"
        )
        if rules.has_ranks:
            key = "swap_ranks" if rules.swaps == "together" else "protocol.swaps"
            raise InputError(f'{key}: {why}, or swaps = "together".')
        if rules.working_fidelity:
            raise InputError(
                "protocol.working_fidelity: a coordinator sets each hop's target itself, in its "
                "orders. Use an algorithm without a coordinator, or leave the key out."
            )
    if rules.working_fidelity and not replaces(algorithm, "fidelity_to_hold"):
        if not rules.max_rounds:
            raise InputError(
                "protocol.working_fidelity: pairs below it must be purified, and "
                "protocol.max_rounds = 0 allows no round. Raise that, or leave this key out."
            )
        if max([link.channels for link in network.links], default=2) < 2:
            raise InputError(
                "protocol.working_fidelity: to purify, two nodes must hold two pairs, and every "
                "link has one channel. Give the links more, or leave this key out."
            )


def notes_on_stretches(rules: Rules, scenario: Scenario, name: str) -> list[str]:
    protocol = scenario.protocol
    if not rules.has_ranks or protocol.keep_slots or protocol.cutoff_ms:
        return []
    if rules.keep_slots:
        return [
            f"{name} keeps pairs for as long as they are useful. To limit that, set "
            "protocol.keep_slots to 1 or more, or protocol.cutoff_ms."
        ]
    return [
        "No pair outlives its slot, so every stretch must reach both ends within one. To keep "
        "them, set protocol.keep_slots or protocol.cutoff_ms."
    ]


def warnings_on_stretches(rules: Rules, algorithm: Algorithm, name: str) -> list[str]:
    own = {
        "purify_stretch": replaces(algorithm, "purify_stretch"),
        "stretches_to_keep": _drops_its_own(algorithm),
    }
    never_called = [
        f"{name}'s {method} is never called, because all repeaters swap together. Set "
        "protocol.swaps, or replace swap_ranks."
        for method, is_own in own.items()
        if is_own and not rules.has_ranks
    ]
    keys = (
        ("protocol.swaps", rules.swaps != "together", "swap_ranks"),
        ("protocol.working_fidelity", rules.working_fidelity, "fidelity_to_hold"),
    )
    return never_called + [
        f"{name} has its own {method}, so {key} acts only if that method uses it."
        for key, is_set, method in keys
        if is_set and replaces(algorithm, method) and key not in ignored_by(algorithm)
    ]
