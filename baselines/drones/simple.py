"""Placements that never evaluate the network."""

import numpy as np
from scipy.spatial.distance import cdist

from ...envs.drones import DronesInstance, DronesSolution
from .airspace import Airspace

_RA_ROUNDS = 50
_RA_HEIGHT_M = 150.0
_RA_CLEARANCE_M = 400.0


def ground(instance: DronesInstance) -> DronesSolution:
    """No drones at all."""
    return DronesSolution(drones_m=np.empty((0, 3)), evaluations=0)


def random(instance: DronesInstance, rng: np.random.Generator) -> DronesSolution:
    """A uniform placement."""
    return DronesSolution(drones_m=Airspace(instance, rng).random_fleet(), evaluations=0)


def ra(instance: DronesInstance, rng: np.random.Generator) -> DronesSolution:
    """Our stand-in for repulsion-attraction: users far from sites pull drones; sites and other drones push them."""
    airspace = Airspace(instance, rng)
    users_m = instance.users_m
    drones_m = airspace.opening()[:, :2]
    neediness = 1 + cdist(users_m, instance.sites_m).min(axis=1)
    for _ in range(_RA_ROUNDS):
        weights = neediness * (cdist(drones_m, users_m).argmin(axis=0) == np.arange(len(drones_m))[:, None])
        total = weights.sum(axis=1, keepdims=True)
        pull_m = (weights @ users_m - total * drones_m) / total.clip(1)
        away_m = drones_m[:, None] - np.concatenate([instance.sites_m, drones_m])
        distance_m = np.linalg.norm(away_m, axis=2, keepdims=True)
        push_m = (away_m / distance_m.clip(1e-9) * (_RA_CLEARANCE_M - distance_m).clip(0)).sum(axis=1)
        drones_m = (drones_m + (pull_m + push_m) / 2).clip(airspace.low_m[:2], airspace.high_m[:2])
    target_m = np.column_stack([drones_m, np.full(len(drones_m), _RA_HEIGHT_M)])
    return DronesSolution(drones_m=airspace.towards(target_m), evaluations=0)
