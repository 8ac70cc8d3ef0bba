"""A map of cells, platforms and links, beside the limits in use."""

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import FigureBase

from ...core.pictures import INK, MUTED, as_map, colours, draw_usage, label_points, ring, share_of
from .instance import UNSERVED, AssociationInstance, AssociationSolution
from .score import score


def draw(figure: FigureBase, instance: AssociationInstance, solution: AssociationSolution) -> None:
    """Draw a solution. An instance without positions is laid out on two rings."""
    metrics = score(instance, solution).metrics
    layout = [["map", "backhaul"], ["map", "bandwidth"], ["map", "links"]]
    axes = figure.subplot_mosaic(layout, width_ratios=[2.4, 1], height_ratios=[1, 3.5, 3.5])
    area = axes["map"]
    platforms = range(instance.num_platforms)
    cells_m = instance.cells_m
    platforms_m = instance.platforms_m
    if cells_m is None or platforms_m is None:
        cells_m = ring(instance.num_cells, 1.0)
        platforms_m = ring(instance.num_platforms, 0.45)
        area.set_axis_off()

    served = solution.platform != UNSERVED
    serving = solution.platform[served]
    demand_bps = instance.rate_bps.max(axis=1)
    size = (12 + 68 * share_of(demand_bps, demand_bps.max())) * min(1, (60 / instance.num_cells) ** 0.5)
    lines = np.stack([cells_m[served], platforms_m[serving, :2]], axis=1)
    area.add_collection(LineCollection(list(lines), colors=colours(serving), linewidths=1, alpha=0.6))
    area.scatter(*cells_m[served].T, size[served], colours(serving), zorder=2)
    area.scatter(*cells_m[~served].T, size[~served], "white", edgecolors=MUTED, zorder=2)
    area.scatter(*platforms_m[:, :2].T, 170, colours(platforms), marker="^", edgecolors=INK, zorder=3)
    label_points(area, platforms_m, "P")
    area.scatter([], [], 40, MUTED, label="served cell (size: demand)")
    area.scatter([], [], 40, "white", edgecolors=MUTED, label="unserved cell")
    area.scatter([], [], 70, MUTED, marker="^", edgecolors=INK, label="platform")
    served_text = f"{metrics['cells']} of {instance.num_cells} cells served, {metrics['rate_bps'] / 1e9:.3g} Gbit/s"
    area.set_title(served_text, loc="left", fontsize=11)
    as_map(area)

    names = [f"P{platform}" for platform in platforms]
    draw_usage(axes["backhaul"], ["all"], [share_of(metrics["rate_bps"], instance.backhaul_bps)], [INK], "Backhaul")
    for key, used, limit in (
        ("bandwidth", metrics["bandwidth_hz"], instance.max_bandwidth_hz),
        ("links", metrics["links"], instance.max_links),
    ):
        draw_usage(axes[key], names, share_of(used, limit), colours(platforms), key.capitalize())
