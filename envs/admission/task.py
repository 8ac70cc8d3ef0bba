"""The admission task."""

import numpy as np
from gymnasium import spaces

from ...core.batch import Batch
from ...core.kernels.compiled import PartialKernel
from ...core.task import Task
from ..association.limits import empty_limits, limit_fields, set_limits, unit_of
from . import step
from .config import AdmissionConfig
from .emptiness import why_empty
from .features import FEATURES, NETWORK, PLATFORM
from .instance import AdmissionInstance, AdmissionSolution
from .scenario import Scenario, empty_requests

_NO_ACTIONS = np.empty(0, np.int64)


class AdmissionTask(Task):
    """Place or refuse each request as it arrives, without knowing the later ones.

    Observation: for each platform, what the new request would take of it, what is in use and for how long, and which
        cells it reaches; the same of the backhaul; the request's stay and the time left.
    Action: a platform, or the last action to refuse. A masked-out platform refuses too.
    Reward: the Gbit/s or the requests that this slot carries, over the number of slots.
    Ending: terminated after the last slot.
    """

    config: AdmissionConfig
    features = FEATURES
    hides_future = True

    def __init__(self, config: AdmissionConfig, example: AdmissionInstance | None, num_envs: int) -> None:
        self._drawing_config = config if example is None else None
        batch = Batch(num_envs)
        if example is None:
            self._scenario = Scenario(config, batch)
        sized = example or self._scenario
        slots = sized.num_slots
        platforms = sized.num_platforms
        self._limits = empty_limits(batch, platforms, (example or config).objective)
        self._requests = empty_requests(batch, slots, platforms)
        self._state = step.State(
            slot=batch(dtype=np.int64),
            platform=batch(slots, dtype=np.int64),
            live=batch(slots | 1, len(step.LIVE_FIELDS)),  # odd, or all rows would compete for the same cache lines
            num_live=batch(dtype=np.int64),
            carried=batch(),
            total_stay=batch(),
            sums=batch(platforms, len(step.SUMS)),
        )
        census = step.Census(batch(dtype=bool), batch(), batch(platforms, step.GRADES + 1), batch(platforms))
        seen = step.Observation(batch.features(platforms, len(PLATFORM)), batch.features(len(NETWORK)))
        self.unit = unit_of(self._limits)
        self.quantity = "mean of the cells served" if self._limits.counts_cells else "mean sum rate"
        super().__init__(config, batch, seen, spaces.Discrete(platforms + 1), self.unit.size)
        self._survey = PartialKernel(step.survey, census)
        self._advance = PartialKernel(
            step.advance, self._limits, self._requests, self._state, census, seen, self.progress
        )

    def draw(self, rows: np.ndarray) -> None:
        set_limits(self._limits, rows, self.config)
        self._scenario.draw(self._requests, rows, self.seeds)
        self._survey(rows, self._scenario.cell_efficiency)

    def load(self, row: int, prepared: AdmissionInstance) -> None:
        for name, field in self._requests._asdict().items():
            field[row] = getattr(prepared, name)
        set_limits(self._limits, row, prepared)
        layout = np.empty((0, 0)) if prepared.cell_efficiency is None else prepared.cell_efficiency
        self._survey(self.all_rows[row : row + 1], layout[None].copy())

    def start(self, rows: np.ndarray) -> None:
        self._advance(rows, _NO_ACTIONS)

    def step(self, rows: np.ndarray, actions: np.ndarray) -> None:
        self._advance(rows, actions)

    def drawn_instance(self, row: int) -> AdmissionInstance:
        scenario = self._scenario
        return AdmissionInstance._drawn(
            **{name: field[row] for name, field in self._requests._asdict().items()},
            **limit_fields(self.config, scenario.num_platforms),
            cell_efficiency=scenario.cell_efficiency[row],
            cell=scenario.cell[row],
            cells_m=scenario.links.cells_m[row],
            platforms_m=scenario.links.platforms_m[row],
            drawn_from=self.config.model_dump(mode="json", exclude_defaults=True),
        )

    def why_empty(self, instance: AdmissionInstance) -> str | None:
        return why_empty(instance, self._drawing_config)

    def solution(self, row: int) -> AdmissionSolution:
        played = None if self.progress.terminated[row] else self._state.slot[row]
        return AdmissionSolution(platform=self._state.platform[row], slots_played=played)
