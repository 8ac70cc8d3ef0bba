"""One episode at a time, as a `gymnasium.Env`."""

from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np

from ..core.errors import SkyhaulError
from ..core.factory import EnvFactory
from .face import METADATA, Face


class SkyhaulEnv(Face, gym.Env):
    """The env that `gym.make` gives, which plays one episode at a time. `help` of one explains its task.

    The rewards add up to the gain in `info["objective"]`, over `reward_unit`.

    Args:
        preset: The id whose settings are the defaults.
        render_mode: "rgb_array" or None.
        **settings: The family's settings. `instances=` brings your own instances: a folder, a list, a function from a
            seed to an instance, or "module:function". `instance=` brings one, as a path, a dict or an `Instance`.

    Attributes:
        episodes_begun: How many resets there have been.
        steps_done: How many steps this episode has had.
        last_action: What the last step was given.
    """

    metadata = METADATA
    # A policy sets this to see the next action as it arrives, after any wrappers. It is called once.
    check_next_action: Callable[[Any], None] | None = None

    def __init__(self, preset: str | EnvFactory, render_mode: str | None = None, **settings: Any) -> None:
        self._build(preset, 1, render_mode, settings)
        self.observation_space = self.task.observation_space
        self.action_space = self.task.action_space
        self.episodes_begun = 0
        self.steps_done = 0
        self.last_action: Any = None
        self._num_actions = int(self.action_space.n) if isinstance(self.action_space, gym.spaces.Discrete) else 0
        self._running = False
        self._seeded_by: np.random.Generator | None = None

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        """Begin an episode.

        Args:
            seed: Names the instance. Without it, the next of a sequence of training instances is played.
            options: `{"instance": x}` plays x in this episode, as it stands. It must have this env's size.
        """
        task = self.task
        instances = [self._instance_in(options)] if options else ()
        if isinstance(seed, np.integer):
            seed = int(seed)
        super().reset(seed=seed)
        # A new generator begins a new sequence. Its own seed has 128 bits, too many to name an instance.
        has_new_generator = seed is None and self._seeded_by is not self.np_random
        if has_new_generator or (seed is not None and seed >= 2**64):
            [seed] = task.with_fresh_seeds(task.all_rows, [None], self.np_random, for_all=True)
        self._running = False
        self._seeded_by = None
        self.check_next_action = None
        self.episodes_begun += 1
        self.steps_done = 0
        task.reset(task.all_rows, () if seed is None else [seed], instances)
        self._running = True
        self._seeded_by = self._np_random
        return task.observe(0), task.info(0)

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        """Take one action.

        Args:
            action: One from the action space. No action can break a constraint.
        """
        if not self._running:
            raise gym.error.ResetNeeded("No episode is running. Call reset() first.")
        if self.check_next_action:
            check = self.check_next_action
            self.check_next_action = None
            check(action)
        task = self.task
        if isinstance(action, (int, np.integer)) and 0 <= action < self._num_actions:
            actions = task.one_action
            actions[0] = action  # the full check would cost as much as the step
        else:
            actions = task.checked(action, batched=False)
        progress = task.progress
        before = progress.objective.item()
        if task.max_steps:
            task.advance(task.all_rows, actions)
        else:  # this spares a call
            task.step(task.all_rows, actions)
        self.steps_done += 1
        self.last_action = action
        info = task.info(0)
        terminated = progress.terminated.item()
        truncated = progress.truncated.item()
        self._running = not (terminated or truncated)
        return task.observe(0), (info["objective"] - before) / task.reward_unit, terminated, truncated, info

    def action_masks(self) -> np.ndarray:
        """Which actions are legal now, on discrete tasks."""
        return self.task.masks()[0]

    @property
    def instance(self) -> Any:
        """The instance being played."""
        return self.task.require_started().instance(0)

    @property
    def solution(self) -> Any:
        """The solution built so far."""
        return self.task.require_started().solution(0)

    def render(self) -> Any:
        """The current solution as a uint8 array [height][width][3]."""
        return self._picture(0) if self.render_mode else None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"check_next_action": None}  # it belongs to a policy of this env, and not of a copy


def unwrap(env: object) -> SkyhaulEnv:
    """The env under any wrappers, for a policy to play."""
    inner = getattr(env, "unwrapped", None)
    if not isinstance(inner, SkyhaulEnv):
        raise SkyhaulError(f"A policy plays one Skyhaul env, as gym.make gives it, not a {type(env).__name__}.")
    return inner
