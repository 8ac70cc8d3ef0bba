"""From a trace's fixes, each a user's position at a time, to the positions of all users at every step."""

import warnings
from typing import NamedTuple

import numpy as np

from ..core.errors import SkyhaulError

MAX_POSITIONS = 20_000_000  # steps × users
_ROUNDING_S = 1e-4  # times this close are one time: a float holds a Unix time only roughly
_POSITIONS_AT_ONCE = 2**16
_FEWEST_POSITIONS_TO_JUDGE = 10
_LEAST_LASTING_SHARE = 0.6
_LONG_GAP_S = 3600.0
_SPEED_OF_SOUND_M_S = 340.0


class Fixes(NamedTuple):
    """Fixes in order of user, and then of time."""

    times_s: np.ndarray
    users: np.ndarray  # numbered from 0
    goes_on: np.ndarray  # whether the next fix is the same user's, who has not left the map meanwhile

    @property
    def gaps_s(self) -> np.ndarray:
        """The times between one user's fixes."""
        return np.diff(self.times_s)[self.goes_on[:-1]]


class Steps(NamedTuple):
    """The steps at which anybody is present."""

    times_s: np.ndarray
    positions_m: np.ndarray  # [steps][users][2], with NaN where a user is absent


def _empty_positions(num_steps: float, num_users: int, source: str, way_out: str) -> np.ndarray:
    if num_steps * num_users > MAX_POSITIONS:
        raise SkyhaulError(
            f"{source} has {num_steps:,.0f} times and {num_users:,} users, and their product is over the limit of "
            f"{MAX_POSITIONS:,}. {way_out}, or use an extract."
        )
    return np.full((int(num_steps), num_users, 2), np.nan)


def _as_recorded(fixes: Fixes, points_m: np.ndarray, source: str) -> Steps:
    times_s, steps = np.unique(fixes.times_s, return_inverse=True)
    way_out = "Set trace_step_s to the seconds of a step"
    positions_m = _empty_positions(len(times_s), fixes.users.max() + 1, source, way_out)
    positions_m[steps, fixes.users] = points_m
    return Steps(times_s, positions_m)


