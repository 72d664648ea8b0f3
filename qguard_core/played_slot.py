"""A finished slot, as a program or a central planner sees it."""

from typing import Any

from msgspec import Struct


class Slot(Struct, frozen=True):
    """Its tables have the rows of a `Result`'s."""

    number: int
    deliveries: list[dict[str, Any]]
    outcomes: list[dict[str, Any]]
    jobs: list[dict[str, Any]]  # those that ended
