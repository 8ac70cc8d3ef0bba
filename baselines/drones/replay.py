"""Flying to a placement through the env."""

from collections.abc import Iterator

import numpy as np

from ...envs.drones import DronesSolution
from ...envs.env import SkyhaulEnv


def replay(env: SkyhaulEnv, solution: DronesSolution) -> Iterator[np.ndarray] | None:
    """Head for the solution's places at full speed. No flight changes the size of the fleet."""

    def flight(reach_m: float) -> Iterator[np.ndarray]:
        while True:
            move = (solution.drones_m - env.solution.drones_m) / reach_m
            yield (move / np.linalg.norm(move, axis=1, keepdims=True).clip(1)).astype(np.float32).ravel()

    return flight(env.instance.reach_m) if solution.drones_m.shape == env.solution.drones_m.shape else None
