"""Maximising linear and integer programs with HiGHS, through SciPy."""

import ctypes
import math
import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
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


@contextmanager
def _silenced() -> Iterator[None]:
    """HiGHS prints stray lines from C++ whatever its options say, and they would land in users' tables."""
    sys.stdout.flush()
    saved = os.dup(1)
    try:
        with open(os.devnull, "wb") as sink:
            os.dup2(sink.fileno(), 1)
        yield
    finally:
        with suppress(OSError, TypeError):  # Windows has no such handle on the C library
            ctypes.CDLL(None).fflush(None)
        os.dup2(saved, 1)
        os.close(saved)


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
    with _silenced(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Unrecognized options")  # SciPy hands the cutoff on all the same
        found = milp(-gain, constraints=constraints, integrality=integral, bounds=Bounds(0, upper), options=options)
    if found.status == _OPTIMAL:
        return Outcome(found.x, -found.fun, finished=True)
    if found.status == _INFEASIBLE:
        return Outcome(None, -math.inf, finished=True)
    if found.status != _OUT_OF_TIME:
        raise RuntimeError(f"HiGHS failed: {found.message}")
    dual_bound = found.mip_dual_bound if np.any(integral) else None
    return Outcome(found.x, math.inf if dual_bound is None else -dual_bound, finished=False)
