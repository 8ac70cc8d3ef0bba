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
from . import rules


class Program:
    """One variable for each usable link. Every row is scaled to a limit of 1, since raw hertz upset the solver."""

    def __init__(self, instance: AssociationInstance, usable: np.ndarray, all_limits: bool = True) -> None:
        self.instance = instance
        self.cells, self.platforms = cells, platforms = usable.nonzero()
        value, rate_bps = instance.link_value[usable], instance.rate_bps[usable]
        self.value_unit = common_unit(value) or max(value.max(initial=0), 1e-300) * 1e-4
        self.gain = value / self.value_unit
        self.blocks = [
            self._rows(np.ones(len(cells)), cells, np.ones(instance.num_cells)),
            self._rows(instance.bandwidth_hz[usable], platforms, instance.max_bandwidth_hz),
        ]
        if all_limits:
            self.blocks.append(self._rows(np.ones(len(cells)), platforms, instance.max_links))
            self.blocks.append(self._rows(rate_bps, np.zeros_like(cells), np.array([instance.backhaul_bps])))

    def _rows(self, use: np.ndarray, row: np.ndarray, limit: np.ndarray) -> sparse.coo_array:
        share = use / np.maximum(limit[row], use / 1e9 + 1e-300)  # the solver refuses larger; a cap only relaxes
        return sparse.coo_array((share, (row, np.arange(len(use)))), shape=(len(limit), len(use)))

    def forbid(self, together: np.ndarray) -> None:
        """Rule out taking all of these links at once."""
        self.blocks.append(self._rows(1.0 * together, np.zeros_like(self.cells), np.array([together.sum() - 0.5])))

    def solve(self, integral: bool, time_limit_s: float = math.inf) -> Outcome:
        """The best links, with the bound in the objective's own unit."""
        rows = LinearConstraint(sparse.vstack(self.blocks), ub=1 + TOLERANCE if integral else 1)
        found = maximise(self.gain, rows, integral, time_limit_s=time_limit_s)
        return Outcome(found.point, found.bound * self.value_unit, found.finished)


def fitting_alone(instance: AssociationInstance) -> np.ndarray:
    """Marks the allowed links that fit their platform's bandwidth."""
    return instance.allowed & within(instance.bandwidth_hz, instance.max_bandwidth_hz)


def exact(instance: AssociationInstance, *, time_limit_s: Positive = 60.0) -> AssociationSolution:
    """The optimum, with `proved_optimal` set; or at the time limit the best association known, and a `bound`."""
    deadline = time.monotonic() + time_limit_s
    usable = fitting_alone(instance) & within(instance.rate_bps, instance.backhaul_bps) & (instance.max_links > 0)
    program = Program(instance, usable)
    candidates = []
    while (found := program.solve(True, deadline - time.monotonic())).point is not None:
        taken = found.point > 0.5
        platform = np.full(instance.num_cells, UNSERVED)
        platform[program.cells[taken]] = program.platforms[taken]
        worth = score(instance, AssociationSolution(platform=platform))
        if worth.feasible:
            if found.finished:
                return AssociationSolution(platform=platform, proved_optimal=True, bound=worth.objective)
            candidates.append(AssociationSolution(platform=platform))
            break
        # The solver's tolerance is wider than ours, and let a limit slip.
        over = ~within(np.array(worth.metrics["bandwidth_hz"]), instance.max_bandwidth_hz)
        program.forbid(taken & (program.platforms == over.argmax()) if over.any() else taken)
    candidates += [rule(instance) for rule in (rules.mdm2s, rules.cmdms, rules.dm2s, rules.dmca, rules.cmca)]
    best = max(candidates, key=lambda solution: score(instance, solution).objective)
    ceiling = found.bound if math.isfinite(found.bound) else program.solve(False).bound
    return best.replace(bound=max(ceiling, score(instance, best).objective))
