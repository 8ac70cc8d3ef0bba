"""Each sub-channel's best user and RRHs at given prices.

A set of RRHs has a *net weight*, the user's weight less their fronthaul fees, and a *strength*, the sum of their SNRs
over their power prices. Its value rises with both, which is what lets the searches skip most users and sets.
"""

from typing import NamedTuple

import numpy as np

from ...core.kernels.compiled import inlined, kernel, vectorised
from ...core.kernels.simd_math import LN2
from ...envs.cran.powers import priced_value
from .problem import Problem

# One RRH; the paper's greedy selection; the best of all sets; greedy that goes on where no RRH pays alone.
SINGLE, GREEDY, EXACT, PATIENT = range(4)
_MOST_BRANCHES = 10_000  # for one user on one sub-channel; enough to try every set of 12 RRHs


class Choices(NamedTuple):
    """What a search found."""

    user: np.ndarray  # [subchannels]
    members: np.ndarray  # [rrhs][subchannels] bool
    unproved: float  # how much more the best choices may be worth on average, if an exact search was cut short


class _Offer(NamedTuple):
    """One user on one sub-channel."""

    weight: float
    fee: np.ndarray  # [rrhs]
    strength: np.ndarray  # [rrhs]


@inlined
def _merit(net_weight: float, strength: float) -> float:
    """The priced value; where that is zero, how far below paying the choice is, since recovery may yet power it."""
    value = priced_value(net_weight, strength)
    return value if net_weight * strength > LN2 else net_weight * strength - LN2


@vectorised
def _ceilings(problem: Problem, prices: np.ndarray, least_fee: float, together: bool) -> np.ndarray:
    """The most merit that each user can have on each sub-channel, [users][subchannels]."""
    num_users, num_rrhs, num_subchannels = problem.snr.shape
    ceilings = np.zeros((num_users, num_subchannels))
    total = np.empty(num_subchannels)
    for user in range(num_users):
        top = ceilings[user]
        total[:] = 0
        net_weight = problem.weight[user] - least_fee
        for rrh in range(num_rrhs):
            snr = problem.snr[user, rrh]
            cheapness = 1 / prices[1 + rrh]
            # A dearer RRH counts as a weaker one at the least fee, with the same net weight × strength.
            discounted = cheapness * (problem.weight[user] - prices[0] * problem.cost[rrh]) / max(net_weight, 1e-300)
            for subchannel in range(num_subchannels if discounted > 0 else 0):
                top[subchannel] = max(top[subchannel], snr[subchannel] * discounted)
                total[subchannel] += snr[subchannel] * cheapness
        for subchannel in range(num_subchannels):
            top[subchannel] = _merit(net_weight, top[subchannel])
        for subchannel in range(num_subchannels if together and net_weight > least_fee else 0):
            top[subchannel] = max(top[subchannel], _merit(net_weight - least_fee, total[subchannel]))
    return ceilings


@inlined
def _add_greedily(offer: _Offer, most: int, is_patient: bool, chosen: np.ndarray) -> float:
    """Add the RRH that raises the value most, while one does (the paper's equations 30-32). Returns the merit."""
    net_weight = offer.weight
    strength = 0.0
    merit = -np.inf
    for rrh in range(len(chosen)):
        chosen[rrh] = False
    for _ in range(most):
        added = -1
        lead_fee = np.inf
        lead_strength = 0.0
        for rrh in range(len(chosen)):
            fee = offer.fee[rrh]
            rrh_strength = offer.strength[rrh]
            if chosen[rrh] or (fee >= lead_fee and rrh_strength <= lead_strength) or (merit > 0 and fee >= net_weight):
                continue
            trial = _merit(net_weight - fee, strength + rrh_strength)
            if trial > merit:
                merit = trial
                added = rrh
                lead_strength = rrh_strength
                lead_fee = fee if fee < net_weight else np.inf
        if added < 0:
            break
        chosen[added] = True
        net_weight -= offer.fee[added]
        strength += offer.strength[added]
        if merit <= 0 and not is_patient:  # no RRH pays alone
            break
    return merit


