"""The deployment paper's experiment."""

from functools import partial

from ...envs.env import SkyhaulEnv
from ...policies.pareto import pareto_front
from ..reporting.charts import Chart, Panel
from .setup import Setup
from .time_limits import against_time


def pareto(setup: Setup) -> Chart:
    """The cost-coverage front of one instance with its bound, beside the two conventional models."""
    preset = setup.pick("DeploymentSmall-v0", "Deployment-v0")
    budget = setup.pick(16, 65)  # the one plan that the paper shows costs 65
    env = SkyhaulEnv(preset, budget=budget)
    env.reset(seed=0)
    instance = env.instance
    chart = Chart(f"The Pareto front of {preset}, seed 0")
    panel = Panel("cost", "uncovered weight F (lower is better)", stairs=True)
    for policy in setup.with_agent(["tabu", "tabu-lagrangian", "single-hop", "fibre-only"]):
        bound = "lp" if policy == "tabu" else None  # one front's bound serves all
        front = pareto_front(instance, policy, bound=bound, env_id=preset)
        for point in front:
            chart.add(panel, policy, point.cost, [instance.total_weight - point.objective])
            if bound and point.bound is not None:
                chart.add_bound(panel, "lp bound", point.cost, [instance.total_weight - point.bound])
            if point.estimate is not None:
                chart.add(panel, f"{policy}'s estimate", point.cost, [instance.total_weight - point.estimate])
        if front[-1].cost < budget:  # more money buys nothing more
            chart.add(panel, policy, budget, [instance.total_weight - front[-1].objective])
    return chart


EXPERIMENTS = {"pareto": pareto, "time": partial(against_time, "Deployment-v0")}
