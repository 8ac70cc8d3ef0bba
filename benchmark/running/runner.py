"""Running one job: the policy is timed, and what it made is scored apart from it."""

import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from numbers import Real
from statistics import fmean
from typing import Any

import gymnasium as gym
import numpy as np

from ...core.blueprint import Blueprint
from ...core.errors import SkyhaulError, described, unknown
from ...core.loading import load_instance, score
from ...core.records import Instance, Solution
from ...core.registry import family_of
from ...core.seeding import seeded_globals
from ...envs.env import SkyhaulEnv, unwrap
from ...envs.making import wrap
from ...policies.names import Maker
from ...policies.policy import play_episode
from ...policies.solver_policy import Solve, SolverPolicy, actions_for, is_solver
from ...policies.solving import bound
from .episodes import Episode, Job, Key
from .stopwatch import Overrun, Stopwatch

Metric = Callable[[Any, Any], float] | str  # a function, or the name of one of the score's metrics
SOLVER_TIME_SHARE = 0.8  # of a time limit; the rest is for winding up
_MOST_ENVS = 8


@dataclass
class _Outcome:
    """What a policy made. Where the instance moves, the objective is a sum and not the last solution's score."""

    solution: Solution
    plans: list[Solution] = field(default_factory=list)
    total: float | None = None
    violations: list[str] = field(default_factory=list)
    bound: float | None = None
    steps: list[tuple[Instance, Solution]] = field(default_factory=list)  # where the instance moves


def _solve_and_play(env: SkyhaulEnv, solve: Solve, stopwatch: Stopwatch) -> _Outcome:
    """A solver where the steps are few. What cannot be played counts as it stands."""
    plan = solve(instance := env.instance)
    with stopwatch.paused():
        worth = score(instance, plan)
    if not worth.feasible or (actions := actions_for(env, plan)) is None:
        return _Outcome(plan, [plan])
    for action in actions:
        if any(env.step(action)[2:4]):
            break
    return _Outcome(env.solution, [plan], bound=worth.objective if plan.proved_optimal else plan.bound)


def _solve_each_step(env: SkyhaulEnv, solve: Solve, stopwatch: Stopwatch) -> _Outcome:
    """A solver on an instance that moves. What cannot be played counts as it stands, while the env idles."""
    violations: dict[str, None] = {}
    plans, steps, unplayed, ended = [], [], 0.0, False
    while not ended:
        plans.append(plan := solve(instance := env.instance))
        with stopwatch.paused():
            worth = score(instance, plan)
        steps.append((instance, plan))
        violations |= dict.fromkeys(worth.violations)
        actions = actions_for(env, plan) if worth.feasible else None
        _, reward, terminated, truncated, info = env.step(
            next(actions) if actions else np.zeros(env.action_space.shape or ())
        )
        unplayed += 0 if actions else worth.objective - reward * env.reward_unit
        ended = terminated or truncated
    return _Outcome(
        env.solution if actions else plan, plans, info["objective"] + unplayed, list(violations), steps=steps
    )


def _act(env: gym.Env, policy: Any, observation: Any, stopwatch: Stopwatch, keep_steps: bool) -> _Outcome:
    inner, steps = unwrap(env), []
    episode, snapshot = inner.episodes_begun, inner.instance if keep_steps and inner.task.moving else None
    for _ in play_episode(env, policy, observation):
        if inner.episodes_begun != episode:
            raise SkyhaulError("The policy or a wrapper reset the env, and so left the instance that it was given.")
        if snapshot:
            with stopwatch.paused():
                steps.append((snapshot, inner.solution))
                snapshot = inner.instance
    return _Outcome(
        inner.solution, total=inner.task.progress.objective.item() if inner.task.moving else None, steps=steps
    )


def _is_number(value: Any) -> bool:
    return isinstance(value, Real | np.bool_) and math.isfinite(value)


def _measure(name: str, metric: Metric, key: Key, instance: Instance, solution: Solution) -> float:
    """A fault in a metric is not the policy's, so it ends the evaluation."""
    where = f"on {key.policy}'s solution of seed {key.seed}"
    if isinstance(metric, str):
        known = {own: value for own, value in score(instance, solution).metrics.items() if np.ndim(value) == 0}
        if metric not in known:
            raise unknown("metric", metric, known)
    try:
        value = known[metric] if isinstance(metric, str) else metric(instance, solution)
    except Exception as error:  # the user's code can raise anything
        raise SkyhaulError(f"The metric {name!r} failed {where}: {described(error)}") from error
    if not _is_number(value := value[()] if isinstance(value, np.ndarray) else value):
        raise SkyhaulError(f"The metric {name!r} must give one finite number, but gave {value!r:.60} {where}.")
    return float(value)


