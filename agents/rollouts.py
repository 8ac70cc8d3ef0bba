"""Playing an SB3 policy on a whole batch of episodes."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy

from ..core.task import Task


def choose(policy: Any, observation: Any, task: Task, deterministic: bool = True) -> np.ndarray:
    """The policy's action for one observation or a batch, under the task's masks if it uses them."""
    masks = {"action_masks": task.masks()} if isinstance(policy, MaskableActorCriticPolicy) else {}
    return policy.predict(observation, deterministic=deterministic, **masks)[0]


def play_out(policy: Any, task: Task, seeds: Sequence[int], deterministic: bool = True) -> np.ndarray:
    """Play one episode a row to its end. Returns the actions [steps][rows]; the task holds the objectives."""
    task.reset(task.all_rows, seeds)
    taken = []
    while len(running := np.flatnonzero(~(task.progress.terminated | task.progress.truncated))):
        taken.append(choose(policy, task.observe_all(), task, deterministic))
        task.step(running, task.checked(taken[-1]))
    return np.array(taken)
