"""Powers for a fixed selection of users and RRHs.

All is scaled so that every limit is a mean of 1 over the sub-channels. A power of 1 is an RRH's budget split
evenly, `snr` is a link's SNR at that power, rates are in bit/s/Hz, and `cost` is fronthaul time per unit of rate.
Prices are those of the Lagrange dual: first the fronthaul's, then each RRH's power's.
"""

import math
from typing import NamedTuple

import numpy as np

from ...core.kernels.compiled import inlined, kernel, no_refcount, vectorised
from ...core.kernels.simd_math import LN2, log, log2_1p

_BARRIERS = (1e-1, 1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 1e-7)
_NEWTON_STEPS = 50
_HALVINGS = 40


class Selection(NamedTuple):
    """Who is served on each sub-channel, and by which RRHs."""

    snr: np.ndarray  # [rrhs][subchannels], zero where an RRH is not selected
    weight: np.ndarray  # [subchannels]: the user's
    cost: np.ndarray  # [subchannels]: summed over the selected RRHs


@inlined
def priced_value(net_weight: float, strength: float) -> float:
    """A sub-channel's best rate value less its power bill (the paper's Proposition 4.1).

    `net_weight` is the user's weight less the RRHs' fronthaul fees; `strength` sums their SNRs over their prices.
    """
    level = max(net_weight * strength * (1 / LN2), 1.0)  # 1 + SNR
    return net_weight * log(level) * (1 / LN2) - (level - 1) / max(strength, 1e-300)


@no_refcount
def rank_subchannel(weight: np.ndarray, cost: np.ndarray, order: np.ndarray, subchannel: int) -> None:
    """Add the next sub-channel to `order`, which runs by falling weight over cost and keeps ties in sequence."""
    place = np.uint32(subchannel)
    new_weight = weight[subchannel]
    new_cost = cost[subchannel]
    while place:
        before = np.uint32(order[np.uint32(place - 1)])
        if not weight[before] * new_cost < new_weight * cost[before]:
            break
        order[place] = before
        place = np.uint32(place - 1)
    order[place] = subchannel


@no_refcount
def trim_rates(weight: np.ndarray, cost: np.ndarray, order: np.ndarray, rate: np.ndarray, count: int) -> float:
    """Cut the first `count` rates to their share of the fronthaul, the least valuable first. Returns their value."""
    time_left = float(count)
    total = 0.0
    for place in range(count):
        subchannel = np.uint32(order[place])
        if cost[subchannel] * rate[subchannel] > time_left:
            rate[subchannel] = time_left / cost[subchannel] if time_left > 0 else 0.0
            time_left = 0.0
        else:
            time_left -= cost[subchannel] * rate[subchannel]
        total += weight[subchannel] * rate[subchannel]
    return total


@kernel
def repair(selection: Selection, power: np.ndarray, count: int, fill: bool) -> float:
    """Make the powers of the first `count` sub-channels feasible on their share of every budget.

    RRHs over budget are scaled down to it, and with `fill` those under it up. Returns the mean weighted rate.
    """
    num_rrhs, num_subchannels = power.shape
    amplitude = np.zeros(count)
    rate = np.empty(count)
    order = np.zeros(count, np.int64)
    for rrh in range(num_rrhs):
        spent = 0.0
        for subchannel in range(count):
            spent += power[rrh, subchannel]
        scale = count / spent if spent > count or (fill and spent > 1e-200) else 1.0
        for subchannel in range(count):
            power[rrh, subchannel] *= scale
            amplitude[subchannel] += math.sqrt(selection.snr[rrh, subchannel] * power[rrh, subchannel])
    for subchannel in range(count):
        rate[subchannel] = log2_1p(amplitude[subchannel] ** 2)
        rank_subchannel(selection.weight, selection.cost, order, subchannel)
    untrimmed = rate.copy()
    total = trim_rates(selection.weight, selection.cost, order, rate, count)
    for subchannel in range(count):
        if rate[subchannel] < untrimmed[subchannel]:
            scale = math.expm1(rate[subchannel] * LN2) / amplitude[subchannel] ** 2
            for rrh in range(num_rrhs):
                power[rrh, subchannel] *= scale
    return total / num_subchannels


@vectorised
def dual_value(selection: Selection, prices: np.ndarray, strength: np.ndarray) -> float:
    """The dual function of a selection. It fills `strength` [subchannels] for `priced_powers`."""
    snr, weight, cost = selection
    total = 0.0
    fronthaul_price = prices[0]
    strength[:] = 0
    for rrh in range(len(snr)):
        cheapness = 1 / prices[1 + rrh]
        for subchannel in range(len(strength)):
            strength[subchannel] += snr[rrh, subchannel] * cheapness
    for subchannel in range(len(strength)):
        total += priced_value(weight[subchannel] - fronthaul_price * cost[subchannel], strength[subchannel])
    total /= len(strength)
    for price in prices:
        total += price
    return total


@vectorised
def priced_powers(
    selection: Selection, prices: np.ndarray, strength: np.ndarray, power: np.ndarray, slack: np.ndarray
) -> None:
    """The closed-form powers at these prices, and each limit's slack under them: the dual's gradient."""
    snr, weight, cost = selection
    num_subchannels = len(strength)
    fronthaul_price = prices[0]
    load = 0.0
    common = np.empty(num_subchannels)
    for subchannel in range(num_subchannels):
        level = max((weight[subchannel] - fronthaul_price * cost[subchannel]) * strength[subchannel] * (1 / LN2), 1.0)
        load += cost[subchannel] * log(level)
        common[subchannel] = (level - 1) / max(strength[subchannel] ** 2, 1e-300)
    slack[0] = 1 - load / (LN2 * num_subchannels)
    for rrh in range(len(snr)):
        spent = 0.0
        cheapness = 1 / prices[1 + rrh] ** 2
        for subchannel in range(num_subchannels):
            power[rrh, subchannel] = common[subchannel] * snr[rrh, subchannel] * cheapness
            spent += power[rrh, subchannel]
        slack[1 + rrh] = 1 - spent / num_subchannels


