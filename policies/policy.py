"""What a policy is, and playing one."""

from collections.abc import Iterator
from typing import Any, Protocol, runtime_checkable

import gymnasium as gym

from ..core.records import Solution
from ..envs.env import unwrap


@runtime_checkable
class Policy(Protocol):
    """What chooses actions step by step. Any object with these two methods is one; it need not inherit.

    Skyhaul calls nothing else on it. If it has an attribute `name`, that is its label in tables.
    """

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


def play_episode(env: gym.Env, policy: Policy, observation: Any) -> Iterator[dict[str, Any]]:
    """Play the episode that `env` has just begun, yielding each step's `info`."""
    policy.reset(env)
    ended = False
    while not ended:
        observation, _, terminated, truncated, info = env.step(policy.act(observation))
        ended = terminated or truncated
        yield info


def play_to_solution(env: gym.Env, policy: Policy, observation: Any) -> Solution:
    """Play the episode that `env` has just begun, and return the solution that it ends with."""
    for _ in play_episode(env, policy, observation):
        pass
    return unwrap(env).solution
