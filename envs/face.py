"""What the single env and both vector envs share. Each of the three is a face: one way of calling a `Task`."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium.envs.registration import EnvSpec

from ..core.describing import describe
from ..core.errors import SkyhaulError, unknown
from ..core.factory import EnvFactory, make_factory
from ..core.ids import savable
from ..core.records import Instance
from ..core.task import Task

METADATA: dict[str, Any] = {"render_modes": ["rgb_array"], "render_fps": 4}


class Described:
    """What an env can say about its task, whether or not it has wrappers."""

    task: Task
    _spec: EnvSpec | None = None

    @property
    def config(self) -> Any:
        """The settings."""
        return self.task.config

    @property
    def reward_unit(self) -> float:
        """The objective that one unit of reward stands for."""
        return self.task.reward_unit

    @property
    def feature_names(self) -> dict[str, tuple[str, ...]]:
        """The features of each part of the observation, in order."""
        return {part: tuple(features.names) for part, features in self.task.features.items()}

    def split_observation(self, observation: Any) -> dict[str, Any]:
        """The named parts of an observation or a batch of them, each in its own shape.

        Args:
            observation: As the env returned it.
        """
        return self.task.split_observation(observation)

    def split_features(self, observation: Any) -> dict[str, Any]:
        """The parts of an observation or a batch of them, each as a dict of its features: `["links"]["rate"]`.

        Args:
            observation: As the env returned it.
        """
        return self.task.split_features(observation)

    @property
    def spec(self) -> Any:
        """Gymnasium's record of how the env was made. It can be saved even if instances were given as objects."""
        return self._spec

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        self._spec = savable(spec)


class Face(Described):
    """Builds the task, and does for any of its rows what every face must."""

    def _build(self, preset: str | EnvFactory, num_envs: int, render_mode: str | None, settings: dict) -> None:
        if render_mode is not None and render_mode not in METADATA["render_modes"]:
            raise unknown("render_mode", render_mode, METADATA["render_modes"])
        self.render_mode = render_mode
        self.task = make_factory(preset, **settings).task(num_envs)
        self.__doc__ = describe(self.task)  # which is what `help(env)` shows

    def _instance_in(self, options: Mapping[str, Any] | None, *other_options: str) -> Instance | None:
        """The instance that the options of a reset ask for."""
        options = options or {}
        known = ("instance", *other_options)
        for name in options:
            if name not in known:
                raise SkyhaulError(
                    f"reset has no option {name!r}, only {' and '.join(known)}. Give settings to gym.make."
                )
        instance = options.get("instance")
        return None if instance is None else self.task.accept(instance)

    def _picture(self, row: int) -> np.ndarray:
        from ..core.pictures import picture  # Matplotlib loads only when something is drawn

        return picture(self.task.require_started().instance(row), self.task.solution(row))
