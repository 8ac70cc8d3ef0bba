"""`train`: one run, or a folder of runs that differ in their seeds."""

import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from statistics import fmean
from typing import Any

import torch

from ..agents.rollouts import torch_settings
from ..agents.run_folder import RunFolder, RunRecord, runs_in
from ..core.errors import SkyhaulError
from ..core.factory import factory_for
from ..core.files import PathLike
from ..core.folders import require_unused, sole_writer
from ..core.keywords import full_paths
from ..core.seeding import seeded_globals
from ..core.validation import plain
from ..parallel.shipping import Shipment
from ..parallel.workers import Workers, run_here
from ..policies.names import PolicyLike
from .budgets import budgets_for, check_budget
from .callback import OnValidation
from .command import command_for
from .config import Choices, NetworkLike, RunConfig, checked_device, make_config, with_network
from .curve import write_picture
from .hyperparameters import warn_of_ignored
from .resuming import resumed_config
from .stopping import StopRequest, deferring_signals
from .trainer import Trainer
from .validation import reference_means
from .verifying import verify_network, verify_saved

Progress = Callable[[float, RunRecord], None]
_MOST_SEEDS = 1000


def train(
    env_id: str,
    out: PathLike,
    *,
    steps: int | None = None,
    minutes: float | None = None,
    seed: int | None = None,
    seeds: Iterable[int] | None = None,
    algo: str | None = None,
    network: NetworkLike | None = None,
    imitate: PolicyLike | None = None,
    init: PathLike | None = None,
    hyper: Mapping[str, Any] | None = None,
    validation_instances: Any = None,
    device: str | torch.device = "cpu",
    jobs: int = 1,
    ray: str | None = None,
    resume: bool = False,
    trust_code: bool = False,
    progress: Progress | None = None,
    on_validation: OnValidation | None = None,
    **settings: Any,
) -> Path:
    """Train an agent, and return its folder, which `evaluate` takes as a policy.

    Args:
        env_id: The id to train on. Its wrappers are applied.
        out: A new or empty folder.
        steps: Train until each run has this many steps in all. Unless this or `minutes` is given, the id's own budget.
        minutes: Train each run for this much longer. Repeating an unfinished call only finishes it.
        seed: The training seed of one run; 0 unless given.
        seeds: Instead, train one run for each of these seeds, in `out/seed-N`.
        algo: "maskable-ppo", "ppo", "a2c", "dqn", "sac", "td3" or "ddpg".
        network: One of the family's own, such as "tailored"; "mlp"; or your function `build(spaces, hyperparameters)`
            or its "module:function". That returns a torch module from an observation's parts to actions and values.
        imitate: A policy to learn from first, as `make_policy` takes it. Reinforcement then goes on from there.
        init: A run folder, or "pretrained", whose best weights to start from. The network is then that run's.
        hyper: Hyperparameters that replace the tuned ones.
        validation_instances: Those on which the best weights are chosen, given as for `instances=`. Unless given, the
            training env's, on the validation seeds.
        device: Where torch learns, such as "cuda". The envs run on the CPU, and the run loads on any device.
        jobs: How many runs train at once, or -1 for one on every core.
        ray: The address of a Ray cluster to train on instead, or "local". Its nodes must share the folder `out`.
        resume: Continue the run or runs in `out`, or begin them if it is new. Other choices need not be repeated.
        trust_code: Import the code that a resumed run, or a run to imitate, names.
        progress: Called with the share of the work done, and the record of the run that last made progress.
        on_validation: Called with a `Validation` after each one is saved, in the process that trains. If it returns
            True, that run stops. What it raises ends the call.
        **settings: Env settings, `instance=` and `instances=` included.
    """
    steps = plain(steps)
    minutes = plain(minutes)
    check_budget(steps, minutes)
    workers = Workers(jobs=jobs, ray=ray)
    device = checked_device(device)
    overrides = dict(hyper or {})
    if algo:
        overrides["algo"] = algo
    overrides, build = with_network(overrides, network)
    top = Path(out).expanduser().absolute()
    with sole_writer(top):
        seed_by_run = _runs_to_train(top, plain(seed), seeds, resume)
        folders = list(map(RunFolder, seed_by_run))
        choices = Choices(
            seed=seed_by_run[folders[0].path],
            hyper=overrides,
            network=build,
            validation_instances=full_paths(validation_instances),
            imitate=imitate,
            init=init,
            trust_code=trust_code,
        )
        with torch_settings(), seeded_globals(0):
            if folders[0].is_begun:
                config = resumed_config(folders[0], env_id, settings, choices)
            else:
                config = make_config(factory_for(env_id, settings), choices)
        config = replace(config, device=device, on_validation=on_validation)
        warn_of_ignored(config.hyper, overrides)
        configs = _checked_configs(config, seed_by_run)  # so that a mistake shows before anything is written
        references = folders[0].read_record().references or reference_means(config)
        budgets = budgets_for(folders, steps, minutes, config.hyper.steps, resume)
        for folder, budget in zip(folders, budgets, strict=True):
            recipe = configs[folder.path].recipe
            with _holding(folder.path, top):
                folder.write_recipe(recipe, budget, command_for(recipe, overrides, steps, minutes))
        with deferring_signals(top) as stop:
            _finish_runs(_Finisher(config, top, references, stop), folders, workers, progress)
    return Path(out).expanduser()


