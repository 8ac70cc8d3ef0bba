"""One placement for every episode: what an agent can earn without looking."""

import json
from functools import lru_cache
from statistics import fmean
from typing import Any

import numpy as np

from ...core.clock import Deadline, TimeLimit
from ...core.errors import SkyhaulError
from ...core.factory import EnvFactory
from ...core.kernels.draws import FIRST_VALIDATION_SEED
from ...envs.drones import DronesConfig, DronesInstance, DronesSolution, Network
from .airspace import Airspace
from .searches import MOVES, SAMPLES, annealed, best_sample

_TUNING_INSTANCES = 6


def _tune(instances: list[DronesInstance], deadline: Deadline) -> tuple[np.ndarray, int]:
    """The placement, and how many were tried."""
    networks = [Network(instance) for instance in instances]
    airspace = Airspace(instances[0].replace(start_m=None))

    def mean_bps(drones_m: np.ndarray) -> float:
        return fmean(network.rate_bps(drones_m) for network in networks)

    start_m = best_sample(mean_bps, airspace, SAMPLES, deadline.part(0.2))
    return annealed(mean_bps, airspace, start_m, MOVES, deadline.part(1)), networks[0].evaluations


@lru_cache(maxsize=64)
def _tuned_for_settings(settings_json: str) -> np.ndarray:
    task: Any = EnvFactory("DronesPpp-v0", DronesConfig(**json.loads(settings_json))).task(_TUNING_INSTANCES)
    task.reset(task.all_rows, range(FIRST_VALIDATION_SEED, FIRST_VALIDATION_SEED + _TUNING_INSTANCES))
    hover = np.zeros((_TUNING_INSTANCES, *(task.action_space.shape or ())))
    for step in range(task.num_steps if task.moving else 0):  # snapshots from all through the event
        task.step(np.flatnonzero(step < (task.all_rows + 0.5) * task.num_steps / _TUNING_INSTANCES), hover)
    return _tune([task.instance(row).as_known() for row in range(_TUNING_INSTANCES)], Deadline())[0]


def tuned_fleet(instance: DronesInstance) -> np.ndarray | None:
    """The placement annealed on six validation instances drawn as this one was; None if it was not drawn."""
    drawn_from = instance.drawn_from
    return None if drawn_from is None else _tuned_for_settings(json.dumps(drawn_from | instance.parameters()))


def fixed(instance: DronesInstance, *, time_limit_s: TimeLimit = None) -> DronesSolution:
    """Fly to the tuned placement. An instance with no others like it can only be tuned on itself, and pays for that."""
    drones_m = tuned_fleet(instance)
    if drones_m is not None:
        return DronesSolution(drones_m=Airspace(instance).towards(drones_m), evaluations=0)
    if instance.start_m is not None:
        raise SkyhaulError("fixed needs other instances to tune on, and this one has no drawn_from. Use anneal.")
    drones_m, evaluations = _tune([instance], Deadline(time_limit_s))
    return DronesSolution(drones_m=drones_m, evaluations=evaluations)
