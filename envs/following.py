"""Keeping a policy in step with its env, and finding out what the wrappers between them change."""

import copy
import inspect
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import gymnasium as gym
import numpy as np

from ..core.errors import SkyhaulError
from ..core.kernels.draws import FIRST_TRAINING_SEED
from .env import unwrap

# These only watch, or only end an episode.
_BYSTANDERS = {
    *("OrderEnforcing", "PassiveEnvChecker", "TimeLimit", "RecordEpisodeStatistics", "Monitor", "ActionMasker"),
    *("RenderCollection", "HumanRendering", "RecordVideo"),
}
_LEAVE_ACTIONS = gym.ObservationWrapper, gym.RewardWrapper
_LEAST_PROBE_STEPS, _MOST_PROBE_STEPS = 16, 1000


def wrappers_of(env: Any) -> list[gym.Wrapper]:
    """The wrappers that may change an observation, an action or a reward, outermost first."""
    found = []
    while isinstance(env, gym.Wrapper):
        found += [] if type(env).__name__ in _BYSTANDERS else [env]
        env = env.env
    return found


def _name(wrapper: gym.Wrapper) -> str:
    taken = getattr(wrapper, "_saved_kwargs", {}) | vars(wrapper)
    given = ((name, taken.get(name)) for name in inspect.signature(type(wrapper).__init__).parameters)
    arguments = [f"{name}={value!r}" for name, value in given if isinstance(value, int | float | str)]
    return type(wrapper).__name__ + (f"({', '.join(arguments)})" if arguments else "")


def names_of(wrappers: Sequence[gym.Wrapper]) -> list[str]:
    """What messages and run folders call these wrappers: each class, with the plain arguments that it has kept."""
    return [_name(wrapper) for wrapper in wrappers]


def step_limit(env: Any) -> int | None:
    """The fewest steps that a `TimeLimit` among the wrappers allows."""
    limits = []
    while isinstance(env, gym.Wrapper):
        limits += [env._max_episode_steps] if isinstance(env, gym.wrappers.TimeLimit) else []
        env = env.env
    return min(limits, default=None)


def with_statistics(env: gym.Env) -> list[str]:
    """The wrappers whose observations depend on running statistics of all earlier episodes."""
    return names_of([wrapper for wrapper in wrappers_of(env) if "obs_rms" in vars(wrapper)])


def same(left: Any, right: Any) -> bool:
    """Whether two observations or actions are equal, up to the rounding of a float32."""
    if isinstance(left, dict) or isinstance(right, dict):
        both = isinstance(left, dict) and isinstance(right, dict) and left.keys() == right.keys()
        return both and all(same(left[name], right[name]) for name in left)
    try:
        return np.shape(left) == np.shape(right) and bool(np.allclose(left, right, rtol=1e-6, atol=1e-7))
    except (TypeError, ValueError):
        return False


@dataclass
class Changes:
    """The names of the wrappers that were seen to change each thing, outermost first."""

    shaping: list[str] = field(default_factory=list)  # the observation or the action
    observation: list[str] = field(default_factory=list)
    action: list[str] = field(default_factory=list)
    reward: list[str] = field(default_factory=list)


class _Tap(gym.Wrapper):
    """Remembers what last passed through it."""

    passed: dict[str, Any]

    def step(self, action: Any) -> Any:
        outcome = self.env.step(action)
        self.passed = {"action": action, "observation": outcome[0], "reward": outcome[1]}
        self.passed = copy.deepcopy(self.passed)  # a wrapper may change them in place
        return outcome


def probe(env: gym.Env) -> Changes:
    """Play a few random steps of a spare env to see what each wrapper changes. A class need not say."""
    wrappers, changes, taps = wrappers_of(env), Changes(), [_Tap(env)]
    for wrapper in wrappers:
        wrapper.env = _Tap(wrapper.env)
        taps.append(wrapper.env)
    kinds = {"observation": gym.ObservationWrapper, "action": gym.ActionWrapper, "reward": gym.RewardWrapper}
    changed = {(what, id(wrapper)) for what, kind in kinds.items() for wrapper in wrappers if isinstance(wrapper, kind)}
    names = {id(wrapper): _name(wrapper) for wrapper in wrappers}  # before playing changes any attribute
    taps[0].reset(seed=FIRST_TRAINING_SEED)
    env.action_space.seed(0)
    for step in range(_MOST_PROBE_STEPS if wrappers else 0):
        ended = any(taps[0].step(env.action_space.sample())[2:4])
        for wrapper, outer, inner in zip(wrappers, taps, taps[1:], strict=False):
            changed |= {(what, id(wrapper)) for what in kinds if not same(outer.passed[what], inner.passed[what])}
        if ended and step >= _LEAST_PROBE_STEPS:  # a whole episode, since a wrapper may act only at its end
            break
        if ended:
            taps[0].reset()
    for what in kinds:
        setattr(changes, what, [name for key, name in names.items() if (what, key) in changed])
    changes.shaping = [name for name in names.values() if name in (*changes.observation, *changes.action)]
    return changes


class Follower:
    """Checks, for a policy that holds a plan or a memory, that its env is where the policy thinks it is."""

    def __init__(self, env: gym.Env, name: str) -> None:
        self.env, self._name, self._wrappers = unwrap(env), name, wrappers_of(env)
        self._episode, self._first_step = self.env.episodes_begun, self.env.steps_done
        self._actions_given, self._last_action = 0, None

    def require_fresh(self) -> None:
        """Refuse an episode that is under way."""
        if self._first_step:
            raise SkyhaulError(
                f"{self._name} cannot begin in mid-episode. Call env.reset(), then policy.reset(env), then step."
            )

    def require_in_step(self) -> None:
        """Refuse to go on in another episode, or after steps that the policy did not choose."""
        if self.env.episodes_begun != self._episode:
            raise SkyhaulError("The env is in a new episode. Call policy.reset(env) after every env.reset().")
        steps = self.env.steps_done - self._first_step
        if steps not in (0, self._actions_given):
            cause = " or ".join(names_of(self._wrappers)) or "Your loop"
            raise SkyhaulError(
                f"{self._name} gave {self._actions_given} actions, but the env took {steps} steps. "
                f"{cause} must take one step for each action."
            )

    def require_unchanged(self, action: Any) -> Any:
        """An action meant for the env itself, once it is clear that no wrapper makes another of it."""
        suspects = [wrapper for wrapper in self._wrappers if not isinstance(wrapper, _LEAVE_ACTIONS)]
        stepped = self._actions_given and self.env.steps_done > self._first_step
        if suspects and stepped and not same(self.env.last_action, self._last_action):
            raise self._changed_by(suspects)
        for wrapper in suspects:
            if not _passes_on(wrapper, action):
                raise self._changed_by([wrapper])
        return self.gave(action)

    def gave(self, action: Any) -> Any:
        """Count an action as given."""
        self._actions_given, self._last_action = self._actions_given + 1, action
        return action

    def _changed_by(self, wrappers: list[gym.Wrapper]) -> SkyhaulError:
        return SkyhaulError(
            f"The wrapper {' or '.join(names_of(wrappers))} changes the actions of {self._name}, so its result would "
            "be wrong. Leave the wrapper out, or give the policy env.unwrapped and step that."
        )


def _passes_on(wrapper: gym.Wrapper, action: Any) -> bool:
    if not isinstance(wrapper, gym.ActionWrapper):
        return wrapper.action_space == wrapper.env.action_space
    try:
        return same(wrapper.action(action), action)
    except Exception:  # it expects actions of another kind
        return False
