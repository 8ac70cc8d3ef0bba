"""The agent in a file that `skyhaul export` wrote."""

import hashlib
from typing import Any

import gymnasium as gym

from ..core.task import Task
from ..envs.player import Facts
from .agent import Agent, Loaded, spaces_under
from .runtime import Graph, load_graph


class OnnxAgent(Agent):
    """A graph with its weights. It is data: playing it imports nothing, and opens no other file."""

    def __init__(self, graph: Graph, seed: int | None = 0, /, **options: Any) -> None:
        super().__init__(graph.path.name, seed, **options)
        self._graph = graph
        self._description = graph.description

    def _facts(self, task: Task) -> Facts:
        return Facts(self._description.notes, {str(self._graph.path): hashlib.sha256(self._graph.content).hexdigest()})

    def _load(self, env: gym.Env) -> Loaded:
        description = self._description
        return load_graph(self._graph, spaces_under(description.shaped_by, env, self._graph.path, description.env))
