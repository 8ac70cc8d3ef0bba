"""Running one job: the policy is timed, and what it made is scored apart from it."""

import traceback
import warnings
from collections.abc import Mapping
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

import gymnasium as gym

from ...core.errors import SkyhaulError, described
from ...core.factory import EnvFactory
from ...core.loading import load_instance, load_solution, score
from ...core.records import Instance
from ...core.seeding import seeded_globals
from ...envs.env import SkyhaulEnv
from ...envs.guard import ActionChanged
from ...envs.player import Player
from ...policies.players import RulePolicy
from ...policies.policy import Policy
from ...policies.reference import resolved, solver_of
from ...policies.rounds import InfoLog, Round, play_rounds, solve_rounds
from ...policies.solvers import Solver
from ...policies.solving import bound
from ...policies.spec import PolicySpec
from .episodes import Episode, Job
from .metrics import info_keys, is_number, with_metrics
from .options import EvalOptions
from .stopwatch import Overrun, Stopwatch

SOLVER_TIME_SHARE = 0.8  # of a time limit; the rest is for winding up
_MOST_ENVS = 8
_WITHOUT_WRAPPERS = "the wrappers change its actions, so it played without them"


class _Played(NamedTuple):
    rounds: list[Round]
    seconds: float
    conditions: set[str]
    log: InfoLog | None = None  # if it stepped through the wrappers, and a metric reads `info`


@dataclass
class Runner:
    """All that a process needs to run the jobs of one plan.

    Attributes:
        factory: The env without the user's instances, which the jobs bring.
        policies: By label.
    """

    factory: EnvFactory
    policies: Mapping[str, PolicySpec]
    options: EvalOptions
    _envs: dict[str, SkyhaulEnv] = field(default_factory=dict)
    _warm_labels: set[str] = field(default_factory=set)
    _is_in_worker: bool = False

    @classmethod
    def of(cls, factory: EnvFactory, policies: Mapping[str, PolicySpec], options: EvalOptions) -> Self:
        """A runner that holds no more of the user's objects than it needs, since it may be sent to workers."""
        return cls(replace(factory, source=None, keywords={}), policies, replace(options, policies=None))

    def bare_env(self, instance: Instance | None) -> SkyhaulEnv:
        """An env of the instance's size. It is kept, since building one may read large files."""
        size = repr(instance.traits()) if instance else ""
        if size not in self._envs:
            if len(self._envs) >= _MOST_ENVS:
                self._envs.clear()
            # The plan has given the env's warnings already.
            with warnings.catch_warnings(action="ignore") if self._is_in_worker else nullcontext():
                self._envs[size] = SkyhaulEnv(self.factory.playing(instance))
        return self._envs[size]

    def begin(self, seed: int, instance: Instance | None, wrapped: bool = True) -> tuple[gym.Env, Any]:
        """An env at the start of an episode, and its observation. Wrappers are new, so they carry nothing over."""
        bare = self.bare_env(instance)
        env = self.factory.wrap(bare) if wrapped else bare
        observation, _ = env.reset(seed=seed, options={"instance": instance} if instance else None)
        if bare.task.seed_of(0) != seed or (instance and bare.task.given[0] != instance):
            raise SkyhaulError("A wrapper's reset must pass its seed and options on, or policies meet other instances.")
        env.action_space.seed(seed)
        return env, observation

    def begin_bare(self, seed: int, instance: Instance | None) -> SkyhaulEnv:
        """The env as a solver meets it."""
        with seeded_globals(seed):
            self.begin(seed, instance, wrapped=False)
        return self.bare_env(instance)

    def __call__(self, job: Job) -> Episode:
        """Run a job. What the policy raises is recorded, unless the options ask for it to be raised."""
        episode = self._run(job)
        return episode if job.is_timed else replace(episode, seconds=None, is_cold=False)

    def _run(self, job: Job) -> Episode:
        key = job.key
        episode = replace(Episode.blank(job), is_cold=key.policy not in self._warm_labels)
        self._warm_labels.add(key.policy)
        instance = load_instance(job.instance, self.factory.family.name) if job.instance else None
        stopwatch = Stopwatch()
        with seeded_globals(key.seed):  # so that code which uses them gives the same in any process and order
            env = self.bare_env(instance)
            self.begin(key.seed, instance, wrapped=False)
            try:
                if job.bound:
                    return replace(episode, bound=bound(env.instance, job.bound), seconds=stopwatch.seconds)
                played = self._play(job, instance, stopwatch)
                episode = _scored(episode, played, env)
            except (Exception, Overrun, SystemExit) as error:
                if self.options.raise_errors and not isinstance(error, Overrun):
                    raise
                return replace(
                    episode, seconds=stopwatch.seconds, error=described(error), traceback=traceback.format_exc()
                )
            return self._with_extras(episode, job, played, env) if job.is_listed else episode

    def _play(self, job: Job, instance: Instance | None, stopwatch: Stopwatch) -> _Played:
        """Loading weights and tuning are not part of the time."""
        env = self.bare_env(instance)
        if job.failure:
            raise SkyhaulError(job.failure)
        if job.stored:
            solutions = map(load_solution, job.stored)
            return _Played(solve_rounds(env, lambda _: next(solutions)), stopwatch.seconds, set())
        spec = self.policies[job.key.policy]
        policy = spec.make(job.key.seed, job.key.run)
        limit_s = self.options.time_limit_s if job.is_listed else None
        solver = solver_of(policy, env.instance) if spec.solves else None
        if solver:
            return _solve(env, self.factory, solver, limit_s, stopwatch)
        try:
            return self._step_through(policy, self.begin(job.key.seed, instance), limit_s, stopwatch)
        except ActionChanged:
            if not isinstance(resolved(policy, env.instance), RulePolicy):
                raise
        played = self._step_through(policy, self.begin(job.key.seed, instance, wrapped=False), limit_s, stopwatch)
        return played._replace(conditions={_WITHOUT_WRAPPERS}, log=None)

    def _step_through(
        self, policy: Policy, start: tuple[gym.Env, Any], limit_s: float | None, stopwatch: Stopwatch
    ) -> _Played:
        env, observation = start
        if isinstance(policy, Player):
            policy.prepare(env, self.factory)
        keys = info_keys(self.options.metrics).values()
        log = InfoLog(keys) if keys else None
        with stopwatch.running(limit_s):
            rounds, conditions = play_rounds(env, policy, observation, stopwatch.paused, log)
            return _Played(rounds, stopwatch.seconds, conditions, log)

    def _with_extras(self, episode: Episode, job: Job, played: _Played, env: SkyhaulEnv) -> Episode:
        """An episode with what was asked for beside its score: metrics, solutions and a picture."""
        solution = played.rounds[-1].solution
        has_trajectory = env.task.steps_per_round is not None
        episode = with_metrics(episode, self.options.metrics, played.rounds, played.log)
        if self.options.keep_solutions:
            trajectory = [round_.answer for round_ in played.rounds] if has_trajectory else None
            episode = replace(episode, solution=solution, trajectory=trajectory)
        if job.is_pictured:
            last_instance = env.instance.to_dict() if has_trajectory else None
            episode = replace(episode, picture={"solution": solution.to_dict(), "instance": last_instance})
        return episode

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_envs": {}, "_warm_labels": set(), "_is_in_worker": True}


