"""The agent of a run folder, or the one that ships for an id."""

from pathlib import Path
from typing import Any

import gymnasium as gym

from ..core.errors import SkyhaulError
from ..core.registry import get_family
from ..core.task import Task
from ..envs.env import unwrap
from ..envs.following import names_of, wrappers_of
from .agent import Agent, Loaded
from .algorithms import Build, build_policy
from .recipe import Recipe
from .rollouts import play_together, torch_threads
from .run_folder import RunFolder, load_weights
from .spaces import spaces_of


def shipped_run(task: Task) -> Path:
    """The run that ships for a task's id, or else for its family's first."""
    family = get_family(task.family)
    for preset in (task.preset, family.first_preset) if family.pretrained else ():
        if (folder := Path(family.pretrained or "", preset.rpartition("/")[2])).is_dir():
            return folder
    raise SkyhaulError(f"No pretrained agent ships for {task.preset}. Train one, and name its run folder.")


class RunAgent(Agent):
    """The best weights of a run folder; without a folder, those that ship for the env's id."""

    def __init__(
        self, folder: Path | None, seed: int | None = 0, /, network: Build | None = None, **options: Any
    ) -> None:
        super().__init__(folder.name if folder else "pretrained", seed, **options)
        self.folder, self._network, self.note = folder, network, ""

    def weights_files(self, task: Task) -> list[Path]:
        return [RunFolder(self.folder or shipped_run(task)).best_file]

    @property
    def plays_batches(self) -> bool:
        """Once prepared: whether `play_batch` gives the results of playing alone. Continuous actions would differ."""
        policy, task = self._loaded.policy, self._loaded_for[0] if self._loaded_for else None
        is_plain = self.samples == 1 and self.ignores_wrappers and not self._network
        return (
            is_plain
            and hasattr(policy, "get_distribution")
            and bool(task and task.progress.mask.size and not task.moving)
        )

    def play_batch(self, task: Task) -> None:
        """Play all the episodes that a task has begun."""
        with torch_threads(1):
            play_together(self._loaded.policy, task)

    def _load(self, env: gym.Env) -> Loaded:
        task = unwrap(env).task
        run = RunFolder(self.folder or shipped_run(task))
        recipe = run.read_recipe()
        if recipe.keywords.get("preset") not in get_family(task.family).presets:
            raise SkyhaulError(f"The weights in {run.path} were trained on {recipe.env} and do not fit {task.preset}.")
        if recipe.outside_network and not self._network:
            raise SkyhaulError(f"{run.path} names the network {recipe.outside_network}. Name that folder itself.")
        if recipe.shaped_by:
            _require_same_wrappers(run.path, recipe, env)
        try:
            policy = build_policy(
                spaces_of(task, env if recipe.shaped_by else None), recipe.hyperparameters, self._network
            )
        except SkyhaulError as error:
            raise SkyhaulError(f"The weights in {run.path} do not fit this env: {error}") from None
        load_weights(policy, run.read_best()[0], run.path)
        self.note = f"it learned from {recipe.imitate} before reinforcement" if recipe.imitate else ""
        return Loaded(policy, is_bare=not recipe.shaped_by, shaped_by=recipe.shaped_by)


def _require_same_wrappers(folder: Path, recipe: Recipe, env: gym.Env) -> None:
    present = wrappers_of(env)
    shaping = [wrapper for wrapper in present if isinstance(wrapper, gym.ObservationWrapper | gym.ActionWrapper)]
    kinds = [name.partition("(")[0] for name in recipe.shaped_by]
    found = [name for name in names_of(present) if name in names_of(shaping) or name.partition("(")[0] in kinds]
    if found != list(recipe.shaped_by):
        raise SkyhaulError(
            f"The agent in {folder} was trained under {', '.join(recipe.shaped_by)}, but this env has "
            f"{', '.join(found) or 'no such wrapper'}. Play it on {recipe.env}."
        )
