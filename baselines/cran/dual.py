"""The Lagrange dual method: search the prices, and make a feasible solution from the selections met on the way."""

import heapq
from collections import deque
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ...core.clock import Deadline, TimeLimit
from ...core.errors import SkyhaulError
from ...core.records import TOLERANCE
from ...core.validation import Count
from ...envs.cran import CranInstance, CranSolution
from ...envs.cran.instance import solution_from
from .pricing import Pricing, ellipsoid, price_rule
from .problem import Problem, scale
from .searches import EXACT, GREEDY, PATIENT, SINGLE
from .ties import CLOSE_ENOUGH, has_ties, share_out
from .visits import Visit, powered, visit_at

MOST_ELLIPSOID_RRHS = 64
MOST_CERTAIN_RRHS = 12  # up to here `optimal` can afford the ellipsoid
_FEW_ROUNDS = 150
_MANY_ROUNDS = 1500
_FINALISTS = 5
_RECENT_VISITS = 1000


class _Path(NamedTuple):
    """What a search of the prices met."""

    lowest: Visit  # in its dual value
    distinct: list[Visit]  # the latest visit of each selection
    recent: deque[Visit]


def _minimise(problem: Problem, search: int, pricing: Pricing, deadline: Deadline) -> _Path:
    distinct: dict[bytes, Visit] = {}
    recent: deque[Visit] = deque(maxlen=_RECENT_VISITS)
    lowest = visit = visit_at(problem, search, next(pricing))
    with suppress(StopIteration):
        while True:
            distinct[visit.user.tobytes() + visit.packed_members.tobytes()] = visit
            recent.append(visit)
            if visit.dual < lowest.dual:
                lowest = visit
            if deadline.has_passed:
                break
            visit = visit_at(problem, search, pricing.send((visit.dual, visit.slack)))
    return _Path(lowest, list(distinct.values()), recent)


def allocate(
    problem: Problem, search: int, pricing: Pricing, deadline: Deadline, is_tied: bool
) -> tuple[np.ndarray, np.ndarray, float]:
    """The users, the scaled powers and the lowest dual value. `is_tied` is what `has_ties` says of the instance.

    On a saturated fronthaul the last prices select all or nothing, and scaling their powers, as the paper does, can
    lose most of the rate. So the most promising selections on the way each get their best powers, and the best wins.
    """
    lowest, distinct, recent = _minimise(problem, search, pricing, deadline.part(0.5 if is_tied else 0.8))
    finished = []
    for visit in [*heapq.nlargest(_FINALISTS, distinct, key=lambda visit: visit.repaired), lowest]:
        finished.append(powered(problem, visit.user, visit.members))
        if deadline.has_passed:
            break
    best = max(finished, key=lambda allocation: allocation.rate)
    dual = lowest.dual
    if is_tied and best.rate < CLOSE_ENOUGH * dual and not deadline.has_passed:
        best, dual = share_out(problem, search, [lowest, *recent], best, deadline)
    return best.user, best.power, dual


def _as_bound(instance: CranInstance, problem: Problem, dual: float) -> float:
    """In bit/s. Where nothing can be sent the dual only tends to zero, so that case is settled directly."""
    slackened = dual * (1 + TOLERANCE)  # a solution may use the limits' rounding slack
    return slackened * instance.bandwidth_hz if problem.snr.max(axis=(1, 2)) @ problem.weight > 0 else 0.0


def _thorough_pricing(problem: Problem) -> Pricing:
    return ellipsoid(problem) if len(problem.cost) <= MOST_CERTAIN_RRHS else price_rule(problem, _MANY_ROUNDS)


def _with_bound(instance: CranInstance, problem: Problem, pricing: Pricing, deadline: Deadline) -> CranSolution:
    user, power, dual = allocate(problem, EXACT, pricing, deadline, has_ties(problem))
    return solution_from(user, power, instance.power_w).replace(bound=_as_bound(instance, problem, dual))


def _by_ellipsoid(instance: CranInstance, search: int, deadline: Deadline) -> CranSolution:
    if instance.num_rrhs > MOST_ELLIPSOID_RRHS:
        raise SkyhaulError(f"The ellipsoid takes at most {MOST_ELLIPSOID_RRHS} RRHs. Use priced, or lower num_rrhs.")
    problem = scale(instance)
    is_tied = has_ties(problem)
    if is_tied and search == GREEDY:  # RRHs that pay only together would be missed on every sub-channel at once
        search = PATIENT
    user, power, _ = allocate(problem, search, ellipsoid(problem), deadline, is_tied)
    return solution_from(user, power, instance.power_w)


def optimal(instance: CranInstance, *, time_limit_s: TimeLimit = None) -> CranSolution:
    """The dual method over all sets of RRHs. Its `bound` shows how near the optimum it is."""
    deadline = Deadline(time_limit_s)
    problem = scale(instance)
    return _with_bound(instance, problem, _thorough_pricing(problem), deadline)


def priced(instance: CranInstance, *, rounds: Count | None = None, time_limit_s: TimeLimit = None) -> CranSolution:
    """The dual method over all sets of RRHs, with a few rounds of our price rule. It gives a `bound` too."""
    deadline = Deadline(time_limit_s)
    problem = scale(instance)
    return _with_bound(instance, problem, price_rule(problem, rounds or _FEW_ROUNDS + 2 * instance.num_rrhs), deadline)


def greedy(instance: CranInstance, *, time_limit_s: TimeLimit = None) -> CranSolution:
    """The dual method with the paper's greedy RRH selection."""
    return _by_ellipsoid(instance, GREEDY, Deadline(time_limit_s))


def single_rrh(instance: CranInstance, *, time_limit_s: TimeLimit = None) -> CranSolution:
    """The dual method with one RRH on each sub-channel."""
    return _by_ellipsoid(instance, SINGLE, Deadline(time_limit_s))


def dual_bound(instance: CranInstance, *, time_limit_s: TimeLimit = None) -> float:
    """The least value of the dual function that is met. The search over all sets makes it a bound at any prices."""
    deadline = Deadline(time_limit_s)
    problem = scale(instance)
    pricing = _thorough_pricing(problem)
    if instance.num_rrhs > MOST_CERTAIN_RRHS and has_ties(problem):  # the price rule alone would leave it loose
        return _as_bound(instance, problem, allocate(problem, EXACT, pricing, deadline, is_tied=True)[2])
    return _as_bound(instance, problem, _minimise(problem, EXACT, pricing, deadline).lowest.dual)
