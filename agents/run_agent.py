"""The agent of a run folder, or the one that ships for an id."""

from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

import gymnasium as gym

from ..core.errors import SkyhaulError
from ..core.files import read_bytes
from ..core.registry import get_family
from ..core.task import Task
from ..envs.env import unwrap
from ..envs.player import Facts
from . import require_agents_extra, require_train_extra
from .agent import Agent, Loaded, spaces_under
from .saved_run import SavedRun, shipped_run
from .shipped_graphs import graph_file
from .spaces import Spaces

if TYPE_CHECKING:
    from .algorithms import Build


class RunAgent(Agent):
    """The best weights of a run, on torch; without a run, those that ship for the env's id, on their graph.

    Where several ship, the option `run` names one.
    """

    def __init__(
        self, saved: SavedRun | None, seed: int | None = 0, /, network: "Build | None" = None, **options: Any
    ) -> None:
        self._shipped_name = None if saved else options.pop("run", None)
        super().__init__(saved.path.name if saved else "pretrained", seed, **options)
        if self._shipped_name:
            self.options = {"run": self._shipped_name, **self.options}
        self._run = saved
        self._network = network

    def _run_for(self, task: Task) -> SavedRun:
        return self._run or shipped_run(task, self._shipped_name)

    def _facts(self, task: Task) -> Facts:
        run = self._run_for(task)
        return Facts(run.notes, {str(run.weights_file): run.digest})

    def _load(self, env: gym.Env) -> Loaded:
        task = unwrap(env).task
        run = self._run_for(task)
        spaces = spaces_for(run, env, self._network)
        if not (self._run or self._network):
            file = graph_file(run, get_family(task.family))
            if file.is_file():
                return _on_graph(run, file, spaces)
        return _on_torch(run, spaces, self._network)


def spaces_for(run: SavedRun, env: gym.Env, network: "Build | None") -> Spaces:
    """What a run's agent meets on an env, or an error that says why it cannot play there."""
    run.require_family_of(unwrap(env).task)
    recipe = run.recipe
    if recipe.outside_network and not network:
        raise SkyhaulError(f"{run.path} names the network {recipe.outside_network}. Name that folder itself.")
    return spaces_under(recipe.shaped_by, env, run.path, recipe.env)


_read_once = lru_cache(maxsize=32)(read_bytes)


def _on_graph(run: SavedRun, file: Path, spaces: Spaces) -> Loaded:
    require_agents_extra()
    from .runtime import Graph, load_graph

    return load_graph(Graph(run.path, _read_once(file), run.weights), spaces)


def _on_torch(run: SavedRun, spaces: Spaces, network: "Build | None") -> Loaded:
    require_train_extra()
    from .rollouts import load_policy
    from .run_policy import policy_of

    shaped_by = run.recipe.shaped_by
    return load_policy(policy_of(run, spaces, network), is_bare=not shaped_by, shaped_by=shaped_by)
