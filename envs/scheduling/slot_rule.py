"""Settling one slot: from weights and prices by the paper's closed form, or from powers that the agent chose.

All is in the units of `scaling`, and every array has a leading batch axis.
"""

import math
from typing import NamedTuple

import numpy as np

from ...core.batch import Batch
from ...core.kernels.compiled import inlined, no_refcount
from ...core.kernels.simd_math import LN2
from ..cran.instance import IDLE

NEGLIGIBLE = 1e-9  # a backlog or an energy up to this counts as none
ACTION_SCALE = 3.0  # an action v multiplies a weight or a price by exp(3v)
LOG_MIDDLE_PRICE = -2.0  # at an action of 0
_BISECTIONS = 6


class Slot(NamedTuple):
    """What is known of the slot to be settled."""

    snr: np.ndarray  # [users][rrhs][subchannels]
    cost: np.ndarray  # [rrhs]
    weight: np.ndarray  # [users], over the highest
    backlog: np.ndarray  # [users]
    energy: np.ndarray  # [rrhs]


class Plan(NamedTuple):
    """How the slot is settled, and what that leaves."""

    user: np.ndarray  # [subchannels]
    power: np.ndarray  # [subchannels][rrhs]
    rate: np.ndarray  # [subchannels]
    backlog_left: np.ndarray  # [users]
    energy_left: np.ndarray  # [rrhs]


class Market(NamedTuple):
    """The working arrays of `settle_by_prices`."""

    weight: np.ndarray  # [users], as the action sets it
    cheapness: np.ndarray  # [rrhs]: 1 over the price of power
    order: np.ndarray  # [subchannels][users][rrhs]: the RRHs by falling strength
    strength: np.ndarray  # the same: their SNRs over their prices


def empty_slot(batch: Batch, users: int, rrhs: int, subchannels: int) -> tuple[Slot, Plan, Market]:
    """Room for settling a batch of slots."""
    slot = Slot(batch(users, rrhs, subchannels), batch(rrhs), batch(users), batch(users), batch(rrhs))
    plan = Plan(
        batch(subchannels, dtype=np.int64), batch(subchannels, rrhs), batch(subchannels), batch(users), batch(rrhs)
    )
    order = batch(subchannels, users, rrhs, dtype=np.uint16)
    return slot, plan, Market(batch(users), batch(rrhs), order, batch(subchannels, users, rrhs))


@inlined
def _snr_for(rate: float) -> float:
    return math.expm1(rate * LN2)


@inlined
def _begin(slot: Slot, plan: Plan, row: int) -> None:
    for user in range(slot.backlog.shape[1]):
        plan.backlog_left[row, user] = slot.backlog[row, user]
    for rrh in range(slot.energy.shape[1]):
        plan.energy_left[row, rrh] = slot.energy[row, rrh]


@inlined
def _grant(slot: Slot, plan: Plan, row: int, subchannel: int, user: int, time_left: float) -> float:
    """Cut the powers that `plan` asks for to the energy, backlog and fronthaul left. Returns the fronthaul taken."""
    amplitude = 0.0
    cost = 0.0
    for rrh in range(slot.cost.shape[1]):
        power = min(plan.power[row, subchannel, rrh], plan.energy_left[row, rrh])
        plan.power[row, subchannel, rrh] = power
        if power > 0:
            amplitude += math.sqrt(slot.snr[row, user, rrh, subchannel] * power)
            cost += slot.cost[row, rrh]
    snr = amplitude * amplitude
    possible = math.log1p(snr) * (1 / LN2) if snr < 1 else math.log2(1 + snr)  # the second is quicker
    rate = 0.0
    scale = 0.0
    if possible > 0 and plan.backlog_left[row, user] > NEGLIGIBLE and time_left > 0:
        rate = min(possible, plan.backlog_left[row, user], time_left / cost)
        scale = 1.0
        if rate < possible * (1 - 1e-13):
            scale = _snr_for(rate) / snr
    for rrh in range(slot.cost.shape[1]):
        plan.power[row, subchannel, rrh] *= scale
        plan.energy_left[row, rrh] -= plan.power[row, subchannel, rrh]
    plan.user[row, subchannel] = user if rate > 0 else IDLE
    plan.rate[row, subchannel] = rate
    plan.backlog_left[row, user] -= rate
    return cost * rate


@inlined
def _rank(slot: Slot, market: Market, row: int, user: int) -> None:
    """Sort a user's RRHs on every sub-channel, by insertion."""
    for subchannel in range(slot.snr.shape[3]):
        order = market.order[row, subchannel, user]
        strengths = market.strength[row, subchannel, user]
        for rrh in range(len(order)):
            strength = slot.snr[row, user, rrh, subchannel] * market.cheapness[row, rrh]
            place = rrh
            while place and strengths[place - 1] < strength:
                order[place] = order[place - 1]
                strengths[place] = strengths[place - 1]
                place -= 1
            order[place] = rrh
            strengths[place] = strength


