"""Many episodes at once, as a `gymnasium.vector.VectorEnv`."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from os import getpid
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from ..core.errors import SkyhaulError, unknown
from ..core.factory import EnvFactory
from ..core.task import Observation
from .face import METADATA, Face
from .observations import ObservationBuffer

MAX_THREADS = 256


@cache
def _thread_pool(num_threads: int, process_id: int) -> ThreadPoolExecutor:
    """Kept outside the env so that it pickles, and per process because threads do not survive a fork."""
    return ThreadPoolExecutor(num_threads)


def checked_mode(mode: AutoresetMode | str) -> AutoresetMode:
    """An autoreset mode, from itself or its value."""
    try:
        return AutoresetMode(mode)
    except ValueError:
        raise unknown("autoreset_mode", mode, [known.value for known in AutoresetMode]) from None


def checked_copy(copy: object) -> bool:
    """The argument `copy`, which must be a bool."""
    if not isinstance(copy, bool | np.bool_):
        raise SkyhaulError(f"copy must be True or False, not {copy!r}.")
    return bool(copy)


class SkyhaulVectorEnv(Face, VectorEnv):
    """Many episodes in one compiled call. With the same seeds they are those of `SkyhaulEnv`.

    Args:
        num_envs: The number of copies.
        preset: The id whose settings are the defaults.
        autoreset_mode: An `AutoresetMode` or its value: "NextStep", "SameStep" or "Disabled".
        num_threads: Threads that share the copies. More than one pays when a step is costly.
        render_mode: "rgb_array" or None.
        copy: If false, an observation is read-only and valid only until the next step or reset, which saves copying.
        **settings: As for `SkyhaulEnv`.
    """

    metadata = METADATA | {"autoreset_mode": AutoresetMode.NEXT_STEP}

    def __init__(
        self,
        num_envs: int,
        preset: str | EnvFactory,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        num_threads: int = 1,
        render_mode: str | None = None,
        copy: bool = True,
        **settings: Any,
    ) -> None:
        self.autoreset_mode = checked_mode(autoreset_mode)
        if not isinstance(num_threads, int) or not 1 <= num_threads <= MAX_THREADS:
            raise SkyhaulError(f"num_threads must be a whole number from 1 to {MAX_THREADS}, not {num_threads!r}.")
        self.metadata = METADATA | {"autoreset_mode": self.autoreset_mode}
        self._build(preset, num_envs, render_mode, settings)
        self.num_envs = self.task.num_envs
        self.num_threads = num_threads
        self.single_observation_space = self.task.observation_space
        self.single_action_space = self.task.action_space
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self._buffer = None if checked_copy(copy) else ObservationBuffer(self.task)
        self._seeded_by: np.random.Generator | None = None

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Begin new episodes.

        Args:
            seed: One for each copy; or one seed s, which gives copy i the seed s + i.
            options: `reset_mask` marks the copies to reset, and `instance` is played by each of them.
        """
        task = self.task
        instance = self._instance_in(options, "reset_mask")
        chosen = np.asarray((options or {}).get("reset_mask", np.ones(self.num_envs, bool)))
        if chosen.shape != (self.num_envs,) or chosen.dtype != bool:
            raise SkyhaulError(f"reset_mask must be a bool array of length {self.num_envs}.")
        is_new = seed is None and self._seeded_by is not self.np_random  # a new generator begins new sequences
        if isinstance(seed, int | np.integer):
            super().reset(seed=int(seed))
            is_new = int(seed) >= 2**64  # as a generator's own seed is, with too many bits to name an instance
            seed = None if is_new else range(int(seed), int(seed) + self.num_envs)
        if seed is not None and len(seed) != self.num_envs:
            raise SkyhaulError(f"reset needs one seed or {self.num_envs}, but got {len(seed)}.")
        rows = np.flatnonzero(chosen)
        seeds = [None if seed is None else seed[row] for row in rows.tolist()]
        seeds = task.with_fresh_seeds(rows, seeds, self.np_random, is_new)
        self._seeded_by = self.np_random
        task.reset(rows, seeds, [instance] * len(rows) if instance else ())
        return self._observe(), self._info(chosen)

    def step(self, actions: Any) -> tuple[Any, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]:
        """Advance every copy, and restart finished ones as `autoreset_mode` says."""
        task = self.task
        progress = task.progress
        ended = progress.terminated | progress.truncated
        if not task.started.all() or (self.autoreset_mode is AutoresetMode.DISABLED and ended.any()):
            raise gym.error.ResetNeeded("Some copies have no episode running. Call reset() first.")
        checked = task.checked(actions)
        before = progress.objective.copy()
        self._share(lambda rows: task.advance(rows, checked), ~ended)
        rewards = (progress.objective - before) / task.reward_unit
        self._share(task.reset, ended)
        terminated = progress.terminated.copy()
        truncated = progress.truncated.copy()
        final_info = {}
        if self.autoreset_mode is AutoresetMode.SAME_STEP:
            final_info = self._restart(terminated | truncated)
        return self._observe(), rewards, terminated, truncated, self._info(task.started) | final_info

    def _observe(self) -> Observation:
        return self._buffer.borrowed() if self._buffer else self.task.observe_all()

    def _restart(self, ending: np.ndarray) -> dict[str, Any]:
        """Reset the copies that have just ended. Returns what `info` says of their ends."""
        if not ending.any():
            return {}
        last_observations = np.full(self.num_envs, None, object)
        for row in np.flatnonzero(ending):
            last_observations[row] = self.task.observe(int(row))
        final_info = {
            "final_obs": last_observations,
            "_final_obs": ending,
            "final_info": self._info(ending),
            "_final_info": ending.copy(),
        }
        self._share(self.task.reset, ending)
        return final_info

    def action_masks(self) -> np.ndarray:
        """Which actions are legal now, one row a copy, on discrete tasks."""
        return self.task.masks()

    def render(self) -> Any:
        """One image a copy."""
        return tuple(self._picture(row) for row in range(self.num_envs)) if self.render_mode else None

    def _share(self, work: Callable[[np.ndarray], None], chosen: np.ndarray) -> None:
        rows = chosen.nonzero()[0]
        if self.num_threads > 1 and len(rows) > 1:
            list(_thread_pool(self.num_threads, getpid()).map(work, np.array_split(rows, self.num_threads)))
        elif len(rows):
            work(rows)

    def _info(self, reported: np.ndarray) -> dict[str, Any]:
        info = {}
        for name, values in self.task.info_all().items():
            info[name] = values
            info[f"_{name}"] = reported.copy()
        return info
