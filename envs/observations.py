"""A batch's observations without a new array at every step, for `copy=False`."""

import math

import numpy as np

from ..core.task import Observation, Task


class ObservationBuffer:
    """One array that is filled again at each call. A part that is fixed for an episode is copied once an episode."""

    def __init__(self, task: Task) -> None:
        self._task = task
        self._flat = np.zeros((task.num_envs, sum(map(math.prod, task.layout.values()))), np.float32)
        self._resets = np.full(task.num_envs, -1)  # the task's count for each row, when it was last copied

    def refreshed(self) -> np.ndarray:
        """Every row's observation as it is now, with the parts end to end."""
        task = self._task
        new_rows = np.flatnonzero(self._resets != task.resets)
        self._resets[:] = task.resets
        first = 0
        for name, part in task.observation.items():
            values = part.reshape(task.num_envs, -1)
            columns = slice(first, first + values.shape[1])
            if name in task.fixed_parts:
                self._flat[new_rows, columns] = values[new_rows]
            else:
                self._flat[:, columns] = values
            first = columns.stop
        return self._flat

    def borrowed(self) -> Observation:
        """The observations in the task's own form. They are read-only, since a change would last into later steps."""
        if self._task.observes_dict:
            return {name: _read_only(part) for name, part in self._task.observation.items()}
        return _read_only(self.refreshed())


def _read_only(array: np.ndarray) -> np.ndarray:
    view = array.view()
    view.flags.writeable = False
    return view
