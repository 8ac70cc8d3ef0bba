"""An SB3 policy at play: one action, or a whole batch of episodes."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import torch
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy

from ..core.task import Task

_CLEAR_LEAD = 1e-3  # between logits; far above what a batch's other rounding does to them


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


def rows_of(observations: Any, rows: Any) -> Any:
    """Some rows of a batch of observations, or one."""
    if isinstance(observations, dict):
        return {name: part[rows] for name, part in observations.items()}
    return observations[rows]


def _running_rows(task: Task) -> np.ndarray:
    return np.flatnonzero(~(task.progress.terminated | task.progress.truncated))


def play_out(choose: Chooser, task: Task, seeds: Sequence[int]) -> np.ndarray:
    """Play one episode a row to its end. Returns the actions [steps][rows]; the task holds the objectives."""
    task.reset(task.all_rows, seeds)
    taken = []
    while len(running := _running_rows(task)):
        taken.append(choose(task.observe_all(), task.masks))
        task.advance(running, task.checked(taken[-1]))
    return np.array(taken)


def _is_close_call(distribution: Any) -> Any:
    """For each row, whether its two best choices in any part of the action are too near to trust a batch's rounding."""
    own = getattr(distribution, "distributions", None) or getattr(distribution, "distribution", None) or distribution
    tops = [
        part.logits.topk(2).values for part in (own if isinstance(own, list) else [own]) if part.logits.shape[1] > 1
    ]
    return np.any([~(top[:, 0] - top[:, 1] > _CLEAR_LEAD).numpy() for top in tops], axis=0)


def play_together(policy: Any, task: Task) -> None:
    """Play every row of a discrete task to its end, each with the actions that it would take alone."""
    choose, actions = Chooser(policy), np.zeros((task.num_envs, *(task.action_space.shape or ())), np.int64)
    policy.set_training_mode(False)
    while len(running := _running_rows(task)):
        seen, masks = rows_of(task.observe_all(), running), task.progress.mask
        more = {"action_masks": masks[running]} if isinstance(policy, MaskableActorCriticPolicy) else {}
        with torch.no_grad():
            distribution = policy.get_distribution(policy.obs_to_tensor(seen)[0], **more)
            actions[running] = distribution.mode().numpy()
        for row in running[np.flatnonzero(_is_close_call(distribution))].tolist():
            actions[row] = choose(task.observe(row), masks[row].copy)
        task.advance(running, task.checked(actions))
