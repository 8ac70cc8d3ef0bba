"""Two ways to find the prices at which the dual function is least. Each yields prices, and is sent what they gave."""

import math
from collections.abc import Generator

import numpy as np

from ...core.kernels.compiled import no_refcount
from .problem import Problem

Pricing = Generator[np.ndarray, tuple[float, np.ndarray], None]  # it is sent the dual's value and each limit's slack
_PACES = 0.7, 0.007  # in the first round and in the last
_IDLE_SHARE = 1e-4
_GAP = 1e-6


def ellipsoid(problem: Problem) -> Pricing:
    """The paper's method. It converges for certain, in about 15 · (RRHs + 1)² rounds."""
    size = 1 + len(problem.cost)
    top_weight = problem.weight.max() or 1.0
    prices = top_weight / 2 * np.append(1 / problem.cost.min(), np.full(size - 1, 1 / math.log(2)))
    axes = np.diag(math.sqrt(size) * prices)  # a factor of the ellipsoid's matrix, which cannot lose definiteness
    stretch = size / math.sqrt(size**2 - 1)
    squeeze = 1 - math.sqrt((size - 1) / (size + 1))
    lowest = math.inf
    floor = -math.inf
    for _ in range(100 * size**2):
        if prices.min() <= 0:
            cut = -axes[prices.argmin()]
        else:
            dual, slack = yield prices
            cut = slack @ axes
            lowest = min(lowest, dual)
            floor = max(floor, dual - math.sqrt(cut @ cut))
            if lowest - floor <= _GAP * lowest or lowest < 1e-30 * top_weight:
                return
        cut /= math.sqrt(cut @ cut)
        shift = axes @ cut
        prices = prices - shift / (size + 1)
        axes = stretch * (axes - squeeze * shift[:, None] * cut)


def first_prices(problem: Problem) -> np.ndarray:
    """Where the price rule starts."""
    num_rrhs = len(problem.cost)
    return (problem.weight.max() or 1.0) * np.append(0.5 / problem.cost.min(), np.full(num_rrhs, 0.25 / num_rrhs))


@no_refcount
def adjust(prices: np.ndarray, slack: np.ndarray, stride: float, pace: float) -> float:
    """Raise the price of each broken limit and lower the others, by factors. Returns the next `stride`.

    A power price moves in proportion to its slack, so that an RRH which is overdrawn now and then settles where it
    keeps its budget on average. The fronthaul's load jumps, so its price heeds only the sign, with a stride that
    grows while the sign holds.
    """
    sign = 1.0 if slack[0] < 0 else -1.0
    stride = sign * min(max(abs(stride) * (1.2 if sign * stride > 0 else 0.6), 1e-4), 1.0)
    prices[0] = max(prices[0] * math.exp(stride), 1e-60)
    for limit in range(1, len(prices)):
        prices[limit] = max(prices[limit] * math.exp(min(max(-pace * slack[limit], -1.0), 1.0)), 1e-60)
    return stride


def price_rule(problem: Problem, rounds: int) -> Pricing:
    """Ours: every price follows its own limit's slack, so the rounds need hardly grow with the RRHs."""
    prices = first_prices(problem)
    stride = 0.5
    for pace in np.geomspace(*_PACES, rounds).tolist():
        dual, slack = yield prices
        stride = adjust(prices, slack, stride, pace)
        # Any cheaper, and an idle RRH would gain the dual nothing, but take long to come back.
        np.maximum(prices[1:], _IDLE_SHARE * dual / len(prices), out=prices[1:])
