"""The binary program, solved by branch and bound."""

import math
import time

import numpy as np
from scipy import sparse
from scipy.optimize import LinearConstraint

from ...core.records import TOLERANCE, within
from ...core.validation import Positive
from ...envs.association import AssociationInstance, AssociationSolution, score
from ...envs.association.instance import UNSERVED
from ..highs import Outcome, common_unit, maximise
from ..limits import Limits
from . import rules


class Program:
    """One variable for each usable link.

    Args:
        instance: The problem.
        usable: Marks the links to choose from.
        all_limits: Keep the backhaul and link limits, and not only the bandwidth.
    """

    def __init__(self, instance: AssociationInstance, usable: np.ndarray, all_limits: bool = True) -> None:
        self.instance = instance
        self.cells, self.platforms = cells, platforms = usable.nonzero()
        uses = [(instance.bandwidth_hz[usable], platforms, instance.max_bandwidth_hz)]
        counts = [(cells, np.ones(instance.num_cells))]
        if all_limits:
            uses.append((instance.rate_bps[usable], np.zeros_like(cells), np.array([instance.backhaul_bps])))
            counts.append((platforms, np.minimum(instance.max_links, instance.num_cells)))
        # A link too large to fit alone can be taken only in part. Its variable stands for that part, so that no number
        # in the program is huge.
        part = np.ones(len(cells))
        for use, row, limit in uses:
            fits = within(use, limit[row])
            part = np.minimum(part, np.divide(limit[row] * (1 + TOLERANCE), use, out=np.ones(len(use)), where=~fits))
        value, links = instance.link_value[usable] * part, np.arange(len(cells))
        self._value_unit = common_unit(value) or max(value.max(initial=0), 1e-300) * 1e-4
        self._gain = value / self._value_unit
        self._limits = Limits(
            use=np.concatenate([use * part for use, _, _ in uses]),
            row=np.concatenate([row + kind * instance.num_platforms for kind, (_, row, _) in enumerate(uses)]),
            column=np.tile(links, len(uses)),
            limit=np.concatenate([limit for _, _, limit in uses]),
            num_variables=len(links),
        )
        blocks = [sparse.coo_array((part, (row, links)), shape=(len(most), len(links))) for row, most in counts]
        self._counts = LinearConstraint(sparse.vstack(blocks), ub=np.concatenate([most for _, most in counts]))

    def solve(self, integral: bool, time_limit_s: float = math.inf) -> Outcome:
        """The best links, with the bound in the objective's own unit."""
        found = maximise(self._gain, self._counts, integral, self._limits, time_limit_s=time_limit_s)
        return Outcome(found.point, found.bound * self._value_unit, found.finished)


def fitting_alone(instance: AssociationInstance) -> np.ndarray:
    """Marks the allowed links that fit their platform's bandwidth."""
    return instance.allowed & within(instance.bandwidth_hz, instance.max_bandwidth_hz)


def _simple_bound(instance: AssociationInstance, usable: np.ndarray) -> float:
    """A bound that takes no solver: every cell's best link, as far as the links and the backhaul go."""
    best = np.sort(np.where(usable, instance.link_value, 0).max(axis=1))[::-1]
    most = float(best[: int(np.minimum(instance.max_links, len(best)).sum())].sum())
    return most if instance.objective == "cells" else min(most, instance.backhaul_bps * (1 + TOLERANCE))


def exact(instance: AssociationInstance, *, time_limit_s: Positive = 60.0) -> AssociationSolution:
    """The optimum, with `proved_optimal` set; or at the time limit the best association known, and a `bound`."""
    deadline = time.monotonic() + time_limit_s
    usable = fitting_alone(instance) & within(instance.rate_bps, instance.backhaul_bps) & (instance.max_links > 0)
    program, candidates = Program(instance, usable), []
    found = program.solve(True, deadline - time.monotonic())
    if found.point is not None:
        taken = found.point > 0.5
        platform = np.full(instance.num_cells, UNSERVED)
        platform[program.cells[taken]] = program.platforms[taken]
        if (worth := score(instance, AssociationSolution(platform=platform))).feasible:
            if found.finished:
                return AssociationSolution(platform=platform, proved_optimal=True, bound=worth.objective)
            candidates.append(AssociationSolution(platform=platform))
    candidates += [rule(instance) for rule in (rules.mdm2s, rules.cmdms, rules.dm2s, rules.dmca, rules.cmca)]
    best = max(candidates, key=lambda solution: score(instance, solution).objective)
    return best.replace(bound=max(min(found.bound, _simple_bound(instance, usable)), score(instance, best).objective))
