"""Tells of the keys of a sweep that change nothing: before it runs, and from its deliveries."""

from collections.abc import Iterator, Mapping, Sequence

from qguard.runs.idle_settings import Idle, sentences
from qguard.sweeps.values import Cell
from qguard_controller.results.summary import Summary


def idle_in_both(first: Mapping[str, Idle], second: Mapping[str, Idle]) -> dict[str, Idle]:
    """A key that acts at any point earns no warning: the others are its baseline."""
    return {
        key: idle._replace(chosen=idle.chosen or second[key].chosen)
        for key, idle in first.items()
        if key in second
    }


def idle_warnings(
    values: Sequence[Mapping[str, Cell]], keys: Sequence[str], at_all_points: Mapping[str, Idle]
) -> list[str]:
    """From each point's values, and the key that digests its inputs."""
    everywhere, same_input = dict(at_all_points), list(_unmoved(values, keys))
    warnings = []
    for key in values[0]:
        idle = everywhere.pop(key, None)
        if key in same_input:
            warnings.append(f"{_varying(key)}changes nothing in this scenario.")
        elif idle and key != "network.seed" and len({each[key] for each in values}) > 1:
            warnings.append(f"{_varying(key)}changes nothing in this scenario: {idle.why}.")
    return [*warnings, *sentences(everywhere)]


def same_deliveries(
    values: Sequence[Mapping[str, Cell]], summaries: Sequence[Summary], told: Sequence[str]
) -> list[str]:
    """For a finished sweep: the varied keys that moved no delivery, if not `told` of already."""
    same_times = set(_unmoved(values, [str(each.emulated_ms) for each in summaries]))
    return [
        f"{_varying(key)}changed no delivery: its values all gave the same pairs"
        + ("." if key in same_times else ", and only times and rates per second differ.")
        for key in _unmoved(values, [each.deliveries_digest for each in summaries])
        if not any(warning.startswith(_varying(key)) for warning in told)
    ]


def _varying(key: str) -> str:
    return f"Varying {key} "


def _unmoved(values: Sequence[Mapping[str, Cell]], marks: Sequence[str]) -> Iterator[str]:
    """The keys whose value makes no difference to a point's mark, whatever the other keys are."""
    for key in values[0]:
        seen: dict[object, set[str]] = {}
        for cells, mark in zip(values, marks, strict=True):
            others = tuple(cell for other, cell in cells.items() if other != key)
            seen.setdefault(others, set()).add(mark)
        if len(seen) < len(values) and all(len(each) == 1 for each in seen.values()):
            yield key
