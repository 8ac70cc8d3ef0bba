"""Drawing an instance around a neighbourhood of real sites.

Real sites can lie far apart for links of under 200 m. So what has no file is placed around the sites, where it can be
linked and served, and only the subareas that some station could cover are kept. The others would change no plan's
covered weight.
"""

import math

import numpy as np

from ...core.kernels.compiled import kernel, no_refcount
from ...core.kernels.draws import below, in_disc, open_stream
from .bitsets import mark_in_range
from .forest import Terms
from .scenario import Layout, Sampler, limit_links

_BANS, _SBS, _MAS, _MACHINES = range(4)  # also their random streams


@no_refcount
def _place_around(
    sampler: Sampler, stream: np.ndarray, centres_m: np.ndarray, reach_m: float, points_m: np.ndarray
) -> None:
    """Place each point within reach of a random centre, and inside the area."""
    for point in range(len(points_m)):
        while True:
            centre = below(stream, len(centres_m))
            east_m, north_m = in_disc(stream, reach_m)
            x_m = centres_m[centre, 0] + east_m
            y_m = centres_m[centre, 1] + north_m
            if 0 <= x_m <= sampler.width_m and 0 <= y_m <= sampler.depth_m:
                points_m[point, 0] = x_m
                points_m[point, 1] = y_m
                break


@kernel
def _subareas_in_range(stations_m: np.ndarray, radius_m: float, side_m: float, subareas_m: np.ndarray) -> int:
    """List the squares of a grid whose centres some station reaches, and return how many there are."""
    count = 0
    rivals = np.empty(len(stations_m), np.int64)
    for station in range(len(stations_m)):
        x_m = stations_m[station, 0]
        y_m = stations_m[station, 1]
        num_rivals = 0
        for other in range(station):  # those that may have listed a square already
            rivals[num_rivals] = other
            num_rivals += (stations_m[other, 0] - x_m) ** 2 + (stations_m[other, 1] - y_m) ** 2 <= (2 * radius_m) ** 2
        for row in range(math.floor((y_m - radius_m) / side_m), math.ceil((y_m + radius_m) / side_m)):
            for column in range(math.floor((x_m - radius_m) / side_m), math.ceil((x_m + radius_m) / side_m)):
                east_m = (column + 0.5) * side_m
                north_m = (row + 0.5) * side_m
                is_new = (east_m - x_m) ** 2 + (north_m - y_m) ** 2 <= radius_m**2
                for place in range(num_rivals if is_new else 0):
                    other = rivals[place]
                    if (east_m - stations_m[other, 0]) ** 2 + (north_m - stations_m[other, 1]) ** 2 <= radius_m**2:
                        is_new = False
                        break
                if is_new:
                    subareas_m[0, count] = east_m
                    subareas_m[1, count] = north_m
                    count += 1
    return count


@kernel
def draw_around(
    terms: Terms, layout: Layout, subareas_m: np.ndarray, subarea_side_m: float, sampler: Sampler, row: int, seed: int
) -> int:
    """Fill a row from the pools of one neighbourhood, and return how many subareas it has."""
    parents = terms.num_parents
    radius_m = sampler.radius_m
    sites_m = layout.sites_m[row]
    edges = (0, terms.num_bans, parents, len(radius_m))
    longest_m = max(sampler.width_m, sampler.depth_m)
    for kind, pool in enumerate(sampler.site_pools):
        for site in range(edges[kind], edges[kind + 1]):
            layout.cost[row, site] = pool[site - edges[kind], 2] if len(pool) else sampler.costs[kind]
            for axis in range(2 if len(pool) else 0):
                sites_m[site, axis] = pool[site - edges[kind], axis]
        if not len(pool):
            centres_m = sites_m[: terms.num_bans]
            if kind == _BANS:  # near what they are to feed
                centres_m = sampler.site_pools[_SBS] if len(sampler.site_pools[_SBS]) else sampler.site_pools[_MAS]
                centres_m = centres_m if len(centres_m) else sampler.machine_pool
            of_kind_m = sites_m[edges[kind] : edges[kind + 1]]
            _place_around(sampler, open_stream(seed, kind), centres_m, min(sampler.link_range_m, longest_m), of_kind_m)
    machines_m = np.empty((terms.num_machines, 2))
    if not len(sampler.machine_pool):
        _place_around(sampler, open_stream(seed, _MACHINES), sites_m, min(radius_m[-1], longest_m), machines_m)
    for machine in range(terms.num_machines):
        for axis in range(2):
            listed = sampler.machine_pool if len(sampler.machine_pool) else machines_m
            layout.machines_m[row, axis, machine] = listed[machine, axis]

    count = _subareas_in_range(sites_m[:parents], radius_m[0], subarea_side_m, subareas_m[row])
    limit_links(sampler, terms, sites_m, layout.limit[row])
    mark_in_range(sites_m[:parents], radius_m[:parents], subareas_m[row, :, :count].copy(), layout.cover[row, :parents])
    mark_in_range(sites_m[parents:], radius_m[parents:], layout.machines_m[row], layout.cover[row, parents:])
    return count
