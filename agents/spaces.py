"""What a network is built for."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Protocol

from gymnasium import spaces

from ..core.errors import SkyhaulError
from ..core.features import Features
from ..core.task import Task


@dataclass(frozen=True)
class Spaces:
    """An env as its agent meets it, under any wrappers.

    Attributes:
        observation_space: That of one copy.
        action_space: That of one copy.
        layout: The shape of each part of the observation. A network gets the parts as a dict of tensors.
        features: The names of the features in each part.
        config: The env's settings.
        preset: The id's short name.
        family: The family's name.
    """

    observation_space: spaces.Space
    action_space: spaces.Space
    layout: dict[str, tuple[int, ...]]
    features: Mapping[str, Features]
    config: Any
    preset: str
    family: str

    @property
    def num_outputs(self) -> int:
        """How many action outputs a network gives: a logit for each choice, or a mean and a log deviation a number."""
        return spaces.flatdim(self.action_space) * (2 if isinstance(self.action_space, spaces.Box) else 1)


class HasSpaces(Protocol):
    """An env, or a Stable-Baselines3 vector env."""

    @property
    def observation_space(self) -> spaces.Space: ...

    @property
    def action_space(self) -> spaces.Space: ...


def spaces_of(task: Task, env: HasSpaces | None = None) -> Spaces:
    """The spaces of a task, or of an env that wraps it."""
    observation_space = (env or task).observation_space
    action_space = (env or task).action_space
    parts = {"observation": observation_space}
    if isinstance(observation_space, spaces.Dict):
        parts = dict(observation_space)
    if not all(isinstance(part, spaces.Box | spaces.MultiBinary) for part in parts.values()):
        raise SkyhaulError(
            f"An agent's observation must be a Box or a Dict of them, but the wrappers give {observation_space}."
        )
    layout = {name: tuple(part.shape or ()) for name, part in parts.items()}
    has_bare_shape = observation_space.shape and observation_space.shape == task.observation_space.shape
    features: Mapping[str, Features] = {}
    if layout == task.layout or has_bare_shape:
        layout = task.layout
        features = task.features
    return Spaces(observation_space, action_space, layout, features, task.config, task.preset, task.family)
