"""From a scenario and the varied keys to points, which are checked before any is run."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Set
from dataclasses import replace
from functools import cache
from itertools import product
from math import prod
from os import PathLike
from random import Random
from typing import Any

from qguard.inputs import with_overrides
from qguard.sweeps.points import MOST_HELD, Point, PointMaker, Points, Wanted
from qguard.sweeps.seeds import NETWORK_SEED, SEED, seed_for
from qguard.sweeps.values import MAX_POINTS, Cell, cell_of, described, shown
from qguard_core.errors import InputError
from qguard_core.plugins.spec import name_of
from qguard_core.scenario.settings import Scenario

Axes = dict[str, dict[Cell, Any]]  # each varied key's values, by their cells


def grid(base: Scenario, vary: Mapping[str, Iterable[Any]], maker: PointMaker) -> Points:
    """A point for each combination. The last key changes fastest."""
    if not isinstance(vary, Mapping) or not vary:
        raise InputError("vary: give at least one scenario key with its values.")
    axes = {key: _axis(key, values) for key, values in vary.items()}
    size = prod(map(len, axes.values()))
    if size > MAX_POINTS:
        raise InputError(f"vary: that makes {size:,} points. A sweep has {MAX_POINTS:,} at most.")
    values = [dict(zip(axes, cells, strict=True)) for cells in product(*axes.values())]

    def scenario_at(cells: dict[str, Cell]) -> Scenario:
        return with_overrides(base, {key: axes[key].get(cell, cell) for key, cell in cells.items()})

    def made(cells: dict[str, Cell], scenario: Scenario, has_own_seed: bool) -> Point:
        if not has_own_seed:
            return maker.point(scenario, cells)
        seed = seed_for(scenario.seed, scenario.network.seed)
        point = maker.point(with_overrides(scenario, {SEED: seed}), _without_seed(cells))
        return replace(point, derived_seed=seed)

    @cache
    def checked(index: int, has_own_seed: bool) -> Point:
        try:
            return made(values[index], scenario_at(values[index]), has_own_seed)
        except InputError as error:
            raise InputError(f"at {described(values[index])}: {error}") from None

    def later(wanted: Wanted) -> Point:
        cells = values[0] | wanted.values  # a seed that is derived is not among the values
        scenario = scenario_at(cells)
        if wanted.slots is not None:
            scenario = with_overrides(scenario, {"slots": wanted.slots})
        return made(cells, maker.with_first_code(scenario), own_seeds)

    sample = _sample([len(axis) for axis in axes.values()])
    own_seeds = _network_seed_matters(axes, sample, lambda index: checked(index, False).key)
    held = {index: checked(index, own_seeds) for index in sample}
    checked.cache_clear()
    return Points(list(map(_without_seed, values)) if own_seeds else values, held, later)


def _without_seed(cells: dict[str, Cell]) -> dict[str, Cell]:
    return {key: cell for key, cell in cells.items() if key != SEED}


def _sample(lengths: list[int]) -> list[int]:
    """All points, or a Latin hypercube of them: each key's values evenly, with both its ends."""
    if prod(lengths) <= MOST_HELD:
        return list(range(prod(lengths)))
    indices, chance = [0] * MOST_HELD, Random(0)
    for length in lengths:
        places = [step * (length - 1) // (MOST_HELD - 1) for step in range(MOST_HELD)]
        if length < MOST_HELD:
            places = [step % length for step in range(MOST_HELD)]
        places.sort(key=lambda _: chance.random())  # shuffle() may change between Pythons
        indices = [index * length + place for index, place in zip(indices, places, strict=True)]
    return sorted({0, *indices})


def _network_seed_matters(axes: Axes, sample: list[int], key_at: Callable[[int], str]) -> bool:
    """Whether it alone is varied, and some point differs from that with the first network seed."""
    if NETWORK_SEED not in axes or len(axes.get(SEED, ())) > 1:
        return False
    after = list(axes.values())[list(axes).index(NETWORK_SEED) + 1 :]
    stride, seeds = prod(map(len, after)), len(axes[NETWORK_SEED])
    return any(key_at(at) != key_at(at - at // stride % seeds * stride) for at in sample)


def _axis(key: str, given: Iterable[Any]) -> dict[Cell, Any]:
    if isinstance(given, str | bytes | Mapping | Set) or not isinstance(given, Iterable):
        raise InputError(f"vary: {key} needs a list of values, not {given!r}.")
    values = list(given)
    if not values:
        raise InputError(f"vary: {key} has no values. Give at least one.")
    cells = _algorithm_cells(values) if key == "algorithm" else list(map(cell_of, values))
    cell, uses = Counter(cells).most_common(1)[0]
    if uses > 1:
        raise InputError(f"vary: {key} repeats {shown(cell)}. Give each value once.")
    return dict(zip(cells, values, strict=True))


def _algorithm_cells(algorithms: list[Any]) -> list[Cell]:
    """Objects go by their names, and those of one name are numbered."""
    cells: list[Cell] = []
    uses: Counter[str] = Counter()
    for algorithm in algorithms:
        if algorithm is None or isinstance(algorithm, str | PathLike):
            cells.append(cell_of(algorithm))
        else:
            name = name_of(algorithm)
            uses[name] += 1
            cells.append(name if uses[name] == 1 else f"{name} ({uses[name]})")
    return cells
