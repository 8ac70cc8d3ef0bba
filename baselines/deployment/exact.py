"""The optimum by branch and bound, for the paper's model and for the two conventional ones."""

import math
import time
from fractions import Fraction

import numpy as np

from ...core.validation import Count, Positive
from ...envs.deployment import DeploymentInstance, DeploymentSolution, score
from ...envs.deployment.flow import make_graph
from .anneal import anneal, ban_sets
from .program import Program

_SOLVER_SLACK = 1e-4
MOST_PROVABLE_SITES = 30  # with more, the search seldom ends within its time limit


def _grain(instance: DeploymentInstance) -> float:
    """The least by which two plans' covered weights can differ, or 0 where that is too fine to use."""
    fraction = Fraction(instance.machine_weight).limit_denominator(100)
    return 1 / fraction.denominator if float(fraction) == instance.machine_weight else 0.0


def _coverable(instance: DeploymentInstance) -> float:
    """The weight in range of any site: a bound that takes no solver."""
    kinds = (
        (range(instance.num_parents), 1.0),
        (range(instance.num_parents, instance.num_sites), instance.machine_weight),
    )
    return sum(weight * np.any([instance.in_range(site) for site in sites], axis=0).sum() for sites, weight in kinds)


def exact(
    instance: DeploymentInstance, rng: np.random.Generator, *, time_limit_s: Positive = 30.0, moves: Count | None = None
) -> DeploymentSolution:
    """The best plan found, a valid `bound`, and `proved_optimal` if the two meet.

    Fractional BANs make the relaxation weak, so each affordable set of BANs is a program of its own. They are solved
    by falling relaxed bound, with the best plan so far as the cutoff. The time limit starts after the first plan,
    which `anneal` finds with `moves`.
    """
    best = anneal(instance, rng, moves=moves)
    best_weight, grain, ceiling = score(instance, best).objective, _grain(instance), _coverable(instance)
    deadline, sets = time.monotonic() + time_limit_s, ban_sets(make_graph(instance))

    def cutoff() -> float:
        return best_weight + max(grain - _SOLVER_SLACK, _SOLVER_SLACK)

    relaxed: list[tuple[float, Program | None]] = []
    for bans in [None] if sets is None else sets:
        if time.monotonic() >= deadline or ceiling < cutoff():
            relaxed.append((ceiling, None))
            break
        built = Program(instance, bans)
        relaxed.append((min(ceiling, built.solve(False, deadline - time.monotonic()).bound), built))
    open_bounds = []
    for bound, program in sorted(relaxed, key=lambda entry: -entry[0]):
        while program and bound >= cutoff() and time.monotonic() < deadline:
            found = program.solve(True, deadline - time.monotonic(), cutoff())
            bound = min(bound, found.bound)
            if found.point is None:
                break
            candidate = DeploymentSolution(parent=program.parents(found.point))
            worth = score(instance, candidate)
            if worth.feasible:
                if worth.objective > best_weight:
                    best, best_weight = candidate, worth.objective
                break
            program.forbid(found.point)  # the solver's tolerance is wider than ours, and let the budget slip
        if bound >= cutoff():
            open_bounds.append(math.floor(bound / grain + _SOLVER_SLACK) * grain if grain else bound)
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
