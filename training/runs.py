"""A training run beside the reference policies, which the agents' own code knows nothing of."""

import warnings
from collections.abc import Callable
from pathlib import Path
from statistics import fmean

from ..agents.recipe import Recipe
from ..agents.run_folder import RunFolder, RunRecord
from ..baselines.catalogue import get_baselines
from ..benchmark.running.episodes import run_episode
from ..benchmark.running.plan import make_plan
from ..core.errors import SkyhaulError
from ..core.files import require_unused, sole_writer
from ..envs.env import SkyhaulEnv
from .trainer import Trainer, validation_seeds


def _reference_means(recipe: Recipe) -> dict[str, float]:
    settings = dict(recipe.keywords)
    env, seeds = SkyhaulEnv(**settings), validation_seeds(recipe.hyperparameters)
    env.reset(seed=seeds.start)
    baselines = get_baselines(env.task.family)
    names = list(dict.fromkeys([baselines.paper(env.instance), *baselines.quick_solvers]))
    plan = make_plan([settings.pop("preset")], names, len(seeds), seeds.start, settings, reference=False)
    episodes = [run_episode(job) for job in plan.jobs()]
    objectives = {name: [episode.objective for episode in episodes if episode.policy == name] for name in names}
    return {name: fmean(found) for name, found in objectives.items() if None not in found}  # type: ignore[arg-type]


def train(
    recipe: Recipe,
    out: Path,
    steps: int | None = None,
    minutes: float | None = None,
    resume: bool = False,
    report: Callable[[RunRecord, float], None] = lambda record, share_done: None,
) -> RunRecord:
    """Train until the run has `steps` in all, or for `minutes` more; with neither, to the end of its own budget."""
    if steps is not None and minutes is not None:
        raise SkyhaulError("Give --steps or --minutes, not both.")
    if not all(budget is None or 0 < budget < 1e15 for budget in (steps, minutes)):
        raise SkyhaulError("--steps and --minutes must be above zero, and finite.")
    if not resume:
        require_unused(out, "Add --resume to continue that run, or choose another --out.")
    folder = RunFolder(out)
    trainer = Trainer(recipe, folder)
    record = trainer.record
    if minutes is not None:
        record.budget_steps, record.budget_seconds = None, record.seconds + 60 * minutes
    elif steps is not None or not record.validations:
        record.budget_steps, record.budget_seconds = steps or recipe.hyperparameters.steps, None
    if trainer.share_done() >= 1:
        warnings.warn("The run has spent its budget. To train on, give more --steps or --minutes.", stacklevel=2)
    with sole_writer(out):
        if not resume:
            folder.write_recipe(recipe)
        record.references = record.references or _reference_means(recipe)
        trainer.run(lambda record: report(record, trainer.share_done()))
    return record
