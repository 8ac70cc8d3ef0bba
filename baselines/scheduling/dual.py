"""The Lagrange dual bound, which sees the future.

Each file's bits have a price, each slot's fronthaul a fee, and each RRH's energy a price in each slot. At any such
prices the slots fall apart into C-RAN's sub-channel problems, whose exact optima add up to a bound.
"""

from typing import NamedTuple

import numpy as np

from ...core.clock import Deadline, TimeLimit
from ...core.kernels.compiled import kernel
from ...core.kernels.simd_math import LN2, log
from ...core.validation import Count
from ...envs.cran.powers import priced_value
from ...envs.scheduling import SchedulingInstance
from ...envs.scheduling.scaling import units_of
from ..cran.problem import Problem
from ..cran.searches import EXACT, choose

_FIRST_STEP = 0.12
_LAST_STEP = 0.002
_MOMENTUM = 0.9  # Adam's β₁
_SQUARE_MOMENTUM = 0.9  # and its β₂
_LOG_PRICE_RANGE = 60.0
_SLACK = 1e-7  # more than a solution can gain from the limits' rounding slack


class Hindsight(NamedTuple):
    """A whole instance in the units of `envs.scheduling.scaling`, with the highest weight as 1."""

    snr: np.ndarray  # [slots][users][rrhs][subchannels]
    cost: np.ndarray  # [rrhs]
    harvest: np.ndarray  # [slots][rrhs], cut to the capacity
    room: np.ndarray  # [slots][rrhs]: the most that a battery can carry into a slot without spilling
    file_user: np.ndarray  # [files]; the rest likewise
    file_start: np.ndarray
    file_end: np.ndarray
    file_size: np.ndarray
    file_weight: np.ndarray


@kernel
def _best_use(
    problem: Hindsight, file_worth: np.ndarray, prices: np.ndarray, sent: np.ndarray, used: np.ndarray
) -> float:
    """The summed value of every sub-channel's best use, at prices [slots][the fronthaul, then each RRH].

    It adds the bits that this sends of each file to `sent`, and what it takes of each priced thing to `used`.
    """
    num_slots, num_users, num_rrhs, num_subchannels = problem.snr.shape
    weight = np.zeros((num_slots, num_users))
    best_file = np.zeros((num_slots, num_users), np.int64)
    for file in range(len(file_worth)):
        user = problem.file_user[file]
        for slot in range(problem.file_start[file], problem.file_end[file]):
            if file_worth[file] > weight[slot, user]:
                weight[slot, user] = file_worth[file]
                best_file[slot, user] = file
    total = 0.0
    for slot in range(num_slots):
        snr = problem.snr[slot]
        users, members, unproved = choose(Problem(snr, problem.cost, weight[slot]), prices[slot], EXACT)
        total += unproved * num_subchannels
        for subchannel in range(num_subchannels):
            user = users[subchannel]
            cost = 0.0
            strength = 0.0
            for rrh in range(num_rrhs):
                if members[rrh, subchannel]:
                    cost += problem.cost[rrh]
                    strength += snr[user, rrh, subchannel] / prices[slot, 1 + rrh]
            net_weight = weight[slot, user] - prices[slot, 0] * cost
            level = net_weight * strength / LN2  # 1 + SNR
            if level <= 1:
                continue
            total += priced_value(net_weight, strength)
            rate = log(level) / LN2
            sent[best_file[slot, user]] += rate
            used[slot, 0] += cost * rate
            for rrh in range(num_rrhs):
                if members[rrh, subchannel]:
                    bill = prices[slot, 1 + rrh] * strength
                    used[slot, 1 + rrh] += (level - 1) * snr[user, rrh, subchannel] / (bill * bill)
    return total


