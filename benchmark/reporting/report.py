"""report.html: one offline page of an evaluation."""

import base64
import io
import json
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
from matplotlib.figure import Figure
from PIL import Image

from ...core.family import load_instance, load_solution
from ...core.pictures import FAINT, INK, chart_label, colours, encoded, picture, tidy
from ...core.versions import versions
from ...envs.env import SkyhaulEnv
from ..running.episodes import Episode
from ..running.plan import Comparison, Plan
from .statistics import Row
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


def _pictures(comparison: Comparison, episodes: list[Episode], seed: int) -> list[dict[str, str]]:
    env = SkyhaulEnv(**comparison.keywords)
    env.reset(seed=seed)
    pictures = []
    for episode in episodes:
        if episode.picture:
            instance = load_instance(episode.picture["instance"] or env.instance)
            content = io.BytesIO()
            Image.fromarray(picture(instance, load_solution(episode.picture["solution"]))).save(content, "webp")
            pictures.append({"policy": episode.policy, "url": _data_url("webp", content.getvalue())})
    return pictures


def _section(comparison: Comparison, seed: int, episodes: list[Episode], summary: list[Row]) -> dict[str, Any]:
    episodes = [episode for episode in episodes if episode.env == comparison.env]
    rows = [row for row in summary if row.env == comparison.env and row.share]
    charts = {}
    if rows:
        charts["Quality against time, with 95% intervals"] = _quality_against_time(rows)
        charts["Each instance's gap, with median and quartiles"] = _spread_of_gaps(rows, episodes)
    settings = {key: "a fixed one" if key == "instance" else value for key, value in comparison.keywords.items()}
    return {
        "settings": ", ".join(f"{key}={json.dumps(value)}" for key, value in settings.items() if key != "preset"),
        "charts": {caption: _data_url("svg+xml", encoded(chart, "svg")) for caption, chart in charts.items()},
        "pictures": _pictures(comparison, episodes, seed),
    }


def report_html(plan: Plan, episodes: list[Episode], summary: list[Row], tables: list[Table]) -> str:
    """The page. Everything is inside it, and it runs no script."""
    pages = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    template = pages.from_string(Path(__file__).with_name("report.html").read_text(encoding="utf-8"))
    sections = [
        _section(comparison, plan.seeds.start, episodes, summary) | {"table": table}
        for comparison, table in zip(plan.comparisons, tables, strict=True)
    ]
    return template.render(sections=sections, seeds=plan.seeds, versions=versions())
