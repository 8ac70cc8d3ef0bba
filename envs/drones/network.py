"""The whole chain from a fleet's position to every user's rate, compiled."""

import math
from typing import NamedTuple

import numpy as np

from ...core.errors import SkyhaulError
from ...core.kernels.compiled import inline_always, kernel, vectorised
from ...core.kernels.simd_math import exp, log, log2_1p
from ..channels import from_db, gain_table, spreading_loss_db
from .access import UNSERVED, Access, Signals, associate, hear_drones, hear_sites
from .allocation import Cell, Limits, allocate
from .backhaul import Beams, connect
from .config import Parameters
from .instance import DronesInstance, check_size


class Radio(NamedTuple):
    """The parameters as kernels read them."""

    access: Access
    beams: Beams
    limits: Limits


def make_limits(parameters: Parameters) -> Limits:
    """The allocation's limits."""
    bands = [
        getattr(parameters, f"{band}_{part}_hz") for band in ("ground", "air", "backhaul") for part in ("bw", "min_bw")
    ]
    return Limits(parameters.alpha, *(hertz / 1e6 for hertz in bands), parameters.backbone_bps / 1e6)  # type: ignore[call-arg]


def make_radio(parameters: Parameters, backhaul_loss_db: np.ndarray | None = None) -> Radio:
    """Work out the constants of the three channels."""

    def over_noise(power_dbm: float, bandwidth_hz: float) -> float:
        return float(from_db(power_dbm - parameters.noise_dbm_hz) / bandwidth_hz)

    ground_dbm = parameters.site_power_dbm - spreading_loss_db(1, parameters.ground_freq_hz, parameters.ground_exponent)
    beam_dbm = (
        parameters.site_power_dbm
        + parameters.beam_gain_dbi
        - spreading_loss_db(1, parameters.ground_freq_hz, parameters.backhaul_exponent)
    )
    access = Access(
        ground_snr_at_1m=over_noise(ground_dbm, parameters.ground_bw_hz),
        ground_exponent=parameters.ground_exponent,
        air_snr_table=gain_table(parameters.air_channel) * over_noise(parameters.drone_power_dbm, parameters.air_bw_hz),
        max_users=parameters.max_users,
    )
    beams = Beams(
        snr_at_1m=over_noise(beam_dbm, parameters.backhaul_bw_hz),
        exponent=parameters.backhaul_exponent,
        width_rad=math.radians(parameters.beam_width_deg),
        floor_db=parameters.beam_floor_db,
        max_drones_per_site=parameters.max_drones_per_site,
        heuristic=parameters.backhaul_association == "gap-knap",
        loss_db=np.empty((0, 0)) if backhaul_loss_db is None else backhaul_loss_db.copy(),
    )
    return Radio(access, beams, make_limits(parameters))


class Service(NamedTuple):
    """How a placement serves the users. Station s has the slots `first[s]:first[s + 1]`, one a served user."""

    station_of: np.ndarray  # [users]
    site_of: np.ndarray  # [drones]
    backhaul_efficiency: np.ndarray  # [drones]
    first: np.ndarray  # [stations + 1]
    user: np.ndarray  # [slots]
    efficiency: np.ndarray  # [slots]
    rate_mbps: np.ndarray  # [slots]
    log_rate: np.ndarray  # [slots]: of that


@vectorised
def log_equivalent(log_rate: np.ndarray, alpha: float) -> float:
    """The log of the rate that, given to everybody, has the same α-utility as these."""
    power = 1 - alpha
    total = 0.0
    extreme = log_rate[0]
    if power == 0:
        for user in range(len(log_rate)):
            total += log_rate[user]
        return total / len(log_rate)
    for value in log_rate:
        extreme = max(extreme, value) if power > 0 else min(extreme, value)
    if math.isinf(alpha):
        return extreme
    if abs(power) < 1e-3:  # the terms are so near 1 that their differences need care
        for value in log_rate:
            total += math.expm1(power * (value - extreme))
        return extreme + math.log1p(total / len(log_rate)) / power
    for user in range(len(log_rate)):
        total += exp(power * (log_rate[user] - extreme))
    return extreme + math.log(total / len(log_rate)) / power


@kernel
def cell_of(service: Service, site: int) -> Cell:
    """A site and the drones that it feeds."""
    num_sites = len(service.first) - 1 - len(service.site_of)
    members = 1
    for feeder in service.site_of:
        members += feeder == site
    first = np.empty(members, np.int64)
    end = np.empty(members, np.int64)
    backhaul = np.ones(members)
    member = 1
    first[0] = service.first[site]
    end[0] = service.first[site + 1]
    for drone, feeder in enumerate(service.site_of):
        if feeder == site:
            first[member] = service.first[num_sites + drone]
            end[member] = service.first[num_sites + drone + 1]
            backhaul[member] = service.backhaul_efficiency[drone]
            member += 1
    return Cell(first, end, backhaul, service.efficiency, service.rate_mbps)


