"""A record as the variables of a .mat or .npz file, and back. Its declared shapes and types say how to read each."""

import json
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from .errors import SkyhaulError
from .files import PathLike
from .mat_files import mat_bytes, read_mat
from .npz_files import npz_bytes, read_npz
from .records import Array, Record, array_fields
from .validation import validated
from .variables import Variable, Variables

_WRITERS = {".mat": mat_bytes, ".npz": npz_bytes}
_READERS = {".mat": read_mat, ".npz": read_npz}
_STARTS = {b"MATLAB": ".mat", b"PK": ".npz"}
ARRAY_SUFFIXES = tuple(_WRITERS)
_LARGEST_EXACT_INT = 2**53  # as a double


def array_file_bytes(record: Record, header: Mapping[str, object], suffix: str) -> bytes:
    """The content of a record's file, which has these further variables."""
    variables = {}
    for name, value in (dict(header) | record.to_dict()).items():
        exact = getattr(record, name, None)  # JSON's form lacks infinity, and the inner axes of an empty array
        variables[name] = _as_variable(exact if isinstance(exact, np.ndarray | float) else value)
    return _WRITERS[suffix](variables)


def _as_variable(value: Any) -> Variable:
    """An array or a text. What is neither becomes JSON."""
    if isinstance(value, np.ndarray | str):
        return value
    with suppress(ValueError):  # rows of unequal length
        array = np.asarray(value)
        is_exact_int = array.dtype.kind == "i" and (np.abs(array) <= _LARGEST_EXACT_INT).all()
        if is_exact_int or array.dtype.kind in "bf":
            return array
    return json.dumps(value, allow_nan=False)


def read_variables(data: bytes, path: PathLike) -> Variables | None:
    """The variables in a file; None if it is meant as JSON. Earlier releases wrote that under any name."""
    suffix = next((suffix for start, suffix in _STARTS.items() if data.startswith(start)), Path(path).suffix.lower())
    if suffix not in _READERS or data.startswith(b"{"):
        return None
    try:
        return _READERS[suffix](data)
    except SkyhaulError as error:
        raise SkyhaulError(f"{path}: {error}") from None


def as_scalar(value: Variable) -> object:
    """One number or text as Python's own."""
    if isinstance(value, np.ndarray) and value.size == 1:
        return value.item()
    return value


def as_fields(variables: Mapping[str, Variable], record_type: type[Record]) -> dict[str, object]:
    """Variables in the shapes and types that the record declares. What does not fit is left for it to refuse."""
    arrays = array_fields(record_type)
    fields: dict[str, object] = dict(variables)
    for name in variables.keys() & record_type.model_fields.keys():
        value = variables[name]
        if name not in arrays:
            fields[name] = _as_declared(name, value, record_type.model_fields[name].annotation)
        elif isinstance(value, np.ndarray):
            fields[name] = _shaped(value, arrays[name])
    return fields


def _is_vector(array: np.ndarray) -> bool:
    return sum(length > 1 for length in array.shape) <= 1


def _shaped(array: np.ndarray, declared: Array) -> np.ndarray:
    """MATLAB has no vectors but rows and columns, drops trailing axes of length one, and makes [] 0 by 0."""
    num_axes = len(declared.axes)
    if array.shape == (0, 0):
        return array.ravel()
    if num_axes == 1 and _is_vector(array):
        return array.ravel()
    if all(length == 1 for length in array.shape[num_axes:]):
        return array.reshape((*array.shape, *[1] * num_axes)[:num_axes])
    return array


def _readings(value: Variable) -> Iterator[object]:
    """What a variable may stand for, from the plainest on."""
    if isinstance(value, str):
        yield value
        with suppress(ValueError, RecursionError):
            yield json.loads(value)
        return
    if value.size == 1:
        yield value.item()
    if _is_vector(value):
        yield value.ravel().tolist()
    if value.size == 0:
        yield None
    yield value.tolist()


def _as_declared(name: str, value: Variable, annotation: object) -> object:
    for reading in _readings(value):
        with suppress(SkyhaulError):
            validated(name, annotation, reading)
            return reading
    return next(_readings(value))
