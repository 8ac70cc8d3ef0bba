"""Users' recorded movement, given as an array."""

from typing import Any

import numpy as np

from ...core.errors import SkyhaulError
from ...core.validation import FARTHEST_M
from ...sites.steps import Fixes, to_steps

_FORMS = "an array [times][users][2] of metres with NaN where a user is absent, or rows of time, user, x and y"


def as_trace(trace: Any, step_s: float | None, gap_s: float | None) -> np.ndarray:
    """Positions [times][users][2], from that array, from a list of each time's positions, or from rows.

    Only rows have times, so only they are resampled.
    """
    try:
        times: list[np.ndarray] | np.ndarray
        if isinstance(trace, list | tuple):
            times = [np.asarray(entry, float) for entry in trace]
        else:
            times = np.asarray(trace, float)
        if len(times) and all(entry.shape == (4,) for entry in times):
            times = _from_rows(np.array(times), step_s, gap_s)
        trace_m = np.full((len(times), max(map(len, times)), 2), np.nan)
        for time, users_m in enumerate(times):
            if users_m.size and users_m.shape[1:] != (2,):
                raise TypeError
            trace_m[time, : len(users_m)] = users_m.reshape(-1, 2)
    except SkyhaulError as error:
        raise ValueError(str(error).removesuffix(".")) from None
    except (TypeError, ValueError, OverflowError):
        raise ValueError(f"it must be a path, a DataFrame, {_FORMS}") from None
    absent = np.isnan(trace_m)
    if (absent[..., 0] != absent[..., 1]).any() or (np.abs(trace_m) > FARTHEST_M).any():
        raise ValueError("each position must be two finite numbers, or two NaN")
    if absent.all(axis=(1, 2)).any():
        raise ValueError(f"nobody is present at time {absent.all(axis=(1, 2)).argmax()}. Leave that time out")
    trace_m.flags.writeable = False
    return trace_m


def _from_rows(rows: np.ndarray, step_s: float | None, gap_s: float | None) -> np.ndarray:
    if not np.isfinite(rows[:, :2]).all():
        raise SkyhaulError("every row needs its time and its user")
    if step_s is not None and not np.isfinite(rows).all():
        raise SkyhaulError("with trace_step_s every row needs its position. Set trace_gap_s for users who are absent")
    rows = rows[np.lexsort((rows[:, 0], rows[:, 1]))]
    users = np.unique(rows[:, 1], return_inverse=True)[1]
    fixes = Fixes(rows[:, 0], users, np.append(np.diff(users) == 0, False))
    if not fixes.gaps_s.all():
        raise SkyhaulError("a user appears twice at one time")
    return to_steps(fixes, rows[:, 2:], step_s, gap_s, "The array").positions_m
