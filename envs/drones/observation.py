"""Working out what an agent sees of a placement. features.py explains the features."""

import math
from typing import NamedTuple

import numpy as np

from ...core.kernels.compiled import inlined, kernel, vectorised
from ...core.kernels.simd_math import log
from .features import CROWD, DRONE, SITE, STATE
from .network import Radio, Service, log_equivalent

MAP_ROWS = 10
MAP_COLUMNS = 16
# Around each drone, sectors of 45° run anticlockwise from east. Rings end at 64 m, 128 m, ... and the last never.
RINGS = 6
SECTORS = 8
OFFSET_RANGE_M = 500.0  # how far a drone's own users can show as lying to one side
AREA_SCALE_M = 4000.0  # a side this long shows as a half
_FIRST_RING_BITS = np.float64(32.0**2).view(np.int64)


class Observation(NamedTuple):
    """The parts of the Dict, each with a leading batch axis."""

    drones: np.ndarray  # [drones][DRONE]
    around: np.ndarray  # [drones][CROWD][RINGS][SECTORS]
    site_offsets: np.ndarray  # [drones][sites][OFFSET]
    sites: np.ndarray  # [sites][SITE]
    map: np.ndarray  # [CROWD][MAP_ROWS][MAP_COLUMNS]
    state: np.ndarray  # [STATE]


@inlined
def _unit(value: float) -> float:
    return min(max(value, 0.0), 1.0)


@inlined
def _level(log_rate_mbps: float) -> float:
    """100 bit/s to 100 Mbit/s, on a log scale."""
    return _unit((log_rate_mbps * (1 / math.log(10)) + 4) / 6)


@vectorised
def _polar_bins(east_m: np.ndarray, north_m: np.ndarray, x_m: float, y_m: float, bins: np.ndarray) -> None:
    for user in range(len(bins)):
        right_m = east_m[user] - x_m
        up_m = north_m[user] - y_m
        # A float's exponent is its log2, and two steps of the square's make one ring.
        ring = int(np.float64(right_m**2 + up_m**2).view(np.int64) - _FIRST_RING_BITS) >> 53
        south = np.int64(up_m < 0)
        quarter = 2 * south + (south ^ np.int64(right_m < 0))
        bins[user] = min(max(ring, 0), RINGS - 1) * SECTORS + 2 * quarter + ((quarter & 1) ^ (abs(up_m) > abs(right_m)))


@vectorised
def _map_bins(east_m: np.ndarray, north_m: np.ndarray, airspace_m: np.ndarray, bins: np.ndarray) -> None:
    west_m = airspace_m[0, 0]
    south_m = airspace_m[0, 1]
    columns_per_m = MAP_COLUMNS / max(airspace_m[1, 0] - west_m, 1.0)
    rows_per_m = MAP_ROWS / max(airspace_m[1, 1] - south_m, 1.0)
    for user in range(len(bins)):
        column = np.int32(min(max((east_m[user] - west_m) * columns_per_m, 0.0), MAP_COLUMNS - 1.0))
        bins[user] = (
            np.int32(min(max((north_m[user] - south_m) * rows_per_m, 0.0), MAP_ROWS - 1.0)) * MAP_COLUMNS + column
        )


@vectorised
def _histogram(bins: np.ndarray, tally: np.ndarray, max_users: int, planes: np.ndarray) -> None:
    """Each bin's users, on a log scale up to ten full stations, and the mean level of their rates."""
    size = len(planes) // 2
    per_log = 1 / math.log1p(10 * max_users)
    sums = np.zeros(size, np.int64)
    for user in range(len(bins)):
        sums[bins[user]] += tally[user]
    for place in range(size):
        count = sums[place] >> 40
        planes[CROWD.users * size + place] = _unit(log(1.0 + count) * per_log)
        planes[CROWD.level * size + place] = (sums[place] & (2**40 - 1)) / (2.0**20 * max(count, 1))


@kernel
def observe(
    radio: Radio,
    airspace_m: np.ndarray,
    antennas_m: np.ndarray,
    users_m: np.ndarray,
    drones_m: np.ndarray,
    service: Service,
    seen: Observation,
    row: int,
) -> None:
    """Fill a row, all but the time. Unserved users show at the lowest rate."""
    num_users = len(service.station_of)
    num_sites = len(antennas_m)
    max_users = radio.access.max_users
    east_m = users_m[0]
    north_m = users_m[1]
    first = service.first
    alpha = radio.limits.alpha
    # One addition both counts a user, in the high bits, and sums its level in the low ones.
    tally = np.full(num_users, 2**40)
    bins = np.empty(num_users, np.uint32)
    for slot in range(len(service.user)):
        tally[service.user[slot]] += np.int64(2**20 * _level(service.log_rate[slot]))
    _map_bins(east_m, north_m, airspace_m, bins)
    _histogram(bins, tally, max_users, seen.map[row].reshape(-1))

    span_m = np.empty(3)
    traffic_mbps = np.zeros(num_sites)
    for axis in range(3):
        span_m[axis] = max(airspace_m[1, axis] - airspace_m[0, axis], 1.0)
    for station in range(len(first) - 1):
        site = station if station < num_sites else service.site_of[station - num_sites]
        traffic_mbps[site] += service.rate_mbps[first[station] : first[station + 1]].sum()
    for site in range(num_sites):
        for axis in range(2):
            seen.sites[row, site, SITE.east + axis] = _unit(
                (antennas_m[site, axis] - airspace_m[0, axis]) / span_m[axis]
            )
        seen.sites[row, site, SITE.load] = (first[site + 1] - first[site]) / max_users
        seen.sites[row, site, SITE.backbone] = _unit(traffic_mbps[site] / radio.limits.backbone_mbps)

    for drone in range(len(drones_m)):
        begin = first[num_sites + drone]
        end = first[num_sites + drone + 1]
        features = seen.drones[row, drone]
        _polar_bins(east_m, north_m, drones_m[drone, 0], drones_m[drone, 1], bins)
        _histogram(bins, tally, max_users, seen.around[row, drone].reshape(-1))
        for axis in range(3):
            features[DRONE.east + axis] = _unit((drones_m[drone, axis] - airspace_m[0, axis]) / span_m[axis])
        features[DRONE.load] = (end - begin) / max_users
        features[DRONE.backhaul] = _unit(service.backhaul_efficiency[drone] / 20)
        features[DRONE.level] = _level(log_equivalent(service.log_rate[begin:end], alpha)) if end > begin else 0.0
        for axis in range(2):
            offset_m = 0.0
            for user in service.user[begin:end]:
                offset_m += users_m[axis, user] - drones_m[drone, axis]
            features[DRONE.site_east + axis] = seen.sites[row, service.site_of[drone], SITE.east + axis]
            features[DRONE.users_east + axis] = _unit(0.5 + offset_m / (2 * OFFSET_RANGE_M * max(end - begin, 1)))
            for site in range(num_sites):
                seen.site_offsets[row, drone, site, axis] = (
                    1 + seen.sites[row, site, SITE.east + axis] - features[DRONE.east + axis]
                ) / 2

    seen.state[row, STATE.level] = _level(log_equivalent(service.log_rate, alpha))
    seen.state[row, STATE.crowding] = _unit(num_users / (2 * max_users * (len(first) - 1)))
    for axis in range(2):
        seen.state[row, STATE.width + axis] = span_m[axis] / (span_m[axis] + AREA_SCALE_M)
