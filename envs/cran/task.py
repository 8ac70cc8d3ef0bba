"""The two C-RAN tasks."""

import math

import numpy as np
from gymnasium import spaces
from scipy.spatial.distance import cdist

from ...core.batch import Batch
from ...core.kernels.compiled import PartialKernel
from ...core.task import Task, Unit
from . import step
from .config import CranConfig
from .emptiness import why_empty
from .features import FEATURES, HIGHEST_FEATURE, LINK, NETWORK, RRH
from .instance import CranInstance, CranSolution, solution_from
from .powers import Selection, repair
from .scenario import Scenario, empty_channels


class CranTask(Task):
    """Decide the sub-channels one at a time, in order.

    Observation: every link's SNR on the next sub-channel and on average over the later ones; each RRH's fronthaul
        cost and power use; the users' weights; time and fronthaul load.
    Action: with `action="selection"`, the user and one bit an RRH; the best powers are settled at the last step.
        With `action="power"`, a score for each user (the highest is served) and the root of each RRH's power.
    Reward: the gain in the weighted sum rate, in bit/s/Hz. On the selection task it can be negative.
    Ending: terminated after the last sub-channel.
    """

    config: CranConfig
    features = FEATURES
    unit = Unit("Mbit/s", 1e6)
    quantity = "weighted sum rate"
    observation_bounds = (0.0, HIGHEST_FEATURE)

    def __init__(self, config: CranConfig, example: CranInstance | None, num_envs: int) -> None:
        self._drawing_config = config if example is None else None
        batch = Batch(num_envs)
        if example is None:
            self._scenario = Scenario(config)
        source = example or self._scenario
        users = source.num_users
        rrhs = source.num_rrhs
        subchannels = source.num_subchannels
        self._channels = empty_channels(batch, users, rrhs, subchannels)
        self._problem = step.Problem(batch(subchannels, users * rrhs), batch(rrhs), self._channels.weight, batch())
        self._state = step.State(
            done=batch(dtype=np.int64),
            user=batch(subchannels, dtype=np.int64),
            power=batch(rrhs, subchannels),
            spent=batch(rrhs),
            load=batch(),
            later_snr=batch(users * rrhs),
        )
        self._selected = step.Selected(
            snr=batch(rrhs, subchannels),
            weight=batch(subchannels),
            cost=batch(subchannels),
            amplitude=batch(rrhs, subchannels),
            order=batch(subchannels, dtype=np.int64),
            rate=batch(subchannels),
        )
        observation = step.Observation(
            links=batch.features(len(LINK), users, rrhs),
            rrhs=batch.features(rrhs, len(RRH)),
            users=batch.features(users),
            network=batch.features(len(NETWORK)),
        )
        # Not [-1, 1]: there a policy of unit variance spends all its power in the first steps, and never learns.
        powers = spaces.Box(-math.sqrt(subchannels), math.sqrt(subchannels), (users + rrhs,))
        action_space = powers if config.action == "power" else spaces.MultiDiscrete([users] + [2] * rrhs)
        super().__init__(config, batch, observation, action_space, source.bandwidth_hz)
        arrays = self._problem, self._state, observation, self.progress
        self._scale = PartialKernel(step.scale, self._problem)
        self._start = PartialKernel(step.start, *arrays)
        self._step = (
            PartialKernel(step.step_power, *arrays)
            if config.action == "power"
            else PartialKernel(step.step_selection, *arrays, self._selected)
        )

    def draw(self, rows: np.ndarray) -> None:
        scenario = self._scenario
        channels = self._channels
        for row, seed in zip(rows.tolist(), self.seeds[rows].tolist(), strict=True):
            scenario.draw(channels, row, seed)
            self._scale(row, channels.gain[row], channels.fronthaul_bps[row], scenario.power_w, scenario.bandwidth_hz)

    def load(self, row: int, prepared: CranInstance) -> None:
        self._problem.weight[row] = prepared.weight
        gain = prepared.gain.transpose(2, 0, 1).copy()
        self._scale(row, gain, prepared.fronthaul_bps.copy(), prepared.power_w.copy(), prepared.bandwidth_hz)

    def start(self, rows: np.ndarray) -> None:
        self._start(rows)

    def step(self, rows: np.ndarray, actions: np.ndarray) -> None:
        self._step(rows, actions)

    def drawn_instance(self, row: int) -> CranInstance:
        drawn = {name: field[row] for name, field in self._channels._asdict().items()}
        return CranInstance._drawn(
            **drawn | {"gain": drawn["gain"].transpose(1, 2, 0)},
            power_w=self._scenario.power_w,
            bandwidth_hz=self._scenario.bandwidth_hz,
            nearest_rrh=cdist(drawn["users_m"], drawn["rrhs_m"]).argmin(axis=1),
        )

    def why_empty(self, instance: CranInstance) -> str | None:
        return why_empty(instance, self._drawing_config)

    def solution(self, row: int) -> CranSolution:
        power = self._state.power[row].copy()
        selected = self._selected
        if self.config.action == "selection" and not self.progress.terminated[row]:
            selection = Selection(selected.snr[row], selected.weight[row], selected.cost[row])
            repair(selection, power, self._state.done[row], True)
        return solution_from(self._state.user[row], power, (self.given[row] or self._scenario).power_w)
