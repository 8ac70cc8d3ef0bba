"""Maximising linear and integer programs with HiGHS, through SciPy."""

import ctypes
import math
import os
import sys
import threading
import warnings
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from ..core.clock import Deadline
from .limits import Limits

_OPTIMAL = 0
_OUT_OF_TIME = 1
_INFEASIBLE = 2
_LEAST_GAIN = 1e-2
_MOST_GAIN = 1e9
# With its presolve or its usual tolerances, HiGHS proves false optima where a sum lies near a limit.
_OPTIONS = {
    "mip_rel_gap": 0,
    "presolve": False,
    "mip_feasibility_tolerance": 1e-9,
    "primal_feasibility_tolerance": 1e-9,
}
# HiGHS does not look at the clock while it takes in a program, nor during its "feasibility jump" heuristic. These are
# generous guesses at how long each takes for one entry of the matrix.
_SETUP_S = 1.5e-6
_JUMP_S = 1e-5


@dataclass(frozen=True)
class Outcome:
    """The best point found, if any; an upper bound on the maximum; and whether the search ran to its end."""

    point: np.ndarray | None
    bound: float
    finished: bool


class _Silence:
    """HiGHS prints stray lines from C++ whatever its options say, and they would land in users' tables.

    Standard output belongs to the whole process, so the first thread in mutes it and the last one out restores it.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0
        self._saved = -1

    def __enter__(self) -> None:
        with self._lock, open(os.devnull, "wb") as sink:
            self._users += 1
            if self._users == 1:
                sys.stdout.flush()
                self._saved = os.dup(1)
                os.dup2(sink.fileno(), 1)

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if self._users == 0:
                with suppress(OSError, TypeError):  # Windows has no such handle on the C library
                    ctypes.CDLL(None).fflush(None)
                os.dup2(self._saved, 1)
                os.close(self._saved)


_SILENCE = _Silence()


def common_unit(values: np.ndarray) -> float | None:
    """The greatest common divisor of whole values, if a usefully large one: it lets the solver round its bounds."""
    if not values.any() or values.max() > 2**53 or (values % 1).any():
        return None
    unit = float(np.gcd.reduce(values.astype(np.int64)))
    return unit if values.max() / unit <= 1e6 else None


def has_time_for(num_entries: float, time_limit_s: float) -> bool:
    """Whether HiGHS could take in a program of this size, and have as long again to search."""
    return 2 * _SETUP_S * num_entries < time_limit_s


def maximise(
    gain: np.ndarray,
    constraints: LinearConstraint | None,
    integral: Any,
    limits: Limits,
    upper: Any = 1.0,
    time_limit_s: float = math.inf,
    cutoff: float = -math.inf,
    resolution: float = math.inf,
) -> Outcome:
    """Maximise `gain @ x` over 0 ≤ x ≤ upper, with no optimality gap allowed.

    Args:
        gain: Of each variable.
        constraints: Rows whose numbers are whole, so that no point misses them narrowly.
        integral: Which variables must be whole.
        limits: Rows of any real numbers. Their variables must be 0 or 1 if any variable is whole.
        upper: Of each variable.
        time_limit_s: After this the outcome is the best so far, with a bound that still holds.
        cutoff: The search skips all below it, and the bound holds only for what is not below it.
        resolution: The least difference in the objective that must not be taken for rounding.
    """
    if not len(gain):
        return Outcome(np.zeros(0), 0.0, finished=True)
    # The solver's tolerances are absolute, so small gains are magnified.
    sizes = np.abs(gain[gain != 0])
    scale = max(1, min(_LEAST_GAIN / sizes.min(initial=resolution), _MOST_GAIN / sizes.max())) if len(sizes) else 1
    deadline = Deadline(time_limit_s)
    size = len(gain)
    integral = np.broadcast_to(integral, size)
    upper = np.broadcast_to(upper, size)
    rows = limits.whole_rows() if integral.any() else None
    while True:
        extra = rows.num_carries if rows else 0
        limit_rows = rows.constraint() if rows else limits.fractional_rows()
        widened = (
            []
            if constraints is None
            else [LinearConstraint(_widened(constraints.A, extra), constraints.lb, constraints.ub)]
        )
        outcome = _solve(
            np.pad(gain * scale, (0, extra)),
            [limit_rows, *widened],
            np.pad(integral, (0, extra), constant_values=True),
            np.pad(upper, (0, extra), constant_values=size),
            deadline.left_s,
            cutoff * scale,
        )
        point = None if outcome.point is None else outcome.point[:size]
        if rows is None or point is None or not rows.tighten(point > 0.5):
            return Outcome(point, outcome.bound / scale, outcome.finished)
        if not outcome.finished or deadline.has_passed:
            return Outcome(None, outcome.bound / scale, finished=False)


def _widened(matrix: Any, columns: int) -> sparse.csr_array:
    return sparse.hstack([sparse.csr_array(matrix), sparse.csr_array((matrix.shape[0], columns))], format="csr")


def _solve(
    gain: np.ndarray, rows: list[LinearConstraint], integral: Any, upper: Any, time_limit_s: float, cutoff: float
) -> Outcome:
    num_entries = sum(block.A.size for block in rows)
    if not has_time_for(num_entries, time_limit_s):
        return Outcome(None, math.inf, finished=False)
    options = _OPTIONS | {"time_limit": time_limit_s - _SETUP_S * num_entries, "objective_bound": -cutoff}
    if 4 * _JUMP_S * num_entries > time_limit_s:
        options["mip_heuristic_run_feasibility_jump"] = False
    with _SILENCE, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Unrecognized options")  # SciPy hands them on all the same
        result = milp(-gain, constraints=rows, integrality=integral, bounds=Bounds(0, upper), options=options)
    if result.status == _OPTIMAL:
        return Outcome(result.x, -result.fun, finished=True)
    if result.status == _INFEASIBLE and cutoff > -math.inf:
        return Outcome(None, -math.inf, finished=True)
    if result.status != _OUT_OF_TIME:
        raise RuntimeError(f"HiGHS failed: {result.message}")
    dual_bound = result.mip_dual_bound if np.any(integral) else None
    return Outcome(result.x, math.inf if dual_bound is None else -dual_bound, finished=False)
