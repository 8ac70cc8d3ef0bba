"""The association task."""

import numpy as np
from gymnasium import spaces

from ...core.batch import Batch
from ...core.kernels.compiled import PartialKernel
from ...core.task import Task
from . import step
from .config import AssociationConfig
from .emptiness import why_empty
from .features import FEATURES, LINK, NETWORK, PLATFORM
from .instance import AssociationInstance, AssociationSolution
from .limits import empty_limits, limit_fields, set_limits, unit_of
from .scenario import Scenario, empty_links


class AssociationTask(Task):
    """Build an association one link at a time.

    Observation: features of every link, every platform and the network, relative to what is left.
    Action: `cell * platforms + platform` takes that link, and the last action stops. A masked-out link gives up
        one open cell: the one named, else the lowest-numbered.
    Reward: the cells or Gbit/s gained.
    Ending: terminated on stop, or when no link fits.
    """

    config: AssociationConfig
    features = FEATURES

    def __init__(self, config: AssociationConfig, example: AssociationInstance | None, num_envs: int) -> None:
        self._drawing_config = config if example is None else None
        batch = Batch(num_envs)
        if example is None:
            self._scenario = Scenario(config)
        sized = example or self._scenario
        cells = sized.num_cells
        platforms = sized.num_platforms
        self._limits = empty_limits(batch, platforms, (example or config).objective)
        set_limits(self._limits, slice(None), config)
        self._links = empty_links(batch, cells, platforms)
        self._state = step.State(
            platform=batch(cells, dtype=np.int64),
            free_backhaul_bps=batch(),
            free_bandwidth_hz=batch(platforms),
            free_links=batch(platforms, dtype=np.int64),
            fitting=batch(cells * platforms, 2, dtype=np.uint16),
            num_fitting=batch(dtype=np.int64),
            top_rate_bps=batch(),
            wanted=batch(platforms, 3),
        )
        observation = step.Observation(
            links=batch.features(cells, platforms, len(LINK)),
            platforms=batch.features(platforms, len(PLATFORM)),
            network=batch.features(len(NETWORK)),
        )
        self.unit = unit_of(self._limits)
        self.quantity = "cells served" if self._limits.counts_cells else "sum rate"
        super().__init__(config, batch, observation, spaces.Discrete(cells * platforms + 1), self.unit.size)
        arrays = self._limits, self._links, self._state, observation, self.progress
        self._start = PartialKernel(step.start, *arrays)
        self._step = PartialKernel(step.step, *arrays)

    def draw(self, rows: np.ndarray) -> None:
        if self.has_loaded:
            set_limits(self._limits, rows, self.config)
        self._scenario.draw(self._links, rows, self.seeds)

    def load(self, row: int, prepared: AssociationInstance) -> None:
        links = self._links
        links.rate_bps[row] = prepared.rate_bps
        links.bandwidth_hz[row] = prepared.bandwidth_hz
        links.allowed[row] = prepared.allowed
        set_limits(self._limits, row, prepared)

    def start(self, rows: np.ndarray) -> None:
        self._start(rows)

    def step(self, rows: np.ndarray, actions: np.ndarray) -> None:
        self._step(rows, actions)

    def drawn_instance(self, row: int) -> AssociationInstance:
        return AssociationInstance._drawn(
            **{name: field[row] for name, field in self._links._asdict().items()},
            **limit_fields(self.config, self._scenario.num_platforms),
        )

    def why_empty(self, instance: AssociationInstance) -> str | None:
        return why_empty(instance, self._drawing_config)

    def solution(self, row: int) -> AssociationSolution:
        return AssociationSolution(platform=self._state.platform[row])
