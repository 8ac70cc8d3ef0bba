"""Instances, solutions and scores: what they share across families, and their JSON form."""

from dataclasses import dataclass, field
from functools import cache
from typing import Any, ClassVar, Self, overload

import numpy as np
from numpy.typing import ArrayLike
from pydantic_core import core_schema

from .brief import brief, brief_fields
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
        is_index: Whether the entries are indices, which a file from MATLAB may count from 1. Unless given, a
            solution's whole numbers are, and an instance's are not.
    """

    def __init__(
        self, dtype: type, *axes: str | int, low: float = -LARGEST, high: float = LARGEST, is_index: bool | None = None
    ) -> None:
        self.dtype = dtype
        self.axes = axes
        self.low = low
        self.high = high
        self.is_index = is_index
        if dtype is int:
            self.high = min(high, 2.0**53)  # NumPy 2.0 can crash when it compares ints with a larger limit

    def __get_pydantic_core_schema__(self, source: object, handler: object) -> core_schema.CoreSchema:
        schema = core_schema.no_info_plain_validator_function(self._convert)
        if source is np.ndarray:
            return schema
        return core_schema.nullable_schema(schema)  # the field is `np.ndarray | None`

    def __str__(self) -> str:
        return "".join(f"[{axis}]" for axis in self.axes)

    def _convert(self, value: ArrayLike) -> np.ndarray:
        """A read-only copy of a value, once its type, shape and range are checked."""
        try:
            array = np.asarray(value)
        except ValueError:
            raise ValueError(f"its rows differ in length; the shape must be {self}") from None
        self._check_dtype(array)
        if array.size == 0 and 0 < array.ndim < len(self.axes):  # JSON's [] has lost its inner axes
            inner_sizes = [axis if isinstance(axis, int) else 0 for axis in self.axes[array.ndim :]]
            array = array.reshape(*array.shape, *inner_sizes)
        if array.ndim != len(self.axes):
            raise ValueError(f"its shape is {list(array.shape)}, but must be {self}")
        self._check_entries(array)
        array = np.array(array, dtype=self.dtype, order="C")
        array.flags.writeable = False
        return array

    def _check_dtype(self, array: np.ndarray) -> None:
        if self.dtype is bool:
            if array.dtype.kind not in "biuf":
                raise ValueError(f"it must be an array {self} of true and false")
        elif array.dtype.kind not in "iuf":
            raise ValueError(f"it must be an array {self} of numbers")

    def _check_entries(self, array: np.ndarray) -> None:
        low = self.low
        high = self.high
        if self.dtype is bool:
            low = 0
            high = 1
        valid = (array >= low) & (array <= high)
        if self.dtype is not float and array.dtype.kind == "f":
            valid &= array == np.floor(array)
        if valid.all():
            return
        index = np.argwhere(~valid)[0]
        entry = str(array[tuple(index)]).replace("nan", "NaN")
        kind = "a finite number" if self.dtype is float else "a whole number"
        raise ValueError(f"entry {index.tolist()} is {entry}, but must be {kind} from {low:g} to {high:g}")


@cache
def array_fields(record_type: type["Record"]) -> dict[str, Array]:
    """The `Array` annotation of each field that has one."""
    arrays = {}
    for name, field_info in record_type.model_fields.items():
        for annotation in field_info.metadata:
            if isinstance(annotation, Array):
                arrays[name] = annotation
    return arrays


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
        sizes: dict[str, int] = {}
        first_fields: dict[str, str] = {}  # for each axis, the field that set its length
        for name, spec in array_fields(type(self)).items():
            array = getattr(self, name)
            if array is None:
                continue
            for axis, size in zip(spec.axes, array.shape, strict=True):
                if isinstance(axis, int):
                    expected = axis
                else:
                    expected = sizes.setdefault(axis, size)
                    first_fields.setdefault(axis, name)
                if size == expected:
                    continue
                if len(array) == 0 and axis != spec.axes[0]:  # no rows, so their length is not known
                    continue
                message = f"{name}: its shape is {list(array.shape)}, but must be {spec}"
                if isinstance(axis, str):
                    message += f", and {first_fields[axis]} has {expected} {axis}"
                raise SkyhaulError(f"{message}.")
        return sizes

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
        fields = {name: getattr(self, name) for name in self.model_fields_set}
        return type(self)(**(fields | changes))

    def __repr__(self) -> str:
        """The sizes, and the fields that are not at their defaults, in brief."""
        sizes = ", ".join(f"{axis}: {size}" for axis, size in self._axis_sizes().items())
        declared = type(self).model_fields
        fields = {
            name: value
            for name, value in self
            if isinstance(value, np.ndarray) or np.any(value != declared[name].default)
        }
        return brief_fields(f"{type(self).__name__} ({sizes})".removesuffix(" ()"), fields)

    __str__ = __repr__

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Record) and self.to_dict() == other.to_dict()

    def __deepcopy__(self, memo: object = None) -> Self:
        return self

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        for _, value in self:
            if isinstance(value, np.ndarray):
                value.flags.writeable = False


def axis_sizes(record: Record) -> dict[str, int]:
    """The length of each of a record's named axes."""
    return record._axis_sizes()


def fields_along(record: Record, axis: str) -> dict[str, int]:
    """The record's arrays that have an axis of this name, each with that axis's place."""
    specs = array_fields(type(record)).items()
    return {
        name: spec.axes.index(axis) for name, spec in specs if axis in spec.axes and getattr(record, name) is not None
    }


class Instance(Record):
    """One problem to solve. Declare its fields as on a dataclass, and annotate arrays with `Array`."""

    def traits(self) -> dict[str, Any]:
        """What all instances of one env must share, because it fixes the spaces or the unit. By default, the sizes."""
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
        if not same_answer:
            changes.setdefault("proved_optimal", False)
        return super().replace(**changes)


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

    def __repr__(self) -> str:
        metrics = ", ".join(f"{name!r}: {brief(value)}" for name, value in self.metrics.items())
        return f"Score(objective={self.objective}, violations={self.violations}, metrics={{{metrics}}})"


def broken(**constraints: ArrayLike) -> list[str]:
    """The names of the constraints that do not hold everywhere."""
    return [name for name, holds in constraints.items() if not np.all(holds)]


@overload
def within(used: float, limit: float) -> bool: ...
@overload
def within(used: np.ndarray, limit: float | np.ndarray) -> np.ndarray: ...
@overload
def within(used: float, limit: np.ndarray) -> np.ndarray: ...
def within(used: float | np.ndarray, limit: float | np.ndarray) -> bool | np.ndarray:
    """Whether a limit is kept, up to rounding."""
    return used <= limit * (1 + TOLERANCE)


def require_shape(name: str, array: np.ndarray, *shape: int) -> None:
    """Refuse a solution whose array belongs to an instance of another size."""
    if array.shape != shape:
        raise SkyhaulError(f"{name}: its shape is {list(array.shape)}, but this instance needs {list(shape)}.")
