"""Sharing out sub-channels that tie.

Where sub-channels are alike, as on a flat channel, any prices make them all take the same choice, though the optimum
gives some to one RRH and some to another. So a linear program finds the best mixture of the selections that were
met, the sub-channels are dealt out in those proportions, and single ones are then moved while that gains.
"""

import math
from collections.abc import Iterator, Sequence
from heapq import nlargest
from itertools import islice
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from ...core.clock import Deadline
from ...core.kernels.simd_math import LN2
from ...envs.cran.powers import Selection
from .problem import Problem, select
from .visits import Allocation, Visit, powered, visit_at

CLOSE_ENOUGH = 0.999  # of the dual value
_ALIKE = 0.2  # a median change of log gain; between neighbours under Rayleigh fading it is twice this or more
_STEADY = 0.02  # the same, on any one link
_SAMPLED_GAINS = 200_000  # in a large instance, some of the users speak for all
_MOST_USE = 1e6  # of a limit; a selection that takes more could have no share that counts
_PROGRAMS_A_LIMIT = 8
_VISITS_A_PROGRAM = 5
_KEPT_A_LIMIT = 5  # of the visits, from one program to the next
_MOST_TRIALS = 600
_TRIALS_A_MOVE = 40


def has_ties(problem: Problem) -> bool:
    """Whether gains repeat, hardly change between sub-channels, or change in step across users or RRHs."""
    if problem.snr.shape[2] == 1:
        return False
    snr = problem.snr[:: math.ceil(problem.snr.size / _SAMPLED_GAINS)]
    heard = snr[snr > 0]
    if len(np.unique(heard)) < len(heard):
        return True
    fading = np.diff(np.log(np.where(snr > 0, snr, np.nan)), axis=2)
    if (np.abs(fading) < _STEADY).mean(axis=2).max() > 0.5:
        return True
    for changes in (fading, np.diff(fading, axis=0), np.diff(fading, axis=1)):
        sizes = np.abs(changes[~np.isnan(changes)])
        if len(sizes) and np.median(sizes) < _ALIKE:
            return True
    return False


def _best_mixture(visits: list[Visit], unit: float) -> tuple[np.ndarray, float, np.ndarray]:
    """Each visit's share of the band in the best mixture that keeps the limits; its rate; and the limits' prices."""
    rates = np.array([visit.rate for visit in visits]) / unit
    uses = np.array([np.append(1 - visit.slack, 1) for visit in visits]).T
    is_usable = uses.max(axis=0) < _MOST_USE
    result = linprog(-np.where(is_usable, rates, 0), np.where(is_usable, uses, 1), np.ones(len(uses)))
    if not result.success:
        return np.zeros(len(visits)), 0.0, visits[0].prices
    return result.x * is_usable, -result.fun * unit, np.abs(result.ineqlin.marginals[:-1]) * unit


def _mix(
    problem: Problem, search: int, visits: list[Visit], deadline: Deadline
) -> tuple[list[Visit], np.ndarray, Visit]:
    """The visits in the best mixture, their shares, and the visit of lowest dual value.

    While the mixture falls short of that value, prices between that visit's and the mixture's own are visited too.
    """
    lowest = min(visits, key=lambda visit: visit.dual)
    shares, rate, prices = _best_mixture(visits, lowest.dual)
    for _ in range(_PROGRAMS_A_LIMIT * len(prices)):
        if rate >= CLOSE_ENOUGH * lowest.dual or deadline.has_passed:
            break
        visits = nlargest(_KEPT_A_LIMIT * len(prices), visits, key=lambda visit: visit.rate + prices @ visit.slack)
        for step in 0.5 ** np.arange(1, _VISITS_A_PROGRAM + 1):
            visits.append(visit_at(problem, search, (1 - step) * lowest.prices + step * prices))
            lowest = min(lowest, visits[-1], key=lambda visit: visit.dual)
        shares, rate, prices = _best_mixture(visits, lowest.dual)
    mixed = np.flatnonzero(shares > 0)
    return [visits[place] for place in mixed], shares[mixed] / shares.sum(), lowest


class _Outcome(NamedTuple):
    """What each sub-channel gives and takes under the closed-form powers."""

    rate: np.ndarray  # weighted
    use: np.ndarray  # [limits][subchannels]
    value: np.ndarray  # the rate, less the price of that use


def _at_prices(selection: Selection, prices: np.ndarray) -> _Outcome:
    net_weight = selection.weight - prices[0] * selection.cost
    cheapness = selection.snr / prices[1:, None]
    strength = cheapness.sum(axis=0).clip(1e-150)
    snr = (net_weight * strength / LN2 - 1).clip(0)
    rate = np.log1p(snr) / LN2
    power = (snr / strength) * (cheapness / strength) / prices[1:, None]
    return _Outcome(
        selection.weight * rate, np.vstack([selection.cost * rate, power]), net_weight * rate - snr / strength
    )


