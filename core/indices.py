"""Telling whether a file's indices count from 0, as Skyhaul's do, or from 1, as MATLAB's do.

A program that counts from 1 either adds 1 to everything, so that the lowest mark (such as -1 for "unserved") is gone,
or it keeps the marks, so that there is no 0. Only an array with both shows that it counts from 0.
"""

import numpy as np

from .errors import SkyhaulError
from .records import Record, Solution, array_fields
from .validation import LARGEST

FIRST_INDEX = "first_index"
COUNT_FROM_ZERO = "Skyhaul's indices count from 0, so subtract 1."
_USUAL_MARK = -1


def _index_arrays(record: Record) -> dict[str, tuple[np.ndarray, float]]:
    """Each array of indices, with its lowest mark."""
    arrays = {}
    for name, declared in array_fields(type(record)).items():
        array = getattr(record, name)
        is_index = declared.is_index
        if is_index is None:
            is_index = isinstance(record, Solution) and declared.dtype is int and declared.low <= 0
        if is_index and array is not None and array.size:
            arrays[name] = array, _USUAL_MARK if declared.low == -LARGEST else declared.low
    return arrays


def shows_zero(record: Record) -> bool:
    """Whether its entries show that it counts from 0."""
    arrays = _index_arrays(record).values()
    return bool(arrays) and all(0 in array and mark in array for array, mark in arrays)


def doubtful_fields(record: Record) -> list[str]:
    """The fields that would mean something else if they counted from 1."""
    return [
        name
        for name, (array, mark) in _index_arrays(record).items()
        if mark not in array or (0 not in array and array.max() > 0)
    ]


def counted_from_one(solution: Solution) -> Solution | None:
    """What a solution was meant to be if it counts from 1; None if it cannot."""
    changes = {}
    for name in doubtful_fields(solution):
        array = getattr(solution, name)
        keeps_marks = 0 not in array and array.max() > 0
        changes[name] = array - (array > 0) if keeps_marks else array - 1
    try:
        return solution.replace(**changes) if changes else None
    except SkyhaulError:
        return None


def check_first_index(first_index: object) -> None:
    """Refuse any statement but that indices count from 0."""
    if first_index is not None and not (isinstance(first_index, int | float) and first_index == 0):
        raise SkyhaulError(f"{FIRST_INDEX} is {first_index!s:.20}, but must be 0. {COUNT_FROM_ZERO}")
