"""The paper's Lagrange dual method: an ellipsoid over the prices, and a feasible solution from what it visits."""

import heapq
import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from ...core.errors import SkyhaulError
from ...core.records import TOLERANCE
from ...envs.cran import CranInstance, CranSolution
from ...envs.cran.instance import solution_from
from ...envs.cran.powers import Selection, best_powers, dual_value, priced_powers, repair
from .problem import Problem, scale, select
from .searches import among_sets, greedily

MAX_EXHAUSTIVE_RRHS = 12
MAX_PRICED_RRHS = 64  # the ellipsoid needs about 15 · (RRHs + 1)² rounds
_GAP = 1e-6
_FINALISTS = 5

Search = Callable[[Problem, np.ndarray], tuple[np.ndarray, np.ndarray]]


class Visit(NamedTuple):
    """A selection that was the best at some prices."""

    user: np.ndarray
    sets: np.ndarray
    dual: float
    repaired: float  # the mean weighted rate of its closed-form powers, once they are made feasible


def _selection(problem: Problem, user: np.ndarray, sets: np.ndarray) -> Selection:
    return select(problem, user, sets >> np.arange(len(problem.cost))[:, None] & 1)


def _visit(problem: Problem, search: Search, prices: np.ndarray) -> tuple[Visit, np.ndarray]:
    """The best selection at these prices, and the dual's subgradient there."""
    user, sets = search(problem, prices)
    selection = _selection(problem, user, sets)
    strength, power, slack = np.empty(len(user)), np.empty_like(selection.snr), np.empty_like(prices)
    dual = dual_value(selection, prices, strength)
    priced_powers(selection, prices, strength, power, slack)
    return Visit(user, sets, dual, repair(selection, power, len(user), True)), slack


def _minimise(problem: Problem, search: Search) -> tuple[Visit, list[Visit]]:
    """The visit of lowest dual value, and the latest visit of each distinct selection."""
    size, top_weight = 1 + len(problem.cost), problem.weight.max() or 1.0
    prices = top_weight / 2 * np.append(1 / problem.cost.min(), np.full(size - 1, 1 / math.log(2)))
    axes = np.diag(math.sqrt(size) * prices)  # a factor of the ellipsoid's matrix, which cannot lose definiteness
    stretch, squeeze = size / math.sqrt(size**2 - 1), 1 - math.sqrt((size - 1) / (size + 1))
    visits: dict[bytes, Visit] = {}
    lowest, floor = Visit(prices, prices, math.inf, 0), -math.inf
    for _ in range(100 * size**2):
        if prices.min() <= 0:
            cut = -axes[prices.argmin()]
        else:
            visit, slack = _visit(problem, search, prices)
            visits[visit.user.tobytes() + visit.sets.tobytes()] = visit
            cut = slack @ axes
            lowest = visit if visit.dual < lowest.dual else lowest
            floor = max(floor, visit.dual - math.sqrt(cut @ cut))
            if lowest.dual - floor <= _GAP * lowest.dual or lowest.dual < 1e-30 * top_weight:
                break
        cut /= math.sqrt(cut @ cut)
        shift = axes @ cut
        prices = prices - shift / (size + 1)
        axes = stretch * (axes - squeeze * shift[:, None] * cut)
    return lowest, list(visits.values())


def allocate(problem: Problem, search: Search = greedily) -> tuple[np.ndarray, np.ndarray, float]:
    """The users, the scaled powers and the lowest dual value.

    On a saturated fronthaul the last prices select all or nothing, and scaling their powers, as the paper does, can
    lose most of the rate. So the most promising selections on the way each get their best powers, and the best wins.
    """
    if len(problem.cost) > MAX_PRICED_RRHS:
        raise SkyhaulError(f"The dual method takes at most {MAX_PRICED_RRHS} RRHs. Use paced, or lower num_rrhs.")
    lowest, visits = _minimise(problem, search)
    finished = []
    for visit in [*heapq.nlargest(_FINALISTS, visits, key=lambda visit: visit.repaired), lowest]:
        power = np.empty(problem.snr.shape[1:])
        finished.append((best_powers(_selection(problem, visit.user, visit.sets), power), visit.user, power))
    _, user, power = max(finished, key=lambda entry: entry[0])
    return user, power, lowest.dual


def _exhaustively(instance: CranInstance) -> Search:
    if instance.num_rrhs > MAX_EXHAUSTIVE_RRHS:
        raise SkyhaulError(
            f"Exhaustive search cannot finish with {instance.num_rrhs} RRHs; its limit is {MAX_EXHAUSTIVE_RRHS}. "
            "Use the greedy policy."
        )
    return partial(among_sets, sets=np.arange(1, 2**instance.num_rrhs))


def optimal(instance: CranInstance) -> CranSolution:
    """The dual method over all sets of RRHs. Its `bound` shows how near the optimum it is."""
    user, power, dual = allocate(scale(instance), _exhaustively(instance))
    return solution_from(user, power, instance.power_w).replace(bound=_as_bound(instance, dual))


def greedy(instance: CranInstance) -> CranSolution:
    """The dual method with the paper's greedy RRH selection."""
    return solution_from(*allocate(scale(instance))[:2], instance.power_w)


def single_rrh(instance: CranInstance) -> CranSolution:
    """The dual method with one RRH on each sub-channel."""
    search = partial(among_sets, sets=1 << np.arange(instance.num_rrhs))
    return solution_from(*allocate(scale(instance), search)[:2], instance.power_w)


def dual_bound(instance: CranInstance) -> float:
    """The least value of the dual function. Only the exhaustive search makes it a bound."""
    return _as_bound(instance, _minimise(scale(instance), _exhaustively(instance))[0].dual)


def _as_bound(instance: CranInstance, dual: float) -> float:
    """In bit/s. Where nothing can be sent the dual only tends to zero, so that case is settled directly."""
    problem = scale(instance)
    slackened = dual * (1 + TOLERANCE)  # a solution may use the limits' rounding slack
    return slackened * instance.bandwidth_hz if problem.snr[problem.weight > 0].any() else 0.0
