"""A batch of episodes in arrays: the one thing a family implements for all three faces."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces

from .config import Config
from .errors import SkyhaulError
from .features import Features
from .kernels.compiled import entry
from .kernels.draws import FIRST_TRAINING_SEED, next_seed
from .records import Instance, Solution
from .validation import checked_seed

MAX_BATCH_BYTES = 16 * 2**30
MAX_NUM_ENVS = 1_000_000


class Unit(NamedTuple):
    """The unit in which people read an objective, and how much of the objective it is."""

    name: str
    size: float


class Progress(NamedTuple):
    """What kernels report of each episode."""

    objective: np.ndarray  # [batch] float64
    terminated: np.ndarray  # [batch] bool
    truncated: np.ndarray  # [batch] bool
    mask: np.ndarray  # [batch][mask entries] bool; no entries for Box actions


class Batch:
    """Allocates zeroed arrays with a leading batch axis."""

    def __init__(self, size: int) -> None:
        if not isinstance(size, int | np.integer) or not 1 <= size <= MAX_NUM_ENVS:
            raise SkyhaulError(f"num_envs must be a whole number from 1 to {MAX_NUM_ENVS:,}, not {size!r}.")
        self.size, self._bytes = int(size), 0

    def __call__(self, *shape: int, dtype: type = np.float64) -> np.ndarray:
        self._bytes += self.size * math.prod(shape) * np.dtype(dtype).itemsize
        if self._bytes > MAX_BATCH_BYTES:  # zeroed pages cost nothing until they are written
            raise SkyhaulError(
                f"{self.size:,} copies of this scenario are over the limit of {MAX_BATCH_BYTES // 2**30} GiB. "
                "Lower num_envs or the scenario's counts."
            )
        return np.zeros((self.size, *shape), dtype)

    def features(self, *shape: int) -> np.ndarray:
        """One part of an observation."""
        return self(*shape, dtype=np.float32)


def _count_choices(space: spaces.Space) -> np.ndarray:
    """The options of each discrete part of an action; a Box has no such part."""
    return np.array([space.n] if isinstance(space, spaces.Discrete) else getattr(space, "nvec", []), np.int64)


@entry
def _follow_on(seeds: np.ndarray, terminated: np.ndarray, truncated: np.ndarray, rows: np.ndarray) -> None:
    for row in rows:
        seeds[row], terminated[row], truncated[row] = next_seed(seeds[row]), False, False


@entry
def _all_valid(values: np.ndarray, choices: np.ndarray) -> bool:
    """Whether no value is NaN and, for actions laid end to end, each is among its part's choices."""
    for place, value in enumerate(values):
        if math.isnan(value) or (len(choices) > 0 and not 0 <= value < choices[place % len(choices)]):
            return False
    return True


