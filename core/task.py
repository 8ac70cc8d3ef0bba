"""A batch of episodes in arrays. The single env and both vector envs all step one of these."""

import copy
import math
import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded

from .batch import Batch
from .config import Config
from .errors import SkyhaulError
from .features import Features, split_features, split_observation
from .kernels.compiled import no_refcount
from .kernels.draws import FIRST_TRAINING_SEED, FIRST_VALIDATION_SEED, next_seed
from .loading import RecordLike, load_instance
from .records import Instance, Solution
from .sources import Listed, Source
from .validation import checked_seed

if TYPE_CHECKING:
    from .factory import EnvFactory

Observation = np.ndarray | dict[str, np.ndarray]
_FLOAT32 = np.dtype(np.float32)


class Unit(NamedTuple):
    """The unit in which tables show an objective.

    Attributes:
        name: As it is printed, such as "Mbit/s".
        size: How much of the objective it is, such as 1e6.
    """

    name: str
    size: float


class Progress(NamedTuple):
    """What kernels report of each episode."""

    objective: np.ndarray  # [batch] float64
    terminated: np.ndarray  # [batch] bool
    truncated: np.ndarray  # [batch] bool
    mask: np.ndarray  # [batch][mask entries] bool; no entries for Box actions


class _Row(NamedTuple):
    """Views of one row's observation, and for each key of its info a function that gives a fresh value."""

    parts: list[np.ndarray]
    info_readers: list[tuple[str, Callable[[], Any]]]


def _count_choices(space: spaces.Space) -> np.ndarray:
    """The options of each discrete part of an action; a Box has no such part."""
    return np.array([space.n] if isinstance(space, spaces.Discrete) else getattr(space, "nvec", []), np.int64)


@no_refcount
def _follow_on(seeds: np.ndarray, terminated: np.ndarray, truncated: np.ndarray, rows: np.ndarray) -> None:
    for row in rows:
        seeds[row] = next_seed(seeds[row])
        terminated[row] = False
        truncated[row] = False


@no_refcount
def _all_valid(values: np.ndarray, choices: np.ndarray) -> bool:
    """Whether no value is NaN and, for actions laid end to end, each is among its part's choices."""
    for place, value in enumerate(values):
        if math.isnan(value) or (len(choices) > 0 and not 0 <= value < choices[place % len(choices)]):
            return False
    return True


