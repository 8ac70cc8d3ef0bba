"""An SB3 policy at play: one action, or a whole batch of episodes."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import torch
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy

from ..core.task import Task


@contextmanager
def torch_threads(count: int) -> Iterator[None]:
    """Run on this many threads, so that results do not depend on the cores, and then go back to the user's count."""
    before = torch.get_num_threads()
    torch.set_num_threads(count)
    try:
        yield
    finally:
        torch.set_num_threads(before)


class Chooser:
    """Picks the actions of one episode, or of a batch that began together. It carries a recurrent policy's memory."""

    def __init__(self, policy: Any, normalise: Callable[[Any], Any] | None = None, deterministic: bool = True) -> None:
        self._policy, self._normalise, self._deterministic = policy, normalise, deterministic
        self.memory: Any = None

    def __call__(self, observation: Any, masks: Callable[[], np.ndarray]) -> np.ndarray:
        more = {"action_masks": masks()} if isinstance(self._policy, MaskableActorCriticPolicy) else {}
        seen = self._normalise(observation) if self._normalise else observation
        actions, self.memory = self._policy.predict(seen, self.memory, deterministic=self._deterministic, **more)
        return actions


def play_out(choose: Chooser, task: Task, seeds: Sequence[int]) -> np.ndarray:
    """Play one episode a row to its end. Returns the actions [steps][rows]; the task holds the objectives."""
    task.reset(task.all_rows, seeds)
    taken = []
    while len(running := np.flatnonzero(~(task.progress.terminated | task.progress.truncated))):
        taken.append(choose(task.observe_all(), task.masks))
        task.advance(running, task.checked(taken[-1]))
    return np.array(taken)
