"""Playing a sequence of decisions through the env."""

from ...envs.admission import AdmissionSolution
from ...envs.association.instance import UNSERVED
from ...envs.env import SkyhaulEnv


def replay(env: SkyhaulEnv, solution: AdmissionSolution) -> list[int]:
    """Each request's platform, or the action that refuses it."""
    refuse = env.task.traits["platforms"]
    return [refuse if platform == UNSERVED else platform for platform in solution.platform.tolist()]
