"""The layout, beside the sub-channel by RRH power grid and the fronthaul shares."""

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import FigureBase

from ...core.pictures import INK, MUTED, as_map, colours, draw_usage, label_points, paint, ring, share_of
from .instance import IDLE, CranInstance, CranSolution
from .score import score


def draw(figure: FigureBase, instance: CranInstance, solution: CranSolution) -> None:
    """Draw a solution. An instance without positions is laid out on two rings."""
    scored = score(instance, solution)
    layout = [["map", "user"], ["map", "power"], ["map", "fronthaul"]]
    axes = figure.subplot_mosaic(layout, width_ratios=[1.25, 1], height_ratios=[0.5, 4, 3])
    area = axes["map"]
    rrhs = np.arange(instance.num_rrhs)
    num_subchannels = instance.num_subchannels
    users_m = instance.users_m
    rrhs_m = instance.rrhs_m
    if users_m is None or rrhs_m is None:
        users_m = ring(instance.num_users, 1.0)
        rrhs_m = ring(instance.num_rrhs, 0.45)
        area.set_axis_off()

    sending, subchannels = np.nonzero((solution.power_w > 0) & (solution.user != IDLE))
    (link_users, link_rrhs), counts = np.unique([solution.user[subchannels], sending], axis=1, return_counts=True)
    lines = np.stack([users_m[link_users], rrhs_m[link_rrhs]], axis=1)
    widths = 0.7 + 5 * counts / num_subchannels
    area.add_collection(LineCollection(list(lines), colors=colours(link_users), linewidths=widths, alpha=0.7))
    served = np.flatnonzero(scored.metrics["user_rate_bps"])
    area.scatter(*rrhs_m.T, 60, INK, marker="s", label="RRH", zorder=2)
    area.scatter(*users_m.T, 40, "white", edgecolors=MUTED, label="unserved user", zorder=3)
    area.scatter(*users_m[served].T, 55, colours(served), zorder=3)
    area.plot([], [], "o-", color=MUTED, label="served (width: sub-channels)")
    label_points(area, rrhs_m, "R")
    area.set_title(f"Weighted sum rate {scored.objective / 1e6:.4g} Mbit/s", loc="left", fontsize=11)
    as_map(area)

    axes["user"].imshow(paint(solution.user)[None], aspect="auto", interpolation="nearest")
    axes["user"].set(xticks=[], yticks=[])
    axes["user"].set_title("User served, in the map's colours", fontsize=9, loc="left")
    relative = share_of(solution.power_w * num_subchannels, instance.power_w[:, None])
    style = {"cmap": "Blues", "vmin": 0, "vmax": max(relative.max(), 1), "aspect": "auto", "interpolation": "nearest"}
    bar = figure.colorbar(axes["power"].imshow(relative, **style), ax=axes["power"], pad=0.02)
    names = [f"R{rrh}" for rrh in rrhs]
    every = len(rrhs) // 12 + 1
    axes["power"].set_yticks(rrhs[::every], names[::every])
    axes["power"].set_xlabel("sub-channel", fontsize=9)
    axes["power"].set_title("Power, over an even split of the budget", fontsize=9, loc="left")
    for scale in (axes["power"], bar.ax):
        scale.tick_params(labelsize=8)
    shares = scored.metrics["fronthaul_share"]
    draw_usage(axes["fronthaul"], names, shares, [INK], f"Fronthaul time, {100 * sum(shares):.0f} in all")
