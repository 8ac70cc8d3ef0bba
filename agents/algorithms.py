"""SB3's algorithms and policies, built from our own settings so that nothing is ever unpickled."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import torch
from gymnasium import spaces
from gymnasium.vector.utils import batch_space
from sb3_contrib import MaskablePPO
from stable_baselines3 import A2C, DQN, PPO, SAC, TD3
from stable_baselines3.common.noise import NormalActionNoise
from stable_baselines3.common.off_policy_algorithm import OffPolicyAlgorithm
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
_DISCRETE = (spaces.Discrete, spaces.MultiDiscrete)


class Algorithm(NamedTuple):
    """An SB3 class, the action spaces it takes, and its policy for our networks if it has one."""

    model_class: Any
    action_spaces: tuple[type, ...]
    network_policy: Any = None


CATALOGUE = {
    "maskable-ppo": Algorithm(MaskablePPO, _DISCRETE, MaskableNetworkPolicy),
    "ppo": Algorithm(PPO, (*_DISCRETE, spaces.Box), NetworkPolicy),
    "a2c": Algorithm(A2C, (*_DISCRETE, spaces.Box), NetworkPolicy),
    "dqn": Algorithm(DQN, (spaces.Discrete,)),
    "sac": Algorithm(SAC, (spaces.Box,)),
    "td3": Algorithm(TD3, (spaces.Box,)),
}


def _network(given: Spaces, hyper: Hyperparameters, build: Build | None) -> nn.Module:
    """The user's network, or else the family's, once it has answered rightly for some made-up observations."""
    if build is None:
        family = get_family(given.family)
        known = ({TAILORED: family.network} if family.network else {}) | dict(family.networks or {})
        if hyper.network == TAILORED and not family.network:
            raise SkyhaulError(f"The family {given.family!r} has no tailored network. Use --network mlp, or your own.")
        if hyper.network not in known:
            raise SkyhaulError(f"network must be {', '.join([*known, MLP])} or module:function, not {hyper.network!r}.")
        return known[hyper.network](given, hyper)
    try:
        network = build(given, hyper)
    except Exception as error:  # the user's code can raise anything
        raise SkyhaulError(f"Cannot build the network {hyper.network}(spaces, hyperparameters): {error!r}") from error
    space = batch_space(given.observation_space, _TRIAL_BATCH)
    space.seed(0)
    samples: Any = space.sample()
    check_network(
        network,
        hyper.network,
        given,
        preprocess_obs(obs_as_tensor(samples, torch.device("cpu")), given.observation_space),
    )
    return network


def _policy(given: Spaces, hyper: Hyperparameters, build: Build | None) -> tuple[Any, dict[str, Any]]:
    """The policy's class and keywords."""
    usable = [name for name, algorithm in CATALOGUE.items() if isinstance(given.action_space, algorithm.action_spaces)]
    if hyper.algo not in usable:
        kind = type(given.action_space).__name__
        raise SkyhaulError(f"{hyper.algo} cannot handle the {kind} actions of {given.preset}. Use {', '.join(usable)}.")
    algorithm = CATALOGUE[hyper.algo]
    if hyper.network == MLP:
        alias = "MultiInputPolicy" if isinstance(given.observation_space, spaces.Dict) else "MlpPolicy"
        return algorithm.model_class.policy_aliases[alias], {"net_arch": [hyper.width] * hyper.depth}
    if algorithm.network_policy is None:
        raise SkyhaulError(f"{hyper.algo} runs only with --network mlp; the other networks are actor-critics.")
    extractor = {"network": _network(given, hyper, build), "layout": given.layout}
    return algorithm.network_policy, {
        "features_extractor_class": NetworkExtractor,
        "features_extractor_kwargs": extractor,
    }


def build_policy(given: Spaces, hyper: Hyperparameters, build: Build | None = None) -> Any:
    """An untrained policy, without the algorithm around it."""
    policy_class, keywords = _policy(given, hyper, build)
    return policy_class(given.observation_space, given.action_space, lambda _: hyper.learning_rate, **keywords)


def build_model(given: Spaces, env: VecEnv, hyper: Hyperparameters, build: Build | None = None) -> Any:
    """An untrained model. Its schedules read its own step count, because training calls `learn` many times."""
    policy_class, policy_keywords = _policy(given, hyper, build)
    model_class = CATALOGUE[hyper.algo].model_class
    policy_keywords |= {"optimizer_class": Muon} if hyper.optimiser == "muon" else {}
    keywords: dict[str, Any] = {"gamma": hyper.gamma, "policy_kwargs": policy_keywords, "device": "cpu"}
    if issubclass(model_class, OffPolicyAlgorithm):
        transition_bytes = 8 * spaces.flatdim(given.observation_space)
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
        still = np.zeros(spaces.flatdim(given.action_space))
        keywords["action_noise"] = NormalActionNoise(still, still + 0.1)
    if model_class is DQN:
        keywords["target_update_interval"] = 2000

    model = model_class(policy_class, env, learning_rate=hyper.learning_rate, **keywords)
    model.lr_schedule = lambda _: hyper.annealed(hyper.learning_rate, hyper.final_learning_rate, model.num_timesteps)
    if model_class is DQN:  # exploration ends a fifth of the way through
        model.exploration_schedule = lambda _: hyper.annealed(1.0, 0.05, 5 * model.num_timesteps)
    return model
