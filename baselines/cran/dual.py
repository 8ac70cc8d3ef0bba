"""The Lagrange dual method: search the prices, and make a feasible solution from the selections met on the way."""

import heapq
import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ...core.clock import Deadline, TimeLimit
from ...core.errors import SkyhaulError
from ...core.records import TOLERANCE
from ...core.validation import Count
from ...envs.cran import CranInstance, CranSolution
from ...envs.cran.instance import solution_from
from ...envs.cran.powers import best_powers, dual_value, priced_powers, repair
from .pricing import Pricing, ellipsoid, price_rule
from .problem import Problem, scale, select
from .searches import EXACT, GREEDY, SINGLE, choose

MOST_ELLIPSOID_RRHS = 64
MOST_CERTAIN_RRHS = 12  # up to here `optimal` can afford the ellipsoid
_FEW_ROUNDS, _MANY_ROUNDS = 150, 1500
_FINALISTS = 5


class Visit(NamedTuple):
    """A selection that was the best at some prices."""

    user: np.ndarray
    packed_members: np.ndarray
    dual: float
    repaired: float  # the mean weighted rate of its closed-form powers, once they are made feasible


def _visit(problem: Problem, search: int, prices: np.ndarray) -> tuple[Visit, np.ndarray]:
    """The best selection at these prices, and the dual's subgradient there."""
    user, members, unproved = choose(problem, prices, search)
    selection = select(problem, user, members)
    strength, power, slack = np.empty(len(user)), np.empty_like(selection.snr), np.empty_like(prices)
    dual = dual_value(selection, prices, strength) + unproved
    priced_powers(selection, prices, strength, power, slack)
    return Visit(user, np.packbits(members), dual, repair(selection, power, len(user), True)), slack


def _minimise(problem: Problem, search: int, pricing: Pricing, deadline: Deadline) -> tuple[Visit, list[Visit]]:
    """The visit of lowest dual value, and the latest visit of each distinct selection."""
    visits: dict[bytes, Visit] = {}
    prices = next(pricing)
    lowest = Visit(prices, prices, math.inf, 0)
    with suppress(StopIteration):
        while not (visits and deadline.has_passed):
            visit, slack = _visit(problem, search, prices)
            visits[visit.user.tobytes() + visit.packed_members.tobytes()] = visit
            lowest = visit if visit.dual < lowest.dual else lowest
            prices = pricing.send((visit.dual, slack))
    return lowest, list(visits.values())


def allocate(
    problem: Problem, search: int, pricing: Pricing, deadline: Deadline
) -> tuple[np.ndarray, np.ndarray, float]:
    """The users, the scaled powers and the lowest dual value.

    On a saturated fronthaul the last prices select all or nothing, and scaling their powers, as the paper does, can
    lose most of the rate. So the most promising selections on the way each get their best powers, and the best wins.
    """
    lowest, visits = _minimise(problem, search, pricing, deadline.part(0.8))
    finished: list[tuple[float, np.ndarray, np.ndarray]] = []
    for visit in [*heapq.nlargest(_FINALISTS, visits, key=lambda visit: visit.repaired), lowest]:
        power = np.empty(problem.snr.shape[1:])
        members = np.unpackbits(visit.packed_members, count=power.size).reshape(power.shape).view(bool)
        finished.append((best_powers(select(problem, visit.user, members), power), visit.user, power))
        if deadline.has_passed:
            break
    _, user, power = max(finished, key=lambda entry: entry[0])
    return user, power, lowest.dual


def _as_bound(instance: CranInstance, problem: Problem, dual: float) -> float:
    """In bit/s. Where nothing can be sent the dual only tends to zero, so that case is settled directly."""
    slackened = dual * (1 + TOLERANCE)  # a solution may use the limits' rounding slack
    return slackened * instance.bandwidth_hz if problem.snr.max(axis=(1, 2)) @ problem.weight > 0 else 0.0


def _thorough_pricing(problem: Problem) -> Pricing:
    return ellipsoid(problem) if len(problem.cost) <= MOST_CERTAIN_RRHS else price_rule(problem, _MANY_ROUNDS)


def _with_bound(instance: CranInstance, problem: Problem, pricing: Pricing, deadline: Deadline) -> CranSolution:
    user, power, dual = allocate(problem, EXACT, pricing, deadline)
    return solution_from(user, power, instance.power_w).replace(bound=_as_bound(instance, problem, dual))


def _by_ellipsoid(instance: CranInstance, search: int, deadline: Deadline) -> CranSolution:
    if instance.num_rrhs > MOST_ELLIPSOID_RRHS:
        raise SkyhaulError(f"The ellipsoid takes at most {MOST_ELLIPSOID_RRHS} RRHs. Use priced, or lower num_rrhs.")
    problem = scale(instance)
    return solution_from(*allocate(problem, search, ellipsoid(problem), deadline)[:2], instance.power_w)


def optimal(instance: CranInstance, *, time_limit_s: TimeLimit = None) -> CranSolution:
    """The dual method over all sets of RRHs. Its `bound` shows how near the optimum it is."""
    deadline, problem = Deadline(time_limit_s), scale(instance)
    return _with_bound(instance, problem, _thorough_pricing(problem), deadline)


def priced(instance: CranInstance, *, rounds: Count | None = None, time_limit_s: TimeLimit = None) -> CranSolution:
    """The dual method over all sets of RRHs, with a few rounds of our price rule. It gives a `bound` too."""
    deadline, problem = Deadline(time_limit_s), scale(instance)
    return _with_bound(instance, problem, price_rule(problem, rounds or _FEW_ROUNDS + 2 * instance.num_rrhs), deadline)


def greedy(instance: CranInstance, *, time_limit_s: TimeLimit = None) -> CranSolution:
    """The dual method with the paper's greedy RRH selection."""
    return _by_ellipsoid(instance, GREEDY, Deadline(time_limit_s))


def single_rrh(instance: CranInstance, *, time_limit_s: TimeLimit = None) -> CranSolution:
    """The dual method with one RRH on each sub-channel."""
    return _by_ellipsoid(instance, SINGLE, Deadline(time_limit_s))


def dual_bound(instance: CranInstance, *, time_limit_s: TimeLimit = None) -> float:
    """The least value of the dual function that is met. The search over all sets makes it a bound at any prices."""
    deadline, problem = Deadline(time_limit_s), scale(instance)
    return _as_bound(instance, problem, _minimise(problem, EXACT, _thorough_pricing(problem), deadline)[0].dual)
