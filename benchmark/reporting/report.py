"""report.html: one offline page of an evaluation."""

import base64
import io
import json
import textwrap
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
from matplotlib.figure import Figure
from PIL import Image

from ...core.loading import load_instance, load_solution
from ...core.pictures import FAINT, INK, chart_label, colours, encoded, picture, tidy
from ...core.versions import versions
from ..running.episodes import Episode
from ..running.summary import PlanSummary
from .charts import draw_chart
from .curves import draw_curves
from .statistics import Row
from .sweeps import sweep_chart
from .tables import Table

_CHART_INCHES = (5.4, 3.9)


def _data_url(kind: str, content: bytes) -> str:
    return f"data:image/{kind};base64,{base64.b64encode(content).decode()}"


def _quality_against_time(rows: list[Row]) -> Figure:
    figure = Figure(figsize=_CHART_INCHES, layout="constrained")
    axes = figure.subplots()
    handles = []
    for place, (row, colour) in enumerate(zip(rows, colours(range(len(rows))), strict=True)):
        assert row.share is not None
        mean, low, high = row.share.mean, row.share.low, row.share.high
        reach = None if low is None or high is None else np.maximum([[mean - low], [high - mean]], 0)
        handles.append(axes.errorbar([row.seconds], [mean], reach, fmt="osD^v"[place % 5], color=colour, capsize=2))
    axes.set(xscale="log", xlabel="time per instance (s)", ylabel="share of the reference")
    axes.grid(color=FAINT)
    axes.margins(x=0.1)
    figure.legend(
        handles, [chart_label(row.marked_policy) for row in rows], loc="outside lower center", ncols=3, frameon=False
    )
    tidy(axes)
    return figure


def _spread_of_gaps(rows: list[Row], episodes: list[Episode]) -> Figure:
    figure = Figure(figsize=_CHART_INCHES, layout="constrained")
    axes = figure.subplots()
    rng = np.random.default_rng(0)
    for place, (row, colour) in enumerate(zip(rows, colours(range(len(rows))), strict=True)):
        gaps = [100 * (1 - e.share) for e in episodes if e.policy == row.policy and e.share is not None]
        shown = gaps[:300]
        axes.scatter(shown, place + rng.uniform(-0.2, 0.2, len(shown)), 10, colour, alpha=0.5, linewidths=0)
        quartiles = np.percentile(gaps, [25, 50, 75])
        axes.plot(quartiles, [place] * 3, color=INK, marker="|", markevery=[1], markersize=12, linewidth=1.2)
    axes.set_yticks(range(len(rows)), [chart_label(row.marked_policy) for row in rows])
    axes.set(xlabel="gap to the reference (%)", ylim=(len(rows) - 0.5, -0.5))
    axes.grid(axis="x", color=FAINT)
    axes.set_axisbelow(True)
    tidy(axes)
    return figure


def _pictures(plan: PlanSummary, episodes: list[Episode]) -> list[dict[str, str]]:
    pictures = []
    for episode in episodes:
        instance = episode.picture and (episode.picture["instance"] or plan.pictured_instance)
        if episode.picture and instance:
            content = io.BytesIO()
            pixels = picture(load_instance(instance), load_solution(episode.picture["solution"]))
            Image.fromarray(pixels).save(content, "webp")
            caption = episode.policy
            if episode.violations:
                caption += f", which breaks {', '.join(episode.violations)}"
            pictures.append({"policy": caption, "url": _data_url("webp", content.getvalue())})
    return pictures


def _charts(plans: list[PlanSummary], episodes: list[Episode], rows: list[Row]) -> dict[str, Figure]:
    """An env's charts by caption."""
    charts = {}
    sweep = sweep_chart(plans, rows)
    timed_rows = [row for row in rows if row.share and row.seconds]
    if sweep and plans[0].swept:
        charts[f"The sweep of {plans[0].swept[0]}"] = draw_chart(sweep)
    elif timed_rows and not plans[0].swept:
        charts["Quality against time, with 95% intervals"] = _quality_against_time(timed_rows)
        charts["Each instance's gap, with median and quartiles"] = _spread_of_gaps(timed_rows, episodes)
    for label, policy in plans[0].policies.items():
        if policy.curves:
            charts[f"Learning curve of {label}"] = draw_curves(policy.curves, _CHART_INCHES)
    return charts


def _section(
    table: Table, all_plans: list[PlanSummary], all_episodes: list[Episode], all_rows: list[Row]
) -> dict[str, Any]:
    plans = [plan for plan in all_plans if plan.env == table.title]
    first = plans[0]
    episodes = [episode for episode in all_episodes if (episode.env, episode.at) == (first.env, first.at)]
    charts = _charts(plans, episodes, [row for row in all_rows if row.env == first.env])
    swept = [pair.partition("=")[0] for pair in (first.at or "").split(", ")]
    settings = {key: value for key, value in first.keywords.items() if key not in ("preset", *swept)}
    return {
        "table": table,
        "settings": ", ".join(f"{key}={textwrap.shorten(json.dumps(value), 120)}" for key, value in settings.items()),
        "charts": {caption: _data_url("svg+xml", encoded(chart, "svg")) for caption, chart in charts.items()},
        "pictured": ", ".join(filter(None, [f"seed {first.first_seed}", first.at])),
        "pictures": _pictures(first, episodes),
    }


def report_html(plans: list[PlanSummary], episodes: list[Episode], rows: list[Row], tables: list[Table]) -> str:
    """The page. Everything is inside it, and it runs no script."""
    pages = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    template = pages.from_string(Path(__file__).with_name("report.html").read_text(encoding="utf-8"))
    return template.render(sections=[_section(table, plans, episodes, rows) for table in tables], versions=versions())
