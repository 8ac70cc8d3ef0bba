"""The paper's PADD: move the least fit drone while that raises the utility.

Its relative tests apply to the equivalent rate. On the raw utility they would depend on the unit at α = 1, and
flip above it.
"""

import math

import numpy as np

from ...core.validation import Count, NonNegative
from ...envs.drones import DronesInstance, DronesSolution, Network
from ...envs.drones.allocation import allocate, share_access
from ...envs.drones.network import Service, cell_of, log_equivalent
from .airspace import Airspace

_STATIC_PROBES, _MOVING_PROBES = 50, 10


def unfitness(network: Network, service: Service) -> np.ndarray:
    """How far each drone's users fall short of what they would get without upstream limits or without interference.

    `service` must be the network's latest.
    """
    limits, num_sites = network.radio.limits, len(network.signals.site_order)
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
    instance: DronesInstance, rng: np.random.Generator, probes: int | None, least_gain: float, moves: int, tried: int
) -> DronesSolution:
    """Stops once the `tried` least fit drones have all failed to gain."""
    network, airspace, start_m = Network(instance), Airspace(instance, rng), instance.start_m
    probes = probes or (_STATIC_PROBES if start_m is None else _MOVING_PROBES)
    drones_m = airspace.opening()
    service = network.serve(drones_m)

    def improved() -> tuple[np.ndarray, Service] | None:
        to_beat = log_equivalent(service.log_rate, instance.alpha) + math.log1p(least_gain)
        for drone in np.argsort(-unfitness(network, service), kind="stable")[:tried]:
            for _ in range(probes):
                trial_m = drones_m.copy()
                trial_m[drone] = airspace.near((drones_m if start_m is None else start_m)[drone])
                trial = network.serve(trial_m)
                if log_equivalent(trial.log_rate, instance.alpha) > to_beat:
                    return trial_m, trial
        return None

    for _ in range(moves):
        if (better := improved()) is None:
            break
        drones_m, service = better
    return DronesSolution(drones_m=drones_m, evaluations=network.evaluations)


def padd(
    instance: DronesInstance,
    rng: np.random.Generator,
    *,
    probes: Count | None = None,
    least_gain: NonNegative = 1e-3,
    moves: Count = 100,
) -> DronesSolution:
    """PADD, with our addition that when a drone cannot gain, the next least fit one is tried."""
    return _search(instance, rng, probes, least_gain, moves, tried=instance.num_drones)


def padd_strict(
    instance: DronesInstance,
    rng: np.random.Generator,
    *,
    probes: Count | None = None,
    least_gain: NonNegative = 1e-3,
    moves: Count = 100,
) -> DronesSolution:
    """PADD as the paper has it: it stops when the least fit drone cannot gain."""
    return _search(instance, rng, probes, least_gain, moves, tried=1)
