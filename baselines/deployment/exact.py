"""The optimum by branch and bound, for the paper's model and for the two conventional ones."""

import math

import numpy as np

from ...core.clock import Deadline
from ...core.records import TOLERANCE
from ...core.validation import Count, Positive
from ...envs.deployment import DeploymentInstance, DeploymentSolution, score
from ...envs.deployment.forest import make_graph
from .anneal import anneal, ban_sets
from .program import OutOfTime, Program, coverable

_SOLVER_SLACK = 1e-7
_CUTOFF_SHARE = 0.99  # of the least gain, so that the solver's rounding cannot hide one
MOST_PROVABLE_SITES = 30  # with more, the search seldom ends within its time limit


def _least_gain(instance: DeploymentInstance, weight: float) -> float:
    """The least by which a plan can beat one of this weight, rounding aside."""
    machines = instance.machine_weight * np.arange(len(instance.machine_xy) + 1)
    tie = weight * TOLERANCE
    gains = machines + np.floor(weight + tie - machines).clip(-1, len(instance.subarea_xy) - 1) + 1 - weight
    return float(gains[gains > tie].min(initial=math.inf))


def _reachable_below(instance: DeploymentInstance, bound: float) -> float:
    """The greatest weight of whole subareas and machines that is within a solver's bound."""
    machines = instance.machine_weight * np.arange(len(instance.machine_xy) + 1)
    subareas = np.floor(bound * (1 + _SOLVER_SLACK) - machines).clip(max=len(instance.subarea_xy))
    return float((machines + subareas)[subareas >= 0].max())


def exact(
    instance: DeploymentInstance, rng: np.random.Generator, *, time_limit_s: Positive = 30.0, moves: Count | None = None
) -> DeploymentSolution:
    """The best plan found, a valid `bound`, and `proved_optimal` if the two meet.

    Fractional BANs make the relaxation weak, so each affordable set of BANs is a program of its own. They are solved
    by falling relaxed bound, with the best plan so far as the cutoff. The first plan is `anneal`'s, with `moves` and at
    most half of the time.
    """
    deadline = Deadline(time_limit_s)
    ceiling = coverable(instance)
    best = anneal(instance, rng, moves=moves, time_limit_s=deadline.left_s / 2)
    best_weight = score(instance, best).objective
    sets = ban_sets(make_graph(instance))
    gain = _least_gain(instance, best_weight)

    def cutoff() -> float:
        return best_weight + _CUTOFF_SHARE * gain

    relaxed: list[tuple[float, Program | None]] = []
    for bans in [None] if sets is None else sets:
        if deadline.has_passed or ceiling < cutoff():
            relaxed.append((ceiling, None))
            break
        try:
            built = Program(instance, bans, deadline=deadline.part(0.5))
        except OutOfTime:
            relaxed.append((ceiling, None))
            break
        relaxed.append((min(ceiling, built.solve(False, deadline.left_s, resolution=gain).bound), built))
    bounds = []
    for bound, program in sorted(relaxed, key=lambda entry: -entry[0]):
        if program and bound >= cutoff() and not deadline.has_passed:
            outcome = program.solve(True, deadline.left_s, cutoff(), resolution=gain)
            bound = min(bound, outcome.bound)
            if outcome.point is not None:
                candidate = DeploymentSolution(parent=program.parents(outcome.point))
                scored = score(instance, candidate)
                if scored.feasible and scored.objective > best_weight:
                    best = candidate
                    best_weight = scored.objective
                    gain = _least_gain(instance, scored.objective)
        bounds.append(bound)
    open_bounds = [_reachable_below(instance, bound) for bound in bounds if bound >= cutoff()]
    return best.replace(proved_optimal=not open_bounds, bound=max([best_weight, *open_bounds]))


def single_hop(
    instance: DeploymentInstance, rng: np.random.Generator, *, time_limit_s: Positive = 30.0, moves: Count | None = None
) -> DeploymentSolution:
    """The best plan without relays that `exact` finds."""
    best = exact(instance.replace(max_relays=0), rng, time_limit_s=time_limit_s, moves=moves)
    return DeploymentSolution(parent=best.parent)


def fibre_only(
    instance: DeploymentInstance, rng: np.random.Generator, *, time_limit_s: Positive = 30.0, moves: Count | None = None
) -> DeploymentSolution:
    """The best plan of BANs alone that `exact` finds. It covers no machine."""
    best = exact(instance.replace(ban_ports=0), rng, time_limit_s=time_limit_s, moves=moves)
    return DeploymentSolution(parent=best.parent)
