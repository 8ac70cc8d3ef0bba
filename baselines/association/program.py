"""The binary program of association, which with a time axis is that of admission."""

import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import LinearConstraint

from ...core.clock import Deadline
from ...core.loading import score
from ...core.records import TOLERANCE, within
from ...core.registry import get_family
from ...core.validation import require_at_most
from ...envs.association.instance import UNSERVED
from ..highs import Outcome, common_unit, maximise
from ..limits import Limits

_MOST_ENTRIES = 10_000_000


class Program:
    """One variable for each usable link.

    Args:
        instance: An association or admission problem.
        usable: Marks the links to choose from.
        all_limits: Keep the backhaul and link limits, and not only the bandwidth.
        end_slots: For admission, where row q is a request that is live from slot q until just before this one.
    """

    def __init__(
        self, instance: Any, usable: np.ndarray, all_limits: bool = True, end_slots: np.ndarray | None = None
    ) -> None:
        self.cells, self.platforms = cells, platforms = usable.nonzero()
        num_cells, num_platforms = usable.shape
        links = np.arange(len(cells))
        num_slots = 1
        self._num_cells = num_cells
        # A link counts towards its limits once for each slot in which it is live.
        live = links
        slot = np.zeros_like(links)
        if end_slots is not None:
            stays = end_slots[cells] - cells
            num_slots = num_cells
            require_at_most("The sum of the usable links' stays", stays.sum(), _MOST_ENTRIES)
            live = links.repeat(stays)
            slot = cells[live] + np.arange(len(live)) - (stays.cumsum() - stays)[live]
        platform_row = slot * num_platforms + platforms[live]
        uses = [(instance.bandwidth_hz[usable], platform_row, np.tile(instance.max_bandwidth_hz, num_slots))]
        counts = [(links, cells, np.ones(num_cells))]
        if all_limits:
            uses.append((instance.rate_bps[usable], slot, np.full(num_slots, instance.backhaul_bps)))
            counts.append((live, platform_row, np.tile(np.minimum(instance.max_links, num_cells), num_slots)))
        # A link too large to fit alone can be taken only in part. Its variable stands for that part, so that no number
        # in the program is huge.
        part = np.ones(len(cells))
        for use, row, limit in uses:
            room = np.divide(
                limit[row] * (1 + TOLERANCE), use[live], out=np.ones(len(live)), where=~within(use[live], limit[row])
            )
            part[live] = np.minimum(part[live], room)
        value = instance.link_value[usable] * part
        self._value_unit = common_unit(value) or max(value.max(initial=0), 1e-300) * 1e-4
        self._gain = value / self._value_unit
        self._limits = Limits(
            use=np.concatenate([(use * part)[live] for use, _, _ in uses]),
            row=np.concatenate([row + kind * num_slots * num_platforms for kind, (_, row, _) in enumerate(uses)]),
            column=np.tile(live, len(uses)),
            limit=np.concatenate([limit for _, _, limit in uses]),
            num_variables=len(links),
        )
        blocks = [
            sparse.coo_array((part[column], (row, column)), shape=(len(most), len(links)))
            for column, row, most in counts
        ]
        self._counts = LinearConstraint(sparse.vstack(blocks), ub=np.concatenate([most for _, _, most in counts]))

    def solve(self, integral: bool, time_limit_s: float = math.inf) -> Outcome:
        """The best links, with the bound in the objective's own unit."""
        outcome = maximise(self._gain, self._counts, integral, self._limits, time_limit_s=time_limit_s)
        return Outcome(outcome.point, outcome.bound * self._value_unit, outcome.finished)

    def platform_of(self, point: np.ndarray) -> np.ndarray:
        """Each cell's or request's platform at an integral point."""
        taken = point > 0.5
        platform = np.full(self._num_cells, UNSERVED)
        platform[self.cells[taken]] = self.platforms[taken]
        return platform


def fitting_alone(instance: Any) -> np.ndarray:
    """Marks the allowed links that fit their platform's bandwidth."""
    return instance.allowed & within(instance.bandwidth_hz, instance.max_bandwidth_hz)


def usable_links(instance: Any) -> np.ndarray:
    """Marks the links that keep all limits when taken alone."""
    return fitting_alone(instance) & within(instance.rate_bps, instance.backhaul_bps) & (instance.max_links > 0)


def best_values(instance: Any, usable: np.ndarray) -> np.ndarray:
    """What each cell or request adds on the best of its marked links. Their sum bounds any choice among those."""
    return np.where(usable, instance.link_value, 0).max(axis=1)


def proved_or_best(
    instance: Any, program: Program | None, deadline: Deadline, rules: Iterable[Callable[[Any], Any]], ceiling: float
) -> Any:
    """The optimum; or at the deadline the best of the solver's and the rules' solutions, with a bound.

    The rules go first, since the solver leaves them no time. `program` is None if there was no time to build it.
    """
    candidates = []
    for rule in rules:
        solution = rule(instance)
        candidates.append((score(instance, solution).objective, solution))
        if deadline.has_passed:
            break
    if program:
        outcome = program.solve(True, deadline.left_s)
        ceiling = min(ceiling, outcome.bound)
        if outcome.point is not None:
            solution = get_family(instance.family).solution(platform=program.platform_of(outcome.point))
            scored = score(instance, solution)
            if scored.feasible and outcome.finished:
                return solution.replace(proved_optimal=True, bound=scored.objective)
            if scored.feasible:
                candidates.insert(0, (scored.objective, solution))
    objective, best = max(candidates, key=lambda candidate: candidate[0])
    return best.replace(bound=max(ceiling, objective))