@inlined
def _shortlist(offer: _Offer, least_fee: float, order: np.ndarray) -> int:
    """List, by falling strength, the RRHs that can be in a best set of several. Returns how many there are."""
    # Such a set is stronger than any one RRH that is no dearer, and dropping a member must lower the product of its
    # net weight and its strength.
    floor = 0.0
    count = 0
    for rrh in range(len(order)):
        floor = max(floor, offer.strength[rrh] if offer.fee[rrh] <= 2 * least_fee else 0.0)
    for rrh in range(len(order)):
        if offer.strength[rrh] * offer.weight > offer.fee[rrh] * floor:
            place = count
            while place and offer.strength[order[place - 1]] < offer.strength[rrh]:
                order[place] = order[place - 1]
                place -= 1
            order[place] = rrh
            count += 1
    return count


@inlined
def _reach(
    offer: _Offer, rest: np.ndarray, least_fee: float, net_weight: float, strength: float, enough: float
) -> float:
    """The most merit that adding any of the rest could give, were each the cheapest; or some value above `enough`."""
    most = -np.inf
    for rrh in rest:
        net_weight -= least_fee
        strength += offer.strength[rrh]
        if net_weight <= 0 or most > enough:
            break
        merit = _merit(net_weight, strength)
        if merit < most:  # it has one peak
            break
        most = merit
    return most


@kernel
def _branch(offer: _Offer, least_fee: float, best: float, chosen: np.ndarray) -> tuple[float, float]:
    """Look depth first for a set of more merit than `best`. Returns the best merit, and a bound on it."""
    order = np.empty(len(chosen), np.int64)
    path = np.empty(len(chosen), np.int64)
    order = order[: _shortlist(offer, least_fee, order)]
    net_weight = np.empty(len(order) + 1)
    strength = np.empty(len(order) + 1)
    net_weight[0] = offer.weight
    strength[0] = 0.0
    depth = 0
    place = 0
    for _ in range(_MOST_BRANCHES):
        if _reach(offer, order[place:], least_fee, net_weight[depth], strength[depth], best) > best:
            path[depth] = place
            rrh = order[place]
            net_weight[depth + 1] = net_weight[depth] - offer.fee[rrh]
            strength[depth + 1] = strength[depth] + offer.strength[rrh]
            depth += 1
            place += 1
            merit = _merit(net_weight[depth], strength[depth])
            if merit > best:
                best = merit
                chosen[:] = False
                for member in path[:depth]:
                    chosen[order[member]] = True
        elif depth:
            depth -= 1
            place = path[depth] + 1
        else:
            return best, best
    return best, _reach(offer, order, least_fee, offer.weight, 0.0, np.inf)


@kernel
def choose(problem: Problem, prices: np.ndarray, search: int) -> Choices:
    """The choices of most priced value among those that a search tries."""
    num_users, num_rrhs, num_subchannels = problem.snr.shape
    fee = np.empty(num_rrhs)
    cheapness = np.empty(num_rrhs)
    strength = np.empty(num_rrhs)
    least_fee = np.inf
    for rrh in range(num_rrhs):
        fee[rrh] = prices[0] * problem.cost[rrh]
        cheapness[rrh] = 1 / prices[1 + rrh]
        least_fee = min(least_fee, fee[rrh])
    ceilings = _ceilings(problem, prices, least_fee, search != SINGLE)
    chosen = np.empty(num_rrhs, np.bool_)
    users = np.zeros(num_subchannels, np.int64)
    members = np.zeros(problem.snr.shape[1:], np.bool_)
    unproved = 0.0
    for subchannel in range(num_subchannels):
        best = -np.inf
        bound = 0.0
        favourite = 0
        for user in range(num_users):
            favourite = user if ceilings[user, subchannel] > ceilings[favourite, subchannel] else favourite
        for turn in range(-1, num_users):
            user = favourite if turn < 0 else turn
            if turn == favourite or ceilings[user, subchannel] <= best:
                continue
            for rrh in range(num_rrhs):
                strength[rrh] = problem.snr[user, rrh, subchannel] * cheapness[rrh]
            offer = _Offer(problem.weight[user], fee, strength)
            merit = _add_greedily(offer, 1 if search == SINGLE else num_rrhs, search == PATIENT, chosen)
            if search == EXACT and offer.weight > 2 * least_fee:
                merit, ceiling = _branch(offer, least_fee, max(merit, best), chosen)
                bound = max(bound, ceiling)
            if merit > best:
                best = merit
                users[subchannel] = user
                for rrh in range(num_rrhs):
                    members[rrh, subchannel] = chosen[rrh]
        unproved += max(bound - max(best, 0.0), 0.0)
    return Choices(users, members, unproved / num_subchannels)
