"""A map of the sites, the drones and their backhaul, with users coloured by rate."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LogNorm
from matplotlib.figure import FigureBase

from ...core.pictures import FAINT, INK, MUTED, PALETTE, as_map, frame_map, tidy
from .access import UNSERVED
from .instance import DronesInstance, DronesSolution
from .score import score

_DRONE_COLOUR = PALETTE[5]
_RATE_RANGE_BPS = (1e4, 1e7)  # fixed, so that pictures can be compared
_MOST_NUMBERED = 32
_MOST_TICKS = 8


def _draw_drones(area: Axes, drones_m: np.ndarray) -> None:
    """A drone's number is written inside its disc, so that no text can run into another."""
    area.scatter(*drones_m[:, :2].T, 70, _DRONE_COLOUR, edgecolors="white", label="drone", zorder=4)
    if len(drones_m) > _MOST_NUMBERED:
        return
    disc = {"boxstyle": "circle,pad=0.2", "facecolor": _DRONE_COLOUR, "edgecolor": "white"}
    for number, (x_m, y_m, _) in enumerate(drones_m):
        text = area.text(x_m, y_m, str(number), color="white", fontsize=8, fontweight="bold", bbox=disc, zorder=5)
        text.set(horizontalalignment="center", verticalalignment="center", in_layout=False, clip_on=True)


def _draw_heights(axes: Axes, heights_m: np.ndarray, highest_m: float) -> None:
    numbers = np.arange(len(heights_m))
    axes.bar(numbers, highest_m, color=FAINT)
    axes.bar(numbers, heights_m, color=_DRONE_COLOUR)
    axes.set_xticks(numbers[:: 1 + len(numbers) // _MOST_TICKS])
    axes.set_ylim(0, heights_m.max(initial=highest_m))
    axes.set_xlabel("drone", fontsize=9)
    axes.set_title("Height (m)", fontsize=9, loc="left")
    tidy(axes)


def draw(figure: FigureBase, instance: DronesInstance, solution: DronesSolution) -> None:
    """Draw a solution."""
    metrics = score(instance, solution).metrics
    drones_m = solution.drones_m
    layout = [["map", "heights"], ["map", "rates"]]
    axes = figure.subplot_mosaic(layout, width_ratios=[6.5, 1])
    area = axes["map"]
    served = np.array(metrics["user_station"]) != UNSERVED
    size = min(40, 300 / instance.num_users**0.5)
    rate_bps = np.array(metrics["user_rate_bps"])[served].clip(*_RATE_RANGE_BPS)
    users = area.scatter(*instance.users_m[served].T, size, rate_bps, norm=LogNorm(*_RATE_RANGE_BPS), linewidths=0)
    if not served.all():
        area.scatter(*instance.users_m[~served].T, size, MUTED, marker="x", linewidths=0.6, label="unserved user")

    links = np.stack([instance.sites_m[metrics["drone_site"]], drones_m[:, :2]], axis=1)
    area.add_collection(LineCollection(list(links), colors=_DRONE_COLOUR, linestyles="--", label="backhaul"))
    site_size = min(90, 2500 / instance.num_sites)
    area.scatter(*instance.sites_m.T, site_size, INK, marker="^", edgecolors="white", label="site", zorder=3)
    _draw_drones(area, drones_m)
    area.set_title(
        f"Equivalent rate {metrics['equivalent_bps'] / 1e3:.4g} kbit/s at α = {instance.alpha:g}; "
        f"{metrics['sum_bps'] / 1e6:.0f} Mbit/s in all; Jain's index {metrics['jain']:.2f}",
        loc="left",
        fontsize=11,
    )
    as_map(area, has_legend=False)
    frame_map(area, np.concatenate([instance.airspace_m[:, :2], instance.sites_m, instance.users_m, drones_m[:, :2]]))
    figure.legend(loc="outside lower right", ncols=4, frameon=False, fontsize=8)

    _draw_heights(axes["heights"], drones_m[:, 2], instance.max_height_m)
    bar = figure.colorbar(users, cax=axes["rates"].inset_axes((0, 0, 0.2, 1)), extend="both")
    bar.ax.tick_params(labelsize=8)
    axes["rates"].set_title("User rate (bit/s)", fontsize=9, loc="left")
    axes["rates"].set_axis_off()
