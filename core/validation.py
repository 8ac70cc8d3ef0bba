"""Validated, frozen models whose errors a user can act on."""

import math
import os
import reprlib
from functools import lru_cache
from typing import Annotated, Any

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, TypeAdapter, ValidationError
from pydantic_core import ErrorDetails

from .errors import SkyhaulError, unknown

# Far beyond any physical value, yet small enough that products of a few never overflow.
LARGEST = 1e30
FARTHEST_M = 1e8
_MOST_PROBLEMS_SHOWN = 5

Positive = Annotated[float, Field(ge=1 / LARGEST, le=LARGEST)]
NonNegative = Annotated[float, Field(ge=0, le=LARGEST)]
Share = Annotated[float, Field(ge=0, le=1)]
Decibels = Annotated[float, Field(ge=-300, le=300)]
Exponent = Annotated[float, Field(ge=1, le=10)]
Deviation = Annotated[float, Field(ge=0, le=30)]
Length = Annotated[float, Field(ge=1e-3, le=FARTHEST_M)]
Distance = Annotated[float, Field(ge=0, le=FARTHEST_M)]
Frequency = Annotated[float, Field(ge=1, le=1e15)]
ExcessLoss = Annotated[float, Field(ge=0, le=100)]
Count = Annotated[int, Field(ge=1, le=10**12)]
Limit = Annotated[int, Field(ge=0, le=10**9)]


def plain(value: object) -> Any:
    """A value as JSON would hold it, if it is a path, an array, a NumPy scalar, infinity or a model."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, float) and value == math.inf:
        return "inf"
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, Model):
        return value.to_dict()
    return value


class Model(BaseModel):
    """Refuses unknown names, NaN and values out of range with a `SkyhaulError` that names them."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, arbitrary_types_allowed=True)

    def __init__(self, /, **fields: Any) -> None:
        known = type(self).model_fields
        for name, value in fields.items():
            if name not in known:
                raise unknown(self._noun(), name, known)
            if isinstance(value, bool) and "bool" not in str(known[name].annotation):
                raise SkyhaulError(f"{name} cannot be {value}.")
            if isinstance(value, np.generic | os.PathLike | Model):
                fields[name] = plain(value)
        try:
            super().__init__(**fields)
        except ValidationError as error:
            problems = error.errors()[:_MOST_PROBLEMS_SHOWN]
            raise SkyhaulError(" ".join(map(_explain, problems))) from None
        self._check()

    def _noun(self) -> str:
        """What a message calls one of this model's fields."""
        return "setting"

    def _check(self) -> None:
        """Raise if fields that are valid alone do not fit together."""

    def to_dict(self) -> dict[str, Any]:
        """The fields as JSON would hold them."""
        return {name: plain(value) for name, value in self}


def validated(name: str, annotation: Any, value: object) -> Any:
    """A value as its annotation would have it, or an error that names it."""
    if isinstance(value, bool) and annotation is not Any and "bool" not in str(annotation):
        raise SkyhaulError(f"{name} cannot be {value}.")
    if isinstance(value, np.generic):
        value = value.item()
    try:
        return _tuple_adapter(annotation).validate_python((value,))[0]
    except ValidationError as error:
        problem = error.errors()[0]
        problem["loc"] = (name,)
        raise SkyhaulError(_explain(problem)) from None


@lru_cache(maxsize=256)
def _tuple_adapter(annotation: Any) -> TypeAdapter:
    """Validates a tuple of one such value, since pydantic takes no config for a bare dataclass or model."""
    return TypeAdapter(tuple[annotation], config=ConfigDict(arbitrary_types_allowed=True))


def _explain(problem: ErrorDetails) -> str:
    """One of pydantic's complaints as a sentence."""
    name = ".".join(map(str, problem["loc"]))
    if problem["type"] == "missing":
        return f"{name} is missing."
    if problem["type"] == "value_error":
        return f"{name}: {problem['ctx']['error']}."
    message = problem["msg"].replace("Input", "it")
    limits = [value for key, value in problem.get("ctx", {}).items() if key in ("ge", "gt", "le", "lt")]
    if limits:  # the message ends with the limit, which pydantic writes out in all its digits
        without_limit = message.rsplit(" ", 1)[0]
        message = f"{without_limit} {limits[0]:g}"
    return f"{name}: {message}, but got {reprlib.repr(problem['input'])}."


def checked_seed(seed: object) -> int | None:
    """A seed as a Python integer, or None for no seed."""
    if seed is None:
        return None
    if not isinstance(seed, int | np.integer) or not 0 <= seed < 2**64:
        raise SkyhaulError(f"A seed must be a whole number from 0 to 2**64 - 1, not {seed!r}.")
    return int(seed)


def require_at_most(what: str, size: float, limit: float) -> None:
    """Refuse a size before anything is allocated for it."""
    if size > limit:
        raise SkyhaulError(f"{what} is {size:,.0f}, over the limit of {limit:,.0f}. Use a smaller scenario.")
