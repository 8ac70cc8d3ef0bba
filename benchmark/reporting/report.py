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
from ...core.task import Unit
from ...core.versions import versions
from ..running.comparison import Comparison
from ..running.episodes import Episode
from ..running.plan import Plan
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
        handles, [chart_label(row.policy) for row in rows], loc="outside lower center", ncols=3, frameon=False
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
    axes.set_yticks(range(len(rows)), [chart_label(row.policy) for row in rows])
    axes.set(xlabel="gap to the reference (%)", ylim=(len(rows) - 0.5, -0.5))
    axes.grid(axis="x", color=FAINT)
    axes.set_axisbelow(True)
    tidy(axes)
    return figure


def _pictures(comparison: Comparison, episodes: list[Episode]) -> list[dict[str, str]]:
    pictures = []
    for episode in episodes:
        if episode.picture:
            instance = load_instance(episode.picture["instance"] or comparison.first_instance)
            content = io.BytesIO()
            Image.fromarray(picture(instance, load_solution(episode.picture["solution"]))).save(content, "webp")
            caption = episode.policy + (f", which breaks {', '.join(episode.violations)}" if episode.violations else "")
            pictures.append({"policy": caption, "url": _data_url("webp", content.getvalue())})
    return pictures


def _learning_curves(comparison: Comparison) -> dict[str, Figure]:
    figures = {}
    for label, entrant in comparison.entrants.items():
        if entrant.runs:
            from ...agents.run_folder import RunFolder  # it needs torch, as the agents did

            recipe, records = (
                RunFolder(entrant.runs[0]).read_recipe(),
                [RunFolder(run).read_record() for run in entrant.runs],
            )
            unit = Unit(*records[0].unit) if records[0].unit else Unit("as scored", 1.0)
            figures[f"Learning curve of {label}"] = draw_curves(recipe, records, unit, _CHART_INCHES)
    return figures


def _section(plan: Plan, table: Table, episodes: list[Episode], summary: list[Row]) -> dict[str, Any]:
    comparison = next(own for own in plan.comparisons if own.env == table.title)
    episodes = [episode for episode in episodes if (episode.env, episode.at) == (comparison.env, comparison.at)]
    rows, charts = [row for row in summary if row.env == comparison.env], {}
    if plan.sweep and (chart := sweep_chart(*plan.sweep, rows, {comparison.env: comparison.unit})).curves:
        charts[f"The sweep of {plan.sweep[0]}"] = draw_chart(chart)
    elif not plan.sweep and (rows := [row for row in rows if row.share and row.seconds]):
        charts["Quality against time, with 95% intervals"] = _quality_against_time(rows)
        charts["Each instance's gap, with median and quartiles"] = _spread_of_gaps(rows, episodes)
    charts |= _learning_curves(comparison)
    hidden = ("preset", *(pair.partition("=")[0] for pair in (comparison.at or "").split(", ")))
    settings = {key: value for key, value in comparison.written_keywords().items() if key not in hidden}
    return {
        "table": table,
        "settings": ", ".join(f"{key}={textwrap.shorten(json.dumps(value), 120)}" for key, value in settings.items()),
        "charts": {caption: _data_url("svg+xml", encoded(chart, "svg")) for caption, chart in charts.items()},
        "pictured": ", ".join(filter(None, [f"seed {comparison.seeds[0]}", comparison.at])),
        "pictures": _pictures(comparison, episodes),
    }


def report_html(plan: Plan, episodes: list[Episode], summary: list[Row], tables: list[Table]) -> str:
    """The page. Everything is inside it, and it runs no script."""
    pages = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    template = pages.from_string(Path(__file__).with_name("report.html").read_text(encoding="utf-8"))
    return template.render(sections=[_section(plan, table, episodes, summary) for table in tables], versions=versions())
