"""What all sections of a scenario share: strict checks, and the kinds of value."""

import os
from numbers import Integral
from typing import TYPE_CHECKING, Annotated, Any

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    StrictInt,
    StrictStr,
    ValidationError,
    model_validator,
)

from qguard_core.errors import InputError
from qguard_core.scenario import limits
from qguard_core.scenario.errors import explain


def _not_tiny(value: float) -> float:
    if 0 < value < limits.LEAST_TIME:
        raise ValueError(
            f"{value:g} is too small to compute with; the smallest value above 0 is "
            f"{limits.LEAST_TIME:g}"
        )
    return value


NotTiny = AfterValidator(_not_tiny)
NodeLabel = StrictInt | StrictStr
Probability = Annotated[float, Field(strict=True, ge=0, le=1)]
Threshold = Annotated[float, Field(strict=True, gt=0, le=1)]
Positive = Annotated[float, Field(strict=True, gt=0)]
NonNegative = Annotated[float, Field(strict=True, ge=0)]
Delay = Annotated[float, Field(strict=True, ge=0, le=limits.MAX_DELAY_MS), NotTiny]
Allowance = Annotated[float, Field(strict=True, ge=0.001, le=limits.MAX_DELAY_MS)]
Burst = Annotated[float, Field(strict=True, ge=0, le=limits.MAX_CLOCK_MS), NotTiny]
Microseconds = Annotated[NonNegative, Field(le=1000 * limits.MAX_DELAY_MS), NotTiny]
Instant = Annotated[float, Field(strict=True, ge=0, le=limits.MAX_CLOCK_MS)]  # on the run's clock
FilePath = Annotated[
    StrictStr,
    Field(min_length=1),
    BeforeValidator(lambda path: os.fspath(path) if isinstance(path, os.PathLike) else path),
]
Slot = Annotated[int, Field(strict=True, ge=0, lt=2**63)]
Seed = Annotated[int, Field(strict=True, ge=0, lt=2**63)]


def _plain(value: Any) -> Any:
    """numpy's integers as Python's own, which strict fields take."""
    if isinstance(value, list | tuple):
        return [_whole(item) for item in value]
    return _whole(value)


def _whole(value: Any) -> Any:
    return int(value) if isinstance(value, Integral) and not isinstance(value, bool) else value


class Section(BaseModel):
    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        populate_by_name=True,
        validate_default=True,
    )

    @model_validator(mode="before")
    @classmethod
    def _plain_numbers(cls, given: Any) -> Any:
        if isinstance(given, dict):
            return {key: _plain(value) for key, value in given.items()}
        return given

    if not TYPE_CHECKING:  # type checkers keep the signature made from the fields

        def __init__(self, /, **settings):
            try:
                super().__init__(**settings)
            except ValidationError as error:
                name = type(self).__name__
                raise InputError(explain(type(self), settings, error, lambda _: name)) from None

        # Keeps pydantic from calling it for inner sections, whose errors would lose their place.
        __init__.__pydantic_base_init__ = True
