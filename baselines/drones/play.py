"""Flying to a placement through the env."""

from collections.abc import Iterator

import numpy as np

from ...envs.env import SkyhaulEnv
from ..catalogue import Planner


def play(env: SkyhaulEnv, plan: Planner) -> Iterator[np.ndarray]:
    """Head for the planned places at full speed. With a moving crowd, plan again at every step."""
    instance = env.instance
    target_m = plan(instance).drones_m
    while True:
        move = (target_m - env.solution.drones_m) / instance.reach_m
        yield (move / np.linalg.norm(move, axis=1, keepdims=True).clip(1)).astype(np.float32).ravel()
        if env.task.moving:
            target_m = plan(env.instance).drones_m