@dataclass
class Runner:
    """All that a process needs to run the jobs of one comparison.

    Attributes:
        blueprint: The env without the user's instances, which the jobs bring.
        makers: Each policy by its label and run.
    """

    blueprint: Blueprint
    wrappers: Sequence[Any]
    makers: dict[tuple[str, str | None], Maker]
    metrics: Mapping[str, Metric] = field(default_factory=dict)
    keep_solutions: bool = False
    time_limit_s: float | None = None
    _envs: dict[str, SkyhaulEnv] = field(default_factory=dict)
    is_copy: bool = False  # in a worker, which need not repeat the env's warnings

    def env_for(self, instance: Instance | None) -> SkyhaulEnv:
        """An env of the instance's size. It is kept, since building one may read large files."""
        size = repr(instance.traits()) if instance else ""
        if size not in self._envs:
            if len(self._envs) >= _MOST_ENVS:
                self._envs.clear()
            with warnings.catch_warnings(action="ignore") if self.is_copy else nullcontext():
                self._envs[size] = SkyhaulEnv(self.blueprint.playing(instance) if instance else self.blueprint)
        return self._envs[size]

    def begin(self, seed: int, instance: Instance | None, wrapped: bool = True) -> tuple[gym.Env, Any]:
        """An env at the start of an episode, and its observation. Wrappers are new, so they carry nothing over."""
        inner = self.env_for(instance)
        env = wrap(inner, self.wrappers if wrapped else ())
        observation, _ = env.reset(seed=seed, options={"instance": instance} if instance else None)
        if int(inner.task.seeds[0]) % 2**64 != seed or (instance and inner.task.given[0] != instance):
            raise SkyhaulError("A wrapper's reset must pass its seed and options on, or policies meet other instances.")
        env.action_space.seed(seed)
        return env, observation

    def instance_of(self, job: Job) -> Instance | None:
        """The user's instance that a job brings."""
        return load_instance(job.instance, family_of(self.blueprint.preset).name) if job.instance else None

    def __call__(self, job: Job) -> Episode:
        """Run a job. Whatever the policy raises is recorded, not raised."""
        (env_name, label, seed, at, run), instance, stopwatch = job.key, self.instance_of(job), Stopwatch()
        blank = Episode(env_name, label, seed, 0.0, instance=job.instance_name, at=at, run=run)
        with seeded_globals(seed):  # so that code which uses them gives the same in any process and order
            env = unwrap(self.begin(seed, instance, wrapped=False)[0])
            try:
                if job.bound:
                    return replace(blank, bound=bound(env.instance, job.bound), seconds=stopwatch.seconds)
                work = self._prepared(job, env, instance, stopwatch)
                with stopwatch.running(self.time_limit_s if job.is_listed else None):
                    outcome = work()
                    seconds = stopwatch.seconds
                worth = score(played := env.instance, outcome.solution)
                objective = worth.objective if outcome.total is None else outcome.total
                if not _is_number(objective):
                    raise SkyhaulError(f"The objective of its solution is {objective!r}, not a finite number.")
            except (Exception, Overrun, SystemExit) as error:
                return replace(blank, seconds=stopwatch.seconds, error=described(error))
            violations = outcome.violations if env.task.moving and outcome.violations else list(worth.violations)
            metrics = {
                name: float(value) if type(value) is not int else value
                for name, value in worth.metrics.items()
                if _is_number(value)
            }
            if job.is_listed and not violations:
                metrics |= self._measured(job.key, outcome.steps or [(played, outcome.solution)])
        solution, moving = outcome.solution, env.task.moving
        counts = [plan.evaluations for plan in outcome.plans or [solution]]
        is_kept = self.keep_solutions and job.is_listed
        picture = (
            {"solution": solution.to_dict(), "instance": played.to_dict() if moving else None}
            if job.is_pictured
            else None
        )
        return replace(
            blank,
            seconds=seconds,
            objective=float(objective),
            feasible=not violations,
            violations=violations,
            proved_optimal=solution.proved_optimal and not (violations or moving),
            bound=None if moving else solution.bound if outcome.bound is None else outcome.bound,
            evaluations=None if None in counts else sum(counts),  # type: ignore[arg-type]
            metrics=metrics,
            picture=picture,
            solution=solution if is_kept else None,
            trajectory=[own for _, own in outcome.steps] if is_kept and moving else None,
        )

    def _prepared(
        self, job: Job, env: SkyhaulEnv, instance: Instance | None, stopwatch: Stopwatch
    ) -> Callable[[], _Outcome]:
        """The work to time. Loading weights and tuning are not part of it."""
        if job.stored:
            stored = iter(job.stored)
            policy: Any = SolverPolicy(lambda _: next(stored), None, {})
        else:
            policy = self.makers[job.key.policy, job.key.run](job.key.seed)
        problem, task = env.instance, env.task
        if is_solver(policy, problem):
            policy.tune(problem)
            limit_s = job.is_listed and self.time_limit_s
            solve = policy.solver_for(problem, SOLVER_TIME_SHARE * limit_s / task.num_solves if limit_s else None)
            if task.moving:
                return lambda: _solve_each_step(env, solve, stopwatch)
            if (task.too_short or self.blueprint.max_steps) and not job.stored:
                return lambda: _solve_and_play(env, solve, stopwatch)
            return lambda: _Outcome(solve(problem))  # its own figure, which playing it might improve
        wrapped, observation = self.begin(job.key.seed, instance, wrapped=not isinstance(policy, SolverPolicy))
        if hasattr(policy, "prepare"):
            policy.prepare(wrapped)
        return lambda: _act(wrapped, policy, observation, stopwatch, bool(self.keep_solutions or self.metrics))

    def _measured(self, key: Key, steps: list[tuple[Instance, Solution]]) -> dict[str, float]:
        """The user's metrics, each a mean over the steps if the instance moves."""
        return {
            name: fmean(_measure(name, metric, key, *step) for step in steps) for name, metric in self.metrics.items()
        }

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_envs": {}, "is_copy": True}
