"""A sweep's figure: the objective against the setting."""

import math
from typing import Any

from ...core.task import Unit
from .charts import Chart, Panel
from .intervals import Estimate
from .statistics import Row


def _scaled(found: Estimate | None, size: float) -> Estimate | None:
    if found is None:
        return None
    low, high = (None if end is None else end / size for end in (found.low, found.high))
    return Estimate(found.mean / size, low, high)


def sweep_chart(setting: str, values: dict[str, Any], rows: list[Row], units: dict[str, Unit]) -> Chart:
    """One panel for each env, and one more for each metric. A point with failures is left out, as it would flatter."""
    are_numbers = all(type(value) in (int, float) and math.isfinite(value) for value in values.values())
    ticks = () if are_numbers else tuple(at.partition(",")[0].removeprefix(f"{setting}=") for at in values)
    places = values if are_numbers else {at: place for place, at in enumerate(values)}
    chart = Chart(f"The objective against {setting}, with 95% intervals")
    for row in (row for row in rows if not (row.failed or row.infeasible)):
        unit = units[row.env]
        for y_label, found in ((f"objective ({unit.name})", _scaled(row.objective, unit.size)), *row.columns.items()):
            chart.add_estimate(Panel(setting, y_label, row.env, ticks=ticks), row.policy, places[str(row.at)], found)
    return chart
