"""Phase 2 at the controller, for a solver or a program. The broadcast carries the result."""

from collections.abc import Callable, Iterable
from functools import cached_property, partial
from operator import index as whole
from typing import Any

from qguard_core.algorithms.base import Algorithm
from qguard_core.errors import AlgorithmError, InputError
from qguard_core.network import Request
from qguard_core.planning.plan import Reservations
from qguard_core.planning.planner import Planner
from qguard_core.planning.tables import Tables
from qguard_core.played_slot import Slot
from qguard_core.plugins.checked import note_slot, planning_of
from qguard_core.plugins.spec import AlgorithmSpec

GivenPath = tuple[int, Iterable[int | str], int]  # a request, its nodes and a width
SHAPE = "a request's position, a list of nodes and a width, such as (0, [3, 11, 4], 2)"


class CentralPlanner:
    def __init__(self, spec: AlgorithmSpec) -> None:
        self._spec = spec

    @cached_property
    def algorithm(self) -> Algorithm:
        """One object for the whole run, which may remember what it likes."""
        return self._spec.create()

    def planned(
        self, tables: Tables, requests: tuple[Request, ...], last: Slot | None
    ) -> Reservations:
        return self._reserved(tables, requests, lambda p: self.algorithm.plan_centrally(p, last))

    def listed(
        self, tables: Tables, requests: tuple[Request, ...], paths: Iterable[GivenPath]
    ) -> Reservations:
        """Raises InputError for a path that does not fit."""
        return self._reserved(tables, requests, partial(_reserve_all, paths))

    def _reserved(
        self, tables: Tables, requests: tuple[Request, ...], reserve: Callable[[Planner], None]
    ) -> Reservations:
        note_slot(self.algorithm, tables.slot)
        return planning_of(self.algorithm, reserve).plan(tables, requests).reservations()


def _reserve_all(paths: Any, planner: Planner) -> None:
    if not isinstance(paths, Iterable) or isinstance(paths, str | dict | set):
        raise InputError(f"paths: give a list, in which each entry is {SHAPE}.")
    for index, path in enumerate(paths):
        place, find = f"paths[{index}]", planner.network.find
        try:
            request, nodes, width = path
            route = [find(n, place) if isinstance(n, str) else whole(n) for n in nodes]
            planner.reserve_path(request, route, width)
        except InputError:
            raise
        except AlgorithmError as error:
            raise InputError(f"{place}: {error}.") from None
        except (TypeError, ValueError):
            raise InputError(f"{place}: {path!r:.100} is not {SHAPE}.") from None
