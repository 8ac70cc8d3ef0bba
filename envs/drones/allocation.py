"""The exact α-fair sharing of one site's access, backhaul and backbone, in MHz and Mbit/s.

For 0 < α < ∞ it follows from the KKT conditions: three nested searches set the prices of a station's bandwidth, of
backhaul bandwidth and of backbone traffic. A price is held as ln(price) / α, which is minus the log of the rate that
it buys, so that no α overflows; -inf is free. docs/drones.md has the derivation.
"""

import math
from typing import NamedTuple

import numpy as np

from ...core.kernels.compiled import inline_always, inlined, kernel, no_refcount, vectorised
from ...core.kernels.simd_math import exp, log
from .roots import advance, begin

FREE = -math.inf
# Beyond these, the rates differ from those at 0 and ∞ by less than the searches can resolve.
_LEAST_ALPHA = 1e-6
_MOST_ALPHA = 1e9


class Limits(NamedTuple):
    """α, and every band's width and least share."""

    alpha: float
    ground_mhz: float
    ground_min_mhz: float
    air_mhz: float
    air_min_mhz: float
    backhaul_mhz: float
    backhaul_min_mhz: float
    backbone_mbps: float


class Cell(NamedTuple):
    """A site and its drones: member 0 is the site. Member i's users are `first[i]:end[i]` of the last two arrays."""

    first: np.ndarray
    end: np.ndarray
    backhaul_efficiency: np.ndarray  # [members]; the site's is not read
    efficiency: np.ndarray
    rate_mbps: np.ndarray


@inlined
def _band(limits: Limits, member: int) -> tuple[float, float]:
    return (limits.air_mhz, limits.air_min_mhz) if member else (limits.ground_mhz, limits.ground_min_mhz)


@inlined
def _is_full(users: int, band_mhz: float, min_mhz: float) -> bool:
    return band_mhz - users * min_mhz <= 1e-12 * band_mhz


@vectorised
def _capped_sum(rate_mbps: np.ndarray, ceiling_mbps: float) -> float:
    total = 0.0
    for user in range(len(rate_mbps)):
        total += min(rate_mbps[user], ceiling_mbps)
    return total


@inlined
def _total(cell: Cell, member: int, ceiling_mbps: float) -> float:
    return _capped_sum(cell.rate_mbps[cell.first[member] : cell.end[member]], ceiling_mbps)


@no_refcount
def _squeeze(cell: Cell, member: int, factor: float, ceiling_mbps: float) -> None:
    for user in range(cell.first[member], cell.end[member]):
        cell.rate_mbps[user] = min(cell.rate_mbps[user] * factor, ceiling_mbps)


@no_refcount
def share_access(alpha: float, band_mhz: float, min_mhz: float, efficiency: np.ndarray, rate_mbps: np.ndarray) -> float:
    """One station's rates with no limit but its band. Returns the price of its bandwidth where there is one."""
    users = len(efficiency)
    if users == 0 or _is_full(users, band_mhz, min_mhz) or alpha == 1:
        each_mhz = min_mhz if _is_full(users, band_mhz, min_mhz) else band_mhz / max(users, 1)
        for user in range(users):
            rate_mbps[user] = each_mhz * efficiency[user]
        return -math.log(each_mhz)
    exponent = 1 / max(alpha, _LEAST_ALPHA) - 1
    favourite = 0
    for user in range(users):
        if exponent * (efficiency[user] - efficiency[favourite]) > 0:
            favourite = user
    claim = rate_mbps  # each user's claim on bandwidth, the favourite's being 1
    for user in range(users):
        claim[user] = exp(exponent * log(efficiency[user] / efficiency[favourite])) if alpha else user == favourite
    pinned = -1
    unit_mhz = math.inf
    while True:  # pin those who would get less than the minimum, and share the rest again
        count = 0
        claims = 0.0
        for user in range(users):
            below = unit_mhz * claim[user] < min_mhz
            count += below
            claims += claim[user] * (not below)
        if count <= pinned:
            break
        pinned = count
        unit_mhz = (band_mhz - min_mhz * count) / claims
    for user in range(users):
        rate_mbps[user] = max(min_mhz, unit_mhz * claim[user]) * efficiency[user]
    return exponent * math.log(efficiency[favourite]) - math.log(unit_mhz)


