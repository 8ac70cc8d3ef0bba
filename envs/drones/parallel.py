"""The drone task as a PettingZoo `ParallelEnv`."""

from collections.abc import Callable, Mapping
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import spaces

from ...core.errors import SkyhaulError, needs_extra, unknown
from ...core.imports import short_name
from ..env import unwrap
from ..face import METADATA
from ..making import make_env
from ..wrapper_stack import wrapper_names
from .local_view import local_views
from .task import DronesTask

with needs_extra("multiagent", "The PettingZoo view"):
    from pettingzoo import ParallelEnv

GLOBAL = "global"
LOCAL = "local"
# The parts of each view that list the drones. A drone finds itself first in them.
_LISTING_DRONES = {GLOBAL: ("drones", "around", "site_offsets"), LOCAL: ("in_range", "neighbours")}
Views = dict[str, Any]  # each drone's observation, by its name


class _Viewer:
    """Cuts an env's observation into one for each drone."""

    def __init__(self, env: gym.Env, flat: bool, view: str) -> None:
        task = unwrap(env).task
        if view not in _LISTING_DRONES:
            raise unknown("view", view, _LISTING_DRONES)
        if not isinstance(task, DronesTask):
            raise SkyhaulError(f"{task.preset} has no drones. Use one of the Drones ids.")
        if (env.observation_space, env.action_space) != (task.observation_space, task.action_space):
            culprits = " or ".join(wrapper_names(env))
            raise SkyhaulError(f"The wrapper {culprits} changes the spaces, which then cannot be split by drone.")
        self._flat = flat
        self._view = view
        self.agents = [f"drone_{drone}" for drone in range(task.layout["drones"][0])]
        example = self._parts({name: np.zeros(shape, np.float32) for name, shape in task.layout.items()})[0]
        self._dict_space = spaces.Dict({name: spaces.Box(0, 1, part.shape) for name, part in example.items()})
        self.space = spaces.flatten_space(self._dict_space) if flat else self._dict_space

    def _parts(self, observation: dict[str, np.ndarray]) -> list[dict[str, np.ndarray]]:
        views = [observation] * len(self.agents)
        if self._view == LOCAL:
            local = local_views({name: part[None] for name, part in observation.items()})
            views = [{name: part[0, drone] for name, part in local.items()} for drone in range(len(self.agents))]
        listing = _LISTING_DRONES[self._view]
        return [
            {name: np.roll(part, -drone if name in listing else 0, axis=0) for name, part in view.items()}
            for drone, view in enumerate(views)
        ]

    def views(self, observation: dict[str, np.ndarray]) -> Views:
        """What each drone sees."""
        views = dict(zip(self.agents, self._parts(observation), strict=True))
        return {agent: spaces.flatten(self._dict_space, view) for agent, view in views.items()} if self._flat else views

    def joint_action(self, actions: Mapping[str, Any]) -> np.ndarray:
        """The env's action, from each drone's."""
        has_every_drone = isinstance(actions, Mapping) and set(actions) == set(self.agents)
        if not has_every_drone or any(np.shape(action) != (3,) for action in actions.values()):
            raise SkyhaulError(f"Each of {', '.join(self.agents)} needs an action of 3 numbers.")
        return np.concatenate([actions[agent] for agent in self.agents])


class DronesParallelEnv(ParallelEnv):
    """One agent a drone, all with the shared reward. Where a view lists the drones, its own comes first.

    Args:
        env_id: A drone id.
        flat: Give each observation as one flat Box, in Gymnasium's order, for libraries that refuse a Dict.
        view: "global" shows each drone the whole observation, and "local" only what it could sense or be told nearby.
        **settings: The id's settings.
    """

    metadata = METADATA | {"name": "skyhaul_drones_v0"}

    def __init__(
        self, env_id: str = "DronesStadium-v0", flat: bool = False, view: str = GLOBAL, **settings: Any
    ) -> None:
        self.env = make_env(env_id, **settings)
        self._viewer = _Viewer(self.env, flat, view)
        self.render_mode = self.env.render_mode
        self.possible_agents = self._viewer.agents
        self.agents: list[str] = []
        self.action_spaces = {agent: spaces.Box(-1, 1, (3,)) for agent in self.possible_agents}
        self.state_space = spaces.flatten_space(self.env.observation_space)
        self.observation_spaces = dict.fromkeys(self.possible_agents, self._viewer.space)

    def observation_space(self, agent: str) -> spaces.Space:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> spaces.Space:
        return self.action_spaces[agent]

    def reset(self, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[dict, dict]:
        observation, info = self.env.reset(seed=seed, options={"instance": (options or {}).get("instance")})
        self.agents = list(self.possible_agents)
        return self._viewer.views(observation), {agent: dict(info) for agent in self.agents}

    def step(self, actions: dict[str, Any]) -> tuple[dict, dict, dict, dict, dict]:
        agents = self.possible_agents
        observation, reward, terminated, truncated, info = self.env.step(self._viewer.joint_action(actions))
        if terminated or truncated:
            self.agents = []
        rewards, terminations, truncations = (
            dict.fromkeys(agents, shared) for shared in (reward, terminated, truncated)
        )
        return (
            self._viewer.views(observation),
            rewards,
            terminations,
            truncations,
            {agent: dict(info) for agent in agents},
        )

    def state(self) -> Any:
        return spaces.flatten(self.env.observation_space, unwrap(self.env).task.require_started().observe(0))

    def render(self) -> Any:
        return self.env.render()


class _FleetPolicy:
    """A policy for the whole fleet, made of one that gives each drone its action."""

    def __init__(self, act: Callable[[Views], Mapping[str, Any]], flat: bool, view: str) -> None:
        self.name = short_name(act)
        self._act = act
        self._flat = flat
        self._view = view

    def reset(self, env: gym.Env) -> None:
        self._viewer = _Viewer(env, self._flat, self._view)

    def act(self, observation: Any) -> np.ndarray:
        return self._viewer.joint_action(self._act(self._viewer.views(observation)))


def as_policy(act: Callable[[Views], Mapping[str, Any]], flat: bool = False, view: str = GLOBAL) -> _FleetPolicy:
    """A PettingZoo policy as one that `evaluate` takes.

    Args:
        act: A function from `{drone: observation}` to `{drone: action}`, as `DronesParallelEnv` has them.
        flat: As for `DronesParallelEnv`.
        view: As for `DronesParallelEnv`.
    """
    if view not in _LISTING_DRONES:
        raise unknown("view", view, _LISTING_DRONES)
    return _FleetPolicy(act, flat, view)
