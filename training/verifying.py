"""Trusting a run: its saved weights, in a network built afresh under another seed, must play as it did."""

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import torch
from stable_baselines3.common.policies import BasePolicy

from ..agents.algorithms import build_policy
from ..agents.masked_dqn import MaskedDQNPolicy
from ..agents.recipe import MLP
from ..agents.run_folder import RunFolder, read_weights_file, record_in
from ..agents.spaces import spaces_of
from ..agents.vec_env import build_vec_env
from ..agents.weights import Tensors, from_bytes, load_weights
from ..core.errors import SkyhaulError
from ..core.kernels.draws import FIRST_VALIDATION_SEED
from ..core.seeding import seeded_globals
from ..envs.env import unwrap
from ..envs.making import wrapped_env
from .config import RunConfig
from .validation import Means, Validator

_OBSERVATIONS = 4
_SHAKE = 0.1
_TOLERANCE = 2e-3  # on another CPU, a few episodes can take another of two nearly equal actions
_UNSAVED_STATE = (
    "Keep every tensor in an nn.Parameter or a buffer (register_buffer), and every list of layers in an nn.ModuleList."
)


def _built_under(seed: int, config: RunConfig) -> BasePolicy:
    env = wrapped_env(config.validation)
    with seeded_globals(seed):
        return build_policy(spaces_of(unwrap(env).task, env), config.hyper, config.network)


@contextmanager
def _holding(policy: BasePolicy, weights: Tensors) -> Iterator[None]:
    """Give a policy other weights for a while. Its layers may be the user's own, and must be left as they were."""
    before = {name: tensor.clone() for name, tensor in policy.state_dict().items()}
    policy.load_state_dict(weights)
    try:
        yield
    finally:
        policy.load_state_dict(before)


def _outputs(policy: BasePolicy, config: RunConfig) -> torch.Tensor:
    """What a policy thinks of its actions, on a few real observations."""
    with seeded_globals(0), torch.no_grad():
        env = build_vec_env(config.validation, _OBSERVATIONS)
        env.seed(FIRST_VALIDATION_SEED)
        policy.set_training_mode(False)
        observations, _ = policy.obs_to_tensor(env.reset())  # type: ignore[arg-type]
        if isinstance(policy, MaskedDQNPolicy):
            return policy.legal_values(policy.q_net, observations, torch.as_tensor(env.action_masks()).bool())
        actions, _, log_likelihoods = policy(observations)
    return torch.cat([actions.flatten().float(), log_likelihoods.flatten()])


def verify_network(config: RunConfig, num_runs: int) -> bool:
    """Before training: refuse a network that holds more than its weights, or that shares those between runs.

    Returns whether it hands out the same layers each time, which one run may do.
    """
    if config.hyper.network == MLP:  # Stable-Baselines3's own
        return False
    first = _built_under(config.recipe.seed, config)
    second = _built_under(config.recipe.seed + 1, config)
    trained = {id(weights) for weights in first.parameters() if weights.requires_grad}
    shares_layers = not trained.isdisjoint(map(id, second.parameters()))
    if shares_layers and num_runs > 1:
        raise SkyhaulError(
            f"The network {config.hyper.network} hands out the same layers each time, so each seed would start from "
            "what the last one learned. Have it build new layers at every call."
        )
    weights = {name: tensor.clone() for name, tensor in first.state_dict().items()}
    with seeded_globals(0):
        for name, parameter in first.named_parameters():  # a layer of zeros would hide all that comes before it
            weights[name] += _SHAKE * torch.randn_like(parameter)
    answers = []
    for policy in (first, second):
        with _holding(policy, weights):
            answers.append(_outputs(policy, config))
    if not torch.allclose(answers[0], answers[1], rtol=1e-4, atol=1e-6, equal_nan=True):
        raise SkyhaulError(
            f"The network {config.hyper.network} answers otherwise when it is built again with the same weights, so "
            f"a saved agent would not be the one that was trained. {_UNSAVED_STATE}"
        )
    return shares_layers


def verify_saved(config: RunConfig, folder: RunFolder) -> None:
    """Refuse a run whose best weights no longer give the figures of their validation."""
    if not folder.best_file.exists():
        return
    content = read_weights_file(folder.best_file)
    record = record_in(content, folder.best_file)
    recorded = [record.validations[-1][2], *record.returns[-1:]]
    policy = _built_under(config.recipe.seed + 1, config)
    validator = Validator(config)
    with _holding(policy, policy.state_dict()):
        load_weights(policy, from_bytes(content, folder.best_file), folder.best_file)
        again = validator(policy)
        if _comes_back(recorded, again):
            return
        if validator(policy, keep_wrappers=True) != again:
            warnings.warn(
                f"The validation of {folder.path} does not repeat, as under a wrapper with a random generator of its "
                "own, so Skyhaul cannot check that the run is what it was.",
                stacklevel=2,
            )
            return
    figures = " and ".join(f"{then:.6g}, now {now:.6g}" for then, now in zip(recorded, again, strict=False))
    raise SkyhaulError(
        f"The best weights of {folder.path} do not give their validation's figures again ({figures}). Either the "
        "problem has changed (a wrapper, a file, the instances), or the reward drifts, or the network holds state "
        f"that is not saved. {_UNSAVED_STATE}"
    )


def _comes_back(recorded: list[float], again: Means) -> bool:
    return all(math.isclose(*pair, rel_tol=_TOLERANCE, abs_tol=1e-9) for pair in zip(recorded, again, strict=False))
