"""One episode at a time, as a `gymnasium.Env`."""

from typing import Any

import gymnasium as gym
import numpy as np

from ..core.blueprint import Blueprint
from ..core.errors import SkyhaulError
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

    def __init__(self, preset: str | Blueprint, render_mode: str | None = None, **settings: Any) -> None:
        self._build(preset, 1, render_mode, settings)
        self.observation_space = self.task.observation_space
        self.action_space = self.task.action_space
        self.episodes_begun = self.steps_done = 0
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
        task, instances = self.task, [self._instance_in(options)] if options else ()
        seed = int(seed) if isinstance(seed, np.integer) else seed
        super().reset(seed=seed)
        # A new generator begins a new sequence. Its own seed has 128 bits, too many to name an instance.
        if (self._seeded_by is not self.np_random) if seed is None else seed >= 2**64:
            [seed] = task.with_fresh_seeds(task.all_rows, [None], self.np_random, for_all=True)
        self._running, self._seeded_by = False, None
        self.episodes_begun, self.steps_done = self.episodes_begun + 1, 0
        task.reset(task.all_rows, () if seed is None else [seed], instances)
        self._running, self._seeded_by = True, self._np_random
        return task.observe(0), task.info(0)

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        """Take one action.

        Args:
            action: One from the action space. No action can break a constraint.
        """
        if not self._running:
            raise gym.error.ResetNeeded("No episode is running. Call reset() first.")
        task = self.task
        if isinstance(action, (int, np.integer)) and 0 <= action < self._num_actions:
            actions = task.one_action
            actions[0] = action  # the full check would cost as much as the step
        else:
            actions = task.checked(action, batched=False)
        progress = task.progress
        before = progress.objective.item()
        (task.advance if task.max_steps else task.step)(task.all_rows, actions)
        self.steps_done += 1
        self.last_action = action
        info = task.info(0)
        terminated, truncated = progress.terminated.item(), progress.truncated.item()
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


def unwrap(env: Any) -> SkyhaulEnv:
    """The env under any wrappers, for a policy to play."""
    inner = getattr(env, "unwrapped", None)
    if not isinstance(inner, SkyhaulEnv):
        raise SkyhaulError(f"A policy plays one Skyhaul env, as gym.make gives it, not a {type(env).__name__}.")
    return inner
