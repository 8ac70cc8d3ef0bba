"""Our experiment on admission."""

from ..reporting.charts import Chart, Panel
from .setup import Setup


def load(setup: Setup) -> Chart:
    """Each policy's share of the bound against the load. The shipped agent was trained at a load of 60 only."""
    count = setup.pick(3, 200)
    loads = setup.pick([20, 60], [10, 20, 30, 45, 60, 90, 120, 180])
    chart = Chart(f"Admission-v0 against the load, over {count} instances")
    panel = Panel("load: a request's mean stay (slots)", "share of the lp bound")
    rules = setup.pick(["first-fit", "bid-price"], ["first-fit", "bid-price", "bid-price-timed"])
    policies = setup.with_shipped_agent("Admission-v0", rules)
    points = setup.sweep("Admission-v0", policies, {"mean_slots": loads}, count, reference=True)
    for mean_slots, results in zip(loads, points, strict=True):
        for policy, episodes in results.items():
            chart.add(panel, policy, mean_slots, [episode.share for episode in episodes])
    return chart


EXPERIMENTS = {"load": load}
