"""The users' side: every station's SNR at every user, and who is served by which. Sites come before drones."""

import math
from typing import NamedTuple

import numpy as np

from ...core.kernels.compiled import inlined, kernel, vectorised
from ...core.kernels.simd_math import exp, log
from ..channels import look_up

UNSERVED = -1
_BLOCK = 1024  # users whose SNRs are worked on together, so that they stay in the cache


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
    snr = signals.snr
    total = signals.ground_total
    num_sites = len(antennas_m)
    num_users = len(signals.ground_total)
    east_m = users_m[0]
    north_m = users_m[1]
    at_1m = access.ground_snr_at_1m
    exponent = access.ground_exponent
    signals.heard_from_m[:] = np.inf
    total[:] = 0
    for site in range(num_sites):
        x_m = antennas_m[site, 0]
        y_m = antennas_m[site, 1]
        height_m = antennas_m[site, 2]
        site_snr = snr[site]
        for user in range(num_users):
            square_m2 = (east_m[user] - x_m) ** 2 + (north_m[user] - y_m) ** 2 + height_m**2
            site_snr[user] = at_1m * exp(-exponent / 2 * log(square_m2))
        for user in range(num_users if len(shadow_loss_db) else 0):
            site_snr[user] *= exp(-shadow_loss_db[site, user] * (math.log(10) / 10))
        for user in range(num_users):
            total[user] += site_snr[user]
    rank = np.empty(min(_BLOCK, num_users), np.int64)
    for first in range(0, num_users, _BLOCK):
        end = min(first + _BLOCK, num_users)
        for site in range(num_sites):
            site_snr = snr[site, first:end].view(np.int64)  # positive floats are ordered as their bits are
            rank[:] = 0
            for other in range(num_sites):
                rival = snr[other, first:end].view(np.int64)
                head_start = other < site  # ties go to the lower index
                for user in range(len(site_snr)):
                    rank[user] += rival[user] + head_start > site_snr[user]
            for user in range(len(site_snr)):
                signals.site_order[np.uint32(rank[user]), np.uint32(first + user)] = site


@vectorised
def hear_drones(access: Access, drones_m: np.ndarray, users_m: np.ndarray, signals: Signals) -> None:
    """Bring the drones' part of the signals up to date."""
    east_m = users_m[0]
    north_m = users_m[1]
    table = access.air_snr_table
    known_m = signals.heard_from_m
    for drone in range(len(drones_m)):
        x_m = drones_m[drone, 0]
        y_m = drones_m[drone, 1]
        height_m = drones_m[drone, 2]
        if x_m == known_m[drone, 0] and y_m == known_m[drone, 1] and height_m == known_m[drone, 2]:
            continue
        known_m[drone, 0] = x_m
        known_m[drone, 1] = y_m
        known_m[drone, 2] = height_m
        drone_snr = signals.snr[len(signals.site_order) + drone]
        for user in range(len(drone_snr)):
            drone_snr[user] = 1 / (math.sqrt((east_m[user] - x_m) ** 2 + (north_m[user] - y_m) ** 2) + height_m)
        for user in range(len(drone_snr)):  # `air_gain`, with the roots and divisions apart from the table
            drone_snr[user] *= drone_snr[user] * look_up(table, height_m * drone_snr[user])


@vectorised
def _cut_off(keys: np.ndarray, count: int) -> tuple[int, int]:
    """A level with at most `count` keys above it, and how many of the keys equal to it complete the count.

    Bisection with SIMD counts beats a quickselect here, whose branches cannot be predicted.
    """
    low = keys[0]
    high = keys[0]
    above_high = 0
    for place in range(len(keys)):
        low = min(low, keys[place])
        high = max(high, keys[place])
    while low < high and above_high < count:
        middle = low + (high - low) // 2
        above = 0
        for place in range(len(keys)):
            above += keys[place] > middle
        if above <= count:
            high = middle
            above_high = above
        else:
            low = middle + 1
    return high, count - above_high


@inlined
def _first_asks(signals: Signals, asks: np.ndarray, heard: np.ndarray) -> None:
    """Each user's strongest station, and its SNR."""
    snr = signals.snr
    nearest = signals.site_order[0]
    for user in range(len(asks)):
        asks[user] = nearest[user]
        heard[user] = snr[np.uint16(nearest[user]), user]
    for drone in range(len(signals.site_order), len(snr)):
        drone_snr = snr[drone]
        for user in range(len(asks)):
            asks[user], heard[user] = (
                drone if drone_snr[user] > heard[user] else asks[user],
                max(drone_snr[user], heard[user]),
            )


