"""Each sub-channel's best user and RRHs at given prices. Sets of RRHs are bit masks."""

import numpy as np

from ...core.kernels.compiled import inlined, vectorised
from ...core.kernels.simd_math import LN2
from ...envs.cran.powers import priced_value
from .problem import Problem


@inlined
def _merit(worth: float, strength: float) -> float:
    """The priced value; where that is zero, how far below paying the choice is, since recovery may yet power it."""
    value = priced_value(worth, strength)
    return value if worth * strength > LN2 else worth * strength - LN2


@vectorised
def among_sets(problem: Problem, prices: np.ndarray, sets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Try every user with every one of these sets."""
    num_users, num_rrhs, num_subchannels = problem.snr.shape
    best_user, best_set = np.zeros(num_subchannels, np.int64), np.zeros(num_subchannels, np.int64)
    best, strength = np.full(num_subchannels, -np.inf), np.empty(num_subchannels)
    for user in range(num_users):
        for members in sets:
            worth, strength[:] = problem.weight[user], 0
            for rrh in range(num_rrhs):
                if members >> rrh & 1:
                    snr, cheapness = problem.snr[user, rrh], 1 / prices[1 + rrh]
                    worth -= prices[0] * problem.cost[rrh]
                    for subchannel in range(num_subchannels):
                        strength[subchannel] += snr[subchannel] * cheapness
            for subchannel in range(num_subchannels):
                strength[subchannel] = _merit(worth, strength[subchannel])
            for subchannel in range(num_subchannels):
                if strength[subchannel] > best[subchannel]:
                    best[subchannel], best_user[subchannel], best_set[subchannel] = strength[subchannel], user, members
    return best_user, best_set


@vectorised
def greedily(problem: Problem, prices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each user, add the RRH that raises the value most, while one does (the paper's equations 30-32)."""
    num_users, num_rrhs, num_subchannels = problem.snr.shape
    best_user, best_set = np.zeros(num_subchannels, np.int64), np.zeros(num_subchannels, np.int64)
    best = np.full(num_subchannels, -np.inf)
    members, added = np.empty(num_subchannels, np.int64), np.empty(num_subchannels, np.int64)
    worth, strength, merit, trial = np.empty_like(best), np.empty_like(best), np.empty_like(best), np.empty_like(best)
    for user in range(num_users):
        members[:], worth[:], strength[:], merit[:] = 0, problem.weight[user], 0, -np.inf
        growing = True
        while growing:
            added[:], growing = -1, False
            for rrh in range(num_rrhs):
                snr, cheapness, fee = problem.snr[user, rrh], 1 / prices[1 + rrh], prices[0] * problem.cost[rrh]
                for subchannel in range(num_subchannels):
                    trial[subchannel] = _merit(
                        worth[subchannel] - fee, strength[subchannel] + snr[subchannel] * cheapness
                    )
                for subchannel in range(num_subchannels):
                    if (trial[subchannel] > merit[subchannel]) & (members[subchannel] >> rrh & 1 == 0):
                        merit[subchannel], added[subchannel] = trial[subchannel], rrh
            for subchannel in range(num_subchannels):
                rrh = added[subchannel]
                if rrh < 0:
                    continue
                members[subchannel] |= 1 << rrh
                worth[subchannel] -= prices[0] * problem.cost[rrh]
                strength[subchannel] += problem.snr[user, rrh, subchannel] / prices[1 + rrh]
                if merit[subchannel] > best[subchannel]:
                    best[subchannel], best_user[subchannel] = merit[subchannel], user
                    best_set[subchannel] = members[subchannel]
                if merit[subchannel] > 0:
                    growing = True
                else:
                    merit[subchannel] = np.inf  # no RRH pays alone, so the search ends here
    return best_user, best_set
