"""SB3's algorithms and policies, built from our own settings so that nothing is ever unpickled."""

from collections.abc import Callable
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
import torch
from gymnasium.vector.utils import batch_space
from sb3_contrib import MaskablePPO
from stable_baselines3 import A2C, PPO, SAC
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.noise import NormalActionNoise
from stable_baselines3.common.off_policy_algorithm import OffPolicyAlgorithm
from stable_baselines3.common.policies import BasePolicy
from stable_baselines3.common.preprocessing import preprocess_obs
from stable_baselines3.common.utils import obs_as_tensor
from stable_baselines3.common.vec_env import VecEnv
from torch import nn

from ..core.errors import SkyhaulError
from ..core.registry import get_family
from .actor_critic import MaskableNetworkPolicy, NetworkExtractor, NetworkPolicy, check_network
from .bottleneck import Bottleneck
from .masked_dqn import MaskedDQN, MaskedDQNPolicy
from .muon import Muon
from .recipe import MLP, TAILORED, Hyperparameters
from .slow_actor import SlowActorDDPG, SlowActorTD3
from .spaces import Spaces

Build = Callable[[Spaces, Hyperparameters], nn.Module]
_TRIAL_BATCH = 3
_REPLAY_STEPS = 200_000
_REPLAY_BYTES = 2**30
_MOST_REPLAY_BYTES = 2**36
_DQN_COPY_STEPS = 2000
_DISCRETE = (gym.spaces.Discrete, gym.spaces.MultiDiscrete)


# The hyperparameters that only some algorithms use.
_ON_POLICY = ("copies_per_instance", "gae_lambda", "entropy_coef", "value_coef", "imitation_steps", "imitation_epochs")
_PPO = (*_ON_POLICY, "batch_size", "epochs", "clip_range")
_OFF_POLICY = ("batch_size", "epochs", "buffer_size", "learning_starts", "train_freq", "tau")
_DETERMINISTIC = (*_OFF_POLICY, "action_noise", "actor_rate_share")


class Algorithm(NamedTuple):
    """An SB3 class, and what it takes.

    Attributes:
        uses: Its hyperparameters, beyond those of all algorithms.
        network_policy: Its policy for other networks than an MLP, if it has one.
    """

    model_class: type[BaseAlgorithm]
    action_spaces: tuple[type[gym.Space], ...]
    uses: tuple[str, ...]
    network_policy: type[BasePolicy] | None = None


CATALOGUE = {
    "maskable-ppo": Algorithm(MaskablePPO, _DISCRETE, _PPO, MaskableNetworkPolicy),
    "ppo": Algorithm(PPO, (*_DISCRETE, gym.spaces.Box), _PPO, NetworkPolicy),
    "a2c": Algorithm(A2C, (*_DISCRETE, gym.spaces.Box), _ON_POLICY, NetworkPolicy),
    "dqn": Algorithm(MaskedDQN, (gym.spaces.Discrete,), (*_OFF_POLICY, "dqn_masks"), MaskedDQNPolicy),
    "sac": Algorithm(SAC, (gym.spaces.Box,), _OFF_POLICY),
    "td3": Algorithm(SlowActorTD3, (gym.spaces.Box,), _DETERMINISTIC),
    "ddpg": Algorithm(SlowActorDDPG, (gym.spaces.Box,), _DETERMINISTIC),
}


def ignored_by(algo: str) -> set[str]:
    """The hyperparameters that have no effect on an algorithm."""
    return {name for algorithm in CATALOGUE.values() for name in algorithm.uses} - set(CATALOGUE[algo].uses)


def _network(spaces: Spaces, hyper: Hyperparameters, build: Build | None) -> nn.Module:
    """The user's network, or else the family's, once it has answered rightly for some made-up observations."""
    if build is None:
        family = get_family(spaces.family)
        known = {TAILORED: family.network} if family.network else {}
        known.update(family.networks or {})
        if hyper.network == TAILORED and not family.network:
            raise SkyhaulError(f"The family {spaces.family!r} has no tailored network. Use --network mlp, or your own.")
        if hyper.network not in known:
            raise SkyhaulError(f"network must be {', '.join([*known, MLP])} or module:function, not {hyper.network!r}.")
        return known[hyper.network](spaces, hyper)
    try:
        network = build(spaces, hyper)
    except Exception as error:  # the user's code can raise anything
        raise SkyhaulError(f"Cannot build the network {hyper.network}(spaces, hyperparameters): {error!r}") from error
    space = batch_space(spaces.observation_space, _TRIAL_BATCH)
    space.seed(0)
    samples: Any = space.sample()
    observations = preprocess_obs(obs_as_tensor(samples, torch.device("cpu")), spaces.observation_space)
    check_network(network, hyper.network, spaces, observations)
    return network


