"""`train`: one run, or a folder of runs that differ in their seeds."""

import math
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from typing import Any

from ..agents.recipe import Recipe
from ..agents.rollouts import torch_threads
from ..agents.run_folder import RunFolder, RunRecord, runs_in
from ..benchmark.running.keywords import full_paths, portable_keywords
from ..core.errors import SkyhaulError
from ..core.files import PathLike, require_unused, sole_writer
from ..core.registry import family_of
from ..core.seeding import seeded_globals
from ..core.validation import plain
from ..parallel.shipping import Shipment
from ..parallel.workers import Workers, run_here
from .command import command_for
from .curve import write_picture
from .recipes import Choices, Course, new_course, resumed_course, with_network
from .trainer import Trainer
from .validation import reference_means

Report = Callable[[float, RunRecord], None]
_MOST_SEEDS = 1000


@contextmanager
def _contained(course: Course) -> Iterator[None]:
    """Leave the caller's random generators and torch's thread count as they were."""
    with torch_threads(course.recipe.hyperparameters.threads), seeded_globals(0):
        yield


@dataclass(frozen=True)
class _Finisher:
    """Trains a run that has been begun to the end of its budget."""

    course: Course
    references: dict[str, float]
    report: Callable[[Path, RunRecord], None] | None = None

    def __call__(self, run: Path) -> tuple[Path, RunRecord]:
        folder, report = RunFolder(run), self.report or (lambda *_: None)
        with sole_writer(run), _contained(self.course):
            trainer = Trainer(replace(self.course, recipe=folder.read_recipe()), folder)
            trainer.record.references = trainer.record.references or self.references
            trainer.run(lambda record: report(run, record))
        return run, trainer.record


def _run_folders(out: Path, seed: int | None, seeds: Iterable[int] | None, resume: bool) -> dict[Path, int | None]:
    """Each run's folder, with its seed if the user gave that."""
    begun = runs_in(out) if resume else []
    if seeds is None and not begun:
        return {out: seed}
    if seed is not None:
        raise SkyhaulError("Give --seed for one run or --seeds for a folder of runs, not both.")
    if RunFolder(out).recipe_file.exists():
        raise SkyhaulError(f"{out} is one run, not a folder of runs. Leave out --seeds, or choose another --out.")
    chosen = [plain(own) for own in islice(seeds, _MOST_SEEDS + 1)] if isinstance(seeds, Iterable) else []
    if seeds is not None and not (
        0 < len(chosen) <= _MOST_SEEDS and all(type(own) is int for own in chosen) and len(set(chosen)) == len(chosen)
    ):
        raise SkyhaulError(
            f"seeds must be 1 to {_MOST_SEEDS} different whole numbers, such as range(5), not {seeds!r:.60}."
        )
    runs: dict[Path, int | None] = {run: RunFolder(run).read_recipe().seed for run in begun}
    return runs | {out / f"seed-{own}": own for own in chosen if own not in runs.values()}


def _begin(
    run: Path, recipe: Recipe, steps: int | None, minutes: float | None, like: RunRecord, command: str
) -> RunRecord:
    """Write a run's recipe and budget. A run that joins others and is given no budget takes theirs."""
    folder = RunFolder(run)
    with sole_writer(run):
        record = folder.read_record()
        if minutes is not None:
            record.budget_steps, record.budget_seconds = None, record.seconds + 60 * minutes
        elif steps is not None:
            record.budget_steps, record.budget_seconds = steps, None
        elif not (record.budget_steps or record.budget_seconds):
            record.budget_seconds = like.budget_seconds
            record.budget_steps = None if like.budget_seconds else like.budget_steps or recipe.hyperparameters.steps
        folder.write_recipe(recipe, record, command)
    return record


