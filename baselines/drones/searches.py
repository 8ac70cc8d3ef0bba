"""Monte Carlo search, and annealing from its result."""

import math
from collections.abc import Callable
from itertools import takewhile

import numpy as np

from ...core.clock import Deadline, TimeLimit
from ...core.errors import SkyhaulError
from ...core.validation import Count
from ...envs.drones import DronesInstance, DronesSolution, Network
from .airspace import Airspace

Rate = Callable[[np.ndarray], float]
SAMPLES = 1000
MOVES = 4000
_MOVING_EFFORT = 0.1  # of those, when a plan is needed at every step
_JUMP_CHANCE = 0.15
_START_WARMTH = 0.3  # of the usual first temperature; tuned on validation seeds


def best_sample(rate_bps: Rate, airspace: Airspace, samples: int, deadline: Deadline) -> np.ndarray:
    """The best of some uniform placements."""
    in_time = takewhile(lambda sample: not (sample and deadline.has_passed), range(samples))
    return max((airspace.random_fleet() for _ in in_time), key=rate_bps)


def annealed(
    rate_bps: Rate, airspace: Airspace, drones_m: np.ndarray, moves: int, deadline: Deadline, warmth: float = 1.0
) -> np.ndarray:
    """The best placement met while moving one drone at a time, by 10 to 1,000 m or now and then anywhere."""
    rng = airspace.rng
    hottest = warmth * (0.05 if math.isinf(airspace.instance.alpha) else 0.01)
    value = best_value = math.log(rate_bps(drones_m))
    best_m = drones_m
    for move in range(moves):
        if deadline.has_passed:
            break
        trial_m = drones_m.copy()
        drone = int(rng.integers(len(drones_m)))
        if rng.random() < _JUMP_CHANCE:
            trial_m[drone] = airspace.anywhere(drone)
        else:
            trial_m[drone] += 10 ** rng.uniform(1, 3) * rng.standard_normal(3)
            trial_m[drone] = airspace.towards(trial_m)[drone]
        trial_value = math.log(rate_bps(trial_m))
        if trial_value - value >= -hottest * (1 - max(move / moves, deadline.lateness)) * rng.standard_exponential():
            drones_m = trial_m
            value = trial_value
            if value > best_value:
                best_m = drones_m
                best_value = value
    return best_m


def _effort(instance: DronesInstance, asked: int | None, usual: int) -> int:
    return asked or round(usual * (1 if instance.start_m is None else _MOVING_EFFORT))


def monte_carlo(
    instance: DronesInstance, rng: np.random.Generator, *, samples: Count | None = None, time_limit_s: TimeLimit = None
) -> DronesSolution:
    """The best of 1,000 uniform placements; the paper tries 10⁷."""
    deadline = Deadline(time_limit_s)
    network = Network(instance)
    drones_m = best_sample(network.rate_bps, Airspace(instance, rng), _effort(instance, samples, SAMPLES), deadline)
    return DronesSolution(drones_m=drones_m, evaluations=network.evaluations)


def anneal(
    instance: DronesInstance,
    rng: np.random.Generator,
    *,
    samples: Count | None = None,
    moves: Count | None = None,
    start: DronesSolution | None = None,
    time_limit_s: TimeLimit = None,
) -> DronesSolution:
    """Simulated annealing from the Monte Carlo result, or from where the drones are if that is better.

    From a `start` it takes no samples, and begins cooler.
    """
    if start is not None and samples is not None:
        raise SkyhaulError("With a start, anneal takes no samples. For several answers of an agent, use start.samples.")
    deadline = Deadline(time_limit_s)
    network = Network(instance)
    airspace = Airspace(instance, rng)
    if start is None:
        warmth = 1.0
        drones_m = best_sample(network.rate_bps, airspace, _effort(instance, samples, SAMPLES), deadline.part(0.2))
        if instance.start_m is not None:
            drones_m = max(drones_m, instance.start_m, key=network.rate_bps)
    else:
        warmth = _START_WARMTH
        drones_m = airspace.fleet_of(start)
    drones_m = annealed(network.rate_bps, airspace, drones_m, _effort(instance, moves, MOVES), deadline.part(1), warmth)
    return DronesSolution(drones_m=drones_m, evaluations=network.evaluations)