class Task(ABC):
    """Episodes of one family, advanced in place by its kernels.

    Attributes:
        observation: A named tuple of float32 arrays [batch][...], which the kernels keep current.
        seeds: The seed of each row's episode; it alone decides the instance.
        reward_unit: The objective that one unit of reward stands for.
    """

    preset: str
    family: str
    fixed: Instance | None = None
    unit: Unit
    features: Mapping[str, Features] = {}
    # Whether an observation is a Dict of the parts, rather than the parts end to end in one flat Box.
    observes_dict = False
    observation_bounds = (0.0, 1.0)
    # Whether the instance changes from step to step, so that the objective is a sum over its snapshots.
    moving = False
    # Whether an episode is too short for actions to lead to every feasible solution.
    too_short = False

    def __init__(
        self, config: Config, batch: Batch, observation: Any, action_space: spaces.Space, reward_unit: float
    ) -> None:
        self.config = config
        self.observation = observation
        self.action_space = action_space
        self.reward_unit = reward_unit
        self.num_envs = batch.size
        self.all_rows = np.arange(batch.size)
        self.seeds = np.random.default_rng().integers(FIRST_TRAINING_SEED, 2**62, batch.size)
        self._choices = _count_choices(action_space)
        mask = batch(int(self._choices.sum()), dtype=bool)
        mask[:] = True
        self.progress = Progress(batch(), batch(dtype=bool), batch(dtype=bool), mask)
        self.layout = {name: part.shape[1:] for name, part in observation._asdict().items()}

    @abstractmethod
    def start(self, rows: np.ndarray) -> None:
        """Begin the episodes that `seeds` names in these rows."""

    @abstractmethod
    def step(self, rows: np.ndarray, actions: np.ndarray) -> None:
        """Advance these rows by `actions[row]`, as `checked` returns them."""

    @abstractmethod
    def instance(self, row: int) -> Instance:
        """The instance that a row is playing."""

    @abstractmethod
    def solution(self, row: int) -> Solution:
        """A row's solution so far."""

    def info_arrays(self) -> dict[str, np.ndarray]:
        """The live arrays [batch][...] that go into `info`."""
        return {"objective": self.progress.objective}

    def reset(self, rows: np.ndarray, seeds: Sequence[int | None] = ()) -> None:
        """Begin new episodes. A row without a seed follows on from its last one."""
        _follow_on(self.seeds, self.progress.terminated, self.progress.truncated, rows)
        for row, seed in zip(rows.tolist(), seeds, strict=True) if seeds else ():
            if (seed := checked_seed(seed)) is not None:
                self.seeds[row] = np.uint64(seed).astype(np.int64)
        self.start(rows)

    def checked(self, actions: Any, batched: bool = True) -> np.ndarray:
        """Actions as the kernels take them. Those of the wrong shape, NaN or outside a discrete space raise."""
        space = self.action_space
        shape = ((self.num_envs,) if batched else ()) + (space.shape or ())
        try:
            array = np.asarray(actions)
        except ValueError:
            array = np.asarray(None)
        if array.shape != shape or array.dtype.kind not in "biuf":
            raise SkyhaulError(f"The action must be numbers of shape {shape}, not {array.dtype} of {array.shape}.")
        is_discrete = len(self._choices) > 0
        if is_discrete and array.dtype.kind == "f" and not ((array == np.floor(array)) & (np.abs(array) < 2**31)).all():
            raise SkyhaulError(f"The action must be whole numbers within {space}, but is {array}.")
        values = np.array(array if batched else array[None], np.int64 if is_discrete else np.float64, order="C")
        if not _all_valid(values.ravel(), self._choices):
            raise SkyhaulError(f"The action {array} is outside {space}." if is_discrete else "The action holds NaN.")
        return values

    @cached_property
    def observation_space(self) -> spaces.Space:
        """The space of one row's observation."""
        low, high = self.observation_bounds
        if self.observes_dict:
            return spaces.Dict({name: spaces.Box(low, high, shape) for name, shape in self.layout.items()})
        return spaces.Box(low, high, (sum(map(math.prod, self.layout.values())),))

    def observe_all(self) -> Any:
        """A fresh copy of every row's observation."""
        if self.observes_dict:
            return {name: part.copy() for name, part in zip(self.layout, self.observation, strict=True)}
        return np.concatenate([part.reshape(self.num_envs, -1) for part in self.observation], axis=1)

    def observe(self, row: int) -> Any:
        """A fresh copy of one row's observation."""
        if self.observes_dict:
            return {name: part[row].copy() for name, part in zip(self.layout, self.observation, strict=True)}
        parts = self.observation if self.num_envs == 1 else [part[row] for part in self.observation]
        return np.frombuffer(bytearray().join(parts), np.float32)  # quicker than concatenate for a few small arrays

    def info(self, row: int) -> dict[str, Any]:
        """One row's `info`."""
        return {
            name: part.item(row) if part.ndim == 1 else part[row].copy() for name, part in self.info_arrays().items()
        }

    def masks(self) -> np.ndarray:
        """A fresh copy of every row's action mask."""
        if not self.progress.mask.size:
            raise SkyhaulError(f"{self.preset} has continuous actions, which have no mask.")
        return self.progress.mask.copy()

    def play(self, rows: np.ndarray, actions: np.ndarray) -> np.ndarray:
        """Step these rows, and return the reward of every row."""
        before = self.progress.objective.copy()
        self.step(rows, actions)
        return (self.progress.objective - before) / self.reward_unit