def _split_subchannels(rates: np.ndarray, uses: np.ndarray, deadline: Deadline) -> np.ndarray | None:
    """The best shares [visits][subchannels] if each sub-channel may have a mixture of its own. Few then have one."""
    num_visits, num_limits, num_subchannels = uses.shape
    limits = sparse.csr_array(uses.transpose(1, 0, 2).reshape(num_limits, -1))
    once_each = sparse.hstack([sparse.eye_array(num_subchannels)] * num_visits)
    most = np.append(np.full(num_limits, num_subchannels), np.ones(num_subchannels))
    gains = rates.ravel() / rates.max()
    result = linprog(-gains, sparse.vstack([limits, once_each]), most, options={"time_limit": deadline.left_s})
    return result.x.reshape(rates.shape) if result.success else None


def _deal(
    problem: Problem, mixed: list[Visit], shares: np.ndarray, prices: np.ndarray, deadline: Deadline
) -> Allocation:
    """Give each sub-channel in turn that choice of its mixture which keeps the limits' use nearest to the mixtures'."""
    users = np.array([visit.user for visit in mixed])
    members = np.array([visit.members for visit in mixed])
    outcomes = [_at_prices(select(problem, visit.user, visit.members), visit.prices) for visit in mixed]
    uses = np.array([outcome.use for outcome in outcomes])
    split = _split_subchannels(np.array([outcome.rate for outcome in outcomes]), uses, deadline)
    if split is None:
        split = np.broadcast_to(shares[:, None], users.shape)
    taken = split.argmax(axis=0)
    drift = np.zeros(len(prices))
    for subchannel in np.flatnonzero((split > 0).sum(axis=0) > 1):
        options = np.flatnonzero(split[:, subchannel] > 0)
        drifts = drift + uses[options, :, subchannel] - split[:, subchannel] @ uses[:, :, subchannel]
        nearest = (drifts**2 @ prices).argmin()
        taken[subchannel] = options[nearest]
        drift = drifts[nearest]
    subchannels = np.arange(len(taken))
    return powered(problem, users[taken, subchannels], members[taken, :, subchannels].T.copy())


def _moves(problem: Problem, search: int, mixed: list[Visit], current: Allocation) -> Iterator[Allocation]:
    """The allocations in which one sub-channel takes another choice, the most promising first.

    Only a choice of higher value at the current prices can gain. Of moves that tie, one stands for all.
    """
    offers = [*mixed, visit_at(problem, search, current.prices)]
    values = [_at_prices(select(problem, offer.user, offer.members), current.prices).value for offer in offers]
    gains = np.array(values) - _at_prices(select(problem, current.user, current.members), current.prices).value
    distinct, places = np.unique(gains, return_index=True)
    for place in places[distinct > 0][::-1].tolist():
        offer, subchannel = divmod(place, len(current.user))
        user = current.user.copy()
        user[subchannel] = offers[offer].user[subchannel]
        members = current.members.copy()
        members[:, subchannel] = offers[offer].members[:, subchannel]
        yield powered(problem, user, members)


def _climb(
    problem: Problem, search: int, mixed: list[Visit], best: Allocation, target: float, deadline: Deadline
) -> Allocation:
    """Move one sub-channel at a time, while that gains and the rate is below the target."""
    moves = islice(_moves(problem, search, mixed, best), _TRIALS_A_MOVE)
    for _ in range(_MOST_TRIALS):
        if best.rate >= target or deadline.has_passed:
            break
        trial = next(moves, None)
        if trial is None:
            break
        if trial.rate > best.rate * (1 + 1e-6):
            best = trial
            moves = islice(_moves(problem, search, mixed, best), _TRIALS_A_MOVE)
    return best


def share_out(
    problem: Problem, search: int, visits: Sequence[Visit], best: Allocation, deadline: Deadline
) -> tuple[Allocation, float]:
    """An allocation that is no worse than `best`, and the lowest dual value among these visits and some more."""
    mixed, shares, lowest = _mix(problem, search, list(visits), deadline.part(0.5))
    if mixed:
        dealt = _deal(problem, mixed, shares, lowest.prices, deadline.part(0.5))
        best = max(best, dealt, key=lambda allocation: allocation.rate)
    return _climb(problem, search, mixed, best, CLOSE_ENOUGH * lowest.dual, deadline), lowest.dual
