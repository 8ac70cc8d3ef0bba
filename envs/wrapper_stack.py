"""The wrappers round an env: their names, and the observations and masks that come through them."""

from collections.abc import Mapping
from typing import Any

import gymnasium as gym
import numpy as np

from ..core.errors import SkyhaulError
from ..core.imports import parameters_of
from ..core.task import Observation, Task


class StandIn(gym.Wrapper):
    """Takes an env's place under a wrapper, which may ask it for anything that the env has, such as its mask."""

    def __getattr__(self, name: str) -> Any:
        if name == "env" or name.startswith("__"):  # as when it is copied
            raise AttributeError(name)
        return getattr(self.env, name)


def wrappers_of(env: gym.Env) -> list[gym.Wrapper]:
    """The wrappers of an env, outermost first."""
    wrappers = []
    while isinstance(env, gym.Wrapper):
        wrappers.append(env)
        env = env.env
    return wrappers


def name_of(wrapper: gym.Wrapper) -> str:
    """What messages and run folders call a wrapper: its class, with the plain arguments that it has kept."""
    kept = getattr(wrapper, "_saved_kwargs", {}) | vars(wrapper)
    parameters = [parameter.name for parameter in parameters_of(type(wrapper).__init__) or ()]
    arguments = [f"{name}={kept[name]!r}" for name in parameters if isinstance(kept.get(name), int | float | str)]
    if not arguments:
        return type(wrapper).__name__
    return f"{type(wrapper).__name__}({', '.join(arguments)})"


def wrapper_names(env: gym.Env) -> list[str]:
    """The names of an env's wrappers, outermost first."""
    return [name_of(wrapper) for wrapper in wrappers_of(env)]


def _steps_allowed(limit: gym.Wrapper) -> int:
    """Gymnasium keeps the number in a private attribute. It is also in the spec, which is slow to make or absent."""
    steps = getattr(limit, "_max_episode_steps", None)
    if steps is None and limit.spec:
        steps = limit.spec.max_episode_steps
    if steps is None:
        raise SkyhaulError(
            f"Cannot read the steps of a TimeLimit in Gymnasium {gym.__version__}. Install an older one."
        )
    return steps


def step_limit(env: gym.Env) -> int | None:
    """The fewest steps that a `TimeLimit` among the wrappers allows."""
    limits = [_steps_allowed(wrapper) for wrapper in wrappers_of(env) if isinstance(wrapper, gym.wrappers.TimeLimit)]
    return min(limits, default=None)


def wrappers_beyond_step_limit(env: gym.Env) -> list[str]:
    """The names of the wrappers that a solver escapes. It is held to a step limit, and to nothing else of theirs."""
    return [name_of(wrapper) for wrapper in wrappers_of(env) if type(wrapper) is not gym.wrappers.TimeLimit]


def same(left: Any, right: Any) -> bool:
    """Whether two observations or actions are equal, up to the rounding of a float32."""
    if left is right:
        return True
    if isinstance(left, Mapping) and isinstance(right, Mapping):
        return left.keys() == right.keys() and all(same(left[name], right[name]) for name in left)
    try:
        return np.shape(left) == np.shape(right) and np.allclose(left, right, rtol=1e-6, atol=1e-7, equal_nan=True)
    except (TypeError, ValueError):
        return False


def unpacked(observation: Any, task: Task) -> Observation | None:
    """A wrapper's observation in the form of the env's own; None if it holds no such observation."""
    try:
        parts = task.split_observation(observation)
    except SkyhaulError:
        if not isinstance(observation, Mapping):
            return None
        candidates = (unpacked(entry, task) for entry in observation.values())  # as beside a mask
        return next((candidate for candidate in candidates if candidate is not None), None)
    if any(parts[name].shape != shape for name, shape in task.layout.items()):  # such as stacked frames
        return None
    if task.observes_dict:
        return {name: parts[name] for name in task.layout}
    return np.concatenate([parts[name].ravel() for name in task.layout])


def _by_part(masks: np.ndarray, space: gym.Space) -> list[np.ndarray]:
    if isinstance(space, gym.spaces.MultiDiscrete):
        return np.split(masks, space.nvec.cumsum()[:-1], axis=-1)
    return [masks]


def _allows_some(masks: np.ndarray) -> bool:
    if masks.ndim == 1:  # an agent asks at every step, and counting is several times quicker
        return bool(np.count_nonzero(masks))
    return bool(masks.any(axis=-1).all())


def require_legal_action(masks: Any, space: gym.Space) -> np.ndarray:
    """A mask or a batch of them, once it is clear that each allows some action."""
    masks = np.asarray(masks, bool)
    if not all(map(_allows_some, _by_part(masks, space))):
        raise SkyhaulError("The action mask allows no action. Have it leave one legal, such as the one that stops.")
    return masks


def masks_by_part(env: gym.Env) -> list[np.ndarray]:
    """The legal options of each part of a discrete action, as the wrappers have them."""
    mask = require_legal_action(env.get_wrapper_attr("action_masks")(), env.action_space)
    return _by_part(mask, env.action_space)


def is_legal(action: Any, env: gym.Env) -> bool:
    """Whether an env's mask allows an action. Continuous actions have no mask."""
    if isinstance(env.action_space, gym.spaces.Box):
        return True
    return all(mask[int(choice)] for mask, choice in zip(masks_by_part(env), np.ravel(action), strict=True))


def is_forbidden_by_wrappers(action: Any, env: gym.Env) -> bool:
    """Whether the wrappers' mask forbids an action that the env's own allows."""
    bare = env.unwrapped
    if isinstance(bare.action_space, gym.spaces.Box) or env.action_space != bare.action_space:
        return False
    if env.get_wrapper_attr("action_masks") == bare.get_wrapper_attr("action_masks"):
        return False
    return not is_legal(action, env) and is_legal(action, bare)


def first_legal(action: Any, env: gym.Env) -> Any:
    """An action in which each part that the mask forbids has given way to its first legal option."""
    parts = zip(masks_by_part(env), np.ravel(action), strict=True)
    choices = [choice if mask[int(choice)] else mask.argmax() for mask, choice in parts]
    return np.reshape(choices, np.shape(action))[()]
