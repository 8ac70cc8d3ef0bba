"""Valid upper bounds on the covered weight."""

import numpy as np

from ...core.clock import Deadline
from ...core.validation import Count, Positive
from ...envs.deployment import DeploymentInstance, score
from .anneal import anneal
from .program import OutOfTime, Program, coverable


def lp(instance: DeploymentInstance) -> float:
    """The optimum when sites and links may be opened in part."""
    return Program(instance).solve(integral=False).bound


def lagrangian(instance: DeploymentInstance, *, rounds: Count = 5, time_limit_s: Positive = 60.0) -> float:
    """The paper's Lagrangian relaxation of the SBS link limits, with subgradient steps on their prices.

    The paper solves each relaxed problem by tabu search, which can fall short of its optimum and so of the true one.
    Here each round counts only the solver's proven bound, so the result holds even when time runs out.
    """
    deadline = Deadline(time_limit_s)
    best = coverable(instance)
    try:
        program = Program(instance, relaxed=True, deadline=deadline.part(0.5))
    except OutOfTime:
        return best
    plan = anneal(instance, np.random.default_rng(0), time_limit_s=deadline.left_s / 4)
    achieved = score(instance, plan).objective
    best = min(best, program.solve(False, deadline.left_s).bound)
    prices = np.zeros(instance.num_sites)
    pace = 1.0
    for done in range(rounds):
        outcome = program.solve(True, deadline.left_s / (rounds - done), prices=prices)
        if outcome.bound >= best:
            pace /= 2
        best = min(best, outcome.bound)
        if outcome.point is None:
            continue
        overload = program.overload @ outcome.point
        overload[(prices == 0) & (overload < 0)] = 0  # a price cannot fall below zero
        if overload @ overload < 1e-9:
            break
        prices = (prices + pace * (best - achieved) * overload / (overload @ overload)).clip(0)
    return max(best, achieved)  # they differ only by rounding where the bound is tight
