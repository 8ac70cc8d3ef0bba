"""A map of the open stations, their backhaul forest, and what they cover."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import FigureBase
from matplotlib.transforms import AffineDeltaTransform
from scipy.spatial import KDTree

from ...core.pictures import INK, MUTED, PALETTE, as_map, draw_usage, frame_map, share_of
from .instance import CLOSED, DeploymentInstance, DeploymentSolution
from .score import coverage, score

_COVERED = "#DCEBF5"
_UNCOVERED = "#F6CDB0"
_SQUARE = np.array([[-0.5, -0.5], [0.5, -0.5], [0.5, 0.5], [-0.5, 0.5]])
_STATIONS = (("BAN", "s", 120, INK), ("SBS", "^", 90, PALETTE[0]), ("MA", "D", 55, PALETTE[2]))


def _tile_side_m(instance: DeploymentInstance, points_m: np.ndarray) -> float:
    """The side of a subarea: the usual distance between neighbours, or else a small part of the map."""
    if len(instance.subarea_xy) < 2:
        return float(np.ptp(points_m, axis=0).max() / 20)
    return float(np.median(KDTree(instance.subarea_xy).query(instance.subarea_xy[:100], 2)[0][:, 1]))


def _draw_tiles(area: Axes, centres_m: np.ndarray, side_m: float, colour: str, label: str) -> None:
    if len(centres_m):
        tiles = PolyCollection([side_m * _SQUARE], offsets=centres_m, offset_transform=area.transData)
        tiles.set(transform=AffineDeltaTransform(area.transData), color=colour, linewidth=0.5)
        area.add_collection(tiles, autolim=False)
    area.scatter([], [], 60, colour, marker="s", label=label)


def _draw_stations(area: Axes, instance: DeploymentInstance, parent: np.ndarray) -> None:
    sites_m = instance.sites_m
    children = np.flatnonzero(parent >= 0)
    links = np.stack([sites_m[children], sites_m[parent[children]]], axis=1)
    area.add_collection(LineCollection(list(links), colors=INK, linewidths=1.3, label="backhaul link"))
    kind = np.searchsorted([instance.num_bans, instance.num_parents], np.arange(len(parent)), side="right")
    for index, (name, marker, size, colour) in enumerate(_STATIONS):
        closed = (kind == index) & (parent == CLOSED)
        opened = (kind == index) & (parent != CLOSED)
        area.scatter(*sites_m[closed].T, size / 2, "none", marker=marker, edgecolors=colour, linewidths=0.7, alpha=0.7)
        area.scatter(*sites_m[opened].T, size, colour, marker=marker, edgecolors="white", label=name, zorder=3)
    area.scatter([], [], 40, "none", marker="^", edgecolors=MUTED, label="closed site")


def draw(figure: FigureBase, instance: DeploymentInstance, solution: DeploymentSolution) -> None:
    """Draw a plan."""
    scored = score(instance, solution)
    cost = scored.metrics["cost"]
    layout = [["map", "covered"], ["map", "budget"], ["map", "legend"]]
    axes = figure.subplot_mosaic(layout, width_ratios=[2.2, 1], height_ratios=[2, 1, 6])
    area = axes["map"]
    subareas, machines = coverage(instance, solution.parent)
    points_m = np.concatenate([instance.subarea_xy, instance.sites_m, instance.machine_xy])
    side_m = _tile_side_m(instance, points_m)
    _draw_tiles(area, instance.subarea_xy[subareas], side_m, _COVERED, "covered subarea")
    _draw_tiles(area, instance.subarea_xy[~subareas], side_m, _UNCOVERED, "uncovered subarea")
    area.scatter(*instance.machine_xy[machines].T, 3, MUTED, linewidths=0, label="covered machine")
    area.scatter(
        *instance.machine_xy[~machines].T, 10, "#B2182B", marker="x", linewidths=0.7, label="uncovered machine"
    )
    _draw_stations(area, instance, solution.parent)
    area.set_title(
        f"Covered weight {scored.objective:g} of {instance.total_weight:g}; cost {cost:g} of {instance.budget:g}",
        loc="left",
        fontsize=11,
    )
    as_map(area, has_legend=False)
    frame_map(area, points_m, side_m / 2)

    shares = share_of([subareas.sum(), machines.sum()], [len(subareas), len(machines)])
    draw_usage(axes["covered"], ["subareas", "machines"], shares, [PALETTE[0], PALETTE[2]], "Covered")
    draw_usage(axes["budget"], ["spent"], [share_of(cost, instance.budget)], [INK], "Budget")
    axes["legend"].legend(*area.get_legend_handles_labels(), loc="center left", frameon=False, fontsize=9)
    axes["legend"].set_axis_off()
