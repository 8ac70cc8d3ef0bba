"""A sweep's figure: the objective against the setting."""

import math
from collections.abc import Sequence

from ..running.summary import PlanSummary
from ..running.sweep import TIME_LIMIT
from .charts import Chart, Panel
from .intervals import Estimate
from .statistics import OTHER_CONDITIONS, Row


def _scaled(estimate: Estimate | None, size: float) -> Estimate | None:
    if estimate is None:
        return None
    low, high = (None if end is None else end / size for end in (estimate.low, estimate.high))
    return Estimate(estimate.mean / size, low, high)


def add_shares_in_time(chart: Chart, plans: Sequence[PlanSummary], rows: Sequence[Row]) -> None:
    """Add each policy's share against the time limit. Its curve begins where it answers at least half the time."""
    limits_s = {plan.at: plan.time_limit_s for plan in plans}
    for row in rows:
        limit_s = limits_s[row.at]
        if limit_s and 2 * row.failed <= row.episodes:
            panel = Panel(TIME_LIMIT, "share of the reference (late counts as 0)", row.env, log_x=True)
            chart.add_estimate(panel, row.marked_policy, limit_s, row.share)


def sweep_chart(plans: Sequence[PlanSummary], rows: Sequence[Row]) -> Chart | None:
    """One panel for each env, and one more for each metric. A point with failures is left out, as it would flatter."""
    if not plans[0].swept:
        return None
    setting = plans[0].swept[0]
    places = {str(plan.at): plan.swept[1] for plan in plans if plan.swept}
    ticks: tuple[str, ...] = ()
    if not all(type(value) in (int, float) and math.isfinite(value) for value in places.values()):
        ticks = tuple(at.partition(",")[0].removeprefix(f"{setting}=") for at in places)
        places = {at: place for place, at in enumerate(places)}
    units = {plan.env: plan.unit for plan in plans}
    marked = {row.policy: row.marked_policy for row in rows if row.conditions}
    chart = Chart(f"The objective against {setting}, with 95% intervals")
    if marked:
        chart.title += f"\n{OTHER_CONDITIONS} not played under the same conditions as an agent"
    if setting == TIME_LIMIT:
        add_shares_in_time(chart, plans, rows)
    for row in rows:
        if row.failed or row.infeasible:
            continue
        unit = units[row.env]
        estimates = {f"objective ({unit.name})": _scaled(row.objective, unit.size), **row.columns}
        for y_label, estimate in estimates.items():
            panel = Panel(setting, y_label, row.env, ticks=ticks, log_x=setting == TIME_LIMIT)
            chart.add_estimate(panel, marked.get(row.policy, row.policy), places[str(row.at)], estimate)
    return chart if chart.curves else None
