"""Playing one instance many times at once, out of sight of the env that counts."""

from collections.abc import Callable
from typing import Any, Protocol

import numpy as np
from gymnasium.vector.utils import concatenate, create_empty_array

from ..core.factory import EnvFactory
from ..envs.env import unwrap
from ..envs.making import wrapped_env


class Predict(Protocol):
    """Picks the actions of one episode, or of a batch that began together."""

    @property
    def memory(self) -> object:
        """What it carries from step to step; None if nothing."""

    def __call__(self, observation: Any, masks: Callable[[], np.ndarray]) -> np.ndarray: ...


def try_out(predict: Predict, factory: EnvFactory, seed: int, copies: int) -> tuple[np.ndarray, np.ndarray]:
    """Each copy's objective, and the actions [steps][copies]. They follow any wrappers' masks and endings."""
    if factory.wrappers:
        return _one_by_one(predict, factory, seed, copies)
    task = factory.task(copies)
    task.reset(task.all_rows, [seed] * copies)
    actions = []
    running = task.all_rows
    while len(running):
        actions.append(predict(task.observe_all(), task.masks))
        task.advance(running, task.checked(actions[-1]))
        running = np.flatnonzero(~(task.progress.terminated | task.progress.truncated))
    return task.progress.objective, np.array(actions)


def _one_by_one(predict: Predict, factory: EnvFactory, seed: int, copies: int) -> tuple[np.ndarray, np.ndarray]:
    envs = [wrapped_env(factory) for _ in range(copies)]
    tasks = [unwrap(env).task for env in envs]
    space = tasks[0].observation_space
    observations: Any = create_empty_array(space, copies)
    for env in envs:
        env.reset(seed=seed)
    actions = []
    running = list(range(copies))

    def masks() -> np.ndarray:
        legal = np.ones((copies, tasks[0].progress.mask.size), bool)
        legal[running] = [envs[copy].get_wrapper_attr("action_masks")() for copy in running]
        return legal

    while running:
        concatenate(space, [task.observe(0) for task in tasks], observations)
        actions.append(predict(observations, masks))
        for copy in list(running):
            _, _, terminated, truncated, _ = envs[copy].step(actions[-1][copy])
            if terminated or truncated:
                running.remove(copy)
    return np.array([task.progress.objective.item() for task in tasks]), np.array(actions)