@inlined
def _add_prices(first: float, second: float, alpha: float) -> float:
    if first == FREE or second == FREE:
        return max(first, second)
    return max(first, second) + math.log1p(math.exp(-alpha * abs(first - second))) / alpha


@vectorised
def _bandwidth_wanted(
    alpha: float,
    band_mhz: float,
    min_mhz: float,
    upstream: float,
    band_price: float,
    efficiency: np.ndarray,
    rate_mbps: np.ndarray,
) -> float:
    """The rates at a price for each bit and one for bandwidth, and the bandwidth that they take."""
    top = max(upstream, band_price)
    total_mhz = 0.0
    per_bit = math.exp(alpha * (upstream - top))
    per_mhz = math.exp(alpha * (band_price - top))
    if alpha == 1:
        scale = exp(-top)
        for user in range(len(efficiency)):
            rate_mbps[user] = scale / (per_bit * efficiency[user] + per_mhz)
    else:
        for user in range(len(efficiency)):
            rate_mbps[user] = exp(-top - log(per_bit + per_mhz / efficiency[user]) / alpha) / efficiency[user]
    ceiling_mbps = exp(-upstream)
    for user in range(len(efficiency)):  # so far the rates are bandwidths
        share_mhz = min(max(rate_mbps[user], min_mhz), 1e6 * band_mhz)
        total_mhz += share_mhz
        rate_mbps[user] = min(share_mhz * efficiency[user], ceiling_mbps)
    return total_mhz


@no_refcount
def _demand(limits: Limits, cell: Cell, member: int, upstream: float, guesses: np.ndarray) -> float:
    """Set a station's rates for a price on each bit, and return their sum."""
    first = cell.first[member]
    end = cell.end[member]
    alpha = limits.alpha
    efficiency = cell.efficiency[first:end]
    rate_mbps = cell.rate_mbps[first:end]
    band_mhz, min_mhz = _band(limits, member)
    if upstream == FREE or _is_full(end - first, band_mhz, min_mhz):
        guesses[member] = share_access(alpha, band_mhz, min_mhz, efficiency, rate_mbps)
        _squeeze(cell, member, 1.0, exp(-upstream))
    elif _bandwidth_wanted(alpha, band_mhz, min_mhz, upstream, FREE, efficiency, rate_mbps) > band_mhz:
        search = begin(guesses[member])
        while not search.done:
            wanted_mhz = _bandwidth_wanted(alpha, band_mhz, min_mhz, upstream, search.at, efficiency, rate_mbps)
            search = advance(search, math.log(band_mhz / wanted_mhz), 1e-14)
        guesses[member] = search.at
    return _capped_sum(rate_mbps, math.inf)


@no_refcount
def _backhaul_used(limits: Limits, cell: Cell, ceiling_mbps: float) -> float:
    total_mhz = 0.0
    for drone in range(1, len(cell.first)):
        total_mhz += max(limits.backhaul_min_mhz, _total(cell, drone, ceiling_mbps) / cell.backhaul_efficiency[drone])
    return total_mhz


@no_refcount
def _backbone_used(cell: Cell, ceiling_mbps: float) -> float:
    total_mbps = 0.0
    for member in range(len(cell.first)):
        total_mbps += _total(cell, member, ceiling_mbps)
    return total_mbps


@inlined
def _backhaul_fits(limits: Limits, cell: Cell) -> bool:
    return _backhaul_used(limits, cell, math.inf) <= limits.backhaul_mhz * (1 + 1e-12)


@no_refcount
def _price_backhaul(limits: Limits, cell: Cell, backbone_price: float, guesses: np.ndarray) -> None:
    """Set all of a cell's rates for a backbone price."""
    alpha = limits.alpha
    members = len(cell.first)
    users = 0
    for member in range(members):
        _demand(limits, cell, member, backbone_price, guesses)
        users += (cell.end[member] - cell.first[member]) * (member > 0)
    if _backhaul_fits(limits, cell):
        return
    search = begin(math.log(users / limits.backhaul_mhz))
    while not search.done:
        for drone in range(1, members):
            per_bit = search.at - math.log(cell.backhaul_efficiency[drone]) / alpha
            _demand(limits, cell, drone, _add_prices(backbone_price, per_bit, alpha), guesses)
        search = advance(search, math.log(limits.backhaul_mhz / _backhaul_used(limits, cell, math.inf)), 1e-12)
    for drone in range(1, members):  # one on its least backhaul share has that share for free
        free_mbps = limits.backhaul_min_mhz * cell.backhaul_efficiency[drone]
        if _total(cell, drone, math.inf) >= free_mbps:
            continue
        if _demand(limits, cell, drone, backbone_price, guesses) > free_mbps:
            search = begin(math.log((cell.end[drone] - cell.first[drone]) / free_mbps))
            while not search.done:
                demand_mbps = _demand(limits, cell, drone, _add_prices(backbone_price, search.at, alpha), guesses)
                search = advance(search, math.log(free_mbps / demand_mbps), 1e-12)


