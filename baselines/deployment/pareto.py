"""The cost-coverage Pareto front of a deployment instance, by the paper's ε-constraint sweep (its Algorithm 3)."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...core.errors import SkyhaulError
from ...envs.deployment import DeploymentInstance, DeploymentSolution, score
from ...envs.deployment.instance import CLOSED
from ..highs import common_unit


@dataclass(frozen=True)
class ParetoPoint:
    """A plan, its cost and covered weight, and the most that any plan of no higher cost can cover."""

    cost: float
    objective: float
    bound: float | None
    solution: DeploymentSolution


def sweep_budget(
    instance: DeploymentInstance,
    solve: Callable[[DeploymentInstance], DeploymentSolution],
    bound: Callable[[DeploymentInstance], float] | None,
) -> list[ParetoPoint]:
    """A solver's undominated plans by rising cost. After each plan the budget drops to just under that plan's cost."""
    # Half the costs' common unit skips no plan, and stays clear of the solvers' tolerances.
    unit = common_unit(np.round(instance.cost * 100, 6))
    step = unit / 200 if unit else max(instance.budget, 1e-30) * 1e-4
    plans, budget = [DeploymentSolution(parent=np.full(instance.num_sites, CLOSED))], instance.budget
    while budget >= instance.ban_cost.min():
        plans.append(solve(instance.replace(budget=budget)))
        worth = score(instance.replace(budget=budget), plans[-1])
        if not worth.feasible:
            raise SkyhaulError(f"The policy's plan at budget {budget:g} breaks {', '.join(worth.violations)}.")
        budget = worth.metrics["cost"] - step

    front: list[ParetoPoint] = []
    scored = [(score(instance, plan), plan) for plan in plans]
    for worth, plan in sorted(scored, key=lambda entry: (entry[0].metrics["cost"], -entry[0].objective)):
        if not front or worth.objective > front[-1].objective:
            cost = worth.metrics["cost"]
            bounds = [plan.bound, None if bound is None else bound(instance.replace(budget=cost))]
            front.append(
                ParetoPoint(cost, worth.objective, min((b for b in bounds if b is not None), default=None), plan)
            )
    return front
