"""Playing a C-RAN allocation through the env."""

from collections.abc import Iterator

import numpy as np

from ...envs.cran import CranSolution
from ...envs.env import SkyhaulEnv


def replay(env: SkyhaulEnv, solution: CranSolution) -> Iterator[np.ndarray]:
    """One action a sub-channel: its user and RRHs, or on the power task its user and the roots of its powers."""
    instance = env.instance
    even_w = np.maximum(instance.power_w, 1e-300) / instance.num_subchannels
    for user, power_w in zip(solution.user, solution.power_w.T, strict=True):
        if env.config.action == "power":
            roots = np.sqrt(np.minimum(power_w / even_w, instance.num_subchannels))
            yield np.concatenate([np.arange(instance.num_users) == user, roots], dtype=np.float32)
        else:
            yield np.concatenate([[max(user, 0)], power_w > 0], dtype=np.int64)
