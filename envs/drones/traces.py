"""Users' recorded movement, given as an array."""

from typing import Any

import numpy as np

from ...core.validation import FARTHEST_M
from ...sites.traces import MAX_POSITIONS

_FORMS = "an array [times][users][2] of metres with NaN where a user is absent, or rows of time, user, x and y"


def as_trace(given: Any) -> np.ndarray:
    """Positions [times][users][2], from that array, from a list of each time's positions, or from rows."""
    try:
        times = (
            [np.asarray(own, float) for own in given] if isinstance(given, list | tuple) else np.asarray(given, float)
        )
        if len(times) and all(own.shape == (4,) for own in times):
            times = _from_rows(np.array(times))
        trace_m = np.full((len(times), max(map(len, times)), 2), np.nan)
        for time, own_m in enumerate(times):
            if own_m.size and own_m.shape[1:] != (2,):
                raise TypeError
            trace_m[time, : len(own_m)] = own_m.reshape(-1, 2)
    except (TypeError, ValueError, OverflowError) as error:
        raise (error if isinstance(error, _BadRows) else ValueError(f"it must be a path, or {_FORMS}")) from None
    absent = np.isnan(trace_m)
    if (absent[..., 0] != absent[..., 1]).any() or (np.abs(trace_m) > FARTHEST_M).any():
        raise ValueError("each position must be two finite numbers, or two NaN")
    if absent.all(axis=(1, 2)).any():
        raise ValueError(f"nobody is present at time {absent.all(axis=(1, 2)).argmax()}. Leave that time out")
    trace_m.flags.writeable = False
    return trace_m


class _BadRows(ValueError):
    """Rows of the right form that make no trace."""


def _from_rows(rows: np.ndarray) -> np.ndarray:
    if not np.isfinite(rows[:, :2]).all():
        raise _BadRows("every row needs its time and its user")
    (times, time), (users, user) = (np.unique(column, return_inverse=True) for column in rows[:, :2].T)
    if len(times) * len(users) > MAX_POSITIONS:
        raise _BadRows(f"times × users is over the limit of {MAX_POSITIONS:,}. Round the times to common steps")
    if len(np.unique(time * len(users) + user)) < len(rows):
        raise _BadRows("a user appears twice at one time")
    trace_m = np.full((len(times), len(users), 2), np.nan)
    trace_m[time, user] = rows[:, 2:]
    return trace_m