class Task(ABC):
    """Many episodes of one family, held in arrays with one row an episode and advanced in place.

    A subclass is built as `Subclass(config, example, num_envs)`. `example` is an instance of the size to make room for,
    or None if the subclass's own `draw` gives the instances. It allocates its arrays from a `Batch`, calls this
    constructor, and from then on keeps `observation` and `progress` current.

    Args:
        config: The settings.
        batch: What the arrays were allocated from.
        observation: The parts, as a dict or named tuple of float32 arrays [batch][...].
        action_space: That of one episode: Discrete, MultiDiscrete or Box.
        reward_unit: The objective that one unit of reward stands for.

    Attributes:
        seeds: The seed of each row's episode.
        given: Each row's instance, if it was loaded and not drawn by `draw`.
        has_loaded: Whether any row ever was.
        resets: How often each row has been reset. It is counted only where there are `fixed_parts`.
        unit: How tables show the objective.
        quantity: What the objective measures, as the axis of a chart names it.
        features: The names of the features in each part of the observation.
        fixed_parts: The parts of the observation that only `start` writes, so that they need not be copied every step.
        observes_dict: Whether an observation is a Dict of the parts, and not the parts end to end in one flat Box.
        observation_bounds: The least and the greatest value in an observation.
        moving: Whether the instance changes from step to step, so that the objective is a sum over its snapshots.
        hides_future: Whether the agent must act before it knows the whole instance, so that a retry would be cheating.
        overflows_float32: Whether a reward can be too large for a float32.
        too_short: Whether an episode has too few steps for actions to lead to every feasible solution.
        num_solves: How often a solver is called in an episode, and so among how many calls a time limit is shared.
    """

    unit = Unit("objective", 1.0)
    quantity = "objective"
    features: Mapping[str, Features] = {}
    fixed_parts: tuple[str, ...] = ()
    observes_dict = False
    observation_bounds = (0.0, 1.0)
    moving = False
    hides_future = False
    overflows_float32 = False
    too_short = False
    num_solves = 1

    def __init__(
        self, config: Config, batch: Batch, observation: Any, action_space: spaces.Space, reward_unit: float = 1.0
    ) -> None:
        if not isinstance(action_space, spaces.Discrete | spaces.MultiDiscrete | spaces.Box):
            raise SkyhaulError(f"action_space must be a Discrete, MultiDiscrete or Box, not {action_space!r:.80}.")
        if np.any(getattr(action_space, "start", 0)) or np.ndim(getattr(action_space, "nvec", 0)) > 1:
            raise SkyhaulError(f"action_space must count from 0, along one axis, but is {action_space}.")
        self.config = config
        self.observation = dict(observation) if isinstance(observation, Mapping) else observation._asdict()
        self.action_space = action_space
        self.reward_unit = reward_unit
        self.num_envs = batch.size
        self.all_rows = np.arange(batch.size)
        self.seeds = batch(dtype=np.int64)
        self.started = batch(dtype=bool)
        self.given: list[Any] = [None] * batch.size
        self.one_action = np.zeros(1, np.int64)  # spares the single env an allocation at every step
        self._choices = _count_choices(action_space)
        self._steps_done = batch(dtype=np.int64)
        self.has_loaded = False
        self.resets = batch(dtype=np.int64)
        mask = batch(int(self._choices.sum()), dtype=bool)
        mask[:] = True
        self.progress = Progress(batch(), batch(dtype=bool), batch(dtype=bool), mask)
        self.layout = {name: part.shape[1:] for name, part in self.observation.items()}

    # What a subclass supplies

    @abstractmethod
    def load(self, row: int, prepared: Any) -> None:
        """Put an instance into a row.

        Args:
            row: The episode's place in the batch.
            prepared: The instance, as `prepare` returned it.
        """

    @abstractmethod
    def start(self, rows: np.ndarray) -> None:
        """Begin episodes whose instances are in place.

        Args:
            rows: Their places in the batch.
        """

    @abstractmethod
    def step(self, rows: np.ndarray, actions: np.ndarray) -> None:
        """Advance episodes by one step.

        Args:
            rows: Their places in the batch.
            actions: One for every row of the batch, so that a row's own is `actions[row]`.
        """

    @abstractmethod
    def solution(self, row: int) -> Solution:
        """An episode's solution so far.

        Args:
            row: Its place in the batch.
        """

    def prepare(self, instance: Any) -> Any:
        """An instance as `load` takes it. For a folder or a list this runs once an instance."""
        return instance

    def draw(self, rows: np.ndarray) -> None:
        """Fill these rows with the instances that `seeds` names. It is needed only if the config has no `draw`."""
        raise SkyhaulError(f"{type(self.config).__name__} has no method draw(rng). Add one, or give instances=.")

    def drawn_instance(self, row: int) -> Instance:
        """The instance that `draw` put into a row."""
        raise SkyhaulError(f"{type(self).__name__} has the method draw, and so needs drawn_instance too.")

    def instance(self, row: int) -> Instance:
        """The instance that a row is playing."""
        return self.given[row] or self.drawn_instance(row)

    def why_empty(self, instance: Any) -> str | None:
        """Why an instance leaves little to choose, with the setting that mends it; None if it does not."""
        return None

    def info_arrays(self) -> dict[str, np.ndarray]:
        """The live arrays [batch][...] that go into `info`."""
        return {"objective": self.progress.objective}

    # Rounds

    @property
    def steps_per_round(self) -> int | None:
        """An episode is a series of rounds, each with one instance and one solution. None makes it a single round."""
        return 1 if self.moving else None

    def begins_round(self, steps_done: int) -> bool:
        """Whether a round begins after so many steps."""
        if self.steps_per_round is None:
            return steps_done == 0
        return steps_done % self.steps_per_round == 0

    @property
    def instance_shows_future(self) -> bool:
        """Whether a solver, which is given the instance, learns from it what an agent cannot know yet."""
        return self.hides_future and self.steps_per_round is None

    @property
    def limits_solutions(self) -> bool:
        """Whether a solver's solution must be played to learn what it earns, since the steps may not reach it."""
        return bool(self.steps_per_round or self.too_short or self.max_steps)

    # Instances

    def attach(self, factory: "EnvFactory", family: str, source: Source | None, example: Instance | None) -> None:
        """Learn what this task was built from, and refuse listed instances that it has no room for."""
        self.factory = factory
        self.preset = factory.preset
        self.max_steps = factory.max_steps
        self.family = family
        self._source = source
        if example is not None:
            self.traits = example.traits()
        if isinstance(source, Listed):
            for instance, name in zip(source.instances, source.names, strict=True):
                self.require_fit(instance, name, source.names[0])

    @cached_property
    def traits(self) -> dict[str, Any]:
        """What every instance of this task has in common, such as its size."""
        spare = self.factory.task(1)
        spare.reset(spare.all_rows, [FIRST_VALIDATION_SEED])
        return spare.instance(0).traits()

    def seed_of(self, row: int) -> int:
        """The seed of a row's episode. `seeds` holds its bits as a signed number."""
        return int(self.seeds[row]) % 2**64

    def misfits(self, instance: Instance) -> dict[str, Any]:
        """The traits of an instance that this task cannot take."""
        return {name: value for name, value in instance.traits().items() if self.traits.get(name) != value}

    def require_fit(self, instance: Instance, name: str, other: str = "this env") -> None:
        """Refuse an instance that would change the spaces or the unit."""
        for trait, value in self.misfits(instance).items():
            raise SkyhaulError(
                f"{name} has {trait}: {value}, but {other} has {self.traits.get(trait)}. One env plays instances of "
                "one size and objective. Make another env for it; skyhaul.evaluate takes mixed sizes."
            )

    def accept(self, source: RecordLike) -> Instance:
        """The instance of `reset(options={"instance": source})`."""
        instance = self.config.filled(load_instance(source, self.family))
        self.require_fit(instance, str(source) if isinstance(source, str | os.PathLike) else "The instance")
        return instance

    def _from_source(self, source: Source, seed: int) -> tuple[Instance, Any]:
        """The instance of a seed, and the same as `load` takes it."""
        instance = source.instance(seed)
        if not isinstance(source, Listed):
            self.require_fit(instance, source.name(seed))
            return instance, self.prepare(instance)
        item = seed % len(source)
        if item not in source.prepared:
            source.prepared[item] = self.prepare(instance)
        return instance, source.prepared[item]

    def _fill(self, rows: np.ndarray, instances: Sequence[Instance | None]) -> None:
        if self._source is None and not instances and not self.has_loaded:
            self.draw(rows)
            return
        self.has_loaded = True
        rows_to_draw = []
        for row, instance in zip(rows.tolist(), instances or [None] * len(rows), strict=True):
            if instance is not None:
                prepared = self.prepare(instance)
            elif self._source is not None:
                instance, prepared = self._from_source(self._source, self.seed_of(row))
            self.given[row] = instance
            if instance is None:
                rows_to_draw.append(row)
            else:
                self.load(row, prepared)
        if rows_to_draw:
            self.draw(np.array(rows_to_draw))

    # What the envs call

    def reset(
        self, rows: np.ndarray, seeds: Sequence[int | None] = (), instances: Sequence[Instance | None] = ()
    ) -> None:
        """Begin new episodes. A row without a seed follows on from its last one."""
        _follow_on(self.seeds, self.progress.terminated, self.progress.truncated, rows)
        if seeds:
            for row, seed in zip(rows.tolist(), map(checked_seed, seeds), strict=True):
                if seed is not None:
                    self.seeds.view(np.uint64)[row] = seed
        if self.fixed_parts:
            self.resets[rows] += 1
        try:
            self._fill(rows, instances)
            self.start(rows)
        except BaseException:
            self.started[rows] = False
            raise
        if seeds:  # a row's first episode always has one
            self.started[rows] = True
        if self.max_steps:
            self._steps_done[rows] = 0

    def with_fresh_seeds(
        self, rows: np.ndarray, seeds: Sequence[int | None], rng: np.random.Generator, for_all: bool = False
    ) -> list[int | None]:
        """Replace None with a random training seed for rows that were never reset, or for every row if `for_all`."""
        filled = []
        for seed, has_started in zip(seeds, self.started[rows].tolist(), strict=True):
            if seed is None and (for_all or not has_started):
                seed = int(rng.integers(FIRST_TRAINING_SEED, 2**62))
            filled.append(seed)
        return filled

    def advance(self, rows: np.ndarray, actions: np.ndarray) -> None:
        """Step these rows by actions that `checked` returned, and truncate those that reach the step limit."""
        self.step(rows, actions)
        if self.max_steps:
            self._steps_done[rows] += 1
            self.progress.truncated[rows] |= self._steps_done[rows] >= self.max_steps

    def require_started(self) -> Self:
        """This task, once every row has an instance."""
        if not (self.started.item() if self.num_envs == 1 else self.started.all()):
            raise ResetNeeded("There is no instance yet. Call reset() first.")
        return self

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

    def observe_all(self) -> Observation:
        """A fresh copy of every row's observation."""
        if self.observes_dict:
            return {name: part.copy() for name, part in self.observation.items()}
        return np.concatenate([part.reshape(self.num_envs, -1) for part in self.observation.values()], axis=1)

    @cached_property
    def _first_row(self) -> _Row:
        """Kept at hand for the single env, since slicing afresh would cost as much as a step."""
        return self._row(0)

    def _row(self, row: int) -> _Row:
        info = dict(self.info_arrays())
        if self.progress.mask.size:
            info["action_mask"] = self.progress.mask.view(np.int8)
        readers = []
        for name, values in info.items():
            read = values[row : row + 1].item if values.ndim == 1 else values[row].copy
            readers.append((name, read))
        return _Row([part[row] for part in self.observation.values()], readers)

    def observe(self, row: int) -> Observation:
        """A fresh copy of one row's observation."""
        if self.observes_dict:
            return {name: part[row].copy() for name, part in self.observation.items()}
        parts: Any = [part[row] for part in self.observation.values()] if row else self._first_row.parts
        return np.frombuffer(bytearray().join(parts), _FLOAT32)  # quicker than concatenate for a few small arrays

    def split_observation(self, observation: Any) -> dict[str, Any]:
        """The named parts of an observation or a batch. A Dict that was flattened has Gymnasium's order."""
        order = self.observation_space.keys() if isinstance(self.observation_space, spaces.Dict) else self.layout
        return split_observation(observation, {name: self.layout[name] for name in order})

    def split_features(self, observation: Any) -> dict[str, Any]:
        """The parts of an observation or a batch, each as a dict of its features."""
        return split_features(self.split_observation(observation), self.features)

    def info(self, row: int) -> dict[str, Any]:
        """One row's `info`."""
        info = {}
        for name, read in (self._row(row) if row else self._first_row).info_readers:
            info[name] = read()
        return info

    def info_all(self) -> dict[str, np.ndarray]:
        """Every row's `info`, as fresh arrays."""
        info = {name: part.copy() for name, part in self.info_arrays().items()}
        if self.progress.mask.size:
            info["action_mask"] = self.progress.mask.copy().view(np.int8)
        return info

    def masks(self) -> np.ndarray:
        """A fresh copy of every row's action mask."""
        if not self.progress.mask.size:
            raise SkyhaulError(f"{self.preset} has continuous actions, which have no mask.")
        return self.require_started().progress.mask.copy()

    def __getstate__(self) -> dict[str, Any]:
        return {name: part for name, part in vars(self).items() if name != "_first_row"}  # a copy of a view is no view

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(copy.deepcopy(state))  # unpickled arrays can be read-only, as joblib delivers them