@inlined
def _ask(slot: Slot, plan: Plan, market: Market, row: int, subchannel: int, fee: float) -> int:
    """Find the user and RRHs of the highest value, and put their closed-form powers into `plan`. Returns the user."""
    num_users, num_rrhs = slot.snr.shape[1:3]
    best_value = 0.0
    best_user = 0
    best_count = 0
    best_level = 0.0  # the SNR over the square of the strength
    for user in range(num_users):
        if plan.backlog_left[row, user] <= NEGLIGIBLE:
            continue
        net_weight = market.weight[row, user]
        strength = 0.0
        last_value = 0.0
        for place in range(num_rrhs):
            rrh = market.order[row, subchannel, user, place]
            if plan.energy_left[row, rrh] <= NEGLIGIBLE:
                continue
            net_weight -= fee * slot.cost[row, rrh]
            strength += market.strength[row, subchannel, user, place]
            if net_weight <= 0:
                break
            snr = net_weight * strength * (1 / LN2) - 1
            if snr <= 0:
                continue
            rate = math.log2(1 + snr)
            if rate > plan.backlog_left[row, user]:
                rate = plan.backlog_left[row, user]
                snr = _snr_for(rate)
            bill = snr / strength
            value = net_weight * rate - bill
            if value <= last_value:
                break
            last_value = value
            if value > best_value:
                best_value = value
                best_user = user
                best_count = place + 1
                best_level = bill / strength
    for place in range(num_rrhs):
        plan.power[row, subchannel, place] = 0
    for place in range(best_count):
        rrh = market.order[row, subchannel, best_user, place]
        if plan.energy_left[row, rrh] > NEGLIGIBLE:
            strength = market.strength[row, subchannel, best_user, place]
            plan.power[row, subchannel, rrh] = best_level * strength * market.cheapness[row, rrh]
    return best_user


@inlined
def _factor(action: float) -> float:
    return math.exp(ACTION_SCALE * min(max(action, -1.0), 1.0))


@no_refcount
def settle_by_prices(slot: Slot, plan: Plan, market: Market, rows: np.ndarray, actions: np.ndarray) -> None:
    """The slot rule: passes over the sub-channels, which look for the lowest fee that keeps the fronthaul's limit."""
    num_users, num_rrhs, num_subchannels = slot.snr.shape[1:]
    for row in rows.view(np.uint64):
        least_cost = math.inf
        for rrh in range(num_rrhs):
            market.cheapness[row, rrh] = math.exp(-LOG_MIDDLE_PRICE) / _factor(actions[row, num_users + rrh])
            least_cost = min(least_cost, slot.cost[row, rrh])
        low_fee = 0.0
        high_fee = 0.0
        for user in range(num_users):
            market.weight[row, user] = slot.weight[row, user] * _factor(actions[row, user])
            high_fee = max(high_fee, market.weight[row, user] / least_cost)
            if slot.backlog[row, user] > NEGLIGIBLE:
                _rank(slot, market, row, user)

        for trial in range(_BISECTIONS + 2):  # first no fee, then the bisections, and last the fee that they found
            is_last = trial > _BISECTIONS
            fee = low_fee if trial == 0 or is_last else (low_fee + high_fee) / 2
            _begin(slot, plan, row)
            time_left = float(num_subchannels)
            for subchannel in range(num_subchannels):
                user = _ask(slot, plan, market, row, subchannel, fee)
                allowed = math.inf
                if is_last:
                    allowed = time_left if time_left > NEGLIGIBLE else 0.0
                time_left -= _grant(slot, plan, row, subchannel, user, allowed)
                if time_left < 0 and not is_last:
                    break
            if time_left < 0:
                low_fee = fee
            elif trial == 0:
                break
            else:
                high_fee = fee


@no_refcount
def settle_by_powers(slot: Slot, plan: Plan, rows: np.ndarray, actions: np.ndarray) -> None:
    """Grant each sub-channel in turn what the action asks: a score for each user, then the root of each RRH's power."""
    num_users, num_rrhs, num_subchannels = slot.snr.shape[1:]
    for row in rows.view(np.uint64):
        _begin(slot, plan, row)
        time_left = float(num_subchannels)
        for subchannel in range(num_subchannels):
            asked = actions[row, subchannel * (num_users + num_rrhs) :]
            user = 0
            for other in range(num_users):
                if asked[other] > asked[user]:
                    user = other
            for rrh in range(num_rrhs):
                root = max(asked[num_users + rrh], 0.0) if slot.snr[row, user, rrh, subchannel] > 0 else 0.0
                plan.power[row, subchannel, rrh] = root * root
            time_left -= _grant(slot, plan, row, subchannel, user, time_left if time_left > NEGLIGIBLE else 0.0)
