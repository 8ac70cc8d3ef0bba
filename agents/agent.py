"""Trained weights as a policy."""

import secrets
from abc import abstractmethod
from collections.abc import Iterator
from typing import Annotated, Any, NamedTuple

import gymnasium as gym
from pydantic import Field
from stable_baselines3.common.policies import BasePolicy

from ..core.errors import SkyhaulError
from ..core.factory import EnvFactory
from ..core.seeding import seeded_globals
from ..core.task import Task
from ..core.validation import Model
from ..envs.env import unwrap
from ..envs.guard import EpisodeGuard
from ..envs.player import Act, Facts, Player
from ..envs.probing import probe
from ..envs.wrapper_stack import is_forbidden_by_wrappers, same, unpacked, wrapper_names
from .rollouts import Normalise, Predictor, torch_settings
from .sampling import try_out


class _Options(Model):
    samples: Annotated[int, Field(ge=1, le=4096)] = 1
    wrapped: bool = False  # play through the wrappers as they are, though trained without them


class Loaded(NamedTuple):
    """An SB3 policy, and what it was trained on.

    Attributes:
        is_bare: Whether that was the env's own observations and actions, and not its wrappers'.
        shaped_by: The wrappers that changed them, where these are known.
    """

    policy: BasePolicy
    is_bare: bool = True
    normalise: Normalise | None = None
    shaped_by: tuple[str, ...] = ()


class Agent(Player):
    """Acts from the observation and mask alone, in one deterministic pass.

    With `samples=k` it instead plays the instance k times out of sight (that pass, and k - 1 sampled ones) and
    replays the best.
    """

    def __init__(self, title: str, seed: int | None = 0, /, **options: Any) -> None:
        super().__init__(title, options)
        self.seed = seed
        self._options = _Options(**options)
        self.samples = self._options.samples
        self._loaded: Loaded | None = None
        self._loaded_for: tuple[Task, list[str]] | None = None

    @abstractmethod
    def _load(self, env: gym.Env) -> Loaded:
        """The weights, built for this env."""

    @abstractmethod
    def _facts(self, task: Task) -> Facts:
        """What is known of the weights that play this task."""

    def describe(self, env: gym.Env, factory: EnvFactory) -> Facts:
        loaded = self._loaded_on(env)
        if not self._reads_bare(loaded):
            effects = probe(factory)
            if effects.drifting_observation:
                raise SkyhaulError(
                    f"{self.title} cannot be scored under {effects.drifting_observation}, which would begin each "
                    "episode without the statistics of its training."
                )
            unknown_to_it = set(effects.shaping) - set(loaded.shaped_by)
            if loaded.shaped_by and unknown_to_it and not self._options.wrapped:
                raise SkyhaulError(
                    f"{self.title} was trained under {', '.join(loaded.shaped_by)}, but {factory.name} has "
                    f"{', '.join(effects.shaping)}. To play it there all the same, give it the option wrapped=true."
                )
        return self._facts(unwrap(env).task)

    def prepare(self, env: gym.Env, factory: EnvFactory) -> None:
        super().prepare(env, factory)
        self._loaded_on(env)

    def _reads_bare(self, loaded: Loaded) -> bool:
        """Whether it reads the env's own observation, whatever a wrapper makes of it."""
        return loaded.is_bare and not self._options.wrapped

    def _loaded_on(self, env: gym.Env) -> Loaded:
        """The weights for an env, or an error that says why they do not fit it."""
        task = unwrap(env).task
        wrappers = wrapper_names(env)
        if self._loaded and self._loaded_for == (task, wrappers):
            return self._loaded
        with torch_settings(), seeded_globals(0):
            loaded = self._load(env)
        if self.samples > 1 and task.hides_future:
            raise SkyhaulError(f"Best-of-k sampling would see the future of {task.preset}. Leave samples at 1.")
        trained_spaces = loaded.policy.observation_space, loaded.policy.action_space
        needs_wrappers = loaded.shaped_by or trained_spaces != (task.observation_space, task.action_space)
        if self.samples > 1 and (needs_wrappers or self._options.wrapped):
            raise SkyhaulError(f"Best-of-k sampling cannot play under {', '.join(wrappers)}. Leave samples at 1.")
        self._loaded = loaded
        self._loaded_for = task, wrappers
        return loaded

    def _begin(self, guard: EpisodeGuard) -> Act:
        loaded = self._loaded_on(guard.env)
        if self.samples > 1:
            return self._replaying(self._best_actions(loaded, guard), guard)
        predict = Predictor(loaded.policy, loaded.normalise)

        def act(observation: Any) -> Any:
            if predict.memory is not None:
                guard.require_in_step()
            if loaded.is_bare and guard.env is not guard.bare:
                observation = self._as_trained(observation, guard)
            with torch_settings():
                action = predict(observation, guard.env.get_wrapper_attr("action_masks"))[()]
            action = self._within_mask(action, guard.env)
            if self._reads_bare(loaded):
                guard.expect(action)
            else:
                guard.count()
            return action

        return act

    def _as_trained(self, observation: Any, guard: EpisodeGuard) -> Any:
        """What an agent that was trained without wrappers reads under them."""
        from_wrappers = unpacked(observation, guard.bare.task)
        if self._options.wrapped:
            if from_wrappers is None:
                culprits = " or ".join(wrapper_names(guard.env))
                raise SkyhaulError(f"{culprits} reshapes the observation, so {self.title} cannot read it.")
            return from_wrappers
        bare_observation = guard.bare.task.observe(0)
        if same(bare_observation, from_wrappers):
            return bare_observation
        if self._note_own_observation(guard, "was trained without", "The option wrapped=True feeds it the wrapper's."):
            return bare_observation
        return observation if from_wrappers is None else from_wrappers

    def _best_actions(self, loaded: Loaded, guard: EpisodeGuard) -> Iterator[Any]:
        """Those of the best of k episodes, played on other envs like this one."""
        guard.require_fresh()
        task = guard.bare.task
        factory = (self._factory_of(guard.env) or task.factory).playing(task.given[0])
        candidates = []
        with torch_settings(), seeded_globals(secrets.randbits(32) if self.seed is None else self.seed):
            for copies, deterministic in ((1, True), (self.samples - 1, False)):
                predict = Predictor(loaded.policy, loaded.normalise, deterministic)
                objectives, actions = try_out(predict, factory, task.seed_of(0), copies)
                candidates.append((objectives.max(), actions[:, objectives.argmax()]))
        return iter(max(candidates, key=lambda candidate: candidate[0])[1])

    def _replaying(self, actions: Iterator[Any], guard: EpisodeGuard) -> Act:
        def act(observation: Any) -> Any:
            guard.require_in_step()
            action = next(actions, None)
            if action is None:
                raise SkyhaulError("The episode has ended. Call policy.reset(env) after every env.reset().")
            if is_forbidden_by_wrappers(action, guard.env):
                raise SkyhaulError(
                    f"The wrappers' mask forbids an action of the best episode that {self.title} sampled. Register "
                    "them in an id and use skyhaul.evaluate, or leave samples at 1."
                )
            if guard.env is not guard.bare:
                self._as_trained(observation, guard)
            guard.expect(action, is_planned=True)
            return action

        return act

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"_loaded": None, "_loaded_for": None}
