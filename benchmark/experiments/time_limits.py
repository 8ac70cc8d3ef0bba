"""Quality against time: a family's searches under each time limit, with and without an agent's start."""

from ...policies.names import PRETRAINED, can_run_pretrained
from ..evaluation import run_evaluation
from ..reporting.charts import Chart
from ..reporting.sweeps import add_shares_in_time
from ..time_limits import LIMITS_S, only_late, plans_against_time
from .setup import Setup


def against_time(preset: str, setup: Setup) -> Chart:
    """The share of the reference that each policy reaches within each limit."""
    agent = setup.agent or (PRETRAINED if can_run_pretrained(preset) else None)
    limits_s = setup.pick((0.03, 1.0), LIMITS_S)
    count = setup.pick(1, 50)
    results = only_late(run_evaluation(plans_against_time(preset, agent, limits_s, count), setup.pool))
    instances = "1 instance" if count == 1 else f"{count} instances"
    chart = Chart(f"Quality against time, over {instances}")
    add_shares_in_time(chart, results.plans, results.summary)
    return chart
