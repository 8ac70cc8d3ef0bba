"""Solvers, rules and random play as policies, which give one action at a time."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import gymnasium as gym
import numpy as np

from ..core.errors import SkyhaulError
from ..core.factory import EnvFactory
from ..core.loading import score
from ..core.validation import validated
from ..envs.env import SkyhaulEnv, unwrap
from ..envs.guard import EpisodeGuard
from ..envs.player import Act, Facts, Player
from ..envs.wrapper_stack import is_forbidden_by_wrappers, masks_by_part, unpacked
from .options import with_options
from .solvers import Solver, actions_for

RANDOM = "random"
_AS_IT_STANDS = "skyhaul.solve and skyhaul.evaluate take it as it stands."


def _planned_actions(env: SkyhaulEnv, solver: Solver) -> Callable[[], Any]:
    """A function that gives the next action of the solver's solution, or None past its end. Each round has its own."""
    solve = solver.started(env.instance, env.task.factory)

    def plan() -> Iterator[Any]:
        instance = env.instance
        solution = solve(instance)
        violations = score(instance, solution).violations
        if violations:  # the env would quietly make another solution of it
            broken = ", ".join(violations)
            raise SkyhaulError(f"{solver.name}'s solution breaks {broken}, so no env can play it. {_AS_IT_STANDS}")
        actions = actions_for(env, solution)
        if actions is None:
            raise SkyhaulError(f"No actions lead to {solver.name}'s solution. {_AS_IT_STANDS}")
        return actions

    actions = plan()
    planned_at = env.steps_done

    def next_action() -> Any:
        nonlocal actions, planned_at
        if env.steps_done > planned_at and env.task.begins_round(env.steps_done):
            actions = plan()
            planned_at = env.steps_done
        return next(actions, None)

    return next_action


class SolverPolicy(Player):
    """Reads the env's instance, solves it, and plays the solution."""

    def __init__(self, solver: Solver) -> None:
        super().__init__(solver.name, solver.options)
        self.solver = solver

    def describe(self, env: gym.Env, factory: EnvFactory) -> Facts:
        return self.solver.describe(env, factory)

    def _begin(self, guard: EpisodeGuard) -> Act:
        guard.require_fresh()
        next_action = _planned_actions(guard.bare, self.solver)

        def act(observation: Any) -> Any:
            guard.require_in_step()
            action = next_action()
            if action is None:
                raise SkyhaulError(
                    f"{self.title} has played its solution. Call policy.reset(env) after every env.reset()."
                )
            if is_forbidden_by_wrappers(action, guard.env):
                raise SkyhaulError(
                    f"The wrappers' mask forbids an action of {self.title}'s solution, since a solver knows only the "
                    "instance. Put that limit into the instance, or give the policy env.unwrapped and step that."
                )
            guard.expect(action, is_planned=True)
            return action

        return act


class RulePolicy(Player):
    """A family's rule, which acts on the observation that the wrappers give.

    With the option `wrapped`, it also lets the wrappers change its actions.
    """

    def __init__(self, rule: Callable[..., Act], name: str, seed: int | None, options: Mapping[str, Any]) -> None:
        super().__init__(name, options)
        self._rule = rule
        self._seed = seed
        self._rule_options = dict(options)
        self._is_wrapped = validated("wrapped", bool, self._rule_options.pop("wrapped", False))

    def describe(self, env: gym.Env, factory: EnvFactory) -> Facts:
        with_options(self._rule, self.title, self._rule_options)
        return Facts()

    def _begin(self, guard: EpisodeGuard) -> Act:
        choose = with_options(self._rule, self.title, self._rule_options, self._seed)(guard.env)

        def act(observation: Any) -> Any:
            guard.require_in_step()
            if guard.env is guard.bare:
                guard.count()
                return choose(observation)
            action = self._within_mask(choose(self._readable(observation, guard)), guard.env)
            if self._is_wrapped:
                guard.count()
            else:
                guard.expect(action)
            return action

        return act

    def _readable(self, observation: Any, guard: EpisodeGuard) -> Any:
        readable = unpacked(observation, guard.bare.task)
        if readable is not None:
            return readable
        if self._note_own_observation(guard, "cannot read what comes through"):
            return guard.bare.task.observe(0)
        return observation


def random_action(env: gym.Env, rng: np.random.Generator) -> Any:
    """A uniformly random legal action. Where a number has no bound, it is normal."""
    space = env.action_space
    if isinstance(space, gym.spaces.Box):
        low = np.nan_to_num(space.low, posinf=0, neginf=0)
        high = np.nan_to_num(space.high, posinf=0, neginf=0)
        uniform = rng.uniform(low, high)
        is_bounded = space.bounded_below & space.bounded_above
        action = np.where(is_bounded, uniform, uniform + rng.normal(size=space.shape))
        return action.clip(space.low, space.high).astype(space.dtype)
    if space != env.unwrapped.action_space and not _has_fitting_mask(env):
        space.seed(int(rng.integers(2**32)))
        return space.sample()
    choices = [rng.choice(np.flatnonzero(mask)) for mask in masks_by_part(env)]
    return np.reshape(choices, space.shape or ())[()]  # [()] makes a number of an array with no axes


def _has_fitting_mask(env: gym.Env) -> bool:
    """Whether wrappers that have their own actions have a mask for them too."""
    masks = env.get_wrapper_attr("action_masks")
    return masks != unwrap(env).action_masks and len(masks()) == gym.spaces.flatdim(env.action_space)


class RandomPolicy(Player):
    """Plays the family's random solution as far as the wrappers allow, and otherwise random legal actions."""

    def __init__(self, solver: Solver | None, seed: int | None) -> None:
        super().__init__(RANDOM, solver.options if solver else {})
        self.solver = solver
        self._seed = seed

    def describe(self, env: gym.Env, factory: EnvFactory) -> Facts:
        return self.solver.describe(env, factory) if self.solver else Facts()

    def _begin(self, guard: EpisodeGuard) -> Act:
        env = guard.env
        rng = np.random.default_rng(self._seed)
        can_replay = env.action_space == guard.bare.action_space and guard.bare.task.factory.family.baselines.replay
        if not (self.solver and can_replay):
            return lambda observation: random_action(env, rng)
        guard.require_fresh()
        next_action = _planned_actions(guard.bare, self.solver)

        def act(observation: Any) -> Any:
            guard.require_in_step()
            guard.count()
            action = next_action()
            if action is None or is_forbidden_by_wrappers(action, env):
                return random_action(env, rng)
            return action

        return act
