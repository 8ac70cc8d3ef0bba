"""Keeping a policy that holds a plan or a memory in step with its env."""

import copy
from functools import partial
from typing import Any, NoReturn

import gymnasium as gym

from ..core.errors import SkyhaulError
from .env import unwrap
from .wrapper_stack import name_of, same, unpacked, wrapper_names, wrappers_of

_TRIES = 20  # since a wrapper may make its change only now and then


class ActionChanged(SkyhaulError):
    """A wrapper makes another action of one that was meant for the env itself."""


class _Arrived(Exception):
    """Carries the action that reached a `_DeadEnd`."""


class _DeadEnd(gym.Wrapper):
    """Stands for an env that must not be stepped."""

    def step(self, action: Any) -> NoReturn:
        raise _Arrived(action)


class _Echo(gym.Wrapper):
    """Stands for an env whose every step gives one observation."""

    def __init__(self, env: gym.Env, observation: Any) -> None:
        super().__init__(env)
        self._observation = observation

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        return copy.deepcopy(self._observation), 0.0, False, False, unwrap(self.env).task.info(0)


def _around(stand_in: gym.Wrapper, wrapper: gym.Wrapper) -> gym.Wrapper:
    """A copy of a wrapper, round a stand-in for its env."""
    try:
        return copy.deepcopy(wrapper, {id(wrapper.env): stand_in})
    except Exception:  # it holds something like an open file
        spare = copy.copy(wrapper)
        spare.env = stand_in
        return spare


def _passes_on(wrapper: gym.Wrapper, action: Any) -> bool:
    """Whether a wrapper hands an action on unchanged."""
    spare = _around(_DeadEnd(wrapper.env), wrapper)
    for _ in range(_TRIES):
        try:
            spare.step(copy.copy(action))
        except _Arrived as arrival:
            if not same(arrival.args[0], action):
                return False
        except Exception:  # it expects actions of another kind
            return False
    return True


class EpisodeGuard:
    """Checks that an env is where a policy thinks it is, and gets the actions that the policy chose."""

    def __init__(self, env: gym.Env, policy_name: str) -> None:
        self.env = env
        self.bare = unwrap(env)
        self._policy_name = policy_name
        self._episode = self.bare.episodes_begun
        self._first_step = self.bare.steps_done
        self._actions_given = 0
        self._is_users_doing = False

    def require_fresh(self) -> None:
        """Refuse a round that is under way."""
        if not self.bare.task.begins_round(self._first_step):
            raise SkyhaulError(
                f"{self._policy_name} cannot begin in mid-episode. Call env.reset(), then policy.reset(env), then step."
            )

    def require_in_step(self) -> None:
        """Refuse to go on in another episode, or after steps that the policy did not choose."""
        if self.bare.episodes_begun != self._episode:
            raise SkyhaulError("The env is in a new episode. Call policy.reset(env) after every env.reset().")
        steps = self.bare.steps_done - self._first_step
        if steps not in (0, self._actions_given):
            suspects = " or ".join(["Your loop", *wrapper_names(self.env)])
            raise SkyhaulError(
                f"{self._policy_name} gave {self._actions_given} actions, but the env took {steps} steps. "
                f"{suspects} must take one step for each action."
            )

    def count(self) -> None:
        """Count an action as given."""
        self._actions_given += 1

    def expect(self, action: Any) -> None:
        """Count an action that is meant for the env itself, and have the env refuse another that a wrapper makes."""
        self.count()
        if self.env is self.bare:
            return
        if self.env.action_space is not self.bare.action_space and not self.env.action_space.contains(action):
            self._blame(action)  # before a wrapper trips over it
        self.bare.check_next_action = partial(self._check_arrival, copy.copy(action))

    def observation_changer(self) -> str | None:
        """The innermost wrapper that changes what the observation says, and not only how it is packed."""
        task = self.bare.task
        observation = task.observe(0)
        for wrapper in reversed(wrappers_of(self.env)):
            spare = _around(_Echo(wrapper.env, observation), wrapper)
            action = copy.deepcopy(wrapper.action_space).sample()
            try:
                outputs = [spare.step(action)[0] for _ in range(_TRIES)]
            except Exception:  # the user's code can raise anything
                return name_of(wrapper)
            if not all(same(unpacked(output, task), task.observe(0)) for output in outputs):
                return name_of(wrapper)
            observation = outputs[0]
        return None

    def _check_arrival(self, expected: Any, arrived: Any) -> None:
        if not (self._is_users_doing or same(arrived, expected)):
            self._blame(expected)
            self._is_users_doing = True  # their loop may step as it likes, as when it only asks for advice

    def _blame(self, action: Any) -> None:
        """Raise if a wrapper changes this action."""
        for wrapper in wrappers_of(self.env):
            if not _passes_on(wrapper, action):
                raise ActionChanged(
                    f"The wrapper {name_of(wrapper)} changes the actions of {self._policy_name}, so its result would "
                    "be wrong. Leave the wrapper out, or give the policy env.unwrapped and step that."
                )
