"""What a policy is, and playing one."""

from collections.abc import Callable, Iterator
from typing import Any, Protocol, runtime_checkable

import gymnasium as gym
import numpy as np


@runtime_checkable
class Policy(Protocol):
    """What chooses actions step by step. Any object with these two methods is one; it need not inherit."""

    def reset(self, env: gym.Env) -> None:
        """Begin the episode that `env` has just been reset to.

        Args:
            env: The env that is about to be played, with any wrappers.
        """

    def act(self, observation: Any) -> Any:
        """The next action.

        Args:
            observation: What the env's last reset or step returned.
        """


def random_actions(env: gym.Env, rng: np.random.Generator) -> Callable[[Any], Any]:
    """Uniformly random legal actions: the rule `random`, for a family that has no solver of that name."""
    space: Any = env.action_space

    def in_box(observation: Any) -> Any:
        inside = rng.uniform(*(np.nan_to_num(edge, posinf=0, neginf=0) for edge in (space.low, space.high)))
        anywhere = np.where(space.bounded_below & space.bounded_above, inside, inside + rng.normal(size=space.shape))
        return anywhere.clip(space.low, space.high).astype(space.dtype)

    def in_mask(observation: Any) -> Any:
        masks = np.split(env.get_wrapper_attr("action_masks")(), np.cumsum(getattr(space, "nvec", [0]))[:-1])
        return np.reshape([rng.choice(np.flatnonzero(mask)) for mask in masks], space.shape)[()]

    return in_box if isinstance(space, gym.spaces.Box) else in_mask


def play_episode(env: gym.Env, policy: Policy, observation: Any) -> Iterator[dict[str, Any]]:
    """Play the episode that `env` has just begun, yielding each step's `info`."""
    policy.reset(env)
    ended = False
    while not ended:
        observation, _, terminated, truncated, info = env.step(policy.act(observation))
        ended = terminated or truncated
        yield info
