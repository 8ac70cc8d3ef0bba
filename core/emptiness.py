"""Warnings of instances that leave hardly anything to choose, on which every policy looks perfect."""

import warnings
from collections.abc import Iterable

from .kernels.draws import FIRST_VALIDATION_SEED
from .records import Instance
from .task import Task

_MAJORITY = 3  # of five drawn instances


def warn_of_empty_settings(task: Task) -> None:
    """Warn if most of a few drawn instances are empty."""
    first_row = task.all_rows[:1]
    causes: list[str] = []
    num_sound = 0
    while len(causes) < _MAJORITY and num_sound < _MAJORITY:
        task.reset(first_row, [FIRST_VALIDATION_SEED + len(causes) + num_sound])
        cause = task.why_empty(task.instance(0))
        if cause:
            causes.append(cause)
        else:
            num_sound += 1
    task.started[first_row] = False
    if len(causes) == _MAJORITY:
        warnings.warn(f"These settings leave {task.preset} with little to choose: {causes[-1]}", stacklevel=1)


def warn_of_empty_instances(task: Task, named_instances: Iterable[tuple[str, Instance]]) -> None:
    """Warn of the first empty one among the user's instances, and count the others."""
    causes = [(name, task.why_empty(instance)) for name, instance in named_instances]
    empty = [(name, cause) for name, cause in causes if cause]
    if empty:
        name, cause = empty[0]
        others = f" So do {len(empty) - 1} more of the {len(causes)} instances." if len(empty) > 1 else ""
        warnings.warn(f"{name} leaves little to choose: {cause}{others}", stacklevel=1)
