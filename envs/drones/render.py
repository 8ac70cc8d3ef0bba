"""A map of the sites, the drones and their backhaul, with users coloured by rate."""

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.colors import LogNorm
from matplotlib.figure import FigureBase
from matplotlib.patheffects import withStroke

from ...core.pictures import INK, MUTED, PALETTE, as_map
from .access import UNSERVED
from .instance import DronesInstance, DronesSolution
from .score import score

_DRONE_COLOUR = PALETTE[5]
_RATE_RANGE_BPS = (1e4, 1e7)  # fixed, so that pictures can be compared


def draw(figure: FigureBase, instance: DronesInstance, solution: DronesSolution) -> None:
    """Draw a solution."""
    metrics, area, drones_m = score(instance, solution).metrics, figure.subplots(), solution.drones_m
    served, size = np.array(metrics["user_station"]) != UNSERVED, min(40, 300 / instance.num_users**0.5)
    rate_bps = np.array(metrics["user_rate_bps"])[served].clip(*_RATE_RANGE_BPS)
    users = area.scatter(*instance.users_m[served].T, size, rate_bps, norm=LogNorm(*_RATE_RANGE_BPS), linewidths=0)
    figure.colorbar(users, ax=area, pad=0.01, extend="both").set_label("user rate (bit/s)", fontsize=9)
    if not served.all():
        area.scatter(*instance.users_m[~served].T, size, MUTED, marker="x", linewidths=0.6, label="unserved user")

    links = np.stack([instance.sites_m[metrics["drone_site"]], drones_m[:, :2]], axis=1)
    area.add_collection(LineCollection(list(links), colors=_DRONE_COLOUR, linestyles="--", label="backhaul"))
    site_size = min(90, 2500 / instance.num_sites)
    area.scatter(*instance.sites_m.T, site_size, INK, marker="^", edgecolors="white", label="site", zorder=3)
    area.scatter(*drones_m[:, :2].T, 110, _DRONE_COLOUR, marker="X", edgecolors="white", label="drone", zorder=4)
    halo = [withStroke(linewidth=3, foreground="white")]
    for x_m, y_m, height_m in drones_m if len(drones_m) <= 32 else ():
        area.annotate(
            f"{height_m:.0f} m", (x_m, y_m), (7, 6), textcoords="offset points", fontsize=8, path_effects=halo
        )
    area.update_datalim(instance.airspace_m[:, :2])
    area.set_title(
        f"Equivalent rate {metrics['equivalent_bps'] / 1e3:.4g} kbit/s at α = {instance.alpha:g}; "
        f"{metrics['sum_bps'] / 1e6:.0f} Mbit/s in all; Jain's index {metrics['jain']:.2f}",
        loc="left",
        fontsize=11,
    )
    as_map(area)
