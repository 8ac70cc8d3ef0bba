"""The deployment paper's Pareto sweep, for any policy."""

from functools import partial
from typing import Any, cast

from ..baselines.deployment.pareto import ParetoPoint, sweep_budget
from ..core.loading import RecordLike, load_instance
from ..envs.deployment import DeploymentInstance, DeploymentSolution
from . import solving
from .names import PolicyLike


def pareto_front(
    instance: RecordLike, policy: PolicyLike = "tabu", seed: int | None = 0, *, bound: str | None = "lp", **options: Any
) -> list[ParetoPoint]:
    """A policy's undominated plans by rising cost, from the empty one up to the instance's budget.

    Args:
        instance: A deployment instance, or a dict or path of one.
        policy: As for `solve`.
        seed: Seeds the policy's randomness.
        bound: The name of a bound to give with each plan, or None to skip them.
        **options: As for `solve`.
    """
    problem = load_instance(instance, DeploymentInstance.family)
    assert isinstance(problem, DeploymentInstance)
    ceiling = None if bound is None else partial(solving.bound, name=bound)
    if ceiling:
        ceiling(problem.replace(budget=0))  # a misspelt name should not cost a whole sweep

    def solve(budgeted: DeploymentInstance) -> DeploymentSolution:
        return cast(DeploymentSolution, solving.solve(budgeted, policy, seed, **options))

    return sweep_budget(problem, solve, ceiling)