@inlined
def _next_asks(
    signals: Signals, room: np.ndarray, users: np.ndarray, asks: np.ndarray, heard: np.ndarray, turns: np.ndarray
) -> None:
    """For refused users: the strongest station that has room, its SNR, and the round in which they come to it.

    The rows of `turns` are that round, and how many of a user's strongest sites are known to be full.
    """
    snr = signals.snr
    site_order = signals.site_order
    num_sites = len(signals.site_order)
    for user in users:
        passed = turns[1, user]
        while passed < num_sites and not room[np.uint16(site_order[passed, user])]:
            passed = np.uint16(passed + 1)
        turns[0, user] = turns[1, user] = passed
        asks[user] = site_order[passed, user] if passed < num_sites else UNSERVED
        heard[user] = snr[np.uint16(asks[user]), user] if passed < num_sites else -1.0
    has_open_drones = False
    for drone in range(num_sites, len(snr)):
        drone_snr = snr[drone]
        has_open_drones = has_open_drones or room[drone] > 0
        for user in users[: len(users) * (room[drone] > 0)]:
            asks[user], heard[user] = (
                drone if drone_snr[user] > heard[user] else asks[user],
                max(drone_snr[user], heard[user]),
            )
    for user in users[: len(users) * has_open_drones]:
        while turns[0, user] and snr[np.uint16(site_order[turns[0, user] - 1, user]), user] < heard[user]:
            turns[0, user] -= 1
    for drone in range(num_sites, len(snr)):
        drone_snr = snr[drone]
        for user in users[: len(users) * (room[drone] == 0)]:
            turns[0, user] += (drone_snr[user] > heard[user]) | (
                (drone_snr[user] == heard[user]) & (drone < asks[user])
            )


@kernel
def associate(access: Access, signals: Signals, station_of: np.ndarray, load: np.ndarray) -> None:
    """In round k each waiting user asks its k-th strongest station, which admits the strongest until it is full.

    Asking a full station changes nothing, so a user only waits for the round of its next station with room.
    """
    num_stations, num_users = signals.snr.shape
    heard = np.empty(num_users)
    turns = np.zeros((2, num_users), np.uint16)
    lists = np.empty((2, num_users), np.uint32)
    counts = np.empty((4, num_stations), np.int64)
    keys = np.empty(num_users, np.int64)
    room = counts[0]
    ends = counts[1]
    level = counts[2]
    ties = counts[3]
    waiting = lists[0]
    askers = lists[1]
    key = heard.view(np.int64)
    num_waiting = num_users
    room[:] = access.max_users
    _first_asks(signals, station_of, heard)
    for user in range(num_users):
        waiting[user] = user
    for turn in range(num_stations):
        num_askers = kept = np.uint32(0)
        for user in waiting[:num_waiting]:
            askers[num_askers] = waiting[kept] = user
            num_askers = np.uint32(num_askers + (turns[0, user] == turn))
            kept = np.uint32(kept + (turns[0, user] >= turn))
        num_waiting = np.int64(kept)
        ends[:] = 0
        begin = 0
        for user in askers[:num_askers]:
            ends[np.uint16(station_of[user])] += 1
        for station in range(num_stations):
            ends[station], begin = begin, begin + ends[station]
        for user in askers[:num_askers]:
            asked = np.uint16(station_of[user])
            keys[np.uint32(ends[asked])] = key[user]
            ends[asked] += 1
        begin = 0
        for station in range(num_stations):
            level[station] = -1 if room[station] else 2**63 - 1
            ties[station] = 0
            if 0 < room[station] < ends[station] - begin:
                level[station], ties[station] = _cut_off(keys[begin : ends[station]], room[station])
            room[station] = max(room[station] - (ends[station] - begin), 0)
            begin = ends[station]
        num_refused = np.uint32(0)
        for user in askers[:num_askers]:
            asked = np.uint16(station_of[user])
            refused = key[user] <= level[asked]
            if key[user] == level[asked] and ties[asked]:
                ties[asked] -= 1
                refused = False
            askers[num_refused] = user
            num_refused = np.uint32(num_refused + refused)
        _next_asks(signals, room, askers[:num_refused], station_of, heard, turns)
    for station in range(num_stations):
        load[station] = access.max_users - room[station]
