"""The paper's PADD: move the least fit drone while that raises the utility.

Its relative tests apply to the equivalent rate. On the raw utility they would depend on the unit at α = 1, and
flip above it.
"""

import math
from functools import partial

import numpy as np

from ...core.clock import Deadline, TimeLimit
from ...core.errors import SkyhaulError
from ...core.validation import Count, Length, NonNegative
from ...envs.drones import DronesInstance, DronesSolution, Network
from ...envs.drones.allocation import allocate, share_access
from ...envs.drones.network import Service, cell_of, log_equivalent
from .airspace import Airspace, Lattice

_STATIC_PROBES = 50
_MOVING_PROBES = 10


def unfitness(network: Network, service: Service) -> np.ndarray:
    """How far each drone's users fall short of what they would get without upstream limits or without interference.

    `service` must be the network's latest.
    """
    limits = network.radio.limits
    num_sites = len(network.signals.site_order)
    shortfall = np.ones(len(service.site_of))
    for drone, site in enumerate(service.site_of):
        slots = slice(*service.first[num_sites + drone : num_sites + drone + 2])
        if slots.start == slots.stop:
            continue
        unlimited_mbps = np.empty(slots.stop - slots.start)
        share_access(limits.alpha, limits.air_mhz, limits.air_min_mhz, service.efficiency[slots], unlimited_mbps)
        quiet = cell_of(service, site)._replace(
            efficiency=service.efficiency.copy(), rate_mbps=service.rate_mbps.copy()
        )
        quiet.efficiency[slots] = np.log1p(network.signals.snr[num_sites + drone, service.user[slots]]) / math.log(2)
        allocate(limits, quiet)
        hoped = [log_equivalent(np.log(rates), limits.alpha) for rates in (unlimited_mbps, quiet.rate_mbps[slots])]
        shortfall[drone] = -math.expm1(log_equivalent(service.log_rate[slots], limits.alpha) - max(hoped))
    return shortfall


def _search(
    tries_all: bool,
    instance: DronesInstance,
    rng: np.random.Generator,
    *,
    probes: Count | None = None,
    least_gain: NonNegative = 1e-3,
    stop_gain: NonNegative | None = None,
    lattice_m: Length | None = None,
    moves: Count = 100,
    start: DronesSolution | None = None,
    time_limit_s: TimeLimit = None,
) -> DronesSolution:
    """Move on a gain over `least_gain` (the paper's δ), and stop after one below `stop_gain` (its ε)."""
    if stop_gain is not None and stop_gain < least_gain:
        raise SkyhaulError(f"stop_gain must be at least least_gain, {least_gain:g}, or it would never stop anything.")
    deadline = Deadline(time_limit_s)
    network = Network(instance)
    airspace = Airspace(instance, rng)
    start_m = instance.start_m
    drones_m = airspace.opening() if start is None else airspace.fleet_of(start)
    probes = probes or (_STATIC_PROBES if start_m is None else _MOVING_PROBES)
    probers = [Lattice(airspace, lattice_m).unvisited_near if lattice_m else airspace.near for _ in drones_m]
    service = network.serve(drones_m)

    def improved() -> tuple[np.ndarray, Service, float] | None:
        level = log_equivalent(service.log_rate, instance.alpha)
        for drone in np.argsort(-unfitness(network, service), kind="stable")[: len(drones_m) if tries_all else 1]:
            for _ in range(probes):
                point_m = probers[drone]((drones_m if start_m is None else start_m)[drone])
                if point_m is None or deadline.has_passed:
                    break
                trial_m = drones_m.copy()
                trial_m[drone] = point_m
                trial = network.serve(trial_m)
                trial_level = log_equivalent(trial.log_rate, instance.alpha)
                if trial_level > level + math.log1p(least_gain):
                    return trial_m, trial, trial_level - level
        return None

    for _ in range(moves):
        better = improved()
        if better is None:
            break
        drones_m, service, log_gain = better
        if log_gain < math.log1p(stop_gain or 0):
            break
    return DronesSolution(drones_m=drones_m, evaluations=network.evaluations)


padd_strict = partial(_search, False)  # as the paper has it: it stops when the least fit drone cannot gain
padd = partial(_search, True)  # with our addition that it then tries the next least fit
