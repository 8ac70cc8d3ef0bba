"""What could be carried if all requests were known beforehand. No policy that decides as they arrive can reach it."""

import numpy as np

from ...core.clock import Deadline
from ...core.records import TOLERANCE
from ...core.validation import Positive
from ...envs.admission import AdmissionInstance, AdmissionSolution
from ..association.program import Program, best_values, proved_or_best, usable_links
from ..highs import has_time_for
from .online import first_fit
from .tuning import untuned


def lp(instance: AdmissionInstance) -> float:
    """The optimum when a request may be admitted in part."""
    return Program(instance, instance.allowed, end_slots=instance.end_slots).solve(integral=False).bound


def _simple_bound(instance: AdmissionInstance, usable: np.ndarray) -> float:
    """A bound that takes no solver: every request's best link, as far as the links or the backhaul go."""
    every_request = float(best_values(instance, usable).sum())
    if instance.objective == "cells":
        return min(every_request, float(instance.max_links.sum(dtype=float)))
    return min(every_request, instance.backhaul_bps * (1 + TOLERANCE))


def exact(instance: AdmissionInstance, *, time_limit_s: Positive = 5.0) -> AdmissionSolution:
    """The optimum with hindsight, with `proved_optimal` set; or at the time limit the best found, and a `bound`."""
    deadline = Deadline(time_limit_s)
    usable = usable_links(instance)
    stays = instance.end_slots - np.arange(instance.num_slots)
    program = None
    if has_time_for(3 * stays @ usable.sum(axis=1), deadline.left_s):  # a live link counts towards three limits
        program = Program(instance, usable, end_slots=instance.end_slots)
    return proved_or_best(instance, program, deadline, (untuned, first_fit), _simple_bound(instance, usable))