def _checked_seeds(seeds: Iterable[int]) -> list[int]:
    chosen = [plain(seed) for seed in islice(seeds, _MOST_SEEDS + 1)] if isinstance(seeds, Iterable) else []
    are_whole = all(type(seed) is int for seed in chosen)
    if not (0 < len(chosen) <= _MOST_SEEDS and are_whole and len(set(chosen)) == len(chosen)):
        raise SkyhaulError(
            f"seeds must be 1 to {_MOST_SEEDS} different whole numbers, such as range(5), not {seeds!r:.60}."
        )
    return chosen


def _runs_to_train(top: Path, seed: int | None, seeds: Iterable[int] | None, resume: bool) -> dict[Path, int | None]:
    """Each run's folder, with its seed if that is known. Those that have begun come first."""
    begun = runs_in(top)
    if not (resume and (begun or RunFolder(top).is_begun)):
        way_out = "It holds no run to resume." if resume else "Add --resume to continue that run."
        require_unused(top, f"{way_out} Or choose another --out.")
    if seeds is None and not begun:
        return {top: seed}
    if seed is not None:
        raise SkyhaulError("Give --seed for one run or --seeds for a folder of runs, not both.")
    if RunFolder(top).is_begun:
        raise SkyhaulError(f"{top} is one run, not a folder of runs. Leave out --seeds, or choose another --out.")
    seed_by_run: dict[Path, int | None] = {run: RunFolder(run).read_recipe().seed for run in begun}
    if seeds is None:
        return seed_by_run
    for new_seed in _checked_seeds(seeds):
        if new_seed not in seed_by_run.values():
            require_unused(top / f"seed-{new_seed}")
            seed_by_run[top / f"seed-{new_seed}"] = new_seed
    return seed_by_run


@contextmanager
def _contained(config: RunConfig) -> Iterator[None]:
    """Leave the caller's random generators and torch's settings as they were."""
    with torch_settings(config.hyper.threads), seeded_globals(0):
        yield


def _holding(run: Path, top: Path) -> AbstractContextManager[None]:
    """The lock of one run of several, which someone might resume by itself. `train` holds that of the top folder."""
    return nullcontext() if run == top else sole_writer(run)


def _checked_configs(config: RunConfig, seed_by_run: Mapping[Path, int | None]) -> dict[Path, RunConfig]:
    """Each run's config, once it is clear that the runs can train, and that those begun are what they were."""
    configs = {}
    first = next(iter(seed_by_run))
    with _contained(config):
        if verify_network(config, len(seed_by_run)) and not RunFolder(first).is_begun:
            config = replace(config, recipe=config.recipe.replace(shares_layers=True))
        for run, seed in seed_by_run.items():
            folder = RunFolder(run)
            recipe = config.recipe if seed is None else config.recipe.replace(seed=seed)
            if folder.is_begun:
                recipe = folder.read_recipe()
            if recipe.difference_from(config.recipe):
                raise SkyhaulError(f"{run} and {first} differ in more than their seeds. Resume each on its own.")
            configs[run] = replace(config, recipe=recipe)
        verify_saved(config, RunFolder(first))
        least_begun = min(configs, key=lambda run: len(RunFolder(run).read_record().validations))
        Trainer(configs[least_begun], RunFolder(least_begun))  # building one checks its config
    return configs


@dataclass(frozen=True)
class _Finisher:
    """Trains a run that has been begun to the end of its budget, in any process."""

    config: RunConfig
    top: Path
    references: dict[str, float]
    stop: StopRequest
    report: Callable[[Path, RunRecord], None] = lambda run, record: None

    def __call__(self, run: Path) -> tuple[Path, RunRecord]:
        folder = RunFolder(run)
        if self.stop.is_made:
            return run, folder.read_record()
        config = replace(self.config, recipe=folder.read_recipe())
        with _holding(run, self.top), _contained(config):
            trainer = Trainer(config, folder)
            trainer.record.references = trainer.record.references or self.references
            trainer.run(self.stop, lambda record: self.report(run, record))
            if config.network and not self.stop.is_made:  # training may have changed state that is not saved
                verify_saved(config, folder)
        return run, trainer.record


def _finish_runs(finisher: _Finisher, folders: list[RunFolder], workers: Workers, progress: Progress | None) -> None:
    records = {folder.path: folder.read_record() for folder in folders}

    def report(run: Path, record: RunRecord) -> None:
        records[run] = record
        if progress and record.validations:
            progress(fmean(min(each.share_done, 1) for each in records.values()), record)

    pending = [run for run, record in records.items() if record.share_done < 1 or not record.validations]
    if not pending:
        warnings.warn("The run has spent its budget. To train on, give more --steps or --minutes.", stacklevel=3)
    if len(pending) <= 1 and not workers.ray:
        workers = Workers()
    training = finisher.config.training
    with workers.started() as pool:
        work = replace(finisher, report=report) if pool is run_here else finisher
        modules = [training.module] if training.module else []
        for run, record in pool(Shipment(work, [training.family], modules), pending):
            report(run, record)
            if not (record.has_improved or finisher.stop.is_made):
                warnings.warn(f"{run} never did better than the weights that it started from.", stacklevel=3)
    if folders[0].path != finisher.top and not finisher.stop.is_made:
        write_picture(finisher.top, finisher.config.recipe, list(records.values()))