def _dual(
    problem: Hindsight, file_price: np.ndarray, fee: np.ndarray, log_price: np.ndarray
) -> tuple[float, list[np.ndarray]]:
    """The dual function, and its slope along each of the three kinds of price."""
    num_subchannels = problem.snr.shape[3]
    price = np.exp(log_price)
    prices = np.column_stack([fee, price])
    sent = np.zeros_like(file_price)
    used = np.zeros_like(prices)
    value = _best_use(problem, problem.file_weight - file_price, prices, sent, used)
    value += file_price @ problem.file_size + num_subchannels * fee.sum() + np.vdot(price, problem.harvest)
    # Where the price rises, a battery gains by carrying all that it can into the next slot.
    rise = np.diff(price, axis=0)
    carried = problem.room[1:] * (rise > 0)
    value += np.vdot(carried, rise)
    energy_slack = problem.harvest - used[:, 1:]
    energy_slack[1:] += carried
    energy_slack[:-1] -= carried
    return value, [problem.file_size - sent, num_subchannels - used[:, 0], price * energy_slack]


class _Adam:
    """Kingma and Ba's descent, for one array that stays between two bounds."""

    def __init__(self, start: np.ndarray, pace: float | np.ndarray, low: float, high: float | np.ndarray) -> None:
        self.values = start
        self._pace = pace
        self._bounds = low, high
        self._mean = np.zeros_like(start)
        self._square = np.zeros_like(start)

    def descend(self, slope: np.ndarray, step: float, count: int) -> None:
        """Take the step with this number, counted from 1."""
        self._mean += (1 - _MOMENTUM) * (slope - self._mean)
        self._square += (1 - _SQUARE_MOMENTUM) * (slope * slope - self._square)
        size = np.sqrt(self._square / (1 - _SQUARE_MOMENTUM**count)) + 1e-100
        direction = self._mean / (1 - _MOMENTUM**count) / size
        self.values = (self.values - step * self._pace * direction).clip(*self._bounds)


def dual_bound(instance: SchedulingInstance, *, rounds: Count = 400, time_limit_s: TimeLimit = None) -> float:
    """The least value of the dual function that is met, or else all the offered bits. More rounds make it tighter."""
    deadline = Deadline(time_limit_s)
    num_slots, _, num_rrhs, num_subchannels = instance.gain.shape
    starts, users = np.nonzero(instance.file_bits * instance.weight)
    if len(starts) == 0:
        return 0.0
    units = units_of(instance.power_w, instance.fronthaul_bps, instance.bandwidth_hz, instance.slot_s, num_subchannels)
    top_weight = instance.weight[users].max()
    harvest_j = np.minimum(instance.harvest_j, instance.battery_j)
    problem = Hindsight(
        snr=instance.gain * units.power_w[:, None],
        cost=units.cost,
        harvest=harvest_j / units.energy_j,
        room=(instance.storable_j - harvest_j) / units.energy_j,
        file_user=users.copy(),
        file_start=starts.copy(),
        file_end=instance.end_slots[starts, users],
        file_size=instance.file_bits[starts, users] / units.bits,
        file_weight=instance.weight[users] / top_weight,
    )
    prices = (
        _Adam(0.3 * problem.file_weight, 0.3 * problem.file_weight, 0.0, problem.file_weight),
        _Adam(np.zeros(num_slots), 0.15 / units.cost.min(), 0.0, np.inf),
        _Adam(np.full((num_slots, num_rrhs), -2.5), 2.0, -_LOG_PRICE_RANGE, _LOG_PRICE_RANGE),
    )
    lowest = problem.file_weight @ problem.file_size
    for done in range(rounds):
        value, slopes = _dual(problem, *(adam.values for adam in prices))
        lowest = min(lowest, value * (1 + _SLACK))
        if deadline.has_passed:
            break
        step = _FIRST_STEP * (_LAST_STEP / _FIRST_STEP) ** (done / rounds)
        for adam, slope in zip(prices, slopes, strict=True):
            adam.descend(slope, step, done + 1)
    return float(lowest * top_weight * units.rate_bps / num_slots)
