"""Instances, solutions and scores: what they share across families, and their JSON form."""

from dataclasses import dataclass, field
from functools import cache
from typing import Any, ClassVar, Self

import numpy as np
from pydantic_core import core_schema

from .errors import SkyhaulError
from .validation import LARGEST, Model

FORMAT = 1
# The relative slack within which a limit counts as kept.
TOLERANCE = 1e-9


class Array:
    """Annotates a field as a read-only array, as in `gain: Annotated[np.ndarray, Array(float, "users", "cells")]`.

    Args:
        dtype: float, int or bool.
        *axes: A name or a length for each axis. Axes with the same name must agree across a record's fields.
        low: The least value allowed.
        high: The greatest value allowed.
    """

    def __init__(self, dtype: type, *axes: str | int, low: float = -LARGEST, high: float = LARGEST) -> None:
        self.dtype, self.axes, self.low = dtype, axes, low
        self.high = min(high, 2.0**53) if dtype is int else high  # NumPy 2.0 can crash on an int this large

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> core_schema.CoreSchema:
        return core_schema.nullable_schema(self._schema()) if source is not np.ndarray else self._schema()

    def _schema(self) -> core_schema.CoreSchema:
        return core_schema.no_info_plain_validator_function(self._convert)

    def __str__(self) -> str:
        return "".join(f"[{axis}]" for axis in self.axes)

    def _convert(self, value: Any) -> np.ndarray:
        try:
            array = np.asarray(value)
        except ValueError:
            raise ValueError(f"its rows differ in length; the shape must be {self}") from None
        if array.dtype.kind not in ("biuf" if self.dtype is bool else "iuf"):
            raise ValueError(f"it must be an array {self} of {'true and false' if self.dtype is bool else 'numbers'}")
        if array.size == 0 and 0 < array.ndim < len(self.axes):  # JSON's [] has lost its inner axes
            inner = [axis if isinstance(axis, int) else 0 for axis in self.axes[array.ndim :]]
            array = array.reshape(*array.shape, *inner)
        if array.ndim != len(self.axes):
            raise ValueError(f"its shape is {list(array.shape)}, but must be {self}")
        low, high = (0, 1) if self.dtype is bool else (self.low, self.high)
        valid = (array >= low) & (array <= high)
        if self.dtype is not float and array.dtype.kind == "f":
            valid &= array == np.floor(array)
        if not valid.all():
            place = np.argwhere(~valid)[0]
            kind = "a finite number" if self.dtype is float else "a whole number"
            found = str(array[tuple(place)]).replace("nan", "NaN")
            raise ValueError(f"entry {place.tolist()} is {found}, but must be {kind} from {low:g} to {high:g}")
        array = np.array(array, dtype=self.dtype, order="C")
        array.flags.writeable = False
        return array


@cache
def _arrays(record: type["Record"]) -> dict[str, Array]:
    fields = record.model_fields.items()
    return {name: note for name, declared in fields for note in declared.metadata if isinstance(note, Array)}


class Record(Model):
    """Immutable data of one family, which round-trips through JSON exactly."""

    family: ClassVar[str]

    def _noun(self) -> str:
        return f"{getattr(self, 'family', type(self).__name__)} field"

    def _check(self) -> None:
        super()._check()
        self._axis_sizes()

    def _axis_sizes(self) -> dict[str, int]:
        """The length of each named axis, which all arrays must agree on."""
        sizes: dict[str | int, tuple[int, str]] = {}
        for name, spec in _arrays(type(self)).items():
            array = getattr(self, name)
            if array is None:
                continue
            for axis, size in zip(spec.axes, array.shape, strict=True):
                expected, witness = (axis, "") if isinstance(axis, int) else sizes.setdefault(axis, (size, name))
                if size == expected:
                    continue
                if len(array) == 0 and axis != spec.axes[0]:  # no rows, so their length is not known
                    continue
                reason = f", and {witness} has {expected} {axis}" if witness else ""
                raise SkyhaulError(f"{name}: its shape is {list(array.shape)}, but must be {spec}{reason}.")
        return {str(axis): size for axis, (size, _) in sizes.items()}

    def to_dict(self) -> dict[str, Any]:
        """The content of this record's file."""
        fields = {name: value for name, value in super().to_dict().items() if value is not None}
        return {"format": FORMAT, "family": self.family, **fields}

    def replace(self, **changes: Any) -> Self:
        """A validated copy with some fields changed.

        Args:
            **changes: The new values by field. One number stands for a whole array of it.
        """
        for name, value in changes.items():
            old = getattr(self, name, None)
            if isinstance(old, np.ndarray) and np.isscalar(value):
                changes[name] = np.full(old.shape, value)
        return type(self)(**{name: getattr(self, name) for name in self.model_fields_set} | changes)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Record) and self.to_dict() == other.to_dict()

    def __deepcopy__(self, memo: Any = None) -> Self:
        return self

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        for _, value in self:
            if isinstance(value, np.ndarray):
                value.flags.writeable = False


class Instance(Record):
    """One problem to solve. Declare its fields as on a dataclass, and annotate arrays with `Array`."""

    def traits(self) -> dict[str, Any]:
        """What all instances of one env must share, since its spaces or its unit follow from it: their sizes."""
        return self._axis_sizes()

    def as_known(self) -> Self:
        """The instance that solvers are given. Override it where they must plan from estimates of the truth."""
        return self


class Solution(Record):
    """An answer to an instance, with whatever its solver can say about it.

    Attributes:
        proved_optimal: Whether the solver proved that nothing is better.
        bound: A valid upper bound on the objective, if the solver found one.
        evaluations: How many candidates the solver scored, if it counts them.
    """

    proved_optimal: bool = False
    bound: float | None = None
    evaluations: int | None = None

    def replace(self, **changes: Any) -> Self:
        """A validated copy with some fields changed. Another answer does not inherit the proof of optimality.

        Args:
            **changes: The new values by field.
        """
        same_answer = changes.keys() <= Solution.model_fields.keys()
        return super().replace(**({} if same_answer else {"proved_optimal": False}) | changes)


@dataclass(frozen=True)
class Score:
    """What a solution is worth.

    Attributes:
        objective: Higher is better.
        violations: The names of the constraints that it breaks.
        metrics: Further figures. Evaluations keep the mean of each that is one number.
    """

    objective: float
    violations: list[str] = field(default_factory=list)
    metrics: dict[str, Any] = field(default_factory=dict)

    @property
    def feasible(self) -> bool:
        """Whether every constraint holds."""
        return not self.violations


def broken(**kept: Any) -> list[str]:
    """The names of the constraints that do not hold everywhere."""
    return [name for name, holds in kept.items() if not np.all(holds)]


def within(used: Any, limit: Any) -> Any:
    """Whether a limit is kept, up to rounding."""
    return used <= limit * (1 + TOLERANCE)


def require_shape(name: str, array: np.ndarray, *shape: int) -> None:
    """Refuse a solution whose array belongs to an instance of another size."""
    if array.shape != shape:
        raise SkyhaulError(f"{name}: its shape is {list(array.shape)}, but this instance needs {list(shape)}.")
