"""A C-RAN instance in the scaled units in which the schemes work."""

from typing import NamedTuple

import numpy as np

from ...core.kernels.compiled import kernel
from ...envs.cran.instance import CranInstance, CranSolution, scaled, solution_from
from ...envs.cran.powers import Selection, best_powers


class Problem(NamedTuple):
    """See `envs.cran.powers` for the units."""

    snr: np.ndarray  # [users][rrhs][subchannels]
    cost: np.ndarray  # [rrhs]
    weight: np.ndarray  # [users]


def scale(instance: CranInstance) -> Problem:
    """The scaled form of an instance."""
    even_w, cost = scaled(instance.power_w, instance.fronthaul_bps, instance.bandwidth_hz, instance.num_subchannels)
    return Problem(instance.gain * even_w[:, None], cost, instance.weight.copy())


@kernel
def select(problem: Problem, user: np.ndarray, members: np.ndarray) -> Selection:
    """The selection of these users [subchannels] and RRHs [rrhs][subchannels]."""
    snr = np.zeros(members.shape)
    weight = np.empty(len(user))
    cost = np.zeros(len(user))
    for subchannel, served in enumerate(user):
        weight[subchannel] = problem.weight[served]
        for rrh in range(len(members)):
            if members[rrh, subchannel] and problem.snr[served, rrh, subchannel] > 0:
                snr[rrh, subchannel] = problem.snr[served, rrh, subchannel]
                cost[subchannel] += problem.cost[rrh]
    return Selection(snr, weight, cost)


def with_best_powers(instance: CranInstance, user: np.ndarray, members: np.ndarray) -> CranSolution:
    """The solution that the selection task ends with after these choices."""
    power = np.empty(members.shape)
    best_powers(select(scale(instance), user, members > 0), power)
    return solution_from(user, power, instance.power_w)
