"""Comparing policies on shared instances."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from ..core.errors import SkyhaulError
from ..core.files import PathLike, require_unused, sole_writer
from .reporting.results import Results
from .running.episodes import Episode
from .running.journal import Journal
from .running.plan import Plan, make_plan
from .running.workers import Workers

Report = Callable[[int, int], None]


def evaluate(
    env_id: str | Sequence[str],
    policies: Sequence[Any] | Mapping[str, Any] | None = None,
    episodes: int = 20,
    seed: int = 0,
    *,
    jobs: int = 1,
    ray: str | None = None,
    out: PathLike | None = None,
    resume: bool = False,
    time_limit_s: float | None = None,
    trust_zip: bool = False,
    reference: bool = True,
    progress: Report | None = None,
    **settings: Any,
) -> Results:
    """Run every policy on the instances of the seeds `seed` to `seed + episodes - 1`.

    Args:
        env_id: One id or several.
        policies: Names as `make_policy` takes them, or policy objects; or a dict of labels to those. "paper" and
            "reference" stand for each family's own. None runs all that ship.
        episodes: How many instances.
        seed: The first seed. 0-9,999 are for testing and 10,000-19,999 for validation.
        jobs: Local worker processes, or -1 for every core.
        ray: The address of a Ray cluster to run on instead, or "local".
        out: A folder for the results, in which episodes are saved as they finish.
        resume: Complete the interrupted evaluation in `out`.
        time_limit_s: A policy that takes longer on an instance is recorded as failed on it.
        trust_zip: Allow SB3 zips, which can run any code when they are loaded.
        reference: Run the solver that gives the optimum or a bound, even if it is not among the policies.
        progress: Called with the episodes finished and their total.
        **settings: Env settings, `instance=` included.
    """
    plan = make_plan(env_id, policies, episodes, seed, settings, time_limit_s, trust_zip, reference)
    return carry_out(
        plan, Workers(jobs=jobs, ray=ray), None if out is None else Path(out).expanduser(), resume, progress
    )


def carry_out(
    plan: Plan, workers: Workers, folder: Path | None = None, resume: bool = False, progress: Report | None = None
) -> Results:
    """Run what a plan still lacks."""
    finished: list[Episode] = []
    journal = Journal(folder) if folder else None
    if resume and not (journal and journal.settings_file.exists()):
        raise SkyhaulError("There is no evaluation to resume. Give the interrupted one's folder as --out.")
    if folder and not resume:
        require_unused(folder, "Add --resume to complete that evaluation, or choose another --out.")
    with ExitStack() as stack:
        run = stack.enter_context(workers.started())
        if folder and journal:
            stack.enter_context(sole_writer(folder))
            if resume:
                finished = journal.resume(plan.settings())
            else:
                journal.begin(plan.settings())
        done = {episode.key for episode in finished}
        pending = [job for job in plan.jobs() if job.key not in done]
        for episode in run(pending):
            finished.append(episode)
            if journal:
                journal.add(episode)
            if progress:
                progress(len(finished), len(done) + len(pending))
        results = Results(plan, finished)
        if folder:
            results.write(folder, overwrite=True)  # beside the journal
    return results
