"""Association when requests come and go. The task is ours; its channel, limits and objective are the papers'."""

from .config import AdmissionConfig
from .instance import AdmissionInstance, AdmissionSolution
from .score import score
from .task import AdmissionTask

__all__ = ["AdmissionConfig", "AdmissionInstance", "AdmissionSolution", "AdmissionTask", "score"]