@vectorised
def _curvature(
    selection: Selection, prices: np.ndarray, strength: np.ndarray, slack: np.ndarray, hessian: np.ndarray
) -> None:
    """The lower triangle of the dual's Hessian, with rows and columns scaled by the prices."""
    snr, weight, cost = selection
    num_subchannels = len(strength)
    fronthaul_price = prices[0]
    fronthaul_term = 0.0
    cross = np.empty(num_subchannels)
    joint = np.empty(num_subchannels)
    for subchannel in range(num_subchannels):
        height = (weight[subchannel] - fronthaul_price * cost[subchannel]) * (1 / LN2)
        active = height * strength[subchannel] > 1
        inverse = 1 / strength[subchannel] if active else 0.0
        expense = fronthaul_price * cost[subchannel] * (1 / LN2)
        fronthaul_term += expense * expense / height if active else 0.0
        cross[subchannel] = expense * inverse
        joint[subchannel] = (2 * inverse - height) * inverse * inverse
    hessian[0, 0] = fronthaul_term / num_subchannels
    for rrh in range(len(snr)):
        total = 0.0
        for subchannel in range(num_subchannels):
            total += cross[subchannel] * snr[rrh, subchannel]
        hessian[1 + rrh, 0] = total / (num_subchannels * prices[1 + rrh])
        for other in range(rrh + 1):
            total = 0.0
            for subchannel in range(num_subchannels):
                total += joint[subchannel] * snr[rrh, subchannel] * snr[other, subchannel]
            hessian[1 + rrh, 1 + other] = total / (num_subchannels * prices[1 + rrh] * prices[1 + other])
        hessian[1 + rrh, 1 + rrh] += 2 * (1 - slack[1 + rrh]) * prices[1 + rrh]


@no_refcount
def _solve_shifted(lower: np.ndarray, shift: float, vector: np.ndarray) -> None:
    """Solve (matrix + shift · I) x = vector in place by Cholesky; calling LAPACK would cost more than this does."""
    size = len(vector)
    for row in range(size):
        for column in range(row + 1):
            rest = lower[row, column]
            for inner in range(column):
                rest -= lower[row, inner] * lower[column, inner]
            lower[row, column] = rest / lower[column, column] if column < row else math.sqrt(max(rest, 0.0) + shift)
        for column in range(row):
            vector[row] -= lower[row, column] * vector[column]
        vector[row] /= lower[row, row]
    for row in range(size - 1, -1, -1):
        for later in range(row + 1, size):
            vector[row] -= lower[later, row] * vector[later]
        vector[row] /= lower[row, row]


@kernel
def best_powers(selection: Selection, power: np.ndarray) -> float:
    """Fill `power` with the optimum for this selection, and return its mean weighted rate."""
    return best_powers_and_prices(selection, power, np.empty(1 + len(power)))


@kernel
def best_powers_and_prices(selection: Selection, power: np.ndarray, final_prices: np.ndarray) -> float:
    """The same, and fill `final_prices` with those at which these powers are the best.

    With the rates as variables the problem is convex, so minimising its dual (by Newton's method, behind a
    shrinking logarithmic barrier) solves it.
    """
    num_rrhs, num_subchannels = power.shape
    top_weight = top_ratio = 0.0
    for subchannel in range(num_subchannels):
        if selection.cost[subchannel] > 0:
            top_weight = max(top_weight, selection.weight[subchannel])
            top_ratio = max(top_ratio, selection.weight[subchannel] / selection.cost[subchannel])
    if top_weight == 0:
        power[:] = 0
        final_prices[:] = 1
        return 0.0
    prices = np.full(1 + num_rrhs, 0.5 * top_weight / num_rrhs)
    prices[0] = top_ratio / 2
    trial = prices.copy()
    slack = prices.copy()
    step = prices.copy()
    strength = np.empty(num_subchannels)
    hessian = np.empty((len(prices), len(prices)))
    value = dual_value(selection, prices, strength)
    priced_powers(selection, prices, strength, power, slack)
    for share in _BARRIERS:
        barrier = share * min(top_weight, 10 * value)  # a tiny objective needs a barrier to match
        for _ in range(_NEWTON_STEPS):
            _curvature(selection, prices, strength, slack, hessian)
            for limit in range(len(prices)):
                step[limit] = barrier - slack[limit] * prices[limit]
            _solve_shifted(hessian, barrier, step)  # now relative to the prices
            descent = 0.0
            length = 1.0
            for limit in range(len(prices)):
                descent += (barrier - slack[limit] * prices[limit]) * step[limit]
                length = min(length, -0.9 / step[limit]) if step[limit] < 0 else length
            if not descent > 1e-3 * barrier:
                break
            for _ in range(_HALVINGS):
                growth = 0.0
                for limit in range(len(prices)):
                    trial[limit] = prices[limit] * (1 + length * step[limit])
                    growth += math.log1p(length * step[limit])
                trial_value = dual_value(selection, trial, strength)
                if trial_value - barrier * growth <= value - 0.1 * length * descent:
                    break
                length /= 2
            prices, trial, value = trial, prices, trial_value
            priced_powers(selection, prices, strength, power, slack)
    for limit, price in enumerate(prices):
        final_prices[limit] = price
    return repair(selection, power, num_subchannels, False)
