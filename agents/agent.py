"""Trained weights as a policy."""

import secrets
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import gymnasium as gym
from pydantic import Field

from ..core.errors import SkyhaulError
from ..core.seeding import seeded_globals
from ..core.task import Task
from ..core.validation import Model
from ..envs.env import unwrap
from ..envs.following import Follower, names_of, same, wrappers_of
from .rollouts import Chooser, play_out, torch_threads


class _Options(Model):
    samples: Annotated[int, Field(ge=1, le=4096)] = 1
    wrapped: bool = False  # act on the observation as the wrappers give it, though trained without them


class Loaded(NamedTuple):
    """An SB3 policy, and whether it was trained on the env's own observations and actions, or on its wrappers'."""

    policy: Any
    is_bare: bool = True
    normalise: Callable[[Any], Any] | None = None
    shaped_by: tuple[str, ...] = ()  # those wrappers, where they are known


class Agent(ABC):
    """Acts from the observation and mask alone, in one deterministic pass.

    With `samples=k` it instead plays the instance k times out of sight (that pass, and k - 1 sampled ones) and
    replays the best.
    """

    def __init__(self, name: str, seed: int | None = 0, /, **options: Any) -> None:
        self._name, self.seed, self._options = name, seed, _Options(**options)
        self.samples = self._options.samples
        self._loaded_for: tuple[Task, list[str]] | None = None
        self._follower: Follower | None = None

    @abstractmethod
    def _load(self, env: gym.Env) -> Loaded:
        """The weights, built for this env."""

    @abstractmethod
    def weights_files(self, task: Task) -> list[Path]:
        """Where its weights for this task are."""

    @property
    def ignores_wrappers(self) -> bool:
        """Whether, once prepared, it reads the env's own observation whatever a wrapper makes of it."""
        return self._loaded.is_bare and not self._options.wrapped

    @property
    def shaped_by(self) -> list[str]:
        """Once prepared: the wrappers that changed what it saw or did in training, where that is known."""
        return list(self._loaded.shaped_by)

    def prepare(self, env: gym.Env) -> None:
        """Load the weights for an env, or say why they do not fit it."""
        task, wrappers = unwrap(env).task, names_of(wrappers_of(env))
        if self._loaded_for == (task, wrappers):
            return
        with torch_threads(1), seeded_globals(0):
            self._loaded = self._load(env)
        if self.samples > 1 and task.hides_future:
            raise SkyhaulError(f"Best-of-k sampling would see the future of {task.preset}. Leave samples at 1.")
        if self.samples > 1 and not self.ignores_wrappers:
            raise SkyhaulError(f"Best-of-k sampling cannot play under {', '.join(wrappers)}. Leave samples at 1.")
        if self._options.wrapped and self._loaded.policy.observation_space.shape != env.observation_space.shape:
            raise SkyhaulError(f"{' or '.join(wrappers)} reshapes the observation, so {self._name} cannot read it.")
        self._loaded_for = task, wrappers

    def reset(self, env: gym.Env) -> None:
        """Begin the episode that `env` has just been reset to."""
        self.prepare(env)
        self._env, self._follower, self._wrappers = env, Follower(env, self._name), names_of(wrappers_of(env))
        self._choose = Chooser(self._loaded.policy, self._loaded.normalise)
        self._replay: Iterator[Any] | None = None
        if self.samples > 1:
            self._follower.require_fresh()
            self._replay = self._best_actions(unwrap(env).task)

    def act(self, observation: Any) -> Any:
        """The next action."""
        if (follower := self._follower) is None:
            raise SkyhaulError("Call policy.reset(env) before policy.act.")
        if self._replay is not None or self._choose.memory is not None:
            follower.require_in_step()
        if self._replay is not None:
            if (action := next(self._replay, None)) is None:
                raise SkyhaulError("The episode has ended. Call policy.reset(env) after every env.reset().")
            return follower.require_unchanged(action)
        if self._wrappers and self.ignores_wrappers:
            observation = self._own_observation(follower.env.task.observe(0), observation)
        with torch_threads(1):
            action = self._choose(observation, self._env.get_wrapper_attr("action_masks"))[()]
        return follower.require_unchanged(action) if self._loaded.is_bare else follower.gave(action)

    def _own_observation(self, own: Any, given: Any) -> Any:
        if not same(own, given):
            warnings.warn(
                f"{self._name} was trained without {' or '.join(self._wrappers)}, so it reads the env's own "
                "observation. The option wrapped=True feeds it the wrapper's.",
                stacklevel=3,
            )
        return own

    def _best_actions(self, task: Task) -> Iterator[Any]:
        candidates, seed, given = [], int(task.seeds[0]) % 2**64, task.given[0]
        with torch_threads(1), seeded_globals(secrets.randbits(32) if self.seed is None else self.seed):
            for copies, deterministic in ((1, True), (self.samples - 1, False)):
                trial = (task.blueprint.playing(given) if given else task.blueprint).build(copies)
                choose = Chooser(self._loaded.policy, self._loaded.normalise, deterministic)
                actions = play_out(choose, trial, [seed] * copies)
                best = trial.progress.objective.argmax()
                candidates.append((trial.progress.objective[best], actions[:, best]))
        return iter(max(candidates, key=lambda candidate: candidate[0])[1])

    def __getstate__(self) -> dict[str, Any]:
        """All but the episode and the weights, which load again."""
        loaded = ("_loaded", "_env", "_wrappers", "_choose", "_replay")
        return {name: part for name, part in vars(self).items() if name not in loaded} | {
            "_loaded_for": None,
            "_follower": None,
        }
