"""Playing an association through the env."""

from collections.abc import Iterator

from ...envs.association.instance import UNSERVED
from ...envs.env import SkyhaulEnv
from ..catalogue import Planner


def play(env: SkyhaulEnv, plan: Planner) -> Iterator[int]:
    """Take the planned links, then stop."""
    instance = env.instance
    for cell, platform in enumerate(plan(instance).platform.tolist()):
        if platform != UNSERVED:
            yield cell * instance.num_platforms + platform
    yield instance.allowed.size
