"""Playing an association through the env."""

from collections.abc import Iterator

from ...envs.association import AssociationSolution
from ...envs.association.instance import UNSERVED
from ...envs.env import SkyhaulEnv


def replay(env: SkyhaulEnv, solution: AssociationSolution) -> Iterator[int]:
    """Take the solution's links, then stop."""
    instance = env.instance
    for cell, platform in enumerate(solution.platform.tolist()):
        if platform != UNSERVED:
            yield cell * instance.num_platforms + platform
    yield instance.allowed.size
