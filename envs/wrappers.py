"""Wrappers that put masks and named parts where other libraries look for them. Each takes a single or a vector env."""

from collections import OrderedDict
from collections.abc import Sequence
from typing import Any, SupportsFloat

import gymnasium as gym
import numpy as np
from gymnasium import spaces
from gymnasium.utils import RecordConstructorArgs
from gymnasium.vector import VectorEnv, VectorWrapper
from gymnasium.vector.utils import batch_space

from ..core.errors import SkyhaulError
from ..core.task import Task


class _StandIn(gym.Env):
    """One copy of a vector env, with only what a wrapper needs of it: the spaces and the task."""

    def __init__(self, env: VectorEnv) -> None:
        self.observation_space = env.single_observation_space
        self.action_space = env.single_action_space
        inner = env.unwrapped
        self.task = getattr(inner, "task", None)
        if self.task is None:  # one of Gymnasium's vector envs, made of our single ones
            self.task = inner.get_attr("task")[0]  # type: ignore[attr-defined]


class _Repacking(gym.Wrapper, RecordConstructorArgs):
    """Changes how an observation is packed, and nothing that it says. Given a vector env, it gives a vector wrapper."""

    def __new__(cls, env: gym.Env | VectorEnv | None = None, *args: Any, **kwargs: Any) -> Any:
        if not isinstance(env, VectorEnv):
            return super().__new__(cls)
        return _VectorRepacking(env, cls(_StandIn(env), *args, **kwargs))

    def __init__(self, env: gym.Env, **arguments: Any) -> None:
        RecordConstructorArgs.__init__(self, **arguments)
        gym.Wrapper.__init__(self, env)
        if not hasattr(env.unwrapped, "task"):
            raise SkyhaulError(f"{type(self).__name__} takes a Skyhaul env, not {env.unwrapped}.")
        self._task: Task = env.unwrapped.task

    def repack(self, observation: Any, info: dict[str, Any]) -> Any:
        """The new form of an observation, or of a batch of them."""
        raise NotImplementedError

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        observation, info = self.env.reset(seed=seed, options=options)
        return self.repack(observation, info), info

    def step(self, action: Any) -> tuple[Any, SupportsFloat, bool, bool, dict[str, Any]]:
        observation, reward, terminated, truncated, info = self.env.step(action)
        return self.repack(observation, info), reward, terminated, truncated, info


class _VectorRepacking(VectorWrapper):
    """Applies a single env's wrapper to the batches of a vector env."""

    def __init__(self, env: VectorEnv, single: _Repacking) -> None:
        super().__init__(env)
        self._single = single
        self.single_observation_space = single.observation_space
        self.observation_space = batch_space(single.observation_space, env.num_envs)
        self.autoreset_mode = env.metadata.get("autoreset_mode")  # TorchRL looks for it here
        self._last_info: dict[str, Any] = {}

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        observations, info = self.env.reset(seed=seed, options=options)
        full_info = dict(info)
        if "action_mask" in info and "action_mask" in self._last_info:
            # Copies that were not reset report no mask, so they keep their last one.
            was_reset = info["_action_mask"][:, None]
            full_info["action_mask"] = np.where(was_reset, info["action_mask"], self._last_info["action_mask"])
        self._last_info = full_info
        return self._single.repack(observations, full_info), info

    def step(self, actions: Any) -> tuple[Any, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]:
        observations, rewards, terminated, truncated, info = self.env.step(actions)
        for row in np.flatnonzero(info.get("_final_obs", ())):
            final_info = {}
            if "action_mask" in info["final_info"]:
                final_info["action_mask"] = info["final_info"]["action_mask"][row]
            info["final_obs"][row] = self._single.repack(info["final_obs"][row], final_info)
        self._last_info = info
        return self._single.repack(observations, info), rewards, terminated, truncated, info


class NamedObservation(_Repacking):
    """The observation as a Dict of its parts, each in its own shape.

    Args:
        env: A Skyhaul env or vector env, whose observation no other wrapper has reshaped.
    """

    def __init__(self, env: Any) -> None:
        super().__init__(env)
        inner = env.observation_space
        task = self._task
        if isinstance(inner, spaces.Dict) and inner.keys() == task.layout.keys():
            return
        if inner.shape != (spaces.flatdim(task.observation_space),):
            raise SkyhaulError("NamedObservation must come before any wrapper that reshapes the observation.")
        low = task.split_observation(inner.low)
        high = task.split_observation(inner.high)
        # In our order, not Gymnasium's sorted one, so that flattening gives the original back.
        parts: dict[str, spaces.Space] = OrderedDict()
        for name in low:
            parts[name] = spaces.Box(low[name], high[name], dtype=inner.dtype)
        self.observation_space = spaces.Dict(parts)

    def repack(self, observation: Any, info: dict[str, Any]) -> dict[str, np.ndarray]:
        return self._task.split_observation(observation)


class MaskInObservation(_Repacking):
    """The observation as a Dict that also holds the action mask, in which True marks a legal action.

    By default the mask stands under two keys: Tianshou looks for `mask`, and TorchRL for `action_mask`.

    Args:
        env: A Skyhaul env or vector env with discrete actions.
        observation_key: The key of the observation as it was.
        mask_keys: The key of the mask, or several.
    """

    def __init__(
        self, env: Any, observation_key: str = "obs", mask_keys: str | Sequence[str] = ("mask", "action_mask")
    ) -> None:
        mask_keys = [mask_keys] if isinstance(mask_keys, str) else list(mask_keys)  # as JSON would give them back
        super().__init__(env, observation_key=observation_key, mask_keys=mask_keys)
        mask_size = self._task.progress.mask.shape[1]
        if mask_size == 0:
            raise SkyhaulError(f"{self._task.preset} has continuous actions, which have no mask.")
        self._observation_key = observation_key
        self._mask_keys = mask_keys
        masks = {key: spaces.Box(0, 1, (mask_size,), np.bool_) for key in self._mask_keys}  # type: ignore[arg-type]
        self.observation_space = spaces.Dict({observation_key: env.observation_space, **masks})

    def repack(self, observation: Any, info: dict[str, Any]) -> dict[str, Any]:
        masks = {key: info["action_mask"].astype(bool) for key in self._mask_keys}
        return {self._observation_key: observation, **masks}
