"""Two charts of the shares of the reference: against each policy's time, and instance by instance."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from matplotlib.artist import Artist

from ...core.pictures import INK, chart_label
from ..running.episodes import Episode
from .drawings import CONDITIONS_NOTE, Drawing, add_legend, draw_intervals, name_axes, panels
from .statistics import Row
from .styles import Styles

_MOST_DOTS = 300


def _by_env(rows: Sequence[Row]) -> dict[str, list[Row]]:
    by_env = defaultdict(list)
    for row in rows:
        by_env[row.env].append(row)
    return by_env


def quality_against_time(rows: Sequence[Row], styles: Styles) -> Drawing | None:
    """Each policy as a point. One whose time is unknown is left out, and the caption says so."""
    by_env = _by_env([row for row in rows if row.share and row.seconds])
    if not by_env:
        return None
    figure, all_axes = panels(len(by_env))
    handles: dict[str, Artist] = {}
    numbers = []
    for axes, (env, env_rows) in zip(all_axes, by_env.items(), strict=True):
        for row in env_rows:
            assert row.share is not None
            style = styles[row.policy]
            seconds = np.array([row.seconds], float)
            low, high = np.array([[row.share.low], [row.share.high]], float)
            draw_intervals(axes, seconds, low, high, style.colour)
            [handles[row.marked_policy]] = axes.plot(seconds, [row.share.mean], linestyle="", **style.keywords)
            numbers.append((env, row.marked_policy, row.seconds, row.share.mean, row.share.low, row.share.high))
        times_s = [row.seconds for row in env_rows if row.seconds]
        axes.set(xscale="log", xlim=(min(times_s) / 4, max(times_s) * 4))  # so that a power of ten is in view
        axes.tick_params(axis="x", which="minor", labelbottom=False)
        name_axes(axes, "time per instance (s)", "share of the reference", env)
    add_legend(figure, handles)
    caption = "Quality against time, with 95% intervals"
    untimed = dict.fromkeys(row.policy for row in rows if row.share and not row.seconds)
    if untimed:
        caption += f". There is no time for {', '.join(untimed)}"
    return Drawing(caption, figure, ("env", "policy", "seconds", "share", "low", "high"), numbers)


def spread_of_gaps(rows: Sequence[Row], episodes: Sequence[Episode], styles: Styles) -> Drawing | None:
    """How far below the reference each episode ends."""
    by_env = _by_env([row for row in rows if row.share])
    if not by_env:
        return None
    gaps = defaultdict(list)
    for episode in episodes:
        if episode.share is not None:
            gaps[episode.env, episode.policy].append((episode.run, episode.seed, 100 * (1 - episode.share)))
    figure, all_axes = panels(len(by_env))
    rng = np.random.default_rng(0)
    numbers = []
    for axes, (env, env_rows) in zip(all_axes, by_env.items(), strict=True):
        for place, row in enumerate(env_rows):
            numbers += [(env, row.marked_policy, *gap) for gap in gaps[env, row.policy]]
            percents = [percent for _, _, percent in gaps[env, row.policy]]
            shown = percents[:_MOST_DOTS]
            heights = place + rng.uniform(-0.25, 0.25, len(shown))
            axes.plot(shown, heights, linestyle="", markersize=3.5, alpha=0.6, **styles[row.policy].keywords)
            quartiles = np.percentile(percents, [25, 50, 75])
            axes.plot(quartiles, [place] * 3, color=INK, marker="|", markevery=[1], markersize=12, linewidth=1.2)
        axes.set_yticks(range(len(env_rows)), [chart_label(row.marked_policy) for row in env_rows])
        axes.set_ylim(len(env_rows) - 0.5, -0.5)
        axes.grid(False, axis="y")
        name_axes(axes, "gap to the reference (%)", "", env)
    if any(row.conditions for row in rows):
        figure.supxlabel(CONDITIONS_NOTE, fontsize=8)
    header = ("env", "policy", "run", "seed", "gap_percent")
    return Drawing("Each instance's gap, with median and quartiles", figure, header, numbers)
