"""The drone task."""

import math
from typing import Any

import numpy as np
from gymnasium import spaces

from ...core.kernels.compiled import PartialKernel
from ...core.task import Batch, Task, Unit
from . import observation, step
from .config import MAX_STEPS, DronesConfig, Parameters
from .features import CROWD, DRONE, FEATURES, OFFSET, SITE, STATE
from .instance import DronesInstance, DronesSolution
from .network import make_radio
from .scenario import Scenario

_SPARE_STEPS = 5
_NO_ACTIONS = np.empty((0, 0))


class DronesTask(Task):
    """Fly the whole fleet one step at a time.

    Observation: a Dict with the drones, the users around each, the sites and their offsets, a map and the state.
    Action: each drone's east, north and up move, as shares of its reach.
    Reward: the gain in the α-fair equivalent rate, in Mbit/s. With a moving crowd, that rate itself.
    Ending: terminated after the last step.
    """

    config: DronesConfig
    features = FEATURES
    observes_dict = True

    def __init__(self, config: DronesConfig, fixed: DronesInstance | None, num_envs: int) -> None:
        batch, scenario, given = Batch(num_envs), Scenario(config, fixed), fixed or config
        sites, users, drones = scenario.num_sites, scenario.num_users, scenario.num_drones
        self.moving, self._sampler = config.scenario == "event", scenario.sampler
        crossing = math.ceil(math.dist(*self._sampler.airspace_m) / given.reach_m)
        one_move = len(self._sampler.start_m) and not self.moving
        self.num_steps = 1 if one_move else config.num_steps or min(crossing + _SPARE_STEPS, MAX_STEPS)
        self.too_short = self.num_steps < crossing and not one_move
        rules = step.Rules(self.num_steps, given.reach_m, self.moving, given.reward == "utility")
        self._world = scenario.empty_world(batch)
        self._state = step.State(
            steps_done=batch(dtype=np.int64),
            metrics=batch(len(step.METRICS)),
            snr=batch((sites + drones) * users),
            ground_total=batch(users),
            site_order=batch(sites * users, dtype=np.int16),
            heard_from_m=batch(drones, 3),
        )
        seen = observation.Observation(
            drones=batch.features(drones, len(DRONE)),
            around=batch.features(drones, len(CROWD), observation.RINGS, observation.SECTORS),
            site_offsets=batch.features(drones, sites, len(OFFSET)),
            sites=batch.features(sites, len(SITE)),
            map=batch.features(len(CROWD), observation.MAP_ROWS, observation.MAP_COLUMNS),
            state=batch.features(len(STATE)),
        )
        is_rate = given.reward == "rate"
        self.unit = Unit(("kbit/s" if is_rate else "utility") + ", summed" * self.moving, 1e3 if is_rate else 1.0)
        super().__init__(config, batch, seen, spaces.Box(-1, 1, (3 * drones,)), 1e6 if is_rate else 1.0)
        constants = make_radio(given), self._sampler, rules
        self._advance = PartialKernel(
            step.advance, *constants, self._world, self._state, seen, self.progress, self.seeds
        )

    def start(self, rows: np.ndarray) -> None:
        self.step(rows, _NO_ACTIONS)

    def step(self, rows: np.ndarray, actions: np.ndarray) -> None:
        self._advance(rows, actions)

    def info_arrays(self) -> dict[str, np.ndarray]:
        return super().info_arrays() | dict(zip(step.METRICS, self._state.metrics.T, strict=True))

    def instance(self, row: int) -> DronesInstance:
        world, arrived = self._world, self._world.num_users[row]
        snapshot: dict[str, Any] = {
            "users_m": world.users_m[row, :, :arrived].T,
            "start_m": world.drones_m[row] if self.moving else None,
            "area_m": self._sampler.airspace_m[:, :2].ravel(),
        }
        if self.fixed:
            return self.fixed.replace(**snapshot) if self.moving else self.fixed  # type: ignore[return-value]
        heights_m = world.antennas_m[row, :, 2]
        settings = self.config.model_dump(mode="json", exclude_defaults=True, exclude=set(Parameters.model_fields))
        return DronesInstance(
            **self.config.parameters() | snapshot,
            sites_m=world.antennas_m[row, :, :2],
            site_heights_m=heights_m if (heights_m != self.config.site_height_m).any() else None,
            shadow_loss_db=world.shadow_loss_db[row, :, :arrived] if self.config.shadowing_db else None,
            drawn_from=settings,
        )

    def solution(self, row: int) -> DronesSolution:
        return DronesSolution(drones_m=self._world.drones_m[row])
