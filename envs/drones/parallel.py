"""The drone task as a PettingZoo `ParallelEnv`."""

from typing import Any

import numpy as np
from gymnasium import spaces

from ...core.errors import SkyhaulError, needs_extra
from ..env import unwrap
from ..face import METADATA
from ..making import make_env
from ..wrapper_stack import wrapper_names
from .task import DronesTask

with needs_extra("multiagent", "The PettingZoo view"):
    from pettingzoo import ParallelEnv

_PER_DRONE = ("drones", "around", "site_offsets")


class DronesParallelEnv(ParallelEnv):
    """One agent a drone, all with the shared reward. Each sees the whole observation, with its own drone first.

    Args:
        env_id: A drone id.
        flat: Give each observation as one flat Box, in Gymnasium's order, for libraries that refuse a Dict.
        **settings: The id's settings.
    """

    metadata = METADATA | {"name": "skyhaul_drones_v0"}

    def __init__(self, env_id: str = "DronesStadium-v0", flat: bool = False, **settings: Any) -> None:
        self.env = make_env(env_id, **settings)
        self._flat, task = flat, unwrap(self.env).task
        if not isinstance(task, DronesTask):
            raise SkyhaulError(f"{env_id} has no drones. Use one of the Drones ids.")
        if (self.env.observation_space, self.env.action_space) != (task.observation_space, task.action_space):
            culprits = " or ".join(wrapper_names(self.env))
            raise SkyhaulError(f"The wrapper {culprits} changes the spaces, which then cannot be split by drone.")
        self.render_mode = self.env.render_mode
        self.possible_agents = [f"drone_{drone}" for drone in range(task.layout["drones"][0])]
        self.agents: list[str] = []
        self.action_spaces = {agent: spaces.Box(-1, 1, (3,)) for agent in self.possible_agents}
        self.state_space = spaces.flatten_space(task.observation_space)
        self.observation_spaces = dict.fromkeys(
            self.possible_agents, self.state_space if flat else task.observation_space
        )

    def observation_space(self, agent: str) -> spaces.Space:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> spaces.Space:
        return self.action_spaces[agent]

    def reset(self, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[dict, dict]:
        observation, info = self.env.reset(seed=seed, options={"instance": (options or {}).get("instance")})
        self.agents = list(self.possible_agents)
        return self._views(observation), {agent: dict(info) for agent in self.agents}

    def step(self, actions: dict[str, Any]) -> tuple[dict, dict, dict, dict, dict]:
        agents = self.possible_agents
        if set(actions) != set(agents) or any(np.shape(action) != (3,) for action in actions.values()):
            raise SkyhaulError(f"Each of {', '.join(agents)} needs an action of 3 numbers.")
        observation, reward, terminated, truncated, info = self.env.step(np.concatenate([actions[a] for a in agents]))
        if terminated or truncated:
            self.agents = []
        rewards, terminations, truncations = (
            dict.fromkeys(agents, shared) for shared in (reward, terminated, truncated)
        )
        return self._views(observation), rewards, terminations, truncations, {agent: dict(info) for agent in agents}

    def state(self) -> Any:
        return spaces.flatten(self.env.observation_space, unwrap(self.env).task.require_started().observe(0))

    def render(self) -> Any:
        return self.env.render()

    def _views(self, observation: dict[str, np.ndarray]) -> dict[str, Any]:
        views = {
            agent: {name: np.roll(part, -drone * (name in _PER_DRONE), axis=0) for name, part in observation.items()}
            for drone, agent in enumerate(self.possible_agents)
        }
        space = self.env.observation_space
        return {agent: spaces.flatten(space, view) for agent, view in views.items()} if self._flat else views
