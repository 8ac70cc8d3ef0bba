"""The scheduling task."""

import math

import numpy as np
from gymnasium import spaces

from ...core.batch import Batch
from ...core.kernels.compiled import PartialKernel
from ...core.task import Task, Unit
from ..cran.instance import IDLE
from . import slot_rule, step
from .config import SchedulingConfig
from .emptiness import why_empty
from .features import FEATURES, HIGHEST_FEATURE, LINK, NETWORK, RRH, USER
from .instance import SchedulingInstance, SchedulingSolution
from .scaling import units_of
from .scenario import Scenario, empty_timeline


class SchedulingTask(Task):
    """Settle one slot at a step, without knowing the later ones.

    Observation: each link's SNR now and on average; each user's backlog and deadlines; each RRH's battery and
        fronthaul cost; the slots left. With `action="power"`, also the SNR on every sub-channel.
    Action: with `action="prices"`, a number v for each user, which multiplies its weight by exp(3v), and then one for
        each RRH, whose power costs exp(3v - 2). The paper's closed form does the rest.
        With `action="power"`, for each sub-channel in turn: a score for each user (the highest is served) and the
        root of each RRH's power.
    Reward: the weighted bits that this slot delivers, in bit/s/Hz over the whole episode.
    Ending: terminated after the last slot.
    """

    config: SchedulingConfig
    features = FEATURES
    unit = Unit("Mbit/s", 1e6)
    quantity = "weighted delivered rate"
    observation_bounds = (0.0, HIGHEST_FEATURE)
    hides_future = True

    def __init__(self, config: SchedulingConfig, example: SchedulingInstance | None, num_envs: int) -> None:
        batch = Batch(num_envs)
        self._drawing_config = config if example is None else None
        if example is None:
            self._scenario = Scenario(config, batch)
        sized = example or self._scenario
        slots = sized.num_slots
        users = sized.num_users
        rrhs = sized.num_rrhs
        subchannels = sized.num_subchannels
        sets_powers = config.action == "power"

        self._timeline = empty_timeline(batch, slots, users, rrhs, subchannels)
        self._constants = step.Constants(batch(rrhs), batch(rrhs), batch(), batch(rrhs), batch(users))
        self._state = step.empty_state(batch, slots, users, rrhs)
        self._slot, plan, market = slot_rule.empty_slot(batch, users, rrhs, subchannels)
        self._schedule = step.Schedule(
            batch(slots, subchannels, dtype=np.int64), batch(slots, subchannels, rrhs), batch(slots, subchannels)
        )
        seen = step.Observation(
            links=batch.features(users, rrhs, len(LINK)),
            users=batch.features(users, len(USER)),
            rrhs=batch.features(rrhs, len(RRH)),
            network=batch.features(len(NETWORK)),
            subchannels=batch.features(users, rrhs, subchannels if sets_powers else 0),
        )
        if sets_powers:
            fullest = (sized.battery_j / (sized.power_w * sized.slot_s)).max()
            highest_root = math.sqrt(subchannels * min(max(fullest, 1), 1e12))
            action_space = spaces.Box(-highest_root, highest_root, (subchannels * (users + rrhs),))
            self._settle = PartialKernel(slot_rule.settle_by_powers, self._slot, plan)
        else:
            action_space = spaces.Box(-1.0, 1.0, (users + rrhs,))
            self._settle = PartialKernel(slot_rule.settle_by_prices, self._slot, plan, market)
        parts = {name: part for name, part in seen._asdict().items() if part.size}
        super().__init__(config, batch, parts, action_space, sized.bandwidth_hz)

        arrays = self._timeline, self._constants, self._state, self._slot
        delay = config.channel_delay_slots
        self._send = PartialKernel(step.send, *arrays, plan, self._schedule, seen, self.progress, delay > 0)
        self._arrive = PartialKernel(step.arrive, *arrays, seen, self.progress, delay)

    def _set_constants(
        self, row: int, source: SchedulingInstance | Scenario, fronthaul_bps: np.ndarray, weight: np.ndarray
    ) -> None:
        units = units_of(source.power_w, fronthaul_bps, source.bandwidth_hz, source.slot_s, source.num_subchannels)
        self._constants.unit_w[row] = units.power_w
        self._constants.unit_j[row] = units.energy_j
        self._constants.unit_bits[row] = units.bits
        self._constants.capacity[row] = source.battery_j / units.energy_j
        self._constants.worth_bps[row] = weight * units.rate_bps / source.num_slots
        self._slot.cost[row] = units.cost
        self._slot.weight[row] = weight / (weight.max() or 1.0)

    def draw(self, rows: np.ndarray) -> None:
        layouts = self._scenario.layouts
        for row, seed in zip(rows.tolist(), self.seeds[rows].tolist(), strict=True):
            self._scenario.draw(self._timeline, row, seed)
            self._set_constants(row, self._scenario, layouts.fronthaul_bps[row], layouts.weight[row])

    def load(self, row: int, prepared: SchedulingInstance) -> None:
        for name, field in self._timeline._asdict().items():
            field[row] = getattr(prepared, name)
        self._set_constants(row, prepared, prepared.fronthaul_bps, prepared.weight)

    def start(self, rows: np.ndarray) -> None:
        for field in (*self._state, self._slot.energy, self._schedule.power, self._schedule.rate):
            field[rows] = 0
        self._schedule.user[rows] = IDLE
        self.observation["network"][rows] = 0
        self.progress.objective[rows] = 0
        self._arrive(rows)

    def step(self, rows: np.ndarray, actions: np.ndarray) -> None:
        self._settle(rows, actions)
        self._send(rows)
        self._arrive(rows)

    def drawn_instance(self, row: int) -> SchedulingInstance:
        scenario = self._scenario
        return SchedulingInstance._drawn(
            **{name: field[row] for name, field in self._timeline._asdict().items()},
            power_w=scenario.power_w,
            fronthaul_bps=scenario.layouts.fronthaul_bps[row],
            battery_j=scenario.battery_j,
            weight=scenario.layouts.weight[row],
            bandwidth_hz=scenario.bandwidth_hz,
            slot_s=scenario.slot_s,
            rrhs_m=scenario.layouts.rrhs_m[row],
            users_m=scenario.layouts.users_m[row],
        )

    def why_empty(self, instance: SchedulingInstance) -> str | None:
        return why_empty(instance, self._drawing_config)

    def solution(self, row: int) -> SchedulingSolution:
        source = self.given[row] or self._scenario
        return SchedulingSolution(
            user=self._schedule.user[row],
            power_w=(self._schedule.power[row] * self._constants.unit_w[row]).transpose(0, 2, 1),
            rate_bps=self._schedule.rate[row] * source.bandwidth_hz / source.num_subchannels,
            slots_played=None if self.progress.terminated[row] else self._state.slots_done[row],
        )
