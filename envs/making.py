"""Building an id's envs, with the wrappers that it was registered with."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, SyncVectorEnv, VectorEnv

from ..core.blueprint import Blueprint, make_blueprint
from ..core.errors import SkyhaulError
from ..core.ids import WRAPPERS, resolve
from ..core.imports import load, short_name
from .env import SkyhaulEnv
from .face import METADATA, Described
from .vector_env import SkyhaulVectorEnv, checked_mode


def wrap(env: gym.Env, wrappers: Sequence[Any]) -> gym.Env:
    """An env under fresh wrappers, the first of them innermost."""
    for wrapper in wrappers:
        build = load(wrapper) if isinstance(wrapper, str) else wrapper
        try:
            wrapped = build(env)
        except Exception as error:  # the user's code can raise anything
            raise SkyhaulError(f"The wrapper {short_name(wrapper)} raised {type(error).__name__}: {error}") from error
        if not isinstance(wrapped, gym.Env) or wrapped.unwrapped is not env.unwrapped:
            raise SkyhaulError(f"The wrapper {short_name(wrapper)} must return the env that it is given, wrapped.")
        env = wrapped
    return env


def split_keywords(keywords: dict[str, Any]) -> tuple[Blueprint, Sequence[Any]]:
    """The blueprint and the wrappers that an id's keywords stand for."""
    settings = {key: value for key, value in keywords.items() if key not in ("preset", WRAPPERS, "render_mode")}
    return make_blueprint(keywords["preset"], **settings), keywords.get(WRAPPERS, ())


def _wrapped_env(blueprint: Blueprint, wrappers: Sequence[Any], render_mode: str | None) -> gym.Env:
    return wrap(SkyhaulEnv(blueprint, render_mode), wrappers)


def env_maker(**keywords: Any) -> Callable[[], gym.Env]:
    """A function that builds one env at each call. They share their instances, which are read only once."""
    return partial(_wrapped_env, *split_keywords(keywords), keywords.get("render_mode"))


def build_env(**keywords: Any) -> gym.Env:
    """What `gym.make` calls for an id with wrappers."""
    return env_maker(**keywords)()


build_env.metadata = METADATA  # type: ignore[attr-defined]  # gym.make reads the render modes here


class WrappedVectorEnv(Described, SyncVectorEnv):
    """Copies of an env with wrappers. They step one by one, since a wrapper knows only one env."""

    def __init__(self, make: Callable[[], gym.Env], num_envs: int, autoreset_mode: AutoresetMode | str) -> None:
        super().__init__([make] * num_envs, autoreset_mode=checked_mode(autoreset_mode))
        self.task = self.envs[0].unwrapped.task  # type: ignore[attr-defined]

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
    return WrappedVectorEnv(env_maker(**keywords), num_envs, mode)


def make_env(env_id: str, **settings: Any) -> gym.Env:
    """An id's env with its own wrappers and none of Gymnasium's. The id may leave off `skyhaul/`."""
    return build_env(**resolve(env_id)[1] | settings)
