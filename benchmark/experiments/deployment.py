"""The deployment paper's experiment."""

from ...envs.env import SkyhaulEnv
from ...policies.pareto import pareto_front
from ..reporting.charts import Chart, Panel
from .setup import Setup


def pareto(setup: Setup) -> Chart:
    """The cost-coverage front of one instance with its bound, beside the two conventional models."""
    preset, budget = setup.pick(("DeploymentSmall-v0", 16), ("Deployment-v0", 45))
    env = SkyhaulEnv(preset, budget=budget)
    env.reset(seed=0)
    instance = env.instance
    chart = Chart(f"The Pareto front of {preset}, seed 0")
    panel = Panel("cost", "uncovered weight F (lower is better)", stairs=True)
    for policy in setup.with_agent(["tabu", "tabu-lagrangian", "single-hop", "fibre-only"]):
        front = pareto_front(instance, policy, bound="lp" if policy == "tabu" else None, env_id=preset)
        for point in front:
            chart.add(panel, policy, point.cost, [instance.total_weight - point.objective])
            if policy == "tabu" and point.bound is not None:
                chart.add(panel, "lp bound", point.cost, [instance.total_weight - point.bound])
            if point.estimate is not None:
                chart.add(panel, f"{policy}'s estimate", point.cost, [instance.total_weight - point.estimate])
        if front[-1].cost < budget:  # more money buys nothing more
            chart.add(panel, policy, budget, [instance.total_weight - front[-1].objective])
    return chart


EXPERIMENTS = {"pareto": pareto}
