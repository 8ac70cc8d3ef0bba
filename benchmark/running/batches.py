"""Sharing out an evaluation's jobs. An agent's go in batches, which it plays at once with the same results."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any

from ...core.clock import now_s
from ...core.survey import Survey
from ...policies.solver_policy import SolverPolicy
from .comparison import Comparison
from .episodes import Episode, Job
from .runner import Runner

Jobs = tuple[Job, ...]  # one job, or a batch
_FEWEST_JOBS, _MOST_JOBS, _MOST_BYTES = 8, 100, 2**28
_PLAYED_ALONE = 3  # of a batch, both to time that and to check the batch


def in_batches(comparisons: Iterable[Comparison], jobs: Iterable[Job]) -> list[Jobs]:
    """Jobs one by one, and then those that can be played together."""
    by_name, singles, groups = {(own.env, own.at): own for own in comparisons}, list[Jobs](), defaultdict(list)
    for job in jobs:
        comparison = by_name[job.key.env, job.key.at]
        runner, instance = comparison.runner, comparison.instances.get(job.key.seed)
        entrant = comparison.entrants.get(job.key.policy)
        if entrant and entrant.plays_batches and not (runner.wrappers or runner.time_limit_s):
            groups[job.key._replace(seed=0), repr(instance and instance.traits())].append(job)
        else:
            singles.append((job,))
    for (key, _), alike in groups.items():
        runner = by_name[key.env, key.at].runner
        size = max(1, min(_MOST_JOBS, _MOST_BYTES // runner.env_for(runner.instance_of(alike[0])).task.num_bytes))
        for batch in (alike[first : first + size] for first in range(0, len(alike), size)):
            singles += [tuple(batch)] if len(batch) >= _FEWEST_JOBS else [(job,) for job in batch]
    return singles


def _play_together(runner: Runner, jobs: Jobs) -> list[Episode]:
    key, instances = jobs[0].key, [runner.instance_of(job) for job in jobs]
    agent = runner.makers[key.policy, key.run](key.seed)
    try:
        agent.prepare(runner.begin(key.seed, instances[0])[0])
        task = (runner.blueprint.playing(instances[0]) if instances[0] else runner.blueprint).build(len(jobs))
        task.reset(task.all_rows, [job.key.seed for job in jobs], instances if instances[0] else ())
        began_s = now_s()
        agent.play_batch(task)
        seconds = (now_s() - began_s) / len(jobs)
    except Exception:  # played alone, the fault is recorded where it belongs
        return [runner(job) for job in jobs]
    episodes = [runner(replace(job, stored=[task.solution(row).to_dict()])) for row, job in enumerate(jobs)]
    alone = [runner(job) for job in jobs[:_PLAYED_ALONE]]
    if [own.objective for own in alone] != [own.objective for own in episodes[:_PLAYED_ALONE]]:
        return alone + [runner(job) for job in jobs[_PLAYED_ALONE:]]
    times_s = [*(own.seconds for own in alone), *[None] * len(jobs)]
    return [replace(own, seconds=seconds, seconds_alone=own_s) for own, own_s in zip(episodes, times_s, strict=False)]


@dataclass(frozen=True)
class Runners:
    """The runners of a whole evaluation, by env and point. Episodes leave as plain data."""

    by_comparison: dict[tuple[str, str | None], Runner]
    _watched: set[str] = field(default_factory=set)

    def __call__(self, jobs: Jobs) -> list[dict[str, Any]]:
        """The episodes; in a worker, with `carries_state` if a solver's first one there left a trace in it."""
        job = jobs[0]
        runner, label = self.by_comparison[job.key.env, job.key.at], job.key.policy
        if len(jobs) > 1:
            return [episode.to_dict() for episode in _play_together(runner, jobs)]
        maker = runner.makers.get((label, job.key.run))
        if not (runner.is_copy and maker and maker.build is SolverPolicy) or label in self._watched:
            return [runner(job).to_dict()]
        self._watched.add(label)
        before, episode = Survey()(maker.target), runner(job).to_dict()
        return [episode | ({} if Survey()(maker.target) == before else {"carries_state": True})]
