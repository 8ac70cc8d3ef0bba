"""The `gymnasium.Env` face of every task."""

from typing import Any

import gymnasium as gym
import numpy as np

from ..core.errors import SkyhaulError, unknown
from ..core.family import make_task
from ..core.features import split_observation
from ..core.registry import resolve
from ..core.task import Task

METADATA: dict[str, Any] = {"render_modes": ["rgb_array"], "render_fps": 4}


def check_render_mode(render_mode: str | None) -> str | None:
    """Refuse a mode that we cannot draw."""
    if render_mode is not None and render_mode not in METADATA["render_modes"]:
        raise unknown("render_mode", render_mode, METADATA["render_modes"])
    return render_mode


def render_row(task: Task, row: int) -> np.ndarray:
    """One episode of a batch as an RGB image."""
    from ..core.pictures import picture

    return picture(task.instance(row), task.solution(row))


class SkyhaulEnv(gym.Env):
    """One episode at a time. The rewards add up to the gain in `info["objective"]`, over `reward_unit`.

    Args:
        preset: The Skyhaul id whose settings are the defaults.
        render_mode: "rgb_array" or None.
        **settings: The family's settings, and `instance=` (a path, dict or `Instance`) to play one fixed instance.
    """

    metadata = METADATA

    def __init__(self, preset: str, render_mode: str | None = None, **settings: Any) -> None:
        self.render_mode = check_render_mode(render_mode)
        self.task = make_task(preset, 1, **settings)
        self.config = self.task.config
        self.reward_unit = self.task.reward_unit
        self.observation_space = self.task.observation_space
        self.action_space = self.task.action_space
        self._num_actions = int(self.action_space.n) if isinstance(self.action_space, gym.spaces.Discrete) else 0
        self._action = np.zeros(1, np.int64)
        self._started = self._running = False

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        """Draw the instance that `seed` names, or without one the next of a sequence of training instances."""
        if options:
            raise SkyhaulError(f"reset takes no options, but got {list(options)}. Give settings to gym.make.")
        super().reset(seed=seed)
        self._started = self._running = False
        self.task.reset(self.task.all_rows, [seed])
        self._started = self._running = True
        return self.task.observe(0), self.task.info(0)

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        """Take one action. None can break a constraint."""
        if not self._running:
            raise gym.error.ResetNeeded("No episode is running. Call reset() first.")
        task, actions = self.task, self._action
        if isinstance(action, (int, np.integer)) and 0 <= action < self._num_actions:
            actions[0] = action  # the full check would cost as much as the step
        else:
            actions = task.checked(action, batched=False)
        progress = task.progress
        before = progress.objective.item()
        task.step(task.all_rows, actions)
        info = task.info(0)
        terminated, truncated = progress.terminated.item(), progress.truncated.item()
        self._running = not (terminated or truncated)
        return task.observe(0), (info["objective"] - before) / self.reward_unit, terminated, truncated, info

    def action_masks(self) -> np.ndarray:
        """Which actions are legal now, on discrete tasks."""
        return self._begun().masks()[0]

    def split_observation(self, observation: Any) -> dict[str, np.ndarray]:
        """An observation's named parts, each in its own shape."""
        return split_observation(observation, self.task.layout)

    @property
    def instance(self) -> Any:
        """The instance being played."""
        return self._begun().instance(0)

    @property
    def solution(self) -> Any:
        """The solution built so far."""
        return self._begun().solution(0)

    def render(self) -> Any:
        """The current solution as a uint8 array [height][width][3]."""
        return render_row(self._begun(), 0) if self.render_mode else None

    def _begun(self) -> Task:
        if not self._started:
            raise gym.error.ResetNeeded("There is no instance yet. Call reset() first.")
        return self.task


def unwrap(env: Any) -> SkyhaulEnv:
    """The env under any wrappers, for a policy to play."""
    inner = getattr(env, "unwrapped", None)
    if not isinstance(inner, SkyhaulEnv):
        raise SkyhaulError(f"A policy plays one Skyhaul env, as gym.make gives it, not a {type(env).__name__}.")
    return inner


def make_env(env_id: str, **settings: Any) -> SkyhaulEnv:
    """An env without wrappers, from an id that may leave off `skyhaul/`."""
    return SkyhaulEnv(**(resolve(env_id)[1] | settings))
