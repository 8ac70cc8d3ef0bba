"""The sum-rate paper's upper bounds, for either objective. `u1` ≥ `gap` ≥ the optimum, and `lp` ≥ the optimum."""

import numpy as np

from ...core.records import within
from ...core.validation import Positive
from ...envs.association import AssociationInstance
from ..highs import maximise
from ..limits import Limits
from .program import Program, best_values, fitting_alone


def lp(instance: AssociationInstance) -> float:
    """The optimum when a link may be taken in part."""
    return Program(instance, instance.allowed).solve(integral=False).bound


def gap(instance: AssociationInstance, *, time_limit_s: Positive = 60.0) -> float:
    """The optimum without the backhaul and link limits: a generalised assignment problem.

    At the time limit it is the solver's bound on that optimum, which is still valid.
    """
    usable = fitting_alone(instance)
    outcome = Program(instance, usable, all_limits=False).solve(True, time_limit_s)
    return outcome.bound if outcome.finished else min(outcome.bound, float(best_values(instance, usable).sum()))


def u1(instance: AssociationInstance) -> float:
    """Ross and Soland's root bound on `gap` (the paper's equations 12-20).

    Every cell takes its most valuable link. Each overloaded platform then loses the cells that cost least to move,
    where a cell with no second platform costs its whole value.
    """
    usable = fitting_alone(instance)
    value = np.where(usable, instance.link_value, 0)
    favourite = np.where(usable, value, -1).argmax(axis=1)
    second, best = np.sort(np.pad(value, ((0, 0), (1, 0))), axis=1)[:, -2:].T
    total = best.sum()
    for platform, limit_hz in enumerate(instance.max_bandwidth_hz):
        cells = np.flatnonzero((favourite == platform) & usable[:, platform])
        bandwidth_hz = instance.bandwidth_hz[cells, platform]
        penalty = (best - second)[cells]
        if not within(bandwidth_hz.sum(), limit_hz) and penalty.any():
            knapsack = Limits(
                bandwidth_hz, np.zeros_like(cells), np.arange(len(cells)), np.array([limit_hz]), len(cells)
            )
            kept = maximise(1e4 * penalty / penalty.max(), None, True, knapsack).point
            total -= penalty @ (1 - np.round(kept))  # type: ignore[arg-type]
    return total