def _empty_steps_before(firsts: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """For runs of steps, each with a first and a count: how many earlier steps belong to no run."""
    order = np.argsort(firsts)
    covered_until = np.maximum.accumulate((firsts + counts)[order])
    empty = np.empty_like(firsts)
    empty[order] = np.cumsum(np.maximum(firsts[order] - np.append(0, covered_until[:-1]), 0))
    return empty


def _resampled(fixes: Fixes, points_m: np.ndarray, step_s: float, gap_s: float | None, source: str) -> Steps:
    start_s = fixes.times_s.min()
    clock = (fixes.times_s - start_s) / step_s
    is_on_step = np.abs(clock - clock.round()) * step_s < min(_ROUNDING_S, step_s / 1000)
    clock[is_on_step] = clock[is_on_step].round()
    if 0 < clock.max() < 1:
        raise SkyhaulError(
            f"{source} lasts {np.ptp(fixes.times_s):g} s, which is less than trace_step_s. Lower that, or set "
            "time_unit_s if the times are not seconds."
        )
    is_bridged = fixes.goes_on.copy()
    if gap_s is not None:
        is_bridged[:-1] &= np.diff(fixes.times_s) <= gap_s + _ROUNDING_S

    # Each fix begins a run of steps, which ends before the user's next fix. If no next fix is bridged to, the run is
    # the one step that the fix lies on, or empty.
    next_fixes = np.arange(len(clock)) + is_bridged
    counts = np.where(is_bridged, np.ceil(clock[next_fixes]) - np.ceil(clock), is_on_step)
    run_fixes = np.flatnonzero(counts)
    counts = counts[run_fixes]
    firsts = np.ceil(clock[run_fixes])
    empty = _empty_steps_before(firsts, counts)
    present_users, users = np.unique(fixes.users[run_fixes], return_inverse=True)
    way_out = "Raise trace_step_s, set trace_gap_s, set time_unit_s if the times are not seconds"
    positions_m = _empty_positions((firsts + counts - empty).max(), len(present_users), source, way_out)
    times_s = np.empty(len(positions_m))

    counts = counts.astype(np.int64)
    batch_starts = np.flatnonzero(np.diff(np.cumsum(counts) // _POSITIONS_AT_ONCE)) + 1
    for batch in np.split(np.arange(len(run_fixes)), batch_starts):
        runs = np.repeat(batch, counts[batch])
        steps = firsts[runs] + (np.arange(len(runs)) - np.searchsorted(runs, runs))
        before = run_fixes[runs]
        after = next_fixes[before]
        progress = (steps - clock[before]) / np.where(after > before, clock[after] - clock[before], 1)
        rows = (steps - empty[runs]).astype(np.int64)
        positions_m[rows, users[runs]] = points_m[before] + progress[:, None] * (points_m[after] - points_m[before])
        times_s[rows] = start_s + steps * step_s

    num_steps = int(clock.max()) + 1
    if len(times_s) < num_steps:
        warnings.warn(
            f"{source}: nobody is present at {num_steps - len(times_s):,} of {num_steps:,} steps, so those are left "
            "out.",
            stacklevel=2,
        )
    return Steps(times_s, positions_m)


def _few_last(positions_m: np.ndarray, is_resampled: bool) -> str | None:
    present = ~np.isnan(positions_m[..., 0])
    if len(present) < 2 or present.sum() < _FEWEST_POSITIONS_TO_JUDGE:
        return None
    # Each user counts alike, or one that reports every second would hide the many that report every minute.
    lasting_share = np.mean((present[:-1] & present[1:]).sum(axis=0) / np.maximum(present.sum(axis=0) - 1, 1))
    if lasting_share >= _LEAST_LASTING_SHARE:
        return None
    way_out = "If each reports on its own clock, set trace_step_s to the seconds of a step, to put them all on one."
    if is_resampled:
        way_out = "Lower trace_step_s, or raise trace_gap_s."
    return (
        f"few users last from one step to the next ({lasting_share:.0%}), and a step holds "
        f"{present.sum(axis=1).mean():,.1f} of the {present.shape[1]:,} on average. {way_out}"
    )


def _unlikely_movement(fixes: Fixes, points_m: np.ndarray, gap_s: float | None) -> str | None:
    gaps_s = fixes.gaps_s
    if not len(gaps_s):
        return None
    speed_m_s = np.median(np.hypot(*np.diff(points_m, axis=0).T)[fixes.goes_on[:-1]] / gaps_s)
    if speed_m_s > _SPEED_OF_SOUND_M_S:
        return f"users typically move at {speed_m_s:,.0f} m/s. Check user_column, time_unit_s and the units."
    if gap_s is None and gaps_s.max() > max(_LONG_GAP_S, 10 * np.median(gaps_s)):
        return (
            f"a user is not seen for {gaps_s.max() / 3600:,.1f} hours, yet counts as present all that time. Set "
            "trace_gap_s to the longest silence, in seconds, in which a user is still there."
        )
    return None


def to_steps(fixes: Fixes, points_m: np.ndarray, step_s: float | None, gap_s: float | None, source: str) -> Steps:
    """A step every `step_s` from the first time, with users moving straight between fixes. Without it, one a time."""
    if step_s is None:
        steps = _as_recorded(fixes, points_m, source)
        doubts = [_few_last(steps.positions_m, is_resampled=False)]
    else:
        steps = _resampled(fixes, points_m, step_s, gap_s, source)
        doubts = [_few_last(steps.positions_m, is_resampled=True), _unlikely_movement(fixes, points_m, gap_s)]
    for doubt in filter(None, doubts):
        warnings.warn(f"{source}: {doubt}", stacklevel=2)
    return steps
