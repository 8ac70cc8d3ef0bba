"""A sweep's figure: the objective against the setting."""

import math
from collections.abc import Iterator, Sequence

from ..running.episodes import PERCENTILE
from ..running.summary import PlanSummary
from ..running.sweep import TIME_LIMIT
from .charts import Chart, Panel
from .intervals import Estimate
from .quantities import Quantity, objective_quantity, quantity_named
from .statistics import Row
from .tables import column_quantity

_TIME_LIMIT_SHOWN = Quantity("time limit", "s")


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
            y_label = "share of the reference (late counts as 0)"
            panel = Panel(TIME_LIMIT, y_label, row.env, log_x=True, x_shown=_TIME_LIMIT_SHOWN)
            chart.add_estimate(panel, row.marked_policy, limit_s, row.share)


def _figures(plan: PlanSummary, row: Row, rows: Sequence[Row]) -> Iterator[tuple[str, Quantity, Estimate | None]]:
    """A row's objective and metrics: each as the CSV names it, as the picture shows it, and its value."""
    objective = objective_quantity(plan.quantity, plan.unit)
    yield f"objective ({plan.unit.name})", objective._replace(size=1.0), _scaled(row.objective, objective.size)
    for name, estimate in row.columns.items():
        if row.measured[name] == row.episodes:
            y_label = f"{name}, {PERCENTILE}th percentile" if name in row.per_user else name
            yield y_label, column_quantity(plan, rows, name), estimate


def sweep_chart(plans: Sequence[PlanSummary], rows: Sequence[Row]) -> Chart | None:
    """One panel for each env, and one more for each metric. A point with failures is left out, as it would flatter."""
    if not plans[0].swept:
        return None
    setting = plans[0].swept[0]
    places = {str(plan.at): plan.swept[1] for plan in plans if plan.swept}
    is_of_time = setting == TIME_LIMIT
    ticks: tuple[str, ...] = ()
    if all(type(value) in (int, float) and math.isfinite(value) for value in places.values()):
        x_shown = _TIME_LIMIT_SHOWN if is_of_time else quantity_named(setting, places.values())
    else:
        x_shown = quantity_named(setting)
        ticks = tuple({plan.at: plan.swept_texts[setting] for plan in plans}.values())
        places = {at: place for place, at in enumerate(places)}
    marked = {row.policy: row.marked_policy for row in rows if row.conditions}
    chart = Chart(f"The sweep of the {x_shown.name}, with 95% intervals")
    if is_of_time:
        add_shares_in_time(chart, plans, rows)
    for env, plan in {plan.env: plan for plan in plans}.items():
        env_rows = [row for row in rows if row.env == env]
        for row in env_rows:
            if row.failed or row.infeasible:
                continue
            for y_label, y_shown, estimate in _figures(plan, row, env_rows):
                panel = Panel(setting, y_label, env, ticks=ticks, log_x=is_of_time, x_shown=x_shown, y_shown=y_shown)
                chart.add_estimate(panel, marked.get(row.policy, row.policy), places[str(row.at)], estimate)
    return chart if chart.curves else None
