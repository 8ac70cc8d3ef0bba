"""Which site feeds each drone, and how well."""

import math
from typing import NamedTuple

import numpy as np

from ...core.kernels.compiled import inline_always, inlined, kernel
from ...core.kernels.simd_math import LN2, exp, log, log2_1p
from .config import MAX_POWER_ALPHA

_FORBIDDEN = 1e6  # above any sum of logarithms


class Beams(NamedTuple):
    """The site-to-drone links."""

    snr_at_1m: float  # on the beam's axis
    exponent: float
    width_rad: float
    floor_db: float
    max_drones_per_site: int
    heuristic: bool
    loss_db: np.ndarray  # [sites][drones] of slow fading; it has no rows if there is none


@kernel
def _cheapest_assignment(cost: np.ndarray, capacity: int, site_of: np.ndarray) -> float:
    """Give each drone one site, at most `capacity` to a site, at the least cost [drones][sites].

    Drones join one by one, each along the cheapest chain of moves that ends at a site with room.
    """
    num_drones, num_sites = cost.shape
    load = np.zeros(num_sites, np.int64)
    toll = np.zeros(num_sites)
    distance = np.empty(num_sites)
    mover = np.empty(num_sites, np.int64)
    settled = np.empty(num_sites, np.bool_)
    for drone in range(num_drones):
        for site in range(num_sites):
            distance[site] = cost[drone, site] + toll[site]
            mover[site] = drone
            settled[site] = False
        while True:
            nearest = -1
            for site in range(num_sites):
                if not settled[site] and (nearest < 0 or distance[site] < distance[nearest]):
                    nearest = site
            if load[nearest] < capacity:
                break
            settled[nearest] = True
            for other in range(drone):
                for site in range(num_sites if site_of[other] == nearest else 0):
                    detour = (cost[other, site] + toll[site]) - (cost[other, nearest] + toll[nearest])
                    if not settled[site] and distance[nearest] + detour < distance[site]:
                        distance[site] = distance[nearest] + detour
                        mover[site] = other
        for site in range(num_sites):
            toll[site] += distance[nearest] - distance[site] if settled[site] else 0.0
        load[nearest] += 1
        while mover[nearest] != drone:
            moved = mover[nearest]
            site_of[moved], nearest = nearest, site_of[moved]
        site_of[drone] = nearest
    total = 0.0
    for drone in range(num_drones):
        total += cost[drone, site_of[drone]]
    return total


@inline_always
def _knapsack_by_site(cost: np.ndarray, capacity: int, site_of: np.ndarray) -> None:
    """The paper's GAP-knap: each site in turn takes the drones that gain most by it, unfed ones first."""
    num_drones, num_sites = cost.shape
    site_of[:] = -1
    for site in range(num_sites):
        for _ in range(capacity):
            best = -1
            best_claim = (False, 0.0)
            for drone in range(num_drones):
                unfed = site_of[drone] < 0
                claim = (unfed, (0.0 if unfed else cost[drone, site_of[drone]]) - cost[drone, site])
                if claim > best_claim:
                    best = drone
                    best_claim = claim
            if best < 0:
                break
            site_of[best] = site


@inline_always
def _max_min_assignment(log_quality: np.ndarray, cost: np.ndarray, capacity: int, site_of: np.ndarray) -> None:
    """Raise the least quality while a full assignment remains; within that, maximise the sum of logarithms."""
    trial: np.ndarray = np.empty(len(site_of), np.int64)
    while len(trial) and _cheapest_assignment(cost, capacity, trial) < _FORBIDDEN / 2:
        least = math.inf
        for drone, site in enumerate(trial):
            site_of[drone] = site
            least = min(least, log_quality[drone, site])
        for drone in range(len(trial)):
            for site in range(cost.shape[1]):
                if log_quality[drone, site] <= least:
                    cost[drone, site] = _FORBIDDEN


@kernel
def assign_sites(log_quality: np.ndarray, alpha: float, capacity: int, heuristic: bool, site_of: np.ndarray) -> None:
    """Maximise the α-utility of the links' qualities [drones][sites]. Above `MAX_POWER_ALPHA`, α counts as ∞."""
    max_min = alpha > MAX_POWER_ALPHA and not heuristic
    cost = np.empty(log_quality.shape)
    power = 0.0 if max_min else 1 - min(alpha, MAX_POWER_ALPHA)
    for drone in range(len(cost)):
        for site in range(log_quality.shape[1]):
            level = log_quality[drone, site]
            cost[drone, site] = -exp(min(power * level, 600.0)) / power if abs(power) > 1e-9 else -level
    if max_min:
        _max_min_assignment(log_quality, cost, capacity, site_of)
    elif heuristic:
        _knapsack_by_site(cost, capacity, site_of)
    else:
        _cheapest_assignment(cost, capacity, site_of)


@inlined
def _offset(from_m: np.ndarray, start: int, to_m: np.ndarray, end: int) -> tuple[float, float, float]:
    return to_m[end, 0] - from_m[start, 0], to_m[end, 1] - from_m[start, 1], to_m[end, 2] - from_m[start, 2]


@inlined
def _angle_rad(one: tuple[float, float, float], other: tuple[float, float, float]) -> float:
    a, b, c = one
    x, y, z = other
    return math.atan2(
        math.sqrt((b * z - c * y) ** 2 + (c * x - a * z) ** 2 + (a * y - b * x) ** 2), a * x + b * y + c * z
    )


@kernel
def connect(
    beams: Beams,
    alpha: float,
    antennas_m: np.ndarray,
    drones_m: np.ndarray,
    load: np.ndarray,
    site_of: np.ndarray,
    efficiency: np.ndarray,
) -> None:
    """Fill each drone's site and spectral efficiency, given the users on every station (sites, then drones)."""
    num_drones = len(drones_m)
    num_sites = len(antennas_m)
    snr = np.empty((num_drones, num_sites))
    log_quality = np.empty((num_drones, num_sites))
    decibel = math.log(10) / 10
    floor = math.exp(-beams.floor_db * decibel)
    for drone in range(num_drones):
        total = 0.0
        users = max(1, load[num_sites + drone])
        for site in range(num_sites):
            east_m, north_m, up_m = _offset(antennas_m, site, drones_m, drone)
            square_m2 = max(east_m**2 + north_m**2 + up_m**2, 1.0)
            fading_db = beams.loss_db[site, drone] if len(beams.loss_db) else 0.0
            snr[drone, site] = beams.snr_at_1m * exp(-beams.exponent / 2 * log(square_m2) - fading_db * decibel)
            total += snr[drone, site]
        for site in range(num_sites):  # the true SINR depends on the choice, so others count at their beams' floor
            guess = snr[drone, site] / (1 + floor * (total - snr[drone, site]))
            log_quality[drone, site] = log(users / (load[site] + users) * log2_1p(guess))
    assign_sites(log_quality, alpha, beams.max_drones_per_site, beams.heuristic, site_of)

    fed = np.zeros(num_sites, np.int64)
    for site in site_of:
        fed[site] += 1
    for drone in range(num_drones):
        interference = 0.0
        for other, site in enumerate(site_of):
            if site != site_of[drone]:
                angle = _angle_rad(
                    _offset(antennas_m, site, drones_m, drone), _offset(antennas_m, site, drones_m, other)
                )
                weaker_db = min(12 * (angle / beams.width_rad) ** 2, beams.floor_db)
                interference += snr[drone, site] * math.exp(-weaker_db * decibel) / fed[site]
        efficiency[drone] = math.log1p(snr[drone, site_of[drone]] / (1 + interference)) / LN2
