"""One policy on one seeded instance: the unit of work that evaluations share out and save."""

import json
import math
import os
import traceback
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any

import numpy as np

from ...baselines.catalogue import get_baselines
from ...core.errors import SkyhaulError
from ...core.family import score
from ...envs.env import SkyhaulEnv
from ...policies.names import ReferencePolicy, make_policy, play
from .stopwatch import Overrun, Stopwatch


@dataclass(frozen=True)
class Job:
    """An episode to run. It holds all that a worker needs, so any worker gives the same result."""

    env: str
    label: str
    seed: int
    keywords_json: str
    policy: Any  # a name for `make_policy`, or the user's own object
    evaluation_id: str  # keeps a worker from reusing an env whose files have changed since
    trust_zip: bool = False
    time_limit_s: float | None = None
    keep_solution: bool = False

    @property
    def key(self) -> tuple[str, str, int]:
        """What tells this episode from the others of its evaluation."""
        return self.env, self.label, self.seed


@dataclass(frozen=True)
class Episode:
    """What came of a job. A failed one has an `error` and no objective. The last three fields compare episodes."""

    env: str
    policy: str
    seed: int
    seconds: float
    objective: float | None = None
    feasible: bool = False
    error: str | None = None
    proved_optimal: bool = False
    bound: float | None = None
    evaluations: int | None = None
    metrics: dict[str, float] = field(default_factory=dict)
    picture: dict[str, Any] | None = None  # the solution, and the instance too where it moves
    reference: float | None = None
    reference_kind: str | None = None
    share: float | None = None

    @property
    def key(self) -> tuple[str, str, int]:
        """That of its job."""
        return self.env, self.policy, self.seed


@lru_cache(maxsize=4)
def cached_env(keywords_json: str, evaluation_id: str) -> SkyhaulEnv:
    """One env a process, since building it may read large files."""
    return SkyhaulEnv(**json.loads(keywords_json))


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and math.isfinite(value)


def _prepared(env: SkyhaulEnv, policy: Any, observation: Any) -> Callable[[], tuple[Any, list[Any], float | None]]:
    """The work to time. It gives the last solution, the plans behind it, and on a moving task the objective."""
    task, instance, is_solver = env.task, env.instance, isinstance(policy, ReferencePolicy)
    if hasattr(policy, "prepare"):  # loading weights is not solving
        policy.prepare(env)
    if is_solver and (tune := get_baselines(task.family).tuning.get(policy.name)):
        tune(instance)
    planner = policy.planner(instance) if is_solver else policy

    def solve() -> tuple[Any, list[Any], None]:
        return planner(instance), [], None

    def solve_snapshots() -> tuple[Any, list[Any], float]:
        total, ended = 0.0, False
        while not ended:  # the snapshots do not depend on the actions
            total += score(env.instance, solution := planner(env.instance)).objective
            ended = any(env.step(np.zeros(env.action_space.shape or ()))[2:4])
        return solution, [], total

    def act() -> tuple[Any, list[Any], float | None]:
        *_, info = play(env, policy, observation)
        return env.solution, policy.plans if is_solver else [], info["objective"] if task.moving else None

    if not is_solver or ((task.moving or task.too_short) and policy.is_playable(task.family)):
        return act
    return solve_snapshots if task.moving else solve  # the scheme's own figure, which playing it might improve


def _described(error: BaseException) -> str:
    """An error in one line. One of ours says all; any other is a bug to find, so it gets its place."""
    place = traceback.extract_tb(error.__traceback__)[-1]
    is_ours = isinstance(error, SkyhaulError | Overrun)
    where = "" if is_ours else f" ({os.path.basename(place.filename)}, line {place.lineno})"
    return f"{type(error).__name__}: {error}{where}"


def run_episode(job: Job) -> Episode:
    """Run a job. Whatever the policy raises is recorded, not raised."""
    env = cached_env(job.keywords_json, job.evaluation_id)
    observation, _ = env.reset(seed=job.seed)
    env.action_space.seed(job.seed)
    stopwatch = Stopwatch()
    try:
        policy = job.policy
        if isinstance(policy, str):
            policy = make_policy(policy, job.seed, trust_zip=job.trust_zip)
        work = _prepared(env, policy, observation)
        with stopwatch.running(job.time_limit_s):
            solution, plans, total = work()
            seconds = stopwatch.seconds
        worth = score(env.instance, solution)
    except (Exception, Overrun, SystemExit) as error:
        return Episode(*job.key, stopwatch.seconds, error=_described(error))
    counts = [plan.evaluations for plan in plans] or [solution.evaluations]
    episode = Episode(
        *job.key,
        seconds,
        objective=worth.objective if total is None else total,
        feasible=worth.feasible,
        proved_optimal=solution.proved_optimal,
        bound=solution.bound,
        evaluations=None if None in counts else sum(counts),
        metrics={name: value for name, value in worth.metrics.items() if _is_number(value)},
    )
    if not job.keep_solution:
        return episode
    instance = env.instance.to_dict() if env.task.moving else None
    return replace(episode, picture={"solution": solution.to_dict(), "instance": instance})
