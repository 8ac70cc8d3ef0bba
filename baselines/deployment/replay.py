"""Playing a plan through the env."""

from collections.abc import Iterator

import numpy as np

from ...envs.deployment import DeploymentSolution
from ...envs.deployment.instance import FIBRE, hops_to_fibre
from ...envs.env import SkyhaulEnv


def replay(env: SkyhaulEnv, solution: DeploymentSolution) -> Iterator[int]:
    """Open parents before their children, then stop."""
    instance = env.instance
    parent = solution.parent
    hops = hops_to_fibre(parent)
    for site in np.argsort(hops, kind="stable")[np.sum(hops < 0) :].tolist():
        yield site * instance.num_parents + (site if parent[site] == FIBRE else int(parent[site]))
    yield instance.num_sites * instance.num_parents
