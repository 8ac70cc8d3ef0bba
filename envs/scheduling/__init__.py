"""The C-RAN over time, with fading, queues and batteries. The task is ours; each slot's model is the paper's."""

from .config import SchedulingConfig
from .features import amounts
from .instance import SchedulingInstance, SchedulingSolution
from .score import score
from .task import SchedulingTask

__all__ = ["SchedulingConfig", "SchedulingInstance", "SchedulingSolution", "SchedulingTask", "amounts", "score"]
