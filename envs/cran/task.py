"""The two C-RAN tasks."""

import math

import numpy as np
from gymnasium import spaces
from scipy.spatial.distance import cdist

from ...core.kernels.compiled import PartialKernel
from ...core.task import Batch, Task, Unit
from . import step
from .config import CranConfig
from .features import FEATURES, HIGHEST_FEATURE, LINK, NETWORK, RRH
from .instance import CranInstance, CranSolution, scaled, solution_from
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
    observation_bounds = (0.0, HIGHEST_FEATURE)

    def __init__(self, config: CranConfig, fixed: CranInstance | None, num_envs: int) -> None:
        batch = Batch(num_envs)
        self._source = source = fixed or Scenario(config)
        users, rrhs, subchannels = source.num_users, source.num_rrhs, source.num_subchannels
        self._channels = empty_channels(batch, users, rrhs, subchannels)
        self._problem = step.Problem(
            batch(subchannels, users * rrhs), batch(rrhs), self._channels.weight, source.bandwidth_hz
        )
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
        self._start = PartialKernel(step.start, *arrays)
        self._step = (
            PartialKernel(step.step_power, *arrays)
            if config.action == "power"
            else PartialKernel(step.step_selection, *arrays, self._selected)
        )
        if fixed:
            self._channels.gain[:] = fixed.gain.transpose(2, 0, 1)
            self._channels.fronthaul_bps[:], self._channels.weight[:] = fixed.fronthaul_bps, fixed.weight

    def start(self, rows: np.ndarray) -> None:
        source, channels, problem = self._source, self._channels, self._problem
        for row in rows.tolist():
            if isinstance(source, Scenario):
                source.draw(channels, row, self.seeds[row])
            even_w, problem.cost[row] = scaled(
                source.power_w, channels.fronthaul_bps[row], source.bandwidth_hz, source.num_subchannels
            )
            gain = channels.gain[row].reshape(problem.snr.shape[1:])
            np.multiply(gain, np.tile(even_w, source.num_users), out=problem.snr[row])
        self._start(rows)

    def step(self, rows: np.ndarray, actions: np.ndarray) -> None:
        self._step(rows, actions)

    def instance(self, row: int) -> CranInstance:
        if not isinstance(self._source, Scenario):
            return self._source
        drawn = {name: field[row] for name, field in self._channels._asdict().items()}
        return CranInstance(
            **drawn | {"gain": drawn["gain"].transpose(1, 2, 0)},
            power_w=self._source.power_w,
            bandwidth_hz=self._source.bandwidth_hz,
            nearest_rrh=cdist(drawn["users_m"], drawn["rrhs_m"]).argmin(axis=1),
        )

    def solution(self, row: int) -> CranSolution:
        power, selected = self._state.power[row].copy(), self._selected
        if self.config.action == "selection" and not self.progress.terminated[row]:
            selection = Selection(selected.snr[row], selected.weight[row], selected.cost[row])
            repair(selection, power, self._state.done[row], True)
        return solution_from(self._state.user[row], power, self._source.power_w)