def train(
    env_id: str,
    out: PathLike,
    *,
    steps: int | None = None,
    minutes: float | None = None,
    seed: int | None = None,
    seeds: Iterable[int] | None = None,
    algo: str | None = None,
    network: Any = None,
    imitate: Any = None,
    hyper: Mapping[str, Any] | None = None,
    validation_instances: Any = None,
    jobs: int = 1,
    ray: str | None = None,
    resume: bool = False,
    trust_code: bool = False,
    progress: Report | None = None,
    **settings: Any,
) -> Path:
    """Train an agent, and return its folder, which `evaluate` takes as a policy.

    Args:
        env_id: The id to train on. Its wrappers are applied.
        out: A new or empty folder.
        steps: Train until each run has this many steps in all. Unless this or `minutes` is given, the id's own budget.
        minutes: Train each run for this much longer.
        seed: The training seed of one run; 0 unless given.
        seeds: Instead, train one run for each of these seeds, in `out/seed-N`.
        algo: "maskable-ppo", "ppo", "a2c", "dqn", "sac" or "td3".
        network: One of the family's own, such as "tailored"; "mlp"; or your function `build(spaces, hyperparameters)`
            or its "module:function". That returns a torch module from an observation's parts to actions and values.
        imitate: A policy to learn from first, as `make_policy` takes it. Reinforcement then goes on from there.
        hyper: Hyperparameters that replace the tuned ones.
        validation_instances: Those on which the best weights are chosen, given as for `instances=`. Unless given, the
            training env's, on the validation seeds.
        jobs: How many runs train at once, or -1 for one on every core.
        ray: The address of a Ray cluster to train on instead, or "local". Its nodes must share the folder `out`.
        resume: Continue the run or runs in `out`. Other choices need not be repeated.
        trust_code: Import the code that a resumed run, or a run to imitate, names.
        progress: Called with the share of the work done, and the record of the run that last made progress.
        **settings: Env settings, `instance=` and `instances=` included.
    """
    steps, minutes, folder = plain(steps), plain(minutes), Path(out).expanduser()
    if steps is not None and minutes is not None:
        raise SkyhaulError("Give --steps or --minutes, not both.")
    if not all(
        budget is None or (isinstance(budget, int | float) and 0 < budget <= 1e12) for budget in (steps, minutes)
    ):
        raise SkyhaulError("--steps and --minutes must be above zero, and finite.")
    overrides, build = with_network({**(hyper or {}), **({"algo": algo} if algo else {})}, network)
    choices = Choices(*portable_keywords(env_id, settings), overrides, build, full_paths(validation_instances), imitate)
    workers, runs = Workers(jobs=jobs, ray=ray), _run_folders(folder.absolute(), plain(seed), seeds, resume)
    first, first_seed = next(iter(runs.items()))
    if not resume:
        require_unused(folder, "Add --resume to continue that run, or choose another --out.")
    course = (
        resumed_course(first, choices, first_seed, trust_code)
        if resume
        else new_course(choices, first_seed or 0, trust_code)
    )
    recipes = {run: course.recipe.with_seed(own) for run, own in runs.items()}
    if strays := [
        run for run in runs if RunFolder(run).recipe_file.exists() and RunFolder(run).read_recipe() != recipes[run]
    ]:
        raise SkyhaulError(f"{strays[0]} and {first} differ in more than their seeds. Resume each on its own.")
    with _contained(course):
        checked = Trainer(course, RunFolder(first))  # so that a mistake shows before anything is written
    references, unit = checked.record.references or reference_means(course), checked.env.task.unit
    records = {
        run: _begin(
            run,
            recipe,
            steps and math.ceil(steps),
            minutes,
            checked.record,
            command_for(recipe, overrides, steps, minutes),
        )
        for run, recipe in recipes.items()
    }
    del checked

    def report(run: Path, record: RunRecord) -> None:
        records[run] = record
        if progress:
            progress(sum(min(own.share_done, 1) for own in records.values()) / len(records), record)

    if not (pending := [run for run, record in records.items() if record.share_done < 1]):
        warnings.warn("The run has spent its budget. To train on, give more --steps or --minutes.", stacklevel=2)
    with (workers if len(pending) > 1 or ray else Workers()).started() as pool:
        finisher = _Finisher(course, references, report if pool is run_here else None)
        code = [
            build,
            *course.wrappers,
            getattr(course.training.source, "function", None),
            getattr(course.teacher, "target", None),
        ]
        modules = [env_id.rpartition(":")[0]] if ":" in env_id else []
        for run, record in pool(Shipment(finisher, [family_of(course.training.preset)], modules, code), pending):
            report(run, record)
    if first != folder.absolute():
        write_picture(folder, course.recipe, list(records.values()), unit)
    return folder