def _solve(
    env: SkyhaulEnv, factory: EnvFactory, solver: Solver, limit_s: float | None, stopwatch: Stopwatch
) -> _Played:
    instance = env.instance
    if solver.tune:
        solver.tune(instance)
    each_solve_s = SOLVER_TIME_SHARE * limit_s / env.task.num_solves if limit_s else None
    solve = solver.started(instance, factory, each_solve_s)
    with stopwatch.running(limit_s):
        return _Played(solve_rounds(env, solve, stopwatch.paused), stopwatch.seconds, set())


def _scored(episode: Episode, played: _Played, env: SkyhaulEnv) -> Episode:
    """An episode with the score of its rounds."""
    last = played.rounds[-1]
    final_score = score(env.instance, last.solution)
    is_whole = env.task.steps_per_round is None  # so that one solution, with any proof, stands for the episode
    scores = [final_score]
    if not is_whole:
        scores = [score(round_.instance, round_.solution) for round_ in played.rounds if round_.gain is None]
    objective = sum(scored.objective for scored in scores) + sum(round_.gain or 0 for round_ in played.rounds)
    if not is_number(objective):
        raise SkyhaulError(f"The objective of its solution is {objective!r}, not a finite number.")
    violations = list(dict.fromkeys(name for scored in scores for name in scored.violations))
    counts = [round_.answer.evaluations for round_ in played.rounds]
    numbers = {name: value for name, value in final_score.metrics.items() if is_number(value)}
    return replace(
        episode,
        seconds=played.seconds,
        objective=float(objective),
        feasible=not violations,
        violations=violations,
        proved_optimal=is_whole and last.solution.proved_optimal and not violations,
        bound=_bound_of(last) if is_whole else None,
        evaluations=None if None in counts else sum(filter(None, counts)),
        metrics={name: value if type(value) is int else float(value) for name, value in numbers.items()},
        conditions=sorted(played.conditions),
    )


def _bound_of(played: Round) -> float | None:
    """A solver's bound. If a step limit cut its solution short, the optimum that it proved is still a bound."""
    answer = played.answer
    if answer.proved_optimal and answer is not played.solution:
        return score(played.instance, answer).objective
    return answer.bound
