"""The cumulative distribution of each per-user metric."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.artist import Artist

from ...core.pictures import MUTED
from ..running.episodes import PERCENTILE, Episode
from ..running.summary import PlanSummary
from .drawings import Drawing, add_legend, name_axes, panels
from .per_user import pooled
from .quantities import metric_quantity, point_label
from .statistics import Row
from .styles import Styles
from .tables import coverage

_SHARES = np.arange(201) / 200
_MARKER_EVERY = 25
_LOG_SPAN = 100  # values that span more than this factor get a log axis


class _Curve(NamedTuple):
    row: Row
    quantiles: np.ndarray  # at `_SHARES`


def _panels(
    plans: Sequence[PlanSummary], rows: Sequence[Row], episodes: Sequence[Episode]
) -> Iterator[tuple[PlanSummary, str, list[_Curve]]]:
    """Each plan and per-user metric, with its curves."""
    by_row = defaultdict(list)
    for episode in episodes:
        by_row[episode.env, episode.at, episode.policy].append(episode)
    for plan in plans:
        plan_rows = [row for row in rows if (row.env, row.at) == plan.place]
        for name in dict.fromkeys(name for row in plan_rows for name in row.per_user):
            curves = []
            for row in plan_rows:
                distribution = pooled(plan, by_row[row.env, row.at, row.policy], name)
                if distribution:
                    curves.append(_Curve(row, distribution.quantiles(_SHARES)))
            if curves:
                yield plan, name, curves


def draw_cdf(
    plans: Sequence[PlanSummary], rows: Sequence[Row], episodes: Sequence[Episode], styles: Styles
) -> Drawing | None:
    """One panel for each env, point of a sweep and metric. The legend says where failed episodes are left out."""
    shown = list(_panels(plans, rows, episodes))
    if not shown:
        return None
    # The points of a sweep share a unit and a scale.
    alike: dict[tuple[str, str], list[np.ndarray]] = defaultdict(list)
    for plan, name, curves in shown:
        alike[plan.env, name] += [curve.quantiles for curve in curves]
    figure, all_axes = panels(len(shown))
    handles: dict[str, Artist] = {}
    numbers = []
    for axes, (plan, name, curves) in zip(all_axes, shown, strict=True):
        quantiles = np.array(alike[plan.env, name])
        quantity = metric_quantity(plan, name, quantiles[:, -2])
        for place, (row, values) in enumerate(curves):
            label = row.marked_policy + coverage(row, row.measured[name])
            first_marker = _MARKER_EVERY * (2 * place + 1) // (2 * len(curves))
            [handles[label]] = axes.plot(
                values / quantity.size,
                _SHARES,
                markevery=(first_marker, _MARKER_EVERY),
                markersize=5,
                **styles[row.policy].keywords,
            )
            for share, value in zip(_SHARES.tolist(), values.tolist(), strict=True):
                numbers.append((plan.env, plan.at, name, row.marked_policy, value, share))
        axes.update_datalim([(quantiles.max() / quantity.size, 1)])
        lowest = quantiles[:, 1].min()
        if lowest > 0 and quantiles[:, -2].max() > _LOG_SPAN * lowest:
            axes.set_xscale("log")
        axes.axhline(PERCENTILE / 100, color=MUTED, linestyle=":", linewidth=1)
        axes.set_ylim(0, 1.02)
        name_axes(axes, quantity.label, "cumulative probability", point_label(plan))
    add_legend(figure, handles)
    caption = f"The distribution over all users; the dotted line marks the {PERCENTILE}th percentile"
    return Drawing(caption, figure, ("env", "at", "metric", "policy", "value", "cdf"), numbers)