@inline_always
def _share_by_price(limits: Limits, cell: Cell) -> None:
    guesses = np.zeros(len(cell.first))
    users = 0
    _price_backhaul(limits, cell, FREE, guesses)
    if _backbone_used(cell, math.inf) <= limits.backbone_mbps:
        return
    for member in range(len(cell.first)):
        users += cell.end[member] - cell.first[member]
    search = begin(math.log(users / limits.backbone_mbps))
    while not search.done:
        _price_backhaul(limits, cell, search.at, guesses)
        search = advance(search, math.log(limits.backbone_mbps / _backbone_used(cell, math.inf)), 1e-11)


@inline_always
def _share_for_throughput(limits: Limits, cell: Cell) -> None:
    """α = 0: spare backhaul goes to the most efficient drones first, and rates shrink by common factors."""
    members = len(cell.first)
    spare_mhz = limits.backhaul_mhz - (members - 1) * limits.backhaul_min_mhz
    waiting = cell.backhaul_efficiency.copy()
    for _ in range(1, members):
        drone = 1 + int(waiting[1:].argmax())
        wanted_mhz = _total(cell, drone, math.inf) / waiting[drone]
        waiting[drone] = -1
        extra_mhz = max(0.0, min(wanted_mhz - limits.backhaul_min_mhz, spare_mhz))
        spare_mhz -= extra_mhz
        if limits.backhaul_min_mhz + extra_mhz < wanted_mhz:
            _squeeze(cell, drone, (limits.backhaul_min_mhz + extra_mhz) / wanted_mhz, math.inf)
    factor = min(1.0, limits.backbone_mbps / _backbone_used(cell, math.inf))
    for member in range(members):
        _squeeze(cell, member, factor, math.inf)


@no_refcount
def _lower_ceiling(cell: Cell, first_member: int, end_member: int, limit_mbps: float) -> None:
    """Cap these members' users at the highest common rate that keeps their sum within a limit."""
    part = Cell(cell.first[first_member:end_member], cell.end[first_member:end_member], cell[2], cell[3], cell[4])
    if _backbone_used(part, math.inf) > limit_mbps:
        search = begin(0.0)
        while not search.done:
            search = advance(search, math.log(limit_mbps / _backbone_used(part, exp(-search.at))), 1e-13)
        for member in range(first_member, end_member):
            _squeeze(cell, member, 1.0, exp(-search.at))


@inline_always
def _share_leximin(limits: Limits, cell: Cell) -> None:
    """α = ∞: the highest rates come down first, for the backhaul and then for the backbone."""
    if not _backhaul_fits(limits, cell):
        search = begin(0.0)
        while not search.done:
            search = advance(
                search, math.log(limits.backhaul_mhz / _backhaul_used(limits, cell, exp(-search.at))), 1e-13
            )
        for drone in range(1, len(cell.first)):
            free_mbps = limits.backhaul_min_mhz * cell.backhaul_efficiency[drone]
            _lower_ceiling(cell, drone, drone + 1, max(free_mbps, _total(cell, drone, exp(-search.at))))
    _lower_ceiling(cell, 0, len(cell.first), limits.backbone_mbps)


@kernel
def allocate(limits: Limits, cell: Cell) -> None:
    """Fill a cell's `rate_mbps` with the α-fair optimum."""
    if _LEAST_ALPHA <= limits.alpha <= _MOST_ALPHA:
        _share_by_price(limits, cell)
        return
    alpha = 0.0 if limits.alpha < 1 else math.inf
    for member in range(len(cell.first)):
        first = cell.first[member]
        end = cell.end[member]
        band_mhz, min_mhz = _band(limits, member)
        share_access(alpha, band_mhz, min_mhz, cell.efficiency[first:end], cell.rate_mbps[first:end])
    if alpha == 0:
        _share_for_throughput(limits, cell)
    else:
        _share_leximin(limits, cell)
