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
from scipy.optimize import Bounds, LinearConstraint, milp

_OPTIMAL, _OUT_OF_TIME, _INFEASIBLE = 0, 1, 2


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
        self._lock, self._users, self._saved = threading.Lock(), 0, -1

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


def maximise(
    gain: np.ndarray,
    constraints: LinearConstraint,
    integral: Any,
    upper: Any = 1.0,
    time_limit_s: float = math.inf,
    cutoff: float = -math.inf,
) -> Outcome:
    """Maximise `gain @ x` over 0 ≤ x ≤ upper, with no optimality gap allowed.

    With a cutoff the search skips all below it, and the bound holds only for what is not below it.
    """
    if not len(gain):
        return Outcome(np.zeros(0), 0.0, finished=True)
    options = {"time_limit": max(time_limit_s, 0), "mip_rel_gap": 0, "objective_bound": -cutoff}
    with _SILENCE, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Unrecognized options")  # SciPy hands the cutoff on all the same
        found = milp(-gain, constraints=constraints, integrality=integral, bounds=Bounds(0, upper), options=options)
    if found.status == _OPTIMAL:
        return Outcome(found.x, -found.fun, finished=True)
    if found.status == _INFEASIBLE and cutoff > -math.inf:
        return Outcome(None, -math.inf, finished=True)
    if found.status != _OUT_OF_TIME:
        raise RuntimeError(f"HiGHS failed: {found.message}")
    dual_bound = found.mip_dual_bound if np.any(integral) else None
    return Outcome(found.x, math.inf if dual_bound is None else -dual_bound, finished=False)
