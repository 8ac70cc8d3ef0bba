"""A run's best weights as a torch policy."""

import copy

from stable_baselines3.common.policies import BasePolicy

from ..core.errors import SkyhaulError
from ..core.seeding import seeded_globals
from .algorithms import Build, build_policy
from .rollouts import torch_settings
from .saved_run import SavedRun
from .spaces import Spaces
from .weights import from_bytes, load_weights


def policy_of(run: SavedRun, spaces: Spaces, network: Build | None = None) -> BasePolicy:
    """The policy, built for these spaces. `network` builds the user's own."""
    try:
        with torch_settings(), seeded_globals(0):
            policy = build_policy(spaces, run.recipe.hyperparameters, network)
    except SkyhaulError as error:
        raise SkyhaulError(f"The weights in {run.path} do not fit this env: {error}") from None
    if network:
        policy = _unshared(policy)
    load_weights(policy, from_bytes(run.weights, run.weights_file), run.path)
    return policy


def _unshared(policy: BasePolicy) -> BasePolicy:
    """A copy of a policy, since the user's function may hand the same layers to several agents."""
    try:
        return copy.deepcopy(policy)
    except (RuntimeError, TypeError):  # torch cannot copy a layer with a computed weight
        return policy