def _policy(spaces: Spaces, hyper: Hyperparameters, build: Build | None) -> tuple[type[BasePolicy], dict[str, Any]]:
    """The policy's class and keywords."""
    usable = [name for name, algorithm in CATALOGUE.items() if isinstance(spaces.action_space, algorithm.action_spaces)]
    if hyper.algo not in usable:
        kind = type(spaces.action_space).__name__
        raise SkyhaulError(
            f"{hyper.algo} cannot handle the {kind} actions of {spaces.preset}. Use {', '.join(usable)}."
        )
    algorithm = CATALOGUE[hyper.algo]
    keywords: dict[str, Any] = {}
    if algorithm.model_class is MaskedDQN:
        keywords["heeds_mask"] = hyper.dqn_masks
    if hyper.network == MLP:
        alias = "MultiInputPolicy" if isinstance(spaces.observation_space, gym.spaces.Dict) else "MlpPolicy"
        keywords["net_arch"] = [hyper.width] * hyper.depth
        if algorithm.model_class is SlowActorDDPG:  # it has TD3's policy, which would otherwise be built with two
            keywords["n_critics"] = 1
        if hyper.bottleneck:
            keywords["features_extractor_class"] = Bottleneck
            keywords["features_extractor_kwargs"] = {"num_features": hyper.bottleneck}
        return algorithm.model_class.policy_aliases[alias], keywords
    if algorithm.network_policy is None:
        raise SkyhaulError(f"{hyper.algo} runs only with --network mlp; the other networks are actor-critics.")
    extractor = {"network": _network(spaces, hyper, build), "layout": spaces.layout}
    keywords |= {"features_extractor_class": NetworkExtractor, "features_extractor_kwargs": extractor}
    return algorithm.network_policy, keywords


def build_policy(spaces: Spaces, hyper: Hyperparameters, build: Build | None = None) -> BasePolicy:
    """An untrained policy, without the algorithm around it."""
    policy_class, keywords = _policy(spaces, hyper, build)
    return policy_class(spaces.observation_space, spaces.action_space, lambda _: hyper.learning_rate, **keywords)


def _on_policy_keywords(hyper: Hyperparameters) -> dict[str, Any]:
    keywords: dict[str, Any] = {
        "n_steps": hyper.rollout_steps,
        "gae_lambda": hyper.gae_lambda,
        "ent_coef": hyper.entropy_coef,
        "vf_coef": hyper.value_coef,
    }
    if "clip_range" in CATALOGUE[hyper.algo].uses:
        keywords["batch_size"] = min(hyper.batch_size, hyper.num_envs * hyper.rollout_steps)
        keywords["n_epochs"] = hyper.epochs
        keywords["clip_range"] = hyper.clip_range
    return keywords


def _off_policy_keywords(spaces: Spaces, hyper: Hyperparameters) -> dict[str, Any]:
    num_actions = gym.spaces.flatdim(spaces.action_space)
    step_bytes = 8 * gym.spaces.flatdim(spaces.observation_space) + 4 * num_actions
    buffer_size = hyper.buffer_size or min(_REPLAY_STEPS, _REPLAY_BYTES // step_bytes)
    if buffer_size * step_bytes > _MOST_REPLAY_BYTES:
        raise SkyhaulError(
            f"So many steps do not fit in memory. Set buffer_size={_MOST_REPLAY_BYTES // step_bytes} or less."
        )
    keywords: dict[str, Any] = {
        "buffer_size": max(hyper.num_envs, buffer_size),
        "batch_size": hyper.batch_size,
        "learning_starts": hyper.learning_starts,
        "train_freq": hyper.train_freq,
        "gradient_steps": hyper.epochs,
    }
    if hyper.tau:
        keywords["tau"] = hyper.tau
    if CATALOGUE[hyper.algo].model_class is MaskedDQN:
        # With tau it follows its network at every update, as the others do.
        keywords["target_update_interval"] = hyper.num_envs * hyper.train_freq if hyper.tau else _DQN_COPY_STEPS
    if "action_noise" in CATALOGUE[hyper.algo].uses:
        keywords["action_noise"] = NormalActionNoise(np.zeros(num_actions), np.full(num_actions, hyper.action_noise))
        keywords["actor_rate_share"] = hyper.actor_rate_share
    return keywords


def build_model(
    spaces: Spaces, env: VecEnv, hyper: Hyperparameters, build: Build | None = None, device: str = "cpu"
) -> BaseAlgorithm:
    """An untrained model. Its schedules read its own step count, because training calls `learn` many times."""
    policy_class, policy_keywords = _policy(spaces, hyper, build)
    if hyper.optimiser == "muon":
        policy_keywords["optimizer_class"] = Muon
    model_class = CATALOGUE[hyper.algo].model_class
    is_off_policy = issubclass(model_class, OffPolicyAlgorithm)
    keywords = _off_policy_keywords(spaces, hyper) if is_off_policy else _on_policy_keywords(hyper)
    keywords |= {"gamma": hyper.gamma, "policy_kwargs": policy_keywords, "device": device}
    model = model_class(policy_class, env, learning_rate=hyper.learning_rate, **keywords)
    model.lr_schedule = lambda _: hyper.annealed(hyper.learning_rate, hyper.final_learning_rate, model.num_timesteps)
    if isinstance(model, MaskedDQN):  # exploration ends a fifth of the way through
        model.exploration_schedule = lambda _: hyper.annealed(1.0, 0.05, 5 * model.num_timesteps)
    return model
