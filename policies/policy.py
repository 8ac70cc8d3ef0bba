"""What a policy is, and playing one."""

from collections.abc import Iterator
from typing import Any, Protocol, runtime_checkable

import gymnasium as gym
import numpy as np


@runtime_checkable
class Policy(Protocol):
    """The whole policy interface."""

    def reset(self, env: gym.Env) -> None:
        """Begin the episode that `env` has just been reset to."""

    def act(self, observation: Any) -> Any:
        """The next action."""


class RandomPolicy:
    """Uniformly random legal actions: `random`, for a family that has no solver of that name."""

    def __init__(self, seed: int | None) -> None:
        self.seed = seed

    def reset(self, env: gym.Env) -> None:
        """Begin the episode that `env` has just been reset to."""
        self._env, self._rng = env, np.random.default_rng(self.seed)

    def act(self, observation: Any) -> Any:
        """The next action."""
        space: Any = self._env.action_space
        if isinstance(space, gym.spaces.Box):
            inside = self._rng.uniform(*(np.nan_to_num(edge, posinf=0, neginf=0) for edge in (space.low, space.high)))
            bounded = space.bounded_below & space.bounded_above
            return (
                np.where(bounded, inside, inside + self._rng.normal(size=space.shape))
                .clip(space.low, space.high)
                .astype(space.dtype)
            )
        masks = np.split(self._env.get_wrapper_attr("action_masks")(), np.cumsum(getattr(space, "nvec", [0]))[:-1])
        return np.reshape([self._rng.choice(np.flatnonzero(mask)) for mask in masks], space.shape)[()]


def play_episode(env: gym.Env, policy: Policy, observation: Any) -> Iterator[dict[str, Any]]:
    """Play the episode that `env` has just begun, yielding each step's `info`."""
    policy.reset(env)
    ended = False
    while not ended:
        observation, _, terminated, truncated, info = env.step(policy.act(observation))
        ended = terminated or truncated
        yield info
