"""The objective and feasibility of a placement.

Channels, user association and metrics are plain NumPy. The backhaul assignment and the allocation are the compiled
ones, since a general solver is neither exact enough nor quick enough; the tests check those two on their own.
"""

import math
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import logsumexp

from ...core.errors import SkyhaulError
from ...core.records import Score, broken, within
from ..channels import from_db, spreading_loss_db
from .access import UNSERVED
from .allocation import Cell, allocate
from .backhaul import assign_sites
from .instance import DronesInstance, DronesSolution, check_size
from .network import make_limits

# Rounding in a position.
_SLACK_M = 1e-6


def _snr(instance: DronesInstance, received_dbm: Any, bandwidth_hz: float) -> np.ndarray:
    return from_db(received_dbm - instance.noise_dbm_hz) / bandwidth_hz


def _efficiency(sinr: np.ndarray) -> np.ndarray:
    return np.log1p(np.maximum(sinr, 1e-100)) / math.log(2)


def _access_snr(instance: DronesInstance, drones_m: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """[sites][users] and [drones][users]."""
    distance_m = np.hypot(cdist(instance.sites_m, instance.users_m), instance.antennas_m[:, 2:])
    ground_db = spreading_loss_db(distance_m, instance.ground_freq_hz, instance.ground_exponent)
    ground_db += 0 if instance.shadow_loss_db is None else instance.shadow_loss_db
    air_db = instance.air_channel.loss_db(cdist(drones_m[:, :2], instance.users_m), drones_m[:, 2:])
    ground = _snr(instance, instance.site_power_dbm - ground_db, instance.ground_bw_hz)
    return ground, _snr(instance, instance.drone_power_dbm - air_db, instance.air_bw_hz)


def _associate(snr: np.ndarray, max_users: int) -> np.ndarray:
    station_of = np.full(snr.shape[1], UNSERVED)
    for choice in np.argsort(-snr, axis=0, kind="stable"):
        waiting = np.flatnonzero(station_of == UNSERVED)
        for station in np.unique(choice[waiting]):
            askers = waiting[choice[waiting] == station]
            room = max_users - np.sum(station_of == station)
            station_of[askers[np.argsort(-snr[station, askers], kind="stable")[:room]]] = station
    return station_of


def _backhaul(instance: DronesInstance, drones_m: np.ndarray, load: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each drone's site and spectral efficiency."""
    towards_m = drones_m[:, None] - instance.antennas_m  # [drones][sites][3]
    distance_m = np.linalg.norm(towards_m, axis=2).clip(1)
    loss_db = spreading_loss_db(distance_m, instance.ground_freq_hz, instance.backhaul_exponent)
    fading_db = instance.fading_db(len(drones_m))
    if fading_db is not None:
        loss_db += fading_db.T
    snr = _snr(instance, instance.site_power_dbm + instance.beam_gain_dbi - loss_db, instance.backhaul_bw_hz)
    guess = snr / (1 + from_db(-instance.beam_floor_db) * (snr.sum(axis=1, keepdims=True) - snr))
    carried = load[instance.num_sites :, None].clip(1)
    quality = carried / (load[: instance.num_sites] + carried) * _efficiency(guess)
    site_of = np.empty(len(drones_m), np.int64)
    heuristic = instance.backhaul_association == "gap-knap"
    assign_sites(np.log(quality), instance.alpha, instance.max_drones_per_site, heuristic, site_of)

    interference = np.zeros(len(drones_m))
    for site in np.unique(site_of):
        rays_m = towards_m[:, site]
        beams_m = towards_m[site_of == site, site]
        angle_deg = np.degrees(
            np.arctan2(np.linalg.norm(np.cross(rays_m[:, None], beams_m), axis=2), rays_m @ beams_m.T)
        )
        weaker_db = np.minimum(12 * (angle_deg / instance.beam_width_deg) ** 2, instance.beam_floor_db)
        interference += (site_of != site) * snr[:, site] * from_db(-weaker_db).mean(axis=1)
    return site_of, _efficiency(snr[np.arange(len(drones_m)), site_of] / (1 + interference))


def _fairness(rate_mbps: np.ndarray, alpha: float) -> tuple[float, float]:
    """The utility, and the equivalent rate in Mbit/s."""
    if math.isinf(alpha):
        return rate_mbps.min(), rate_mbps.min()
    log_rate = np.log(rate_mbps)
    power = 1 - alpha
    if power == 0:
        return log_rate.sum(), math.exp(log_rate.mean())
    with np.errstate(over="ignore"):
        utility = np.sum(rate_mbps**power) / power
    if abs(power) < 1e-3:
        return utility, math.exp(math.log1p(np.expm1(power * log_rate).mean()) / power)
    return utility, math.exp((logsumexp(power * log_rate) - math.log(len(log_rate))) / power)


def score(instance: DronesInstance, solution: DronesSolution) -> Score:
    """The α-fair equivalent rate in bit/s, or the utility if the instance asks.

    In an overloaded network the rate is that of the served users, times the share of users served.
    Violations: `airspace`, `reach` and `fleet`.
    """
    drones_m = solution.drones_m
    num_sites = instance.num_sites
    check_size(instance, num_sites, instance.num_users, len(drones_m))
    if (drones_m[:, 2] <= 0).any():
        raise SkyhaulError("drones_m: every height must be above zero.")
    bands = _access_snr(instance, drones_m)
    station_of = _associate(np.concatenate(bands), instance.max_users)
    sinr = np.concatenate([snr / (1 + np.maximum(snr.sum(axis=0) - snr, 0)) for snr in bands])
    served = np.argsort(station_of, kind="stable")[np.sum(station_of == UNSERVED) :]
    load = np.bincount(station_of[served], minlength=len(sinr))
    site_of, backhaul_efficiency = _backhaul(instance, drones_m, load)

    efficiency = _efficiency(sinr[station_of[served], served])
    rate_mbps = np.empty(len(served))
    end = load.cumsum()
    limits = make_limits(instance)
    for site in range(num_sites):
        fed = np.flatnonzero(site_of == site)
        members = np.append(site, num_sites + fed)
        backhaul = np.append(1.0, backhaul_efficiency[fed])
        allocate(limits, Cell(end[members] - load[members], end[members], backhaul, efficiency, rate_mbps))
    utility, equivalent_mbps = _fairness(rate_mbps.clip(1e-300), instance.alpha)
    equivalent_mbps *= len(served) / instance.num_users
    user_rate_bps = np.zeros(instance.num_users)
    user_rate_bps[served] = rate_mbps * 1e6

    start_m = instance.start_m
    low_m, high_m = instance.airspace_m
    in_reach: Any = start_m is None or len(drones_m) == 0
    if start_m is not None and len(drones_m) == len(start_m):
        in_reach = within(np.linalg.norm(drones_m - start_m, axis=1), instance.reach_m + _SLACK_M)
    return Score(
        objective=float(utility if instance.reward == "utility" else equivalent_mbps * 1e6),
        violations=broken(
            airspace=(low_m - _SLACK_M <= drones_m) & (drones_m <= high_m + _SLACK_M),
            reach=in_reach,
            fleet=len(drones_m) <= instance.num_drones or not instance.states_fleet,
        ),
        metrics={
            "equivalent_bps": float(equivalent_mbps * 1e6),
            "utility": float(utility),
            "sum_bps": float(rate_mbps.sum() * 1e6),
            "min_bps": float(user_rate_bps.min()),
            "jain": float(rate_mbps.sum() ** 2 / (instance.num_users * np.sum(rate_mbps**2))),
            "unserved": instance.num_users - len(served),
            "user_station": station_of.tolist(),
            "user_rate_bps": user_rate_bps.tolist(),
            "drone_site": site_of.tolist(),
        },
    )
