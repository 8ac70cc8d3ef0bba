"""Comparing policies on shared instances."""

from collections.abc import Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import Any, TypeGuard

from ..core.errors import SkyhaulError
from ..core.files import PathLike
from ..core.folders import require_unused, sole_writer
from ..core.registry import registered_families
from ..parallel.workers import Pool, Workers, run_here
from ..policies.names import PRETRAINED
from ..policies.reference import reference_names
from .reporting.results import Results
from .running import resuming
from .running.dispatch import Dispatcher
from .running.episodes import Episode
from .running.journal import Journal
from .running.merging import with_rival
from .running.metrics import Metrics, named_metrics
from .running.options import EvalOptions, Policies, Progress, labelled
from .running.plan import Plan
from .running.planning import make_plans
from .running.published import with_published
from .running.sweep import Sweep


def evaluate(
    env_id: str | Sequence[str],
    policies: Policies | None = None,
    episodes: int | None = None,
    seed: int = 0,
    *,
    sweep: Sweep | None = None,
    metrics: Metrics | None = None,
    keep_solutions: bool = False,
    jobs: int = 1,
    ray: str | None = None,
    out: PathLike | None = None,
    resume: bool = False,
    time_limit_s: float | None = None,
    trust_code: bool = False,
    trust_zip: bool = False,
    reference: bool = True,
    versus: str | None = None,
    published: bool = False,
    raise_errors: bool = False,
    progress: Progress | None = None,
    **settings: Any,
) -> Results:
    """Run every policy on the instances of the seeds `seed` to `seed + episodes - 1`.

    Args:
        env_id: One id or several.
        policies: A list of what `make_policy` takes, of policy objects and of folders of runs; or a dict of labels to
            those. None runs all that ship.
        episodes: How many instances. Unless given, 20; with a folder or list of instances, each once; or on
            resuming, as many as before.
        seed: The first seed. 0-9,999 are for testing and 10,000-19,999 for validation.
        sweep: A setting and its values, as in `{"num_cells": [10, 20, 40]}`. Several settings vary together.
            Sweeping `time_limit_s` gives quality against time.
        metrics: Further columns: a dict of names to functions of an instance and a solution, to names of the
            score's own metrics, or to "info.KEY" for a key of `info` summed over the episode. A metric with one value
            a user gives its 5th percentile, and a CDF.
        keep_solutions: Keep each episode's `solution`; and where the instance moves, its `trajectory`.
        jobs: Local worker processes, or -1 for every core.
        ray: The address of a Ray cluster to run on instead, or "local".
        out: A folder for the results, in which episodes are saved as they finish.
        resume: Run only what `out` lacks: the rest of an interrupted evaluation, more policies, more episodes, or
            all of it if the folder is new.
        time_limit_s: A policy that takes longer on an instance fails it. A solver that has an option of this name is
            given most of the limit, and then returns its best so far.
        trust_code: Allow SB3 zips, and runs that name a network outside Skyhaul. Loading either can run any code.
        trust_zip: The same as `trust_code`.
        reference: Run the solver that gives the reference, even if it is not among the policies.
        versus: The label of the row that gains are measured against, in place of the family's usual rival. A policy
            that ships is added if it is not listed.
        published: Add the rows of the results page, which are stored. Then none of ours runs unless it is listed.
        raise_errors: Raise what a policy raises, in place of counting that episode as failed.
        progress: Called with the episodes finished and their total.
        **settings: Env settings, `instance=` and `instances=` included. Instances may differ in size here.
    """
    if resume and out is None:
        raise SkyhaulError("There is no evaluation to resume. Give its folder as --out.")
    folder = None if out is None else Path(out).expanduser()
    if folder and resume and episodes is None and Journal(folder).is_begun:
        episodes = resuming.episodes_in(Journal(folder))
    by_label = None if policies is None else labelled(policies)
    if by_label is not None and not published and _is_shipped(versus):
        by_label.setdefault(versus, versus)
    options = EvalOptions(
        policies=by_label,
        episodes=episodes,
        seed=seed,
        time_limit_s=time_limit_s,
        trust_code=trust_code or trust_zip,
        reference=reference,
        metrics=named_metrics(metrics),
        keep_solutions=keep_solutions,
        raise_errors=raise_errors,
    )
    workers = Workers(jobs=jobs, ray=ray)
    plans = make_plans(env_id, settings, options, sweep)
    with workers.started() as pool:
        return run_evaluation(plans, pool, folder, resume, progress, versus, published)


def _is_shipped(name: object) -> TypeGuard[str]:
    """Whether a policy of this name ships."""
    return isinstance(name, str) and name in (*reference_names(registered_families()), PRETRAINED)


def run_evaluation(
    plans: Sequence[Plan],
    pool: Pool = run_here,
    folder: Path | None = None,
    resume: bool = False,
    progress: Progress | None = None,
    versus: str | None = None,
    published: bool = False,
) -> Results:
    """Play what these plans ask for and the folder lacks, and write the results there."""
    dispatcher = Dispatcher(plans, pool)
    jobs = [job for plan in plans for job in plan.jobs()]
    summaries = [plan.summary for plan in plans]
    episodes: list[Episode] = []
    if published:
        summaries, episodes = with_published(summaries)
    journal = Journal(folder) if folder else None
    with sole_writer(folder) if folder else nullcontext():
        if journal and resume and journal.is_begun:
            summaries, episodes = resuming.resume(journal, summaries, jobs, dispatcher, episodes, versus)
        else:
            summaries = with_rival(summaries, versus)
            if journal:
                require_unused(journal.folder, "Add --resume to complete an evaluation, or choose another --out.")
                journal.write_plans(summaries)
        finished = {episode.full_key for episode in episodes}
        pending = [job for job in jobs if job.key not in finished]
        num_done = len(jobs) - len(pending)
        for episode in dispatcher.play_as_one_process(pending):
            num_done += 1
            episodes.append(episode)
            if journal:
                journal.add(episode)
            if progress:
                progress(num_done, len(jobs))
        episodes = dispatcher.with_warm_times(episodes, jobs)
        results = Results(summaries, episodes)
        if journal:
            journal.write_episodes(episodes)
            results.write_reports(journal.folder)
    return results
