"""Sharing out an evaluation's jobs, so that any number of workers gives the episodes of one process."""

import math
import warnings
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from statistics import fmean
from typing import Any

from ...parallel.shipping import Shipment
from ...parallel.workers import Pool, run_here
from ...policies.spec import PolicySpec
from .episodes import Episode, Job
from .plan import Plan
from .runner import Runner

LOST = "its workers kept dying"
_STANDS_OUT = 1.5  # a first episode is timed again if it took over this many times the mean of the later ones
_QUICK_S = 0.1  # or, if there are no later ones, if it is of a shipped policy and took less than this
_Jobs = tuple[Job, ...]  # played in a row, by one worker


def _play(runners: Mapping[tuple[str, str | None], Runner], jobs: _Jobs) -> list[dict[str, Any]]:
    """Episodes travel as plain data, since a worker has its own copies of the user's classes."""
    return [runners[job.key.env, job.key.at](job).to_dict() for job in jobs]


def _lost(jobs: _Jobs) -> list[dict[str, Any]]:
    return [replace(Episode.blank(job), error=LOST).to_dict() for job in jobs]


def same_answer(left: Episode, right: Episode, tolerance: float = 0.0, metrics: Iterable[str] | None = None) -> bool:
    """Whether two plays of one job came to the same objective and metrics (all, unless named), within a tolerance."""
    if (left.feasible, left.objective is None) != (right.feasible, right.objective is None):
        return False
    pairs = [(left.objective or 0, right.objective or 0)]
    names = left.metrics.keys() & right.metrics.keys()
    if metrics is not None:
        names &= set(metrics)
    pairs += [(left.metrics[name], right.metrics[name]) for name in names]
    for name in left.per_user.keys() & {*right.per_user, *right.metrics}:
        pairs.append((sum(left.per_user[name]), sum(right.per_user.get(name, ()))))
    near_zero = 1e-12 if tolerance else 0.0
    return all(math.isclose(*pair, rel_tol=tolerance, abs_tol=near_zero) for pair in pairs)


class Dispatcher:
    """Plays the jobs of some plans on a pool."""

    def __init__(self, plans: Sequence[Plan], pool: Pool) -> None:
        self._plans = {plan.summary.place: plan for plan in plans}
        runners = {place: plan.runner() for place, plan in self._plans.items()}
        families = list(dict.fromkeys(plan.factory.family for plan in plans))
        modules = [plan.factory.module for plan in plans if plan.factory.module]
        self._shipment = Shipment(partial(_play, runners), families, modules)
        self._pool = pool if pool is run_here or self._shipment.packed else run_here

    def plan_of(self, job: Job) -> Plan:
        """The plan that a job belongs to."""
        return self._plans[job.key.env, job.key.at]

    def spec_of(self, job: Job) -> PolicySpec:
        """The policy of a job."""
        plan = self.plan_of(job)
        return (plan.listed if job.is_listed else plan.unlisted)[job.key.policy]

    def play(self, jobs: Iterable[Job]) -> Iterator[Episode]:
        """Episodes as they finish, each played by any worker."""
        for [episode] in self._play_in_rows([(job,) for job in jobs], self._pool):
            yield episode

    def play_in_a_row(self, jobs: Sequence[Job]) -> list[Episode]:
        """Episodes that one copy of a policy plays, one after another."""
        [episodes] = self._play_in_rows([tuple(jobs)], self._pool)
        return episodes

    def play_as_one_process(self, jobs: Sequence[Job]) -> Iterator[Episode]:
        """As `play`, but a policy whose answers depend on its earlier episodes plays them here, in their order."""
        in_order = set() if self._pool is run_here else self._keeping_state(jobs)
        for label in sorted(in_order):
            warnings.warn(
                f"{label} keeps something from one episode to the next, such as a random generator, so its episodes "
                "run in this process, one after another. To spread them, let a solver take `rng`, or name a class "
                "that takes `seed` as module:Class.",
                stacklevel=4,
            )
        yield from self.play(job for job in jobs if job.key.policy not in in_order)
        for [episode] in self._play_in_rows([(job,) for job in jobs if job.key.policy in in_order], run_here):
            yield episode

    def with_warm_times(self, episodes: Sequence[Episode], jobs: Sequence[Job]) -> list[Episode]:
        """Episodes in which a slow first call has been timed again. That comes last, so it changes no answer."""
        listed = {job.key: job for job in jobs if job.is_listed}
        warm_s = defaultdict(list)
        for episode in episodes:
            if not episode.is_cold and episode.seconds is not None:
                warm_s[episode.env, episode.at, episode.policy].append(episode.seconds)
        slow_starts = []
        for episode in episodes:
            job = listed.get(episode.full_key)
            others_s = warm_s[episode.env, episode.at, episode.policy]
            if job and _is_slow_start(episode, others_s, self.spec_of(job)):
                slow_starts.append(job)
        plays = 1 if self._pool is run_here else 2  # a worker may be new to the policy
        rows = self._play_in_rows([(job,) * plays for job in slow_starts], self._pool)
        warm_plays = {row[-1].full_key: row[-1] for row in rows}
        return [_with_time_of(warm_plays.get(episode.full_key), episode) for episode in episodes]

    def _play_in_rows(self, rows: Sequence[_Jobs], pool: Pool) -> Iterator[list[Episode]]:
        if not rows:
            return
        for episodes in pool(self._shipment, rows, _lost):
            yield list(map(Episode.from_dict, episodes))

    def _keeping_state(self, jobs: Sequence[Job]) -> set[str]:
        """The user's policies that keep state: one copy answers a job differently the second time, but a fresh copy
        repeats the first answer.
        """
        first_jobs: dict[str, Job] = {}
        for job in jobs:
            if job.is_listed and self.spec_of(job).is_users_code:
                first_jobs.setdefault(job.key.policy, job)
        twice = self._play_in_rows([(job, job) for job in first_jobs.values()], self._pool)
        changing = {first.policy: first for first, second in twice if not _is_repeat(first, second)}
        afresh = self.play(first_jobs[label] for label in changing)
        return {episode.policy for episode in afresh if _is_repeat(episode, changing[episode.policy])}


def _is_repeat(left: Episode, right: Episode) -> bool:
    return same_answer(left, right) and left.picture == right.picture


def _is_slow_start(episode: Episode, others_s: Sequence[float], spec: PolicySpec) -> bool:
    """Whether an episode was the first in its process, and its time may be mostly that of loading something."""
    if episode.seconds is None or not (episode.is_cold and episode.feasible):
        return False
    if others_s:
        return episode.seconds > _STANDS_OUT * fmean(others_s)
    return episode.seconds < _QUICK_S and not spec.is_users_code


def _with_time_of(again: Episode | None, episode: Episode) -> Episode:
    if again is None or not again.feasible or again.seconds is None or episode.seconds is None:
        return episode
    return replace(episode, seconds=min(episode.seconds, again.seconds), is_cold=False)
