"""The drone task."""

import math
import warnings
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces

from ...core.batch import Batch
from ...core.errors import SkyhaulError
from ...core.kernels.compiled import PartialKernel
from ...core.task import Task, Unit
from . import observation, step
from .config import MAX_STEPS, DronesConfig, Parameters
from .emptiness import why_empty
from .features import CROWD, DRONE, FEATURES, OFFSET, SITE, STATE
from .instance import DronesInstance, DronesSolution
from .network import Radio, make_radio
from .scenario import Sampler, Scenario

_SPARE_STEPS = 5
_MOST_FLOAT32_ALPHA = 10  # beyond it, the utility of 100 bit/s passes 1e38
_NO_ACTIONS = np.empty((0, 0))


class _Constants(NamedTuple):
    """What stays the same through an episode."""

    radio: Radio
    sampler: Sampler
    rules: step.Rules


def _steps_to_cross(sampler: Sampler, reach_m: float) -> int:
    return math.ceil(math.dist(*sampler.airspace_m) / reach_m)


def _warn_if_overloaded(parameters: Parameters, scenario: Scenario) -> None:
    capacity = (scenario.num_sites + scenario.num_drones) * parameters.max_users
    if scenario.num_users > capacity:
        paid = (
            "The utility leaves them out"
            if parameters.reward == "utility"
            else "The rate is scaled by the share served"
        )
        warnings.warn(
            f"The network is overloaded: its stations admit {capacity:,} of {scenario.num_users:,} users, and the rest "
            f"are unserved. {paid}. To serve all, lower num_users, or raise num_sites, num_drones or max_users.",
            stacklevel=1,
        )


def _rules(config: DronesConfig, parameters: Parameters, sampler: Sampler) -> step.Rules:
    moving = config.scenario == "event"
    times = len(sampler.trace_m)
    if times and not (config.num_steps or times) <= min(times, MAX_STEPS):
        way_out = " Set it, with sampling='window' to use the whole trace, or raise trace_step_s." * (times > MAX_STEPS)
        raise SkyhaulError(
            f"users_trace has {times:,} times, so num_steps must be at most {min(times, MAX_STEPS):,}.{way_out}"
        )
    usual_steps = times or min(_steps_to_cross(sampler, parameters.reach_m) + _SPARE_STEPS, MAX_STEPS)
    num_steps = 1 if len(sampler.start_m) and not moving else config.num_steps or usual_steps
    return step.Rules(num_steps, parameters.reach_m, moving, parameters.reward == "utility")


