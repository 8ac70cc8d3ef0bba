"""Trained weights as a policy."""

import secrets
from abc import abstractmethod
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import gymnasium as gym
from pydantic import Field

from ..core.errors import SkyhaulError
from ..core.factory import EnvFactory
from ..core.seeding import seeded_globals
from ..core.task import Task
from ..core.validation import Model
from ..envs.env import unwrap
from ..envs.guard import EpisodeGuard
from ..envs.player import Act, Facts, Player
from ..envs.probing import probe
from ..envs.wrapper_stack import is_forbidden_by_wrappers, name_of, same, unpacked, wrapper_names, wrappers_of
from .sampling import Predict, try_out
from .spaces import Spaces, spaces_of


class _Options(Model):
    samples: Annotated[int, Field(ge=1, le=4096)] = 1
    wrapped: bool = False  # play through the wrappers as they are, though trained without them


class Loaded(NamedTuple):
    """Weights that are ready to play, and what they were trained on.

    Attributes:
        predictor: Makes what picks an episode's actions: the likeliest if given True, and otherwise samples from the
            global generators.
        spaces: The observation space and the action space.
        is_bare: Whether those were the env's own observations and actions, and not its wrappers'.
        shaped_by: The wrappers that changed them, where these are known.
    """

    predictor: Callable[[bool], Predict]
    spaces: tuple[gym.Space, gym.Space]
    is_bare: bool = True
    shaped_by: tuple[str, ...] = ()


def spaces_under(shaped_by: tuple[str, ...], env: gym.Env, source: Path, trained_on: str) -> Spaces:
    """What an agent meets that was trained under these wrappers, or under none.

    They must be there in their order, and no other may change the spaces that they give.
    """
    task = unwrap(env).task
    if not shaped_by:
        return spaces_of(task)
    known = [wrapper for wrapper in wrappers_of(env) if name_of(wrapper) in shaped_by]
    are_present = tuple(map(name_of, known)) == shaped_by
    outer_spaces = env.observation_space, env.action_space
    if not are_present or (known[0].observation_space, known[0].action_space) != outer_spaces:
        raise SkyhaulError(
            f"The agent in {source} was trained under {', '.join(shaped_by)}, but this env has "
            f"{', '.join(wrapper_names(env)) or 'no such wrapper'}. Play it on {trained_on}."
        )
    return spaces_of(task, env)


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
        loaded = self._load(env)
        if self.samples > 1 and task.hides_future:
            raise SkyhaulError(f"Best-of-k sampling would see the future of {task.preset}. Leave samples at 1.")
        needs_wrappers = loaded.shaped_by or loaded.spaces != (task.observation_space, task.action_space)
        if self.samples > 1 and (needs_wrappers or self._options.wrapped):
            raise SkyhaulError(f"Best-of-k sampling cannot play under {', '.join(wrappers)}. Leave samples at 1.")
        self._loaded = loaded
        self._loaded_for = task, wrappers
        return loaded

    def _begin(self, guard: EpisodeGuard) -> Act:
        loaded = self._loaded_on(guard.env)
        if self.samples > 1:
            return self._replaying(self._best_actions(loaded, guard), guard)
        predict = loaded.predictor(True)
        is_wrapped = guard.env is not guard.bare

        def act(observation: Any) -> Any:
            if predict.memory is not None:
                guard.require_in_step()
            if loaded.is_bare and is_wrapped:
                observation = self._as_trained(observation, guard)
            action = predict(observation, guard.env.get_wrapper_attr("action_masks"))[()]
            if is_wrapped:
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
        """The actions of the best of k episodes, played on other envs like this one."""
        guard.require_fresh()
        task = guard.bare.task
        factory = (self._factory_of(guard.env) or task.factory).playing(task.given[0])
        candidates = []
        with seeded_globals(secrets.randbits(32) if self.seed is None else self.seed):
            for copies, deterministic in ((1, True), (self.samples - 1, False)):
                predict = loaded.predictor(deterministic)
                objectives, actions = try_out(predict, factory, task.seed_of(0), copies)
                candidates.append((objectives.max(), actions[:, objectives.argmax()]))
        _, best_actions = max(candidates, key=lambda candidate: candidate[0])
        return iter(best_actions)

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
