"""Comparing policies on shared instances."""

import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any

from ..core.errors import SkyhaulError
from ..core.files import PathLike, require_unused, sole_writer
from ..parallel.workers import Pool, Workers, run_here
from .reporting.results import Results
from .running.batches import Jobs, in_batches
from .running.comparison import Request
from .running.entrants import labelled
from .running.episodes import Episode, Job
from .running.journal import Journal
from .running.plan import Plan, make_plan, named_metrics

Report = Callable[[int, int], None]


def evaluate(
    env_id: str | Sequence[str],
    policies: Any = None,
    episodes: int | None = None,
    seed: int = 0,
    *,
    sweep: Mapping[str, Iterable[Any]] | None = None,
    metrics: Any = None,
    keep_solutions: bool = False,
    jobs: int = 1,
    ray: str | None = None,
    out: PathLike | None = None,
    resume: bool = False,
    time_limit_s: float | None = None,
    trust_code: bool = False,
    trust_zip: bool = False,
    reference: bool = True,
    progress: Report | None = None,
    **settings: Any,
) -> Results:
    """Run every policy on the instances of the seeds `seed` to `seed + episodes - 1`.

    Args:
        env_id: One id or several.
        policies: A list of what `make_policy` takes, of policy objects and of folders of runs; or a dict of labels to
            those. None runs all that ship.
        episodes: How many instances. Unless given, 20; or with a folder or list of instances, each once.
        seed: The first seed. 0-9,999 are for testing and 10,000-19,999 for validation.
        sweep: A setting and its values, as in `{"num_cells": [10, 20, 40]}`. Several settings vary together.
        metrics: Further columns: a dict of names to functions of an instance and a solution, or to names of the
            score's own metrics.
        keep_solutions: Keep each episode's solution, as its `solution`.
        jobs: Local worker processes, or -1 for every core.
        ray: The address of a Ray cluster to run on instead, or "local".
        out: A folder for the results, in which episodes are saved as they finish.
        resume: Complete the interrupted evaluation in `out`.
        time_limit_s: A policy that takes longer on an instance fails it. A solver that has an option of this name is
            given most of the limit, and then returns its best so far.
        trust_code: Allow SB3 zips, and runs that name a network outside Skyhaul. Loading either can run any code.
        trust_zip: The same as `trust_code`.
        reference: Run the solver that gives the reference, even if it is not among the policies.
        progress: Called with the episodes finished and their total.
        **settings: Env settings, `instance=` and `instances=` included. Instances may differ in size here.
    """
    asked = None if policies is None else labelled(policies)
    trusted, columns = trust_code or trust_zip, named_metrics(metrics)
    request = Request(asked, episodes, seed, time_limit_s, trusted, reference, columns, keep_solutions)
    plan, workers = make_plan(env_id, settings, request, sweep), Workers(jobs=jobs, ray=ray)
    folder = None if out is None else Path(out).expanduser()
    if resume and not (folder and Journal(folder).settings_file.exists()):
        raise SkyhaulError("There is no evaluation to resume. Give the interrupted one's folder as --out.")
    if folder and resume and asked is None:  # more policies may ship now than when it began
        shipped = dict.fromkeys(label for own in plan.comparisons for label in own.entrants)
        if shipped.keys() > (begun := Journal(folder).labels()) > set():
            kept = {label: label for label in shipped if label in begun}
            plan = make_plan(env_id, settings, replace(request, policies=kept), sweep)
    if folder and not resume:
        require_unused(folder, "Add --resume to complete that evaluation, or choose another --out.")
    with workers.started() as pool:
        return carry_out(plan, pool, folder, resume, progress)


def _lost(jobs: Jobs) -> list[dict[str, Any]]:
    return [
        Episode(*key[:3], 0.0, error="its workers kept dying", instance=name, at=key.at, run=key.run).to_dict()
        for key, name in ((job.key, job.instance_name) for job in jobs)
    ]


def _run(plan: Plan, pool: Pool, pending: list[Job]) -> Iterator[dict[str, Any]]:
    """Episodes as they finish. A generator's draws depend on the order of episodes, so its policy's keep theirs."""
    in_order = set() if pool is run_here else {label for own in plan.comparisons for label in own.holding_generators()}
    for label in sorted(in_order):
        warnings.warn(
            f"{label} holds a random generator, so its episodes run in this process, one after another. To spread "
            "them, let a solver take `rng`, or name a class that takes `seed` as module:Class.",
            stacklevel=4,
        )
    shipment = plan.shipment()
    if spread := [job for job in pending if job.key.policy not in in_order]:
        for episode in chain.from_iterable(pool(shipment, in_batches(plan.comparisons, spread), _lost)):
            if episode.pop("carries_state", False):
                warnings.warn(
                    f"{episode['policy']} keeps something from one call to the next. If that changes its answers, "
                    "they depend on the number of workers.",
                    stacklevel=4,
                )
            yield episode
    yield from chain.from_iterable(run_here(shipment, [(job,) for job in pending if job.key.policy in in_order]))


def carry_out(
    plan: Plan, pool: Pool = run_here, folder: Path | None = None, resume: bool = False, progress: Report | None = None
) -> Results:
    """Run what a plan still lacks."""
    finished: list[Episode] = []
    journal = Journal(folder) if folder else None
    with ExitStack() as stack:
        if folder and journal:
            stack.enter_context(sole_writer(folder))
            if resume:
                finished = journal.resume(plan)
            else:
                journal.begin(plan)
            stack.callback(journal.note_states, plan)
        done, jobs = {episode.full_key for episode in finished}, list(plan.jobs())
        pending = [job for job in jobs if job.key not in done]
        for count, episode in enumerate(
            map(Episode.from_dict, _run(plan, pool, pending)), len(jobs) - len(pending) + 1
        ):
            finished.append(episode)
            if journal:
                journal.add(episode)
            if progress:
                progress(count, len(jobs))
        by_key = {episode.full_key: episode for episode in finished}
        results = Results(plan, [by_key[job.key] for job in jobs])
        if folder:
            results.write(folder, overwrite=True)  # beside the journal
    return results