def _constants(config: DronesConfig, parameters: Parameters, scenario: Scenario) -> _Constants:
    radio = make_radio(
        parameters, parameters.fading_db(parameters.num_drones) if isinstance(parameters, DronesInstance) else None
    )
    return _Constants(radio, scenario.sampler, _rules(config, parameters, scenario.sampler))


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

    def __init__(self, config: DronesConfig, example: DronesInstance | None, num_envs: int) -> None:
        self._drawing_config = config if example is None else None
        batch = Batch(num_envs)
        scenario = Scenario(config, example)
        parameters = example or config
        sites = scenario.num_sites
        users = scenario.num_users
        drones = scenario.num_drones
        self.moving = self.hides_future = config.scenario == "event"
        self.overflows_float32 = parameters.reward == "utility" and _MOST_FLOAT32_ALPHA < parameters.alpha < math.inf
        self._scenario = scenario
        self._drawn = _constants(config, parameters, scenario)
        _warn_if_overloaded(parameters, scenario)
        self._rows = [self._drawn] * batch.size
        draws_in_python = scenario.neighbourhoods or scenario.crowd or scenario.windows
        self._rows_differ = bool(draws_in_python or config.backhaul_shadowing_db or config.position_error_m)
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
        is_rate = parameters.reward == "rate"
        self.unit = Unit(("kbit/s" if is_rate else "utility") + ", summed" * self.moving, 1e3 if is_rate else 1.0)
        self.quantity = "equivalent rate" if is_rate else "utility"
        super().__init__(config, batch, seen, spaces.Box(-1, 1, (3 * drones,)), 1e6 if is_rate else 1.0)
        self._advance = PartialKernel(step.advance, self._world, self._state, seen, self.progress, self.seeds)

    @property
    def num_steps(self) -> int:
        """The length of the first row's episode."""
        return self._rows[0].rules.num_steps

    @property
    def num_solves(self) -> int:  # type: ignore[override]
        return self.num_steps if self.moving else 1

    @property
    def too_short(self) -> bool:  # type: ignore[override]
        _, sampler, rules = self._rows[0]
        return rules.num_steps < _steps_to_cross(sampler, rules.reach_m) and not len(sampler.start_m)

    def misfits(self, instance: Any) -> dict[str, Any]:
        has_room = self.moving and instance.num_users <= self._world.users_m.shape[2]  # a crowd varies anyway
        return {name: value for name, value in super().misfits(instance).items() if not (name == "users" and has_room)}

    def prepare(self, instance: DronesInstance) -> _Constants:
        return _constants(self.config, instance, Scenario(self.config, instance))

    def load(self, row: int, prepared: _Constants) -> None:
        self._rows[row] = prepared

    def draw(self, rows: np.ndarray) -> None:
        scenario = self._scenario
        config = self.config
        for row, seed in zip(rows.tolist(), self.seeds[rows].tolist(), strict=True):  # the kernel draws the rest
            self._rows[row] = radio, sampler, rules = self._drawn
            if scenario.neighbourhoods:
                sampler = scenario.sampler_in(*scenario.neighbourhoods.take(seed))
                rules = _rules(config, config, sampler)
            if scenario.crowd:
                sampler = sampler._replace(user_pool=scenario.crowd.take(seed))
            if scenario.windows:
                sampler = sampler._replace(trace_m=scenario.windows.take(self.seed_of(row)))
            if self._rows_differ:
                loss_db = scenario.backhaul_loss_db(seed)
                if loss_db is not None:
                    radio = radio._replace(beams=radio.beams._replace(loss_db=loss_db.copy()))
                sampler = sampler._replace(position_errors_m=scenario.position_errors_m(seed))
                self._rows[row] = _Constants(radio, sampler, rules)

    def start(self, rows: np.ndarray) -> None:
        self.step(rows, _NO_ACTIONS)

    def step(self, rows: np.ndarray, actions: np.ndarray) -> None:
        if not (self.has_loaded or self._rows_differ):
            self._advance(*self._drawn, rows, actions)
            return
        for place, row in enumerate(rows.tolist()):
            self._advance(*self._rows[row], rows[place : place + 1], actions)

    def info_arrays(self) -> dict[str, np.ndarray]:
        return super().info_arrays() | dict(zip(step.METRICS, self._state.metrics.T, strict=True))

    def instance(self, row: int) -> DronesInstance:
        world = self._world
        arrived = self._world.num_users[row]
        loaded = self.given[row]
        if loaded and not self.moving:
            return loaded
        snapshot: dict[str, Any] = {
            "users_m": world.users_m[row, :, :arrived].T,
            "start_m": world.drones_m[row] if self.moving else None,
            "area_m": self._rows[row].sampler.airspace_m[:, :2].ravel(),
        }
        if loaded:
            return loaded.replace(**snapshot)
        heights_m = world.antennas_m[row, :, 2]
        radio, sampler, _ = self._rows[row]
        settings = None  # an array of positions is too large to carry in every snapshot
        if not isinstance(self.config.users_trace, np.ndarray):
            settings = self.config.model_dump(mode="json", exclude_defaults=True, exclude=set(Parameters.model_fields))
        return DronesInstance._drawn(
            **self.config.parameters() | snapshot,
            sites_m=world.antennas_m[row, :, :2],
            site_heights_m=heights_m if (heights_m != self.config.site_height_m).any() else None,
            shadow_loss_db=world.shadow_loss_db[row, :, :arrived] if self.config.shadowing_db else None,
            backhaul_loss_db=radio.beams.loss_db if self.config.backhaul_shadowing_db else None,
            position_errors_m=sampler.position_errors_m[:arrived] if self.config.position_error_m else None,
            drawn_from=settings,
        )

    def why_empty(self, instance: DronesInstance) -> str | None:
        return why_empty(instance, self._drawing_config)

    def solution(self, row: int) -> DronesSolution:
        return DronesSolution(drones_m=self._world.drones_m[row])
