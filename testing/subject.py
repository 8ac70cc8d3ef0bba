"""What every check is given: one id, and ways to play it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import gymnasium as gym
import numpy as np

from ..core.family import Family
from ..envs.env import SkyhaulEnv, unwrap

MOST_STEPS = 10_000


class Broken(Exception):
    """A check has failed. Its message says what to mend."""


class Unchecked(Exception):
    """A check could not be made. Its message says why."""


def require(holds: Any, advice: str) -> None:
    """Fail a check unless something holds."""
    if not holds:
        raise Broken(advice)


@dataclass(frozen=True)
class Subject:
    """One id of the family under test."""

    env_id: str
    family: Family
    options: Mapping[str, Mapping[str, Any]]

    def make(self, **settings: Any) -> SkyhaulEnv:
        """A new env."""
        return unwrap(gym.make(self.env_id, **settings))


def flat(observation: Any) -> np.ndarray:
    """An observation, or a batch of them, as one array."""
    if isinstance(observation, dict):
        return np.concatenate([observation[name].ravel() for name in sorted(observation)])
    return np.asarray(observation)


def equal(left: Any, right: Any) -> bool:
    """Whether two observations or arrays are exactly the same."""
    return np.array_equal(flat(left), flat(right), equal_nan=True)


def random_action(env: SkyhaulEnv, rng: np.random.Generator, masked: bool = True) -> Any:
    """A random action. With the mask it is legal, and it avoids the last of many, which by custom ends an episode."""
    space = env.action_space
    if not masked or isinstance(space, gym.spaces.Box):
        space.seed(int(rng.integers(2**31)))
        return space.sample()
    masks = np.split(env.action_masks(), np.cumsum(getattr(space, "nvec", [0]))[:-1])
    require(all(mask.any() for mask in masks), "The action mask allowed nothing. Always leave one action legal.")
    if isinstance(space, gym.spaces.Discrete) and space.n > 2 and masks[0][:-1].any() and rng.random() < 0.98:
        masks[0][-1] = False
    return np.reshape([rng.choice(np.flatnonzero(mask)) for mask in masks], space.shape or ())[()]


def never_ends() -> Broken:
    """The fault of an episode that goes on and on."""
    return Broken(f"An episode went on for {MOST_STEPS:,} steps. Every one must end, whatever the actions.")
