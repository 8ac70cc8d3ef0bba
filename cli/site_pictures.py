"""The picture of `skyhaul sites`: a map, and for a trace how many users are present."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..core.pictures import MUTED, PALETTE, as_map, chart_label, encoded, tidy
from ..sites import Region, Sites
from ..sites.crowds import Outlines
from ..sites.traces import Trace

_TIME_UNITS_S = {"days": 86_400, "hours": 3600, "minutes": 60}
_MOST_DOTS = 100_000
_MOST_OUTLINES = 5000


def _dot_size(count: int) -> float:
    return float(np.clip(6000 / count, 2, 40)) ** 0.5


def _finish_map(axes: Axes, title: str) -> None:
    axes.set_title(title, loc="left", fontsize=11)
    axes.ticklabel_format(style="plain", useOffset=False)
    as_map(axes)
    for handle in axes.get_legend().legend_handles:
        handle.set_markersize(6)


def _draw_dots(axes: Axes, points_m: np.ndarray, size: float, colour: str, label: str) -> None:
    axes.plot(*points_m.T, "o", markersize=size, markeredgewidth=0, color=colour, label=label)


def _draw_outlines(axes: Axes, outlines: Outlines) -> None:
    broken_m = np.insert(outlines.corners, np.flatnonzero(~outlines.is_edge) + 1, np.nan, axis=0)
    axes.plot(*broken_m.T, color=MUTED, linewidth=0.4)


def sites_picture(sites: Sites, name: str, crowd_m: np.ndarray | None) -> bytes:
    """A map of the sites. For a grid, one of a crowd that was drawn from it."""
    figure = Figure(figsize=(8, 7), dpi=110, layout="constrained")
    axes = figure.subplots()
    if crowd_m is not None:
        if sites.outlines is not None and len(sites) <= _MOST_OUTLINES:
            _draw_outlines(axes, sites.outlines)
        else:
            _draw_dots(axes, sites.points_m, _dot_size(len(sites)), MUTED, "cell")
        _draw_dots(axes, crowd_m, _dot_size(len(crowd_m)), PALETTE[0], f"{len(crowd_m):,} users, drawn by weight")
        _finish_map(axes, f"{chart_label(name)}: {len(sites):,} cells")
        return encoded(figure, "png")
    rows_of_site = 1 if sites.mast_of_row is None else np.bincount(sites.mast_of_row)
    points_m, position = np.unique(sites.points_m, axis=0, return_inverse=True)
    shared = np.bincount(position.ravel(), np.broadcast_to(rows_of_site, len(sites))) > 1
    for marked, colour, label in ((~shared, PALETTE[0], "one row"), (shared, PALETTE[5], "several rows")):
        if marked.any():
            _draw_dots(axes, points_m[marked], _dot_size(len(points_m)), colour, f"{marked.sum():,} with {label}")
    _finish_map(axes, f"{chart_label(name)}: {len(points_m):,} positions")
    return encoded(figure, "png")


def _draw_presence(axes: Axes, trace: Trace, times_s: np.ndarray, counts: np.ndarray, step_s: float | None) -> None:
    fixes = trace.fixes
    start_s = fixes.times_s.min()
    units = ((name, size_s) for name, size_s in _TIME_UNITS_S.items() if np.ptp(fixes.times_s) >= 3 * size_s)
    unit, unit_s = next(units, ("seconds", 1))
    if step_s is None and not trace.are_dates:
        unit = "the file's unit"
        unit_s = 1
    if step_s is None:
        is_first = np.append(True, np.diff(fixes.users) != 0)
        arrived = np.searchsorted(np.sort(fixes.times_s[is_first]), times_s, side="right")
        left = np.searchsorted(np.sort(fixes.times_s[np.roll(is_first, -1)]), times_s)
        axes.plot((times_s - start_s) / unit_s, arrived - left, color=PALETTE[1], label="between first and last row")
    else:  # the line falls to 0 where steps were left out
        gaps = np.flatnonzero(np.diff(times_s) > 1.5 * step_s)
        edges_s = np.column_stack([times_s[gaps] + step_s, times_s[gaps + 1] - step_s]).ravel()
        times_s = np.insert(times_s, np.repeat(gaps + 1, 2), edges_s)
        counts = np.insert(counts, np.repeat(gaps + 1, 2), 0)
    marker = "o" if len(counts) < 30 else ""
    axes.plot((times_s - start_s) / unit_s, counts, color=PALETTE[0], marker=marker, label="present in the env")
    axes.set_title("Users at each step", loc="left", fontsize=11)
    axes.set_xlabel(f"time from the start ({unit})", fontsize=9)
    axes.set_ylim(bottom=0)
    axes.yaxis.get_major_locator().set_params(integer=True)
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.1), ncols=2, frameon=False, fontsize=8)
    tidy(axes)


def trace_picture(region: Region, trace: Trace, name: str, step_s: float | None) -> bytes:
    """A map of the users at all steps and at the busiest, beside their number over time."""
    assert region.trace_m is not None
    assert region.step_times_s is not None
    figure = Figure(figsize=(11, 5.2), dpi=100, layout="constrained")
    area, chart = figure.subplots(1, 2)
    present = ~np.isnan(region.trace_m[..., 0])
    counts = present.sum(axis=1)
    all_m = region.trace_m[present]
    all_m = all_m[:: len(all_m) // _MOST_DOTS + 1]
    busiest_m = region.trace_m[counts.argmax(), present[counts.argmax()]]
    _draw_dots(area, all_m, _dot_size(len(all_m)), "#C4C8CF", "at any step")
    _draw_dots(area, busiest_m, _dot_size(len(busiest_m)), PALETTE[0], f"{len(busiest_m):,} at the busiest step")
    _finish_map(area, chart_label(name))
    _draw_presence(chart, trace, region.step_times_s, counts, step_s)
    return encoded(figure, "png")
