"""The Stable-Baselines3 `VecEnv` face of every task."""

from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from stable_baselines3.common.vec_env import VecEnv, VecMonitor
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices

from ..core.errors import SkyhaulError
from ..core.family import make_task
from ..core.registry import resolve
from ..envs.env import METADATA, check_render_mode, render_row


class SkyhaulVecEnv(VecEnv):
    """Many episodes in one compiled call. With the same seeds they are those of `SkyhaulEnv`.

    It takes the arguments of `SkyhaulEnv` too. As SB3 requires, a finished copy restarts in the same step.
    """

    def __init__(self, num_envs: int, preset: str, render_mode: str | None = None, **settings: Any) -> None:
        self.render_mode = check_render_mode(render_mode)
        self.task = make_task(preset, num_envs, **settings)
        self.reward_unit = self.task.reward_unit
        self._started = False
        super().__init__(num_envs, self.task.observation_space, self.task.action_space)
        self.metadata = dict(METADATA)

    def reset(self) -> Any:
        if any(self._options):
            raise SkyhaulError("reset takes no options. Give settings when making the env.")
        self.task.reset(self.task.all_rows, self._seeds)
        self._reset_seeds()
        self.reset_infos, self._started = self._infos(), True
        return self.task.observe_all()

    def step_async(self, actions: np.ndarray) -> None:
        if not self._started:
            raise gym.error.ResetNeeded("No episode is running. Call reset() first.")
        self._actions = self.task.checked(actions)

    def step_wait(self) -> tuple[Any, np.ndarray, np.ndarray, list[dict[str, Any]]]:
        task, progress = self.task, self.task.progress
        rewards = task.play(task.all_rows, self._actions)
        dones, infos = progress.terminated | progress.truncated, self._infos()
        ended = np.flatnonzero(dones)
        for row in ended.tolist():
            infos[row]["terminal_observation"] = task.observe(row)
            infos[row]["TimeLimit.truncated"] = not progress.terminated[row]
        task.reset(ended)
        for row in ended.tolist():
            self.reset_infos[row] = task.info(row)
        return task.observe_all(), rewards.astype(np.float32), dones, infos

    def action_masks(self) -> np.ndarray:
        """Which actions are legal now, one row a copy, on discrete tasks."""
        return self.task.masks()

    def get_images(self) -> Sequence[np.ndarray]:
        return [render_row(self.task, row) for row in range(self.num_envs)]

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        if attr_name in ("instance", "solution"):
            return [getattr(self.task, attr_name)(row) for row in self._get_indices(indices)]
        return [getattr(self, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        if indices is not None:
            raise SkyhaulError("The copies share their attributes, so one cannot be set for only some of them.")
        setattr(self, attr_name, value)

    def env_method(self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any) -> list[Any]:
        if method_name == "render":
            return [render_row(self.task, row) for row in self._get_indices(indices)]
        if method_name != "action_masks":
            raise AttributeError(f"The copies offer the methods action_masks and render, not {method_name!r}.")
        masks = self.action_masks()
        return [masks[row] for row in self._get_indices(indices)]

    def env_is_wrapped(self, wrapper_class: type[gym.Wrapper], indices: VecEnvIndices = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]

    def close(self) -> None:
        """There is nothing to release."""

    def _infos(self) -> list[dict[str, Any]]:
        info_arrays = self.task.info_arrays()
        columns = [values.tolist() if values.ndim == 1 else values.copy() for values in info_arrays.values()]
        return [dict(zip(info_arrays, row, strict=True)) for row in zip(*columns, strict=True)]


def make_sb3_vec_env(env_id: str, num_envs: int = 1, seed: int | None = None, **settings: Any) -> VecEnv:
    """An id as an SB3 `VecEnv` that logs episode returns. Copy i starts from the seed `seed` + i."""
    env = SkyhaulVecEnv(num_envs, **(resolve(env_id)[1] | settings))
    if seed is not None:
        env.seed(seed)
    return VecMonitor(env)
