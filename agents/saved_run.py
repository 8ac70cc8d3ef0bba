"""A run as it stood when it was read. It may go on training meanwhile, and an evaluation must not notice."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path

from ..core.errors import SkyhaulError, unknown
from ..core.family import Family
from ..core.registry import get_family
from ..core.task import Task
from .recipe import Recipe
from .run_folder import RunFolder, RunRecord, read_weights_file


@dataclass(frozen=True)
class SavedRun:
    """A run's recipe, its progress, and the content of its file of best weights."""

    path: Path
    recipe: Recipe
    record: RunRecord
    weights: bytes = field(repr=False)
    is_finished: bool

    @property
    def weights_file(self) -> Path:
        """Where `weights` was read from."""
        return RunFolder(self.path).best_file

    @property
    def digest(self) -> str:
        """A digest of its weights, by which resuming notices that they have changed."""
        return hashlib.sha256(self.weights).hexdigest()

    @property
    def notes(self) -> tuple[str, ...]:
        """What a table must say about its agent."""
        notes = []
        start = "its untrained weights"
        if self.recipe.init:
            notes.append(f"it started from the weights of {self.recipe.init}")
            start = "the weights that it started from"
        if self.recipe.shares_layers:
            notes.append("its layers were not built for this run, so it may not have started from scratch")
        if self.recipe.imitate:
            notes.append(f"it learned from {self.recipe.imitate} before reinforcement")
            start = "its weights just after imitation"
        if not self.record.has_improved:
            notes.append(f"in training, {self.path.name} never did better than {start}")
        if not self.is_finished:
            notes.append(f"the training of {self.path.name} did not finish")
        return tuple(notes)

    def require_family_of(self, task: Task) -> None:
        """Refuse a task of another family than the run's."""
        if self.recipe.keywords.get("preset") not in get_family(task.family).presets:
            raise SkyhaulError(
                f"The weights in {self.path} were trained on {self.recipe.env} and do not fit {task.preset}."
            )


def read_run(path: Path) -> SavedRun:
    """The run in a folder."""
    folder = RunFolder(path)
    recipe = folder.read_recipe()
    if not (folder.best_file.exists() or folder.checkpoint_file.exists()):
        raise SkyhaulError(f"{path.parent}: the run {path.name} has no weights yet. Finish it with train --resume.")
    weights = read_weights_file(folder.best_file)
    record = folder.read_record()
    # A run that was stripped of its checkpoint, as a shipped one is, does not say how far it went after its best.
    is_finished = record.share_done >= 1 or not folder.checkpoint_file.exists()
    return SavedRun(path, recipe, record, weights, is_finished)


def _folder_for(family: Family, preset: str) -> Path:
    if family.pretrained:
        for candidate in (preset, family.first_preset):
            folder = Path(family.pretrained, candidate.rpartition("/")[2])
            if folder.is_dir():
                return folder
    raise SkyhaulError(f"No pretrained agent ships for {preset}. Train one, and name its run folder.")


def other_shipped_runs(family: Family, preset: str) -> list[str]:
    """The names of the runs that ship for an id beside its usual one, such as those of other training seeds."""
    folder = Path(family.pretrained or "", preset.rpartition("/")[2])
    return sorted(file.parent.name for file in folder.glob(f"*/{RunFolder(folder).best_file.name}"))


@lru_cache(maxsize=32)
def _read_shipped(folder: Path) -> SavedRun:
    return read_run(folder)


def shipped_run_of(family: Family, preset: str, name: str | None = None) -> SavedRun:
    """The run that ships for an id, or else for its family's first; or another by name. It is read once a process."""
    folder = _folder_for(family, preset)
    if name is None:
        return _read_shipped(folder)
    others = other_shipped_runs(family, preset)
    if not others:
        raise SkyhaulError(f"Only one agent ships for {preset}, so leave out run={name}.")
    if name not in others:
        raise unknown(f"run that ships for {preset}", name, others)
    return _read_shipped(folder / name)


def shipped_run(task: Task, name: str | None = None) -> SavedRun:
    """The same for a task's id."""
    return shipped_run_of(get_family(task.family), task.preset, name)


def pooling_note(folder: Path, runs: Sequence[SavedRun]) -> str:
    """Refuse to pool runs that differ in more than their seeds. Returns what a table must say about them."""
    first = runs[0]
    for run in runs:
        difference = first.recipe.difference_from(run.recipe)
        if difference:
            raise SkyhaulError(
                f"{folder} cannot be one row: its runs {first.path.name} and {run.path.name} differ in {difference}, "
                "and not only in their seeds. Name each run."
            )
    if any(run.recipe.shares_layers for run in runs):
        raise SkyhaulError(
            f"The runs in {folder} were handed the same layers, so they are not independent. Train them again, with "
            "a function that builds new layers at every call."
        )
    if len({run.recipe.seed for run in runs}) < len(runs):
        raise SkyhaulError(f"{folder} holds two runs of one seed, which would count as independent. Remove one.")
    steps = sorted(run.record.steps for run in runs)
    length = f"{steps[0]:,}" if steps[0] == steps[-1] else f"{steps[0]:,} to {steps[-1]:,}"
    return f"{len(runs)} training runs of {length} steps"
