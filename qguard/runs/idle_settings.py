"""Finds the settings of a run that have no effect, and says so."""

from collections.abc import Iterator
from typing import NamedTuple

from qguard.networks import LoadedNetwork
from qguard.runs.idle_facts import Run
from qguard.runs.idle_rules import UNUSED, reasons
from qguard_core.scenario.settings import Scenario


class Idle(NamedTuple):
    why: str
    chosen: bool  # False for a default, which a resolved scenario states without meaning to


def idle_settings(run: Run) -> dict[str, Idle]:
    """By dotted key. The first rule that holds for a key gives its reason."""
    found = unused_network_keys(run.given, run.loaded)
    # A file's physics is as much a choice as the user's.
    scenario = run.given.model_copy(update={"physics": run.experiment.scenario.physics})
    by_node = {f"physics.{key}" for key in run.experiment.network.uneven_keys()}
    for keys, why in reasons(run):
        for key in keys.split():
            found.setdefault(key, Idle(why, key in by_node or _is_chosen(scenario, key)))
    return found


def unused_network_keys(scenario: Scenario, loaded: LoadedNetwork) -> dict[str, Idle]:
    unused = {f"network.{key}": why for key, why in UNUSED.items() if key not in loaded.used_keys}
    return {key: Idle(why, _is_chosen(scenario, key)) for key, why in unused.items()}


def sentences(idle: dict[str, Idle]) -> Iterator[str]:
    """A warning for all the chosen keys that share a reason."""
    keys: dict[str, list[str]] = {}
    for key, each in idle.items():
        if each.chosen:
            keys.setdefault(each.why, []).append(key)
    for why, names in keys.items():
        listed = ", ".join(names[:5]) + (f" and {len(names) - 5:,} more" if names[5:] else "")
        yield f"{listed} {'have' if names[1:] else 'has'} no effect: {why}."


def _is_chosen(scenario: Scenario, key: str) -> bool:
    section, _, name = key.rpartition(".")
    values = getattr(scenario, section) if section else scenario
    is_listed = name.endswith("]")
    return is_listed or getattr(values, name) != type(values).model_fields[name].default
