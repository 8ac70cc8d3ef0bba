"""The selection that is best at some prices, and the powers that are best for a selection."""

from typing import NamedTuple

import numpy as np

from ...envs.cran.powers import best_powers_and_prices, dual_value, priced_powers, repair
from .problem import Problem, select
from .searches import choose


class Visit(NamedTuple):
    """A selection that was the best at some prices."""

    user: np.ndarray
    packed_members: np.ndarray
    prices: np.ndarray
    dual: float
    slack: np.ndarray  # of each limit under the closed-form powers: the dual's subgradient
    rate: float  # the mean weighted rate of those powers
    repaired: float  # the same, once they are made feasible

    @property
    def members(self) -> np.ndarray:
        """Marks the selected RRHs, [rrhs][subchannels]."""
        shape = len(self.prices) - 1, len(self.user)
        return np.unpackbits(self.packed_members, count=shape[0] * shape[1]).reshape(shape).view(bool)


class Allocation(NamedTuple):
    """A selection with its best powers."""

    user: np.ndarray
    members: np.ndarray
    power: np.ndarray
    prices: np.ndarray
    rate: float  # the mean weighted rate


def visit_at(problem: Problem, search: int, prices: np.ndarray) -> Visit:
    """The best selection at these prices."""
    user, members, unproved = choose(problem, prices, search)
    selection = select(problem, user, members)
    strength = np.empty(len(user))
    power = np.empty_like(selection.snr)
    slack = np.empty_like(prices)
    value = dual_value(selection, prices, strength)
    priced_powers(selection, prices, strength, power, slack)
    repaired = repair(selection, power, len(user), True)
    return Visit(user, np.packbits(members), prices.copy(), value + unproved, slack, value - prices @ slack, repaired)


def powered(problem: Problem, user: np.ndarray, members: np.ndarray) -> Allocation:
    """These users [subchannels] and RRHs [rrhs][subchannels], with their best powers."""
    power = np.empty(members.shape)
    prices = np.empty(1 + len(members))
    rate = best_powers_and_prices(select(problem, user, members), power, prices)
    return Allocation(user, members, power, prices, rate)
