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
    """One plan of those that `pareto_front` returns.

    Attributes:
        cost: What the plan costs.
        objective: The weight that it covers.
        bound: The most that any plan of no higher cost can cover, if a bound was asked for.
        solution: The plan.
        estimate: The solver's guess at that most, made at the budget where it found the plan. It is no bound.
    """

    cost: float
    objective: float
    bound: float | None
    solution: DeploymentSolution
    estimate: float | None = None


def sweep_budget(
    instance: DeploymentInstance,
    solve: Callable[[DeploymentInstance], DeploymentSolution],
    bound: Callable[[DeploymentInstance], float] | None,
) -> list[ParetoPoint]:
    """A solver's undominated plans by rising cost.

    After each plan the budget drops to just under its cost, or under the cheapest in its archive if it has one.
    """
    # Half the costs' common unit skips no plan, and stays clear of the solvers' tolerances.
    unit = common_unit(np.round(instance.cost * 100, 6))
    step = unit / 200 if unit else max(instance.budget, 1e-30) * 1e-4
    plans = [DeploymentSolution(parent=np.full(instance.num_sites, CLOSED))]
    budget = instance.budget
    while budget >= instance.ban_cost.min():
        limited = instance.replace(budget=budget)
        best = solve(limited)
        archive = () if best.archive is None else best.archive
        new_plans = [best, *(DeploymentSolution(parent=parent, estimate=best.estimate) for parent in archive)]
        scores = [score(limited, plan) for plan in new_plans]
        violations = next((result.violations for result in scores if not result.feasible), None)
        if violations:
            raise SkyhaulError(f"The policy's plan at budget {budget:g} breaks {', '.join(violations)}.")
        plans += new_plans
        budget = min(result.metrics["cost"] for result in scores) - step

    front: list[ParetoPoint] = []
    scored = [(score(instance, plan), plan) for plan in plans]
    for result, plan in sorted(scored, key=lambda entry: (entry[0].metrics["cost"], -entry[0].objective)):
        if not front or result.objective > front[-1].objective:
            cost = result.metrics["cost"]
            bounds = [plan.bound, None if bound is None else bound(instance.replace(budget=cost))]
            front.append(
                ParetoPoint(
                    cost, result.objective, min((b for b in bounds if b is not None), default=None), plan, plan.estimate
                )
            )
    return front
