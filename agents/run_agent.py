"""The agent of a run folder, or the one that ships for an id."""

import copy
import hashlib
from typing import Any

import gymnasium as gym
from stable_baselines3.common.policies import BasePolicy

from ..core.errors import SkyhaulError
from ..core.registry import get_family
from ..core.task import Task
from ..envs.env import unwrap
from ..envs.player import Facts
from ..envs.wrapper_stack import name_of, wrapper_names, wrappers_of
from .agent import Agent, Loaded
from .algorithms import Build, build_policy
from .run_folder import RunFolder
from .saved_run import SavedRun, shipped_run
from .spaces import spaces_of
from .weights import from_bytes, load_weights


class RunAgent(Agent):
    """The best weights of a run; without a run, those that ship for the env's id."""

    def __init__(
        self, run: SavedRun | None, seed: int | None = 0, /, network: Build | None = None, **options: Any
    ) -> None:
        super().__init__(run.path.name if run else "pretrained", seed, **options)
        self._run = run
        self._network = network

    def _facts(self, task: Task) -> Facts:
        run = self._run or shipped_run(task)
        return Facts(run.notes, {str(RunFolder(run.path).best_file): hashlib.sha256(run.weights).hexdigest()})

    def _load(self, env: gym.Env) -> Loaded:
        task = unwrap(env).task
        run = self._run or shipped_run(task)
        recipe = run.recipe
        if recipe.keywords.get("preset") not in get_family(task.family).presets:
            raise SkyhaulError(f"The weights in {run.path} were trained on {recipe.env} and do not fit {task.preset}.")
        if recipe.outside_network and not self._network:
            raise SkyhaulError(f"{run.path} names the network {recipe.outside_network}. Name that folder itself.")
        if recipe.shaped_by:
            _require_same_wrappers(run, env)
        spaces = spaces_of(task, env if recipe.shaped_by else None)
        try:
            policy = build_policy(spaces, recipe.hyperparameters, self._network)
        except SkyhaulError as error:
            raise SkyhaulError(f"The weights in {run.path} do not fit this env: {error}") from None
        if self._network:
            policy = _unshared(policy)
        load_weights(policy, from_bytes(run.weights, RunFolder(run.path).best_file), run.path)
        return Loaded(policy, is_bare=not recipe.shaped_by, shaped_by=recipe.shaped_by)


def _unshared(policy: BasePolicy) -> BasePolicy:
    """A copy of a policy, since the user's function may hand the same layers to several agents."""
    try:
        return copy.deepcopy(policy)
    except (RuntimeError, TypeError):  # torch cannot copy a layer with a computed weight
        return policy


def _require_same_wrappers(run: SavedRun, env: gym.Env) -> None:
    """The wrappers of training must be there in their order, and no other may change the spaces that they give."""
    shaped_by = list(run.recipe.shaped_by)
    known = [wrapper for wrapper in wrappers_of(env) if name_of(wrapper) in shaped_by]
    are_present = list(map(name_of, known)) == shaped_by
    if not are_present or (known[0].observation_space, known[0].action_space) != (
        env.observation_space,
        env.action_space,
    ):
        raise SkyhaulError(
            f"The agent in {run.path} was trained under {', '.join(shaped_by)}, but this env has "
            f"{', '.join(wrapper_names(env)) or 'no such wrapper'}. Play it on {run.recipe.env}."
        )
