"""The cost-coverage Pareto front of a deployment instance, by the paper's ε-constraint sweep (its Algorithm 3)."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..baselines import catalogue
from ..baselines.highs import common_unit
from ..core.errors import SkyhaulError
from ..core.family import Source, load_instance
from ..envs.deployment import DeploymentSolution, score
from ..envs.deployment.instance import CLOSED
from .names import solve


@dataclass(frozen=True)
class ParetoPoint:
    """A plan, its cost and covered weight, and the most that any plan of no higher cost can cover."""

    cost: float
    objective: float
    bound: float | None
    solution: DeploymentSolution


def pareto_front(
    instance: Source, policy: Any = "tabu", seed: int | None = 0, *, bound: str | None = "lp", **options: Any
) -> list[ParetoPoint]:
    """A policy's undominated plans by rising cost, from the empty one up to the instance's budget.

    After each plan the budget drops to just under that plan's cost. `policy` and `options` are those of `solve`, and
    `bound` names a bound, or is None to skip them.
    """
    problem = load_instance(instance, "deployment")
    if bound is not None:
        catalogue.bound(problem.replace(budget=0), bound)  # a misspelt name should not cost a whole sweep
    # Half the costs' common unit skips no plan, and stays clear of the solvers' tolerances.
    unit = common_unit(np.round(problem.cost * 100, 6))
    step = unit / 200 if unit else max(problem.budget, 1e-30) * 1e-4
    plans, budget = [DeploymentSolution(parent=np.full(problem.num_sites, CLOSED))], problem.budget
    while budget >= problem.ban_cost.min():
        plans.append(solve(problem.replace(budget=budget), policy, seed, **options))
        worth = score(problem.replace(budget=budget), plans[-1])
        if not worth.feasible:
            raise SkyhaulError(f"The policy's plan at budget {budget:g} breaks {', '.join(worth.violations)}.")
        budget = worth.metrics["cost"] - step

    front: list[ParetoPoint] = []
    scored = [(score(problem, plan), plan) for plan in plans]
    for worth, plan in sorted(scored, key=lambda entry: (entry[0].metrics["cost"], -entry[0].objective)):
        if not front or worth.objective > front[-1].objective:
            cost = worth.metrics["cost"]
            bounds = [plan.bound, None if bound is None else catalogue.bound(problem.replace(budget=cost), bound)]
            front.append(
                ParetoPoint(cost, worth.objective, min((b for b in bounds if b is not None), default=None), plan)
            )
    return front
