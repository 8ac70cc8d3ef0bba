"""The users' side: every station's SNR at every user, and who is served by which. Sites come before drones."""

import math
from typing import NamedTuple

import numpy as np

from ...core.kernels.compiled import kernel, vectorised
from ...core.kernels.simd_math import exp, log
from ..channels import air_gain

UNSERVED = -1


class Access(NamedTuple):
    """The site-to-user and drone-to-user links."""

    ground_snr_at_1m: float
    ground_exponent: float
    air_snr_table: np.ndarray  # the channel's `gain_table` times power over noise
    max_users: int


class Signals(NamedTuple):
    """What is kept between evaluations, since sites never move and drones seldom all do."""

    snr: np.ndarray  # [stations][users]
    ground_total: np.ndarray  # [users]: summed over the sites
    site_order: np.ndarray  # [rank][users] int16: each user's sites, the strongest first
    heard_from_m: np.ndarray  # [drones][3]: where each drone was when its SNRs were worked out


@vectorised
def hear_sites(
    access: Access, antennas_m: np.ndarray, users_m: np.ndarray, shadow_loss_db: np.ndarray, signals: Signals
) -> None:
    """Fill the sites' part of the signals, for users [2][users]. Without shadowing its array has no rows."""
    snr, total, num_sites, num_users = signals.snr, signals.ground_total, len(antennas_m), len(signals.ground_total)
    east_m, north_m, at_1m, exponent = users_m[0], users_m[1], access.ground_snr_at_1m, access.ground_exponent
    signals.heard_from_m[:] = np.inf
    total[:] = 0
    for site in range(num_sites):
        x_m, y_m, height_m, own = antennas_m[site, 0], antennas_m[site, 1], antennas_m[site, 2], snr[site]
        for user in range(num_users):
            square_m2 = (east_m[user] - x_m) ** 2 + (north_m[user] - y_m) ** 2 + height_m**2
            own[user] = at_1m * exp(-exponent / 2 * log(square_m2))
        for user in range(num_users if len(shadow_loss_db) else 0):
            own[user] *= exp(-shadow_loss_db[site, user] * (math.log(10) / 10))
        for user in range(num_users):
            total[user] += own[user]
    rank = np.empty(num_users, np.int64)
    for site in range(num_sites):
        _rank(snr, site, num_sites, rank)
        for user in range(num_users):
            signals.site_order[rank[user], user] = site


@vectorised
def _rank(snr: np.ndarray, station: int, num_stations: int, rank: np.ndarray) -> None:
    """How many of the first stations each user prefers to this one. Ties go to the lower index."""
    own = snr[station]
    rank[:] = 0
    for other in range(num_stations):
        rival = snr[other]
        if other < station:
            for user in range(len(rank)):
                rank[user] += rival[user] >= own[user]
        elif other > station:
            for user in range(len(rank)):
                rank[user] += rival[user] > own[user]


@vectorised
def hear_drones(access: Access, drones_m: np.ndarray, users_m: np.ndarray, signals: Signals) -> None:
    """Bring the drones' part of the signals up to date."""
    east_m, north_m, table, known_m = users_m[0], users_m[1], access.air_snr_table, signals.heard_from_m
    for drone in range(len(drones_m)):
        x_m, y_m, height_m = drones_m[drone, 0], drones_m[drone, 1], drones_m[drone, 2]
        if x_m == known_m[drone, 0] and y_m == known_m[drone, 1] and height_m == known_m[drone, 2]:
            continue
        known_m[drone, 0], known_m[drone, 1], known_m[drone, 2] = x_m, y_m, height_m
        own = signals.snr[len(signals.site_order) + drone]
        for user in range(len(own)):
            own[user] = math.sqrt((east_m[user] - x_m) ** 2 + (north_m[user] - y_m) ** 2)
        for user in range(len(own)):
            own[user] = air_gain(table, own[user], height_m, 2.0)


@vectorised
def _cut_off(keys: np.ndarray, count: int) -> tuple[int, int]:
    """A level with at most `count` keys above it, and how many of the keys equal to it complete the count.

    Bisection with SIMD counts beats a quickselect here, whose branches cannot be predicted.
    """
    low, high, above_high = keys[0], keys[0], 0
    for place in range(len(keys)):
        low, high = min(low, keys[place]), max(high, keys[place])
    while low < high and above_high < count:
        middle, above = low + (high - low) // 2, 0
        for place in range(len(keys)):
            above += keys[place] > middle
        if above <= count:
            high, above_high = middle, above
        else:
            low = middle + 1
    return high, count - above_high


@kernel
def associate(access: Access, signals: Signals, station_of: np.ndarray, load: np.ndarray) -> None:
    """In round k each waiting user asks its k-th strongest station, which admits the strongest until it is full."""
    (num_stations, num_users), num_sites = signals.snr.shape, len(signals.site_order)
    key = signals.snr.view(np.int64)  # positive floats are ordered as their bits are
    drone_at = np.zeros((num_stations, num_users), np.uint16)  # [rank][user]: the drone's station, or 0 for a site
    waiting, keys = np.empty(num_users, np.uint32), np.empty(num_users, np.int64)
    for drone in range(num_sites, num_stations):
        _rank(signals.snr, drone, num_stations, keys)
        for user in range(num_users):
            drone_at[np.uint32(keys[user]), user] = drone
    for user in range(num_users):
        waiting[user] = user
    sites_asked, asks = np.zeros(num_users, np.uint16), np.empty(num_users, np.uint16)
    askers, level, ties = np.empty_like(load), np.empty_like(load), np.empty_like(load)
    num_waiting, load[:] = num_users, 0
    for rank in range(num_stations):
        askers[:] = 0
        for place in range(num_waiting):
            user = waiting[place]
            drone, site = (
                drone_at[rank, user],
                signals.site_order[np.uint32(min(sites_asked[user], num_sites - 1)), user],
            )
            asks[place] = drone + (drone == 0) * site
            sites_asked[user] += drone == 0
            askers[asks[place]] += 1
        for station in range(num_stations):
            room = access.max_users - load[station]
            level[station], ties[station] = -1 if room else 2**63 - 1, 0
            if 0 < room < askers[station]:
                count = np.uint32(0)
                for place in range(num_waiting):
                    keys[count] = key[station, waiting[place]]
                    count = np.uint32(count + (asks[place] == station))
                level[station], ties[station] = _cut_off(keys[:count], room)
            load[station] += min(room, askers[station])
        count = np.uint32(0)
        for place in range(num_waiting):
            user, asked = waiting[place], asks[place]
            refused = key[asked, user] <= level[asked]
            if key[asked, user] == level[asked] and ties[asked]:
                ties[asked], refused = ties[asked] - 1, False
            station_of[user], waiting[count] = asked, user
            count = np.uint32(count + refused)
        num_waiting = np.int64(count)
    for place in range(num_waiting):
        station_of[waiting[place]] = UNSERVED
