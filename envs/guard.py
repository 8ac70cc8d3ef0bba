"""Keeping a policy that holds a plan or a memory in step with its env."""

import copy
import warnings
from functools import partial
from typing import Any, NoReturn

import gymnasium as gym

from ..core.errors import SkyhaulError
from ..core.task import Observation
from .env import unwrap
from .wrapper_stack import StandIn, name_of, same, unpacked, wrapper_names, wrappers_of

_TRIES = 20  # since a wrapper may make its change only now and then


class ActionChanged(SkyhaulError):
    """A wrapper makes another action of one that was meant for the env itself."""


class _Arrived(Exception):
    """Carries the action that reached a `_DeadEnd`."""


class _DeadEnd(StandIn):
    """Stands for an env that must not be stepped."""

    def step(self, action: Any) -> NoReturn:
        raise _Arrived(action)


class _Echo(StandIn):
    """Stands for an env whose steps give these observations."""

    def __init__(self, env: gym.Env, observations: list[Any]) -> None:
        super().__init__(env)
        self._observations = iter(copy.deepcopy(observations))

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        return next(self._observations), 0.0, False, False, unwrap(self.env).task.info(0)


def _scaled(observation: Observation, factor: float) -> Observation:
    if isinstance(observation, dict):
        return {name: part * factor for name, part in observation.items()}
    return observation * factor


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
    """Checks that an env is where a policy thinks it is, and gets the actions that the policy chose.

    Attributes:
        in_users_loop: Whether the user's code steps the env. That may change an action or an observation itself, so
            a wrapper is blamed only if a copy of it makes the change too.
    """

    def __init__(self, env: gym.Env, policy_name: str, in_users_loop: bool = True) -> None:
        self.env = env
        self.bare = unwrap(env)
        self.in_users_loop = in_users_loop
        self._policy_name = policy_name
        self._episode = self.bare.episodes_begun
        self._first_step = self.bare.steps_done
        self._actions_given = 0
        self._has_warned = False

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

    def expect(self, action: Any, is_planned: bool = False) -> None:
        """Count an action that is meant for the env itself, and have the env refuse another that a wrapper makes.

        A plan is spoilt by any other action, whoever chose it.
        """
        self.count()
        if self.env is self.bare:
            return
        if self.env.action_space is not self.bare.action_space and not self.env.action_space.contains(action):
            culprit = self._action_changer(action)
            if culprit:  # before it trips over the action
                raise self._changed_by(culprit)
        self.bare.check_next_action = partial(self._check_arrival, copy.copy(action), is_planned)

    def _check_arrival(self, expected: Any, is_planned: bool, arrived: Any) -> None:
        if self._has_warned or same(arrived, expected):
            return
        suspects = " or ".join(wrapper_names(self.env))
        if not self.in_users_loop:
            raise self._changed_by(f"The wrapper {suspects}")
        culprit = self._action_changer(expected)
        if culprit or is_planned:
            raise self._changed_by(culprit or f"Your loop or {suspects}")
        self._has_warned = True
        warnings.warn(
            f"The env got another action than {self._policy_name} chose. Unless your loop means that, as when it "
            f"explores, {suspects} changed it.",
            stacklevel=1,
        )

    def _action_changer(self, action: Any) -> str | None:
        culprits = (wrapper for wrapper in wrappers_of(self.env) if not _passes_on(wrapper, action))
        return next((f"The wrapper {name_of(wrapper)}" for wrapper in culprits), None)

    def _changed_by(self, culprit: str) -> ActionChanged:
        return ActionChanged(
            f"{culprit} changes the actions of {self._policy_name}, so its result would be wrong. Leave the wrapper "
            "out, or give the policy env.unwrapped and step that."
        )

    def observation_changer(self) -> str | None:
        """Given an observation that is not the env's own: the wrapper that changed it, if it was one."""
        if not self.in_users_loop:
            return " or ".join(wrapper_names(self.env))
        task = self.bare.task
        # They differ, so that a wrapper which gives an earlier observation shows too.
        originals = [_scaled(task.observe(0), 1 - step / (2 * _TRIES)) for step in range(_TRIES)]
        observations: list[Any] = originals
        for wrapper in reversed(wrappers_of(self.env)):
            spare = _around(_Echo(wrapper.env, observations), wrapper)
            action = copy.deepcopy(wrapper.action_space).sample()
            try:
                observations = [spare.step(action)[0] for _ in range(_TRIES)]
            except Exception:  # the user's code can raise anything
                return name_of(wrapper)
            if not all(map(same, (unpacked(observation, task) for observation in observations), originals)):
                return name_of(wrapper)
        return None
