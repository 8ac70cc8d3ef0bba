"""The paper's equal-power and conventional benchmarks, and two simple rules of our own."""

from collections.abc import Iterator

import numpy as np
from scipy.spatial.distance import cdist

from ...core.clock import Deadline
from ...envs.cran import CranInstance, CranSolution
from ...envs.cran.instance import IDLE, solution_from
from .dual import allocate
from .pricing import ellipsoid
from .problem import Problem, scale, with_best_powers
from .searches import SINGLE
from .ties import has_ties

_MOST_LISTED_RRHS = 12
_SHORTLIST = 8  # of each user's strongest RRHs, where there are too many to try all sets
_BISECTIONS = 40


class _Choices:
    """Every user with every set of RRHs, the empty one included, at even-split powers. A choice is an index."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        num_rrhs = len(problem.cost)
        count = num_rrhs if num_rrhs <= _MOST_LISTED_RRHS else _SHORTLIST
        self.rrhs = np.sort(np.argsort(-problem.snr.mean(axis=2), kind="stable")[:, :count])  # [users][count]
        self.sets = (np.arange(2**count) >> np.arange(count)[:, None] & 1).astype(float)  # [count][sets]
        self.cost = (problem.cost[self.rrhs] @ self.sets).ravel()
        self.weight = np.repeat(problem.weight, 2**count)

    def rates(self) -> Iterator[np.ndarray]:
        """Each sub-channel's rate under every choice."""
        for snr in np.take_along_axis(self.problem.snr, self.rrhs[..., None], axis=1).transpose(2, 0, 1):
            yield np.log1p((np.sqrt(snr) @ self.sets).ravel() ** 2) / np.log(2)

    def decode(self, chosen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The users [subchannels] and RRHs [rrhs][subchannels] of one choice a sub-channel."""
        user, sets = np.divmod(chosen, self.sets.shape[1])
        members = np.zeros(self.problem.snr.shape[1:])
        members[self.rrhs[user].T, np.arange(len(user))] = self.sets[:, sets]
        return user, members


def _undominated(gain: np.ndarray, load: np.ndarray) -> np.ndarray:
    """The choices that no other beats in both gain and load; no price can favour any other."""
    order = np.argsort(load, kind="stable")
    return order[np.diff(np.maximum.accumulate(gain[order]), prepend=-1) > 0]


def equal_power(instance: CranInstance) -> CranSolution:
    """Every selected RRH sends an even split of its budget; the fronthaul price is found by bisection."""
    problem = scale(instance)
    choices = _Choices(problem)
    fronts = []
    for rate in choices.rates():
        front = _undominated(choices.weight * rate, choices.cost * rate)
        fronts.append(np.array([front, choices.weight[front] * rate[front], choices.cost[front] * rate[front]]))
    widest = max(front.shape[1] for front in fronts)
    budget = len(fronts)
    index, gain, load = np.stack([np.pad(front, ((0, 0), (0, widest - front.shape[1]))) for front in fronts], axis=1)
    subchannels = np.arange(budget)

    def pick(price: float) -> np.ndarray:
        return (gain - price * load).argmax(axis=1)

    low = 0.0
    high = 1.001 * problem.weight.max() / problem.cost.min()
    if load[subchannels, pick(0)].sum() <= budget:
        high = 0
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        low, high = (low, middle) if load[subchannels, pick(middle)].sum() <= budget else (middle, high)
    # The feasible end can be wholly idle, so it borrows choices from the other end while they fit.
    chosen = pick(high)
    eager = pick(low)
    added = load[subchannels, eager] - load[subchannels, chosen]
    left = budget - load[subchannels, chosen].sum()
    for subchannel in np.argsort(-added, kind="stable"):
        if added[subchannel] <= left:
            chosen[subchannel] = eager[subchannel]
            left -= added[subchannel]
    return solution_from(*choices.decode(index[subchannels, chosen].astype(int)), instance.power_w)


def _nearest_rrh(instance: CranInstance) -> np.ndarray:
    if instance.nearest_rrh is not None:
        return instance.nearest_rrh
    if instance.users_m is not None and instance.rrhs_m is not None:
        return cdist(instance.users_m, instance.rrhs_m).argmin(axis=1)
    return instance.gain.mean(axis=2).argmax(axis=1)


def conventional(instance: CranInstance) -> CranSolution:
    """OFDMA without cooperation: each RRH has its own block of sub-channels, share of the fronthaul and users."""
    problem = scale(instance)
    nearest = _nearest_rrh(instance)
    num_rrhs = instance.num_rrhs
    num_subchannels = instance.num_subchannels
    size = num_subchannels // num_rrhs
    is_tied = has_ties(problem)
    user = np.full(num_subchannels, IDLE)
    power = np.zeros((num_rrhs, num_subchannels))
    for rrh in np.unique(nearest) if size else ():
        its_users = np.flatnonzero(nearest == rrh)
        block = slice(rrh * size, (rrh + 1) * size)
        part = size / num_subchannels
        alone = Problem(
            problem.snr[its_users, rrh, None, block] / part,
            problem.cost[[rrh]] * part * num_rrhs,
            problem.weight[its_users],
        )
        served, block_power, _ = allocate(alone, SINGLE, ellipsoid(alone), Deadline(), is_tied)
        user[block] = its_users[served]
        power[rrh, block] = block_power[0] / part
    return solution_from(user, power, instance.power_w)


def paced(instance: CranInstance) -> CranSolution:
    """Each sub-channel in turn takes the best choice within an even share of the fronthaul that is left."""
    choices = _Choices(scale(instance))
    left = float(instance.num_subchannels)
    chosen = []
    for done, rate in enumerate(choices.rates()):
        capped = np.minimum(rate, left / (instance.num_subchannels - done) / np.maximum(choices.cost, 1e-200))
        best = (choices.weight * capped).argmax()
        chosen.append(best)
        left -= choices.cost[best] * capped[best]
    return with_best_powers(instance, *choices.decode(np.array(chosen)))


def random(instance: CranInstance, rng: np.random.Generator) -> CranSolution:
    """A uniformly random user and set of RRHs on each sub-channel, with the best powers for those."""
    user = rng.integers(instance.num_users, size=instance.num_subchannels)
    return with_best_powers(instance, user, rng.integers(2, size=instance.gain.shape[1:]))