@vectorised
def _efficiencies(signals: Signals, first: np.ndarray, user_in: np.ndarray, efficiency: np.ndarray) -> None:
    """Every other station of the same band interferes."""
    num_stations, num_users = signals.snr.shape
    num_sites = len(signals.site_order)
    air_total = np.zeros(num_users)
    for drone in signals.snr[num_sites:]:
        for user in range(num_users):
            air_total[user] += drone[user]
    for station in range(num_stations):
        snr = signals.snr[station]
        total = signals.ground_total if station < num_sites else air_total
        users = user_in[first[station] : first[station + 1]]
        sinr = efficiency[first[station] :]
        for slot in range(len(users)):
            sinr[slot] = snr[users[slot]] / (1 + max(total[users[slot]] - snr[users[slot]], 0.0))
    for slot in range(len(efficiency)):
        efficiency[slot] = log2_1p(max(efficiency[slot], 1e-100))


@inline_always
def serve(radio: Radio, antennas_m: np.ndarray, users_m: np.ndarray, drones_m: np.ndarray, signals: Signals) -> Service:
    """Evaluate a placement, once `hear_sites` has filled the signals for these users [2][users]."""
    num_stations, num_users = signals.snr.shape
    num_drones = len(drones_m)
    station_of = np.empty(num_users, np.int64)
    load = np.empty(num_stations, np.int64)
    hear_drones(radio.access, drones_m, users_m, signals)
    associate(radio.access, signals, station_of, load)
    site_of = np.empty(num_drones, np.int64)
    backhaul_efficiency = np.empty(num_drones)
    connect(radio.beams, radio.limits.alpha, antennas_m, drones_m, load, site_of, backhaul_efficiency)

    first = np.zeros(num_stations + 1, np.int64)
    for station in range(num_stations):
        first[station + 1] = first[station] + load[station]
    slots = first[num_stations]
    next_slot = first.copy()
    user_in = np.empty(slots, np.uint32)
    efficiency = np.empty(slots)
    rate_mbps = np.empty(slots)
    log_rate = np.empty(slots)
    for user in range(num_users):
        if station_of[user] != UNSERVED:
            user_in[next_slot[station_of[user]]] = user
            next_slot[station_of[user]] += 1
    _efficiencies(signals, first, user_in, efficiency)
    service = Service(station_of, site_of, backhaul_efficiency, first, user_in, efficiency, rate_mbps, log_rate)
    for site in range(len(antennas_m)):
        allocate(radio.limits, cell_of(service, site))
    for slot in range(slots):
        log_rate[slot] = log(max(rate_mbps[slot], 1e-300))
    return service


class Network:
    """Evaluates fleets of one size on one instance, quickly and with no effect on any env.

    Args:
        instance: The sites, users and settings.
        num_drones: The size of the fleets, if it is not the instance's.

    Attributes:
        evaluations: How many it has made.
    """

    def __init__(self, instance: DronesInstance, num_drones: int | None = None) -> None:
        sites = instance.num_sites
        users = instance.num_users
        drones = instance.num_drones if num_drones is None else num_drones
        check_size(instance, sites, users, drones)
        self.radio = make_radio(instance, instance.fading_db(drones))
        self.evaluations = 0
        self._antennas_m = instance.antennas_m
        self._users_m = instance.users_m.T.copy()
        self.signals = Signals(
            np.empty((sites + drones, users)),
            np.empty(users),
            np.zeros((sites, users), np.int16),
            np.empty((drones, 3)),
        )
        shadow_loss_db = np.empty((0, 0)) if instance.shadow_loss_db is None else instance.shadow_loss_db.copy()
        hear_sites(self.radio.access, self._antennas_m, self._users_m, shadow_loss_db, self.signals)

    def serve(self, drones_m: np.ndarray) -> Service:
        """Who is served by which station, and at what rate.

        Args:
            drones_m: Each drone's east, north and height, [drones][3].
        """
        drones_m = np.array(drones_m, np.float64, order="C")
        if drones_m.shape != self.signals.heard_from_m.shape or not all(map(_is_aloft, drones_m.tolist())):
            raise SkyhaulError(f"drones_m must be {len(self.signals.heard_from_m)} finite points above the ground.")
        self.evaluations += 1
        return serve(self.radio, self._antennas_m, self._users_m, drones_m, self.signals)

    def rate_bps(self, drones_m: np.ndarray) -> float:
        """The α-fair equivalent rate under a placement: that of the served users, times the share served.

        Args:
            drones_m: Each drone's east, north and height, [drones][3].
        """
        service = self.serve(drones_m)
        share_served = len(service.user) / len(service.station_of)
        return 1e6 * math.exp(log_equivalent(service.log_rate, self.radio.limits.alpha)) * share_served


def _is_aloft(point_m: list[float]) -> bool:
    return point_m[2] > 0 and math.isfinite(sum(point_m))
