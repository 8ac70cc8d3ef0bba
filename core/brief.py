"""Values in a few characters, as a terminal or a notebook shows a record."""

import reprlib
from collections.abc import Mapping

import numpy as np

_MOST_ENTRIES = 8  # of a vector
_MOST_LINES = 12
_WIDTH = 100


def brief(value: object) -> str:
    """A number to six figures, the first entries of a vector, or the shape and range of a larger array."""
    if isinstance(value, np.ndarray | np.generic) and value.ndim <= 1:
        value = value.tolist()
    if isinstance(value, float):
        return f"{value:.6g}"
    if isinstance(value, list):
        entries = [brief(entry) for entry in value[:_MOST_ENTRIES]]
        if len(value) > _MOST_ENTRIES:
            entries.append("...")
        return f"[{', '.join(entries)}]"
    if not isinstance(value, np.ndarray):
        return reprlib.repr(value)
    shape = "".join(f"[{length}]" for length in value.shape)
    if value.size == 0:
        return shape
    if value.dtype == bool:
        return f"{shape}, {value.sum()} true"
    return f"{shape} from {brief(value.min())} to {brief(value.max())}"


def brief_fields(title: str, fields: Mapping[str, object]) -> str:
    """A title, with a line for each of the first fields and the names of the rest."""
    names = list(fields)
    lines = [f"{name}: {brief(fields[name])}" for name in names[:_MOST_LINES]]
    if len(names) > _MOST_LINES:
        lines.append(f"and {', '.join(names[_MOST_LINES:])}")
    return "\n  ".join([title, *map(_shortened, lines)])


def _shortened(line: str) -> str:
    return line if len(line) <= _WIDTH else f"{line[: _WIDTH - 3]}..."
