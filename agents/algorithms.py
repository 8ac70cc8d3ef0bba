"""SB3's algorithms and policies, built from our own settings so that nothing is ever unpickled."""

from collections.abc import Callable
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
import torch
from gymnasium.vector.utils import batch_space
from sb3_contrib import MaskablePPO
from stable_baselines3 import A2C, DQN, PPO, SAC, TD3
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
from .muon import Muon
from .recipe import MLP, TAILORED, Hyperparameters
from .spaces import Spaces

Build = Callable[[Spaces, Hyperparameters], nn.Module]
_TRIAL_BATCH = 3
_REPLAY_BYTES = 2**30
_DISCRETE = (gym.spaces.Discrete, gym.spaces.MultiDiscrete)


class Algorithm(NamedTuple):
    """An SB3 class, the action spaces it takes, and its policy for our networks if it has one."""

    model_class: type[BaseAlgorithm]
    action_spaces: tuple[type[gym.Space], ...]
    network_policy: type[BasePolicy] | None = None


CATALOGUE = {
    "maskable-ppo": Algorithm(MaskablePPO, _DISCRETE, MaskableNetworkPolicy),
    "ppo": Algorithm(PPO, (*_DISCRETE, gym.spaces.Box), NetworkPolicy),
    "a2c": Algorithm(A2C, (*_DISCRETE, gym.spaces.Box), NetworkPolicy),
    "dqn": Algorithm(DQN, (gym.spaces.Discrete,)),
    "sac": Algorithm(SAC, (gym.spaces.Box,)),
    "td3": Algorithm(TD3, (gym.spaces.Box,)),
}


def _network(spaces: Spaces, hyper: Hyperparameters, build: Build | None) -> nn.Module:
    """The user's network, or else the family's, once it has answered rightly for some made-up observations."""
    if build is None:
        family = get_family(spaces.family)
        known = ({TAILORED: family.network} if family.network else {}) | dict(family.networks or {})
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
    check_network(
        network,
        hyper.network,
        spaces,
        preprocess_obs(obs_as_tensor(samples, torch.device("cpu")), spaces.observation_space),
    )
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
    if hyper.network == MLP:
        alias = "MultiInputPolicy" if isinstance(spaces.observation_space, gym.spaces.Dict) else "MlpPolicy"
        return algorithm.model_class.policy_aliases[alias], {"net_arch": [hyper.width] * hyper.depth}
    if algorithm.network_policy is None:
        raise SkyhaulError(f"{hyper.algo} runs only with --network mlp; the other networks are actor-critics.")
    extractor = {"network": _network(spaces, hyper, build), "layout": spaces.layout}
    return algorithm.network_policy, {
        "features_extractor_class": NetworkExtractor,
        "features_extractor_kwargs": extractor,
    }


def build_policy(spaces: Spaces, hyper: Hyperparameters, build: Build | None = None) -> BasePolicy:
    """An untrained policy, without the algorithm around it."""
    policy_class, keywords = _policy(spaces, hyper, build)
    return policy_class(spaces.observation_space, spaces.action_space, lambda _: hyper.learning_rate, **keywords)


def build_model(spaces: Spaces, env: VecEnv, hyper: Hyperparameters, build: Build | None = None) -> BaseAlgorithm:
    """An untrained model. Its schedules read its own step count, because training calls `learn` many times."""
    policy_class, policy_keywords = _policy(spaces, hyper, build)
    model_class = CATALOGUE[hyper.algo].model_class
    if hyper.optimiser == "muon":
        policy_keywords["optimizer_class"] = Muon
    keywords: dict[str, Any] = {"gamma": hyper.gamma, "policy_kwargs": policy_keywords, "device": "cpu"}
    if issubclass(model_class, OffPolicyAlgorithm):
        transition_bytes = 8 * gym.spaces.flatdim(spaces.observation_space)
        keywords |= {
            "buffer_size": max(hyper.num_envs, min(200_000, _REPLAY_BYTES // transition_bytes)),
            "batch_size": hyper.batch_size,
            "train_freq": 1,
            "gradient_steps": hyper.epochs,
        }
    else:
        keywords |= {
            "n_steps": hyper.rollout_steps,
            "gae_lambda": hyper.gae_lambda,
            "ent_coef": hyper.entropy_coef,
            "vf_coef": hyper.value_coef,
        }
    if model_class in (PPO, MaskablePPO):
        batch_size = min(hyper.batch_size, hyper.num_envs * hyper.rollout_steps)
        keywords |= {"batch_size": batch_size, "n_epochs": hyper.epochs, "clip_range": hyper.clip_range}
    if model_class is TD3:
        still = np.zeros(gym.spaces.flatdim(spaces.action_space))
        keywords["action_noise"] = NormalActionNoise(still, still + 0.1)
    if model_class is DQN:
        keywords["target_update_interval"] = 2000

    model = model_class(policy_class, env, learning_rate=hyper.learning_rate, **keywords)
    model.lr_schedule = lambda _: hyper.annealed(hyper.learning_rate, hyper.final_learning_rate, model.num_timesteps)
    if isinstance(model, DQN):  # exploration ends a fifth of the way through
        model.exploration_schedule = lambda _: hyper.annealed(1.0, 0.05, 5 * model.num_timesteps)
    return model
