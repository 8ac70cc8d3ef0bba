"""A map of the open stations, their backhaul forest, and what they cover."""

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import FigureBase
from scipy.spatial import KDTree

from ...core.pictures import INK, MUTED, PALETTE, as_map
from .instance import CLOSED, DeploymentInstance, DeploymentSolution
from .score import coverage, score

_COVERED, _UNCOVERED = "#DCEBF5", "#F6CDB0"
_MAP_POINTS = 330  # about the height of the map
_MAP_SHAPE = 1.8  # its width over its height


def _tile_area(instance: DeploymentInstance) -> float:
    """The size of a marker that fills one subarea, in square points."""
    if len(instance.subarea_xy) < 2:
        return _MAP_POINTS**2 / 100
    side_m = np.median(KDTree(instance.subarea_xy).query(instance.subarea_xy[:100], 2)[0][:, 1])
    width_m, depth_m = np.ptp(np.concatenate([instance.subarea_xy, instance.sites_m, instance.machine_xy]), axis=0)
    return float(np.clip(_MAP_POINTS * side_m / (max(width_m / _MAP_SHAPE, depth_m) + side_m + 1e-9), 1, 33) ** 2)


def draw(figure: FigureBase, instance: DeploymentInstance, solution: DeploymentSolution) -> None:
    """Draw a plan."""
    worth, parent, sites_m, area = score(instance, solution), solution.parent, instance.sites_m, figure.subplots()
    subareas, machines = coverage(instance, parent)
    tile = _tile_area(instance)
    for marks, colour, state in ((subareas, _COVERED, "covered"), (~subareas, _UNCOVERED, "uncovered")):
        area.scatter(*instance.subarea_xy[marks].T, tile, colour, marker="s", linewidths=0)
        area.scatter([], [], 60, colour, marker="s", label=f"{state} subarea")
    area.scatter(*instance.machine_xy[machines].T, 3, MUTED, linewidths=0, label="covered machine")
    area.scatter(
        *instance.machine_xy[~machines].T, 10, "#B2182B", marker="x", linewidths=0.7, label="uncovered machine"
    )

    children = np.flatnonzero(parent >= 0)
    links = np.stack([sites_m[children], sites_m[parent[children]]], axis=1)
    area.add_collection(LineCollection(list(links), colors=INK, linewidths=1.3, label="backhaul link"))
    kind = np.searchsorted([instance.num_bans, instance.num_parents], np.arange(len(parent)), side="right")
    styles = (("BAN", "s", 120, INK), ("SBS", "^", 90, PALETTE[0]), ("MA", "D", 55, PALETTE[2]))
    for index, (name, marker, size, colour) in enumerate(styles):
        closed, opened = (kind == index) & (parent == CLOSED), (kind == index) & (parent != CLOSED)
        area.scatter(*sites_m[closed].T, size / 2, "none", marker=marker, edgecolors=colour, linewidths=0.7, alpha=0.7)
        area.scatter(*sites_m[opened].T, size, colour, marker=marker, edgecolors="white", label=name, zorder=3)
    area.scatter([], [], 40, "none", marker="^", edgecolors=MUTED, label="closed site")
    area.set_title(
        f"Covered weight {worth.objective:g} of {instance.total_weight:g}; "
        f"cost {worth.metrics['cost']:g} of {instance.budget:g}",
        loc="left",
        fontsize=11,
    )
    as_map(area, legend_columns=5)
