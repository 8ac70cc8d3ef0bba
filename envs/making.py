"""Building an id's envs, with the wrappers that it was registered with."""

from functools import partial
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, SyncVectorEnv, VectorEnv

from ..core.errors import SkyhaulError
from ..core.factory import EnvFactory, factory_from
from ..core.ids import WRAPPERS, resolve
from .env import SkyhaulEnv, unwrap
from .face import METADATA, Described
from .vector_env import SkyhaulVectorEnv, checked_copy, checked_mode


def wrapped_env(factory: EnvFactory, render_mode: str | None = None) -> gym.Env:
    """A new env under new wrappers."""
    return factory.wrap(SkyhaulEnv(factory, render_mode))


def build_env(**keywords: Any) -> gym.Env:
    """What `gym.make` calls for an id with wrappers."""
    return wrapped_env(factory_from(keywords), keywords.get("render_mode"))


build_env.metadata = METADATA  # type: ignore[attr-defined]  # gym.make reads the render modes here


class WrappedVectorEnv(Described, SyncVectorEnv):
    """Copies of an env with wrappers. They step one by one, since a wrapper knows only one env."""

    def __init__(
        self,
        factory: EnvFactory,
        num_envs: int,
        autoreset_mode: AutoresetMode | str,
        render_mode: str | None,
        copy: bool = True,
    ) -> None:
        make = partial(wrapped_env, factory, render_mode)
        super().__init__([make] * num_envs, copy=checked_copy(copy), autoreset_mode=checked_mode(autoreset_mode))
        self.task = unwrap(self.envs[0]).task

    def action_masks(self) -> np.ndarray:
        """Which actions are legal now, one row a copy, on discrete tasks."""
        return np.stack(self.call("action_masks"))


def build_vector_env(num_envs: int, **keywords: Any) -> VectorEnv:
    """What `gym.make_vec` calls for an id with wrappers."""
    if not keywords.get(WRAPPERS):
        return SkyhaulVectorEnv(num_envs, **keywords)
    if keywords.pop("num_threads", 1) != 1:
        raise SkyhaulError("An id with wrappers steps its copies one by one, so num_threads must be 1.")
    mode = keywords.pop("autoreset_mode", AutoresetMode.NEXT_STEP)
    copy = keywords.pop("copy", True)
    return WrappedVectorEnv(factory_from(keywords), num_envs, mode, keywords.get("render_mode"), copy)


def make_env(env_id: str, **settings: Any) -> gym.Env:
    """An id's env with its own wrappers and none of Gymnasium's. The id may leave off `skyhaul/`."""
    return build_env(**resolve(env_id)[1] | settings)
