"""A solver as a policy. A family's own solvers and the user's functions are treated alike."""

import math
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any, TypeGuard

import gymnasium as gym

from ..core.errors import SkyhaulError, unknown
from ..core.imports import short_name
from ..core.loading import load_solution, score
from ..core.records import Instance, Solution
from ..core.registry import get_family
from ..envs.env import SkyhaulEnv, unwrap
from ..envs.following import Follower
from .options import default_options, split_options, with_options
from .policy import random_actions

PAPER, REFERENCE, RANDOM = "paper", "reference", "random"
Solve = Callable[[Any], Solution]


def own_name(name: str, instance: Instance) -> str:
    """The name itself, unless it is "paper" or "reference", which stand for a solver of the instance's family."""
    if not name.startswith((PAPER, REFERENCE)) or (role := split_options(name)[0]) not in (PAPER, REFERENCE):
        return name
    baselines = get_family(instance.family).baselines
    solver = baselines.solver_for(role, instance) or (role == REFERENCE and baselines.solver_for("strongest", instance))
    if not solver:
        known = ", ".join(baselines.policies)
        raise SkyhaulError(f"The family {instance.family!r} names no {role} solver. Its policies are: {known}.")
    return solver + name.removeprefix(role)


def actions_for(env: SkyhaulEnv, solution: Solution) -> Iterator[Any] | None:
    """The actions that take an env to a feasible solution; None if none do."""
    replay = get_family(env.task.family).baselines.replay
    actions = replay(env, solution) if replay else None
    return None if actions is None else iter(actions)


class SolverPolicy:
    """Reads the env's instance, solves it, and plays the solution; or, given the name of a rule, lets that act.

    Args:
        solver: A function from an instance to a solution, or the name of one of the family's.
        seed: Seeds the solver's chances.
        options: The solver's options.

    Attributes:
        plans: This episode's solutions, one for each time it solved.
    """

    def __init__(self, solver: str | Callable[..., Any], seed: int | None, options: dict[str, Any]) -> None:
        self.solver, self.seed, self.options = solver, seed, options
        self.name = solver if isinstance(solver, str) else short_name(solver)
        self.note = ""
        self.plans: list[Solution] = []
        self._follower: Follower | None = None
        self._rule: Callable[[Any], Any] | None = None
        self._actions: Iterator[Any] = iter([])

    def rule_for(self, instance: Instance) -> Callable[..., Callable[[Any], Any]] | None:
        """The family's rule of this name, if it is one. A rule has no solution to give, and can only take actions."""
        if not isinstance(self.solver, str):
            return None
        name, baselines = own_name(self.solver, instance), get_family(instance.family).baselines
        return None if name in baselines.solvers else {RANDOM: random_actions, **baselines.rules}.get(name)

    def _named_function(self, instance: Instance) -> tuple[str, Callable[..., Any]]:
        if not isinstance(self.solver, str):
            return self.name, self.solver
        name, baselines = own_name(self.solver, instance), get_family(instance.family).baselines
        if name not in baselines.solvers:
            raise unknown(f"{instance.family} policy", name, baselines.policies)
        return name, baselines.solvers[name]

    def takes_time_limit(self, instance: Instance) -> bool:
        """Whether the solver has the option `time_limit_s`, and the user has left it alone."""
        return "time_limit_s" in default_options(self._named_function(instance)[1]).keys() - self.options.keys()

    def solver_for(self, instance: Instance, time_limit_s: float | None = None) -> Solve:
        """A freshly seeded function that solves instances like this one, within the time limit if it takes one."""
        name, function = self._named_function(instance)
        solver = with_options(function, name, self.options, self.seed)
        if time_limit_s and self.takes_time_limit(instance):
            own_s = default_options(function)["time_limit_s"]
            solver = partial(solver, time_limit_s=min(time_limit_s, float(own_s or math.inf)))
        return lambda problem: _as_solution(solver(problem.as_known()), name, problem.family)

    def prepare(self, env: gym.Env) -> None:
        """Check that the env's family has this solver, and that it takes these options."""
        instance = unwrap(env).instance
        if rule := self.rule_for(instance):
            with_options(rule, self.name, self.options)
        else:
            self.solver_for(instance)
        if isinstance(self.solver, str):
            baselines, name = get_family(instance.family).baselines, own_name(self.solver, instance)
            self.note = baselines.notes.get(name, "")

    def tune(self, instance: Instance) -> None:
        """Do the work that the solver does once for all instances like this one."""
        if isinstance(self.solver, str):
            tuning = get_family(instance.family).baselines.tuning
            if tune := tuning.get(own_name(self.solver, instance)):
                tune(instance)

    def reset(self, env: gym.Env) -> None:
        """Begin the episode that `env` has just been reset to."""
        self._follower, follower, self.plans = None, Follower(env, self.name), []
        self._rule = None
        if rule := self.rule_for(instance := follower.env.instance):
            self._rule = with_options(rule, self.name, self.options, self.seed)(env)
            self._follower = None if rule is random_actions else follower  # chance alone suits any wrapper's actions
            return
        self._solve = self.solver_for(instance)
        if not follower.env.task.moving:
            follower.require_fresh()
        self._plan(follower.env, instance)
        self._follower = follower

    def act(self, observation: Any) -> Any:
        """The next action."""
        if self._follower is None:
            if self._rule:
                return self._rule(observation)
            raise SkyhaulError("No episode is running. Call policy.reset(env) after every env.reset().")
        self._follower.require_in_step()
        if self._rule:
            return self._follower.require_unchanged(self._rule(self._follower.env.task.observe(0)))
        if (env := self._follower.env).task.moving and env.steps_done > self._planned_at:
            self._plan(env, env.instance)
        if (action := next(self._actions, None)) is None:
            raise SkyhaulError(f"{self.name} has played its solution. Call policy.reset(env) after every env.reset().")
        return self._follower.require_unchanged(action)

    def _plan(self, env: SkyhaulEnv, instance: Instance) -> None:
        self.plans.append(solution := self._solve(instance))
        way_out = "skyhaul.solve and skyhaul.evaluate take it as it stands."
        if violations := score(instance, solution).violations:  # the env would quietly make another solution of it
            raise SkyhaulError(
                f"{self.name}'s solution breaks {', '.join(violations)}, so no env can play it. {way_out}"
            )
        if (actions := actions_for(env, solution)) is None:
            raise SkyhaulError(f"No actions lead to {self.name}'s solution. {way_out}")
        self._actions, self._planned_at = actions, env.steps_done

    def __getstate__(self) -> dict[str, Any]:
        return vars(SolverPolicy(self.solver, self.seed, self.options))  # an episode's generators cannot be pickled


def is_solver(policy: Any, instance: Instance) -> TypeGuard[SolverPolicy]:
    """Whether a policy gives a whole solution to the instance, and so needs no env."""
    return isinstance(policy, SolverPolicy) and not policy.rule_for(instance)


def _as_solution(found: Any, name: str, family: str) -> Solution:
    if isinstance(found, Solution | Mapping):
        try:
            return load_solution(found, family)
        except SkyhaulError as error:
            raise SkyhaulError(f"{name} returned no valid solution. {error}") from None
    fields = [field for field, declared in get_family(family).solution.model_fields.items() if declared.is_required()]
    raise SkyhaulError(
        f"{name} returned {found!r:.60}, but a solver must return a Solution, or a dict with {' and '.join(fields)}."
    )
