"""What could be carried if all requests were known beforehand. No policy that decides as they arrive can reach it."""

from ...core.clock import Deadline
from ...core.validation import Positive
from ...envs.admission import AdmissionInstance, AdmissionSolution
from ..association.program import Program, best_values, proved_or_best, usable_links
from .online import first_fit
from .tuning import untuned


def lp(instance: AdmissionInstance) -> float:
    """The optimum when a request may be admitted in part."""
    return Program(instance, instance.allowed, end_slots=instance.end_slots).solve(integral=False).bound


def exact(instance: AdmissionInstance, *, time_limit_s: Positive = 5.0) -> AdmissionSolution:
    """The optimum with hindsight, with `proved_optimal` set; or at the time limit the best found, and a `bound`."""
    deadline, usable = Deadline(time_limit_s), usable_links(instance)
    every_request = float(best_values(instance, usable).sum())
    program = Program(instance, usable, end_slots=instance.end_slots)
    return proved_or_best(instance, program, deadline, (first_fit, untuned), every_request)
