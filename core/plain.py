"""A family's episode in plain NumPy, one at a time, and the task that runs a batch of them."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces

from .batch import Batch
from .config import Config
from .errors import SkyhaulError
from .features import Features
from .loading import load_solution, score
from .records import Instance, Solution
from .task import Task, Unit


class PlainEpisode(ABC):
    """How an agent builds a solution to one instance. Each reset makes a new one, as `Subclass(instance, config)`.

    The reward of a step is the gain in the score of `solution()`, so there is none to work out.

    Args:
        instance: The problem to solve.
        config: The env's settings.

    Attributes:
        action_space: A Discrete, MultiDiscrete or Box. Set it on the class or in `__init__`.
        observation_bounds: The least and the greatest value in an observation.
        features: The names of the features in each part of the observation.
        unit: How tables show the objective.
        quantity: What the objective measures, as the axis of a chart names it.
        reward_unit: The objective that one unit of reward stands for. Choose it so that returns are about 1 to 10.
        hides_future: Whether the agent must act before it knows the whole instance. Solvers that are not listed in
            `Baselines(online=...)` are then marked in tables, and best-of-k sampling is refused.
    """

    action_space: spaces.Space
    observation_bounds = (-np.inf, np.inf)
    features: Mapping[str, Features] = {}
    unit = Task.unit
    quantity = Task.quantity
    reward_unit = 1.0
    hides_future = False

    def __init__(self, instance: Any, config: Any) -> None:
        self.instance = instance
        self.config = config

    @abstractmethod
    def observe(self) -> Any:
        """What the agent sees: an array, or a dict of named arrays. Their shapes must never change."""

    @abstractmethod
    def step(self, action: Any) -> bool:
        """Take an action, and return whether the episode has ended.

        Args:
            action: One from the action space. A Box action has been clipped to its range.
        """

    @abstractmethod
    def solution(self) -> Any:
        """The solution so far, as a `Solution` or a dict of its fields. It must be feasible at every step."""

    def action_mask(self) -> Any:
        """Which discrete actions are legal now; None if all are. `step` must cope with the others too."""
        return None


def _parts(episode: PlainEpisode) -> dict[str, np.ndarray]:
    seen = episode.observe()
    try:
        named = seen if isinstance(seen, Mapping) else {"observation": seen}
        parts = {name: np.atleast_1d(np.asarray(part, np.float32)) for name, part in named.items()}
    except (TypeError, ValueError):
        parts = {}
    if seen is None or not parts:
        raise SkyhaulError(f"{type(episode).__name__}.observe must return an array or a dict of them: {seen!r:.80}")
    return parts


class PlainTask(Task):
    """One `PlainEpisode` a row."""

    def __init__(self, episode: type[PlainEpisode], config: Config, example: Instance | None, num_envs: int) -> None:
        batch = Batch(num_envs)
        first = episode(example, config)
        self._episode_type = episode
        self._episodes = [first] * batch.size  # until each row is loaded
        self.__doc__ = episode.__doc__
        self.unit = Unit(*first.unit)
        self.quantity = first.quantity
        self.features = first.features
        self.hides_future = first.hides_future
        self.observation_bounds = first.observation_bounds
        observation = {name: batch.features(*part.shape) for name, part in _parts(first).items()}
        action_space: Any = copy.deepcopy(getattr(first, "action_space", None))  # a space holds a random generator
        super().__init__(config, batch, observation, action_space, first.reward_unit)

    def load(self, row: int, prepared: Instance) -> None:
        episode = self._episode_type(prepared, self.config)
        self._episodes[row] = episode
        if episode.action_space != self.action_space:
            raise self._fault(
                f"action_space is {self.action_space} for one instance and {episode.action_space} for another. Add "
                "what decides it to the instance's traits(), so that they are told apart"
            )

    def start(self, rows: np.ndarray) -> None:
        for row in rows.tolist():
            self._report(row)

    def step(self, rows: np.ndarray, actions: np.ndarray) -> None:
        space = self.action_space
        if isinstance(space, spaces.Box):
            actions = actions.clip(space.low, space.high)
        for row in rows.tolist():
            ended = self._episodes[row].step(actions[row] if actions.ndim > 1 else actions.item(row))
            if not isinstance(ended, bool | np.bool_):
                raise self._fault(f"step must return True once the episode has ended, else False, not {ended!r:.60}")
            self.progress.terminated[row] = ended
            self._report(row)

    def solution(self, row: int) -> Solution:
        return load_solution(self._episodes[row].solution(), self.family)

    def _report(self, row: int) -> None:
        episode = self._episodes[row]
        parts = _parts(episode)
        shapes = {name: part.shape for name, part in parts.items()}
        if shapes != self.layout:
            raise self._fault(f"observe gave the shapes {self.layout} and then {shapes}, but they must not change")
        for name, part in parts.items():
            self.observation[name][row] = part
        mask = episode.action_mask()
        if mask is None:
            self.progress.mask[row] = True
        elif np.shape(mask) == self.progress.mask.shape[1:]:
            self.progress.mask[row] = mask
        else:
            raise self._fault(f"action_mask must have {self.progress.mask.shape[1]} entries, not {np.shape(mask)}")
        self.progress.objective[row] = score(self.given[row], self.solution(row)).objective

    def _fault(self, problem: str) -> SkyhaulError:
        return SkyhaulError(f"{self._episode_type.__name__}.{problem}.")
