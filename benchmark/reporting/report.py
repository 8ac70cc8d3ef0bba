"""An evaluation's charts as files, and report.html: one offline page with all of it."""

import base64
import io
import json
import textwrap
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import jinja2
from PIL import Image

from ...core.files import write_file
from ...core.loading import load_instance, load_solution
from ...core.pictures import picture
from ...core.registry import is_registered
from ..running.episodes import Episode
from ..running.summary import PlanSummary
from .cdf import draw_cdf
from .charts import draw_chart
from .curves import draw_curves, rivals_in
from .drawings import Drawing
from .shares import quality_against_time, spread_of_gaps
from .statistics import Row
from .styles import Styles, styles_for
from .sweeps import sweep_chart
from .tables import Table


def _data_url(kind: str, content: bytes) -> str:
    return f"data:image/{kind};base64,{base64.b64encode(content).decode()}"


def _pictures(plan: PlanSummary, episodes: list[Episode]) -> list[dict[str, str]]:
    """Each policy's solution of the first seed. Merged folders may hold those of later seeds too."""
    pictures = []
    for episode in episodes:
        if not episode.picture or episode.place != plan.place or episode.seed != plan.first_seed:
            continue
        instance = episode.picture["instance"] or plan.pictured_instance
        if instance and is_registered(instance.get("family")):
            content = io.BytesIO()
            pixels = picture(load_instance(instance), load_solution(episode.picture["solution"]))
            Image.fromarray(pixels).save(content, "webp")
            caption = episode.policy
            if episode.violations:
                caption += f", which breaks {', '.join(episode.violations)}"
            pictures.append({"policy": caption, "url": _data_url("webp", content.getvalue())})
    return pictures


def _styles(plans: list[PlanSummary]) -> Styles:
    """One style for each policy, in all charts of the report."""
    labels = [label for plan in plans for label in plan.policies]
    curves = [policy.curves for plan in plans for policy in plan.policies.values() if policy.curves]
    return styles_for([*labels, *(name for curve in curves for name in rivals_in(curve))])


def _charts(plans: list[PlanSummary], episodes: list[Episode], rows: list[Row], styles: Styles) -> dict[str, Drawing]:
    """The charts that compare policies, by the name of their files. Each env has a panel."""
    charts: dict[str, Drawing | None] = {}
    sweep = sweep_chart(plans, rows)
    if sweep:
        charts["sweep"] = draw_chart(sweep, styles, has_title=False)
    elif not plans[0].swept:
        charts["quality_time"] = quality_against_time(rows, styles)
        charts["gaps"] = spread_of_gaps(rows, episodes, styles)
    charts["cdf"] = draw_cdf(plans, rows, episodes, styles)
    return {name: chart for name, chart in charts.items() if chart}


def _learning_curves(plans: list[PlanSummary], styles: Styles) -> dict[str, Drawing]:
    """Those of the policies that are training runs, by label."""
    curves = {label: policy.curves for plan in plans for label, policy in plan.policies.items() if policy.curves}
    return {label: draw_curves(curve, label, styles) for label, curve in curves.items()}


def _section(table: Table, first: PlanSummary, episodes: list[Episode], charts: list[Drawing]) -> dict[str, Any]:
    settings = {key: value for key, value in first.keywords.items() if key not in ("preset", *first.swept_texts)}
    return {
        "table": table,
        "settings": ", ".join(f"{key}={textwrap.shorten(json.dumps(value), 120)}" for key, value in settings.items()),
        "charts": [
            {"caption": chart.caption, "url": _data_url("png", chart.png), "is_wide": len(chart.figure.axes) > 1}
            for chart in charts
        ],
        "pictured": ", ".join(filter(None, [f"seed {first.first_seed}", first.at])),
        "pictures": _pictures(first, episodes),
    }


def write_report(
    folder: Path,
    plans: list[PlanSummary],
    episodes: list[Episode],
    rows: list[Row],
    tables: list[Table],
    software: Mapping[str, str],
) -> None:
    """Write every chart's files, and the page. That holds all that it shows, and runs no script."""
    styles = _styles(plans)
    charts = _charts(plans, episodes, rows, styles)
    for name, chart in charts.items():
        chart.write(folder, name)
    curves = _learning_curves(plans, styles)
    for number, curve in enumerate(curves.values(), 1):
        curve.write(folder, f"learning_curve_{number}")
    sections = []
    for table in tables:
        env_plans = [plan for plan in plans if plan.env == table.title]
        if len(tables) > 1:
            charts = _charts(env_plans, episodes, [row for row in rows if row.env == table.title], styles)
        env_curves = [curve for label, curve in curves.items() if label in env_plans[0].policies]
        sections.append(_section(table, env_plans[0], episodes, [*charts.values(), *env_curves]))
    pages = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    template = pages.from_string(Path(__file__).with_name("report.html").read_text(encoding="utf-8"))
    write_file(folder / "report.html", template.render(sections=sections, versions=software))
