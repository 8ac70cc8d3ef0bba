"""Many episodes at once, as a Stable-Baselines3 `VecEnv`."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import gymnasium as gym
import numpy as np
from stable_baselines3.common.vec_env import DummyVecEnv, VecEnv, VecMonitor
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices

from ..core.errors import SkyhaulError
from ..core.factory import SOURCE_KEYWORDS, EnvFactory, factory_from
from ..core.ids import resolve
from ..core.task import Observation, Task
from ..envs.env import unwrap
from ..envs.face import METADATA, Described, Face
from ..envs.making import wrapped_env
from ..envs.observations import ObservationBuffer

_LARGEST_REWARD = float(np.finfo(np.float32).max)


def _too_large() -> SkyhaulError:
    return SkyhaulError(
        "These settings give rewards too large for Stable-Baselines3's float32. Choose an objective on a smaller "
        "scale, such as a rate in place of a raw utility."
    )


def _require_float32(rewards: np.ndarray) -> np.ndarray:
    if (np.abs(rewards) > _LARGEST_REWARD).any():
        raise _too_large()
    return rewards.astype(np.float32)


def _require_changeable(task: Task, name: str) -> None:
    if name in (*type(task.config).model_fields, *SOURCE_KEYWORDS, "config", "reward_unit", "max_episode_steps"):
        raise SkyhaulError(f"{name} is fixed when the env is made. Make another with make_sb3_vec_env(..., {name}=).")


class SkyhaulVecEnv(Face, VecEnv):
    """Many episodes in one compiled call. With the same seeds they are those of `SkyhaulEnv`.

    It takes the arguments of `SkyhaulEnv` too. As SB3 requires, a finished copy restarts in the same step.
    With `copy=False` an observation must not be changed, and is valid until the step after next. SB3 needs that long:
    it stores an observation only after the step that follows it.
    """

    def __init__(
        self,
        num_envs: int,
        preset: str | EnvFactory,
        render_mode: str | None = None,
        copy: bool = True,
        **settings: Any,
    ) -> None:
        self._build(preset, num_envs, render_mode, settings)
        if self.task.overflows_float32:
            raise _too_large()
        super().__init__(num_envs, self.task.observation_space, self.task.action_space)
        self.metadata = dict(METADATA)
        self._buffers: list[ObservationBuffer] = []
        if not (copy or self.task.observes_dict):
            self._buffers = [ObservationBuffer(self.task), ObservationBuffer(self.task)]

    def reset(self) -> Any:
        task = self.task
        instances = [self._instance_in(options) for options in self._options]
        seeds = task.with_fresh_seeds(task.all_rows, self._seeds, np.random.default_rng())
        task.reset(task.all_rows, seeds, instances if any(instances) else ())
        self._reset_seeds()
        self._reset_options()
        self.reset_infos = self._infos()
        return self._observe()

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = self.task.require_started().checked(actions)

    def step_wait(self) -> tuple[Any, np.ndarray, np.ndarray, list[dict[str, Any]]]:
        task = self.task
        progress = task.progress
        before = progress.objective.copy()
        task.advance(task.all_rows, self._actions)
        rewards = _require_float32((progress.objective - before) / task.reward_unit)
        dones = progress.terminated | progress.truncated
        infos = self._infos()
        ended = np.flatnonzero(dones)
        for row in ended.tolist():
            infos[row]["terminal_observation"] = task.observe(row)
            infos[row]["TimeLimit.truncated"] = not progress.terminated[row]
        task.reset(ended)
        for row in ended.tolist():
            self.reset_infos[row] = task.info(row)
        return self._observe(), rewards, dones, infos

    def _observe(self) -> Observation:
        if not self._buffers:
            return self.task.observe_all()
        self._buffers.reverse()
        return self._buffers[0].refreshed()

    def action_masks(self) -> np.ndarray:
        """Which actions are legal now, one row a copy, on discrete tasks."""
        return self.task.masks()

    def get_images(self) -> Sequence[np.ndarray]:
        return [self._picture(row) for row in range(self.num_envs)]

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        if attr_name in ("instance", "solution"):
            return [getattr(self.task.require_started(), attr_name)(row) for row in self._get_indices(indices)]
        return [getattr(self, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        _require_changeable(self.task, attr_name)
        if indices is not None:
            raise SkyhaulError("The copies share their attributes, so one cannot be set for only some of them.")
        setattr(self, attr_name, value)

    def env_method(self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any) -> list[Any]:
        rows = self._get_indices(indices)
        if method_name == "action_masks":
            masks = self.action_masks()
            return [masks[row] for row in rows]
        if method_name == "render":
            return [self._picture(row) for row in rows]
        if method_name in ("split_observation", "split_features"):
            return [getattr(self, method_name)(*args, **kwargs) for _ in rows]
        raise AttributeError(f"The copies offer action_masks, render and the split methods, not {method_name!r}.")

    def env_is_wrapped(self, wrapper_class: type[gym.Wrapper], indices: VecEnvIndices = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]

    def close(self) -> None:
        """There is nothing to release."""

    def _infos(self) -> list[dict[str, Any]]:
        info = self.task.info_all()
        columns = [values.tolist() if values.ndim == 1 else values for values in info.values()]
        return [dict(zip(info, row, strict=True)) for row in zip(*columns, strict=True)]


class WrappedVecEnv(Described, DummyVecEnv):
    """Copies of an env with wrappers. They step one by one, since a wrapper knows only one env."""

    def __init__(self, make: Callable[[], gym.Env], num_envs: int) -> None:
        super().__init__([make] * num_envs)
        self.task = unwrap(self.envs[0]).task

    def step_wait(self) -> Any:
        outcome = super().step_wait()
        _require_float32(outcome[1])
        return outcome

    def action_masks(self) -> np.ndarray:
        """Which actions are legal now, one row a copy, on discrete tasks."""
        return np.stack(self.env_method("action_masks"))

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        _require_changeable(self.task, attr_name)
        super().set_attr(attr_name, value, indices)


SB3Env = SkyhaulVecEnv | WrappedVecEnv


def build_vec_env(factory: EnvFactory, num_envs: int, render_mode: str | None = None, copy: bool = True) -> SB3Env:
    """Copies of an env: in one call if it has no wrappers, and otherwise one by one."""
    if not factory.wrappers:
        return SkyhaulVecEnv(num_envs, factory, render_mode, copy)
    return WrappedVecEnv(partial(wrapped_env, factory, render_mode), num_envs)


def seed_copies(env: SB3Env, seeds: Sequence[int]) -> None:
    """Give each copy its own seed for the next reset. SB3's `seed` can only count up from one."""
    env._seeds = list(seeds)


def make_sb3_vec_env(env_id: str, num_envs: int = 1, seed: int | None = None, **settings: Any) -> VecEnv:
    """An id as a Stable-Baselines3 `VecEnv` that logs episode returns.

    Args:
        env_id: The id.
        num_envs: The number of copies.
        seed: Copy i starts from the seed `seed` + i.
        **settings: As for `gym.make`.
    """
    env = build_vec_env(factory_from(resolve(env_id)[1] | settings), num_envs, settings.get("render_mode"))
    if seed is not None:
        env.seed(seed)
    return VecMonitor(env)
