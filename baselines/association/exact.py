"""The binary program, solved by branch and bound."""

import numpy as np

from ...core.clock import Deadline
from ...core.records import TOLERANCE
from ...core.validation import Positive
from ...envs.association import AssociationInstance, AssociationSolution
from ..highs import has_time_for
from . import rules
from .program import Program, best_values, proved_or_best, usable_links


def _simple_bound(instance: AssociationInstance, usable: np.ndarray) -> float:
    """A bound that takes no solver: every cell's best link, as far as the links and the backhaul go."""
    best = np.sort(best_values(instance, usable))[::-1]
    most = float(best[: int(np.minimum(instance.max_links, len(best)).sum())].sum())
    return most if instance.objective == "cells" else min(most, instance.backhaul_bps * (1 + TOLERANCE))


def exact(instance: AssociationInstance, *, time_limit_s: Positive = 60.0) -> AssociationSolution:
    """The optimum, with `proved_optimal` set; or at the time limit the best association known, and a `bound`."""
    deadline = Deadline(time_limit_s)
    usable = usable_links(instance)
    fallbacks = rules.mdm2s, rules.cmdms, rules.dm2s, rules.dmca, rules.cmca
    program = Program(instance, usable) if has_time_for(4 * usable.sum(), deadline.left_s) else None
    return proved_or_best(instance, program, deadline, fallbacks, _simple_bound(instance, usable))
