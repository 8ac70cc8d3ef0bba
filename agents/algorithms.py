"""SB3's algorithms and policies, built from our own settings so that nothing is ever unpickled."""

from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces
from sb3_contrib import MaskablePPO
from stable_baselines3 import A2C, DQN, PPO, SAC, TD3
from stable_baselines3.common.noise import NormalActionNoise
from stable_baselines3.common.off_policy_algorithm import OffPolicyAlgorithm
from stable_baselines3.common.vec_env import VecEnv

from ..core.errors import SkyhaulError
from ..core.task import Task
from .actor_critic import MaskableNetworkPolicy, NetworkExtractor, NetworkPolicy
from .networks import build_network
from .recipe import Hyperparameters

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


def _policy(task: Task, hyper: Hyperparameters) -> tuple[Any, dict[str, Any]]:
    """The policy's class and keywords."""
    usable = [name for name, algorithm in CATALOGUE.items() if isinstance(task.action_space, algorithm.action_spaces)]
    if hyper.algo not in usable:
        kind = type(task.action_space).__name__
        raise SkyhaulError(f"{hyper.algo} cannot handle the {kind} actions of {task.preset}. Use {', '.join(usable)}.")
    algorithm = CATALOGUE[hyper.algo]
    if hyper.network == "mlp":
        alias = "MultiInputPolicy" if task.observes_dict else "MlpPolicy"
        return algorithm.model_class.policy_aliases[alias], {"net_arch": [hyper.width] * hyper.depth}
    if algorithm.network_policy is None:
        raise SkyhaulError(f"{hyper.algo} runs only with --network mlp; the tailored networks are actor-critics.")
    extractor = {"network": build_network(task, hyper), "layout": task.layout}
    return algorithm.network_policy, {
        "features_extractor_class": NetworkExtractor,
        "features_extractor_kwargs": extractor,
    }


def build_policy(task: Task, hyper: Hyperparameters) -> Any:
    """An untrained policy for a task, without the algorithm around it."""
    policy_class, keywords = _policy(task, hyper)
    return policy_class(task.observation_space, task.action_space, lambda _: hyper.learning_rate, **keywords)


def build_model(task: Task, env: VecEnv, hyper: Hyperparameters) -> Any:
    """An untrained model. Its schedules read its own step count, because training calls `learn` many times."""
    policy_class, policy_keywords = _policy(task, hyper)
    model_class = CATALOGUE[hyper.algo].model_class
    keywords: dict[str, Any] = {"gamma": hyper.gamma, "policy_kwargs": policy_keywords, "device": "cpu"}
    if issubclass(model_class, OffPolicyAlgorithm):
        transition_bytes = 8 * spaces.flatdim(task.observation_space)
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
        still = np.zeros(spaces.flatdim(task.action_space))
        keywords["action_noise"] = NormalActionNoise(still, still + 0.1)
    if model_class is DQN:
        keywords["target_update_interval"] = 2000

    model = model_class(policy_class, env, learning_rate=hyper.learning_rate, **keywords)
    model.lr_schedule = lambda _: hyper.annealed(hyper.learning_rate, hyper.final_learning_rate, model.num_timesteps)
    if model_class is DQN:  # exploration ends a fifth of the way through
        model.exploration_schedule = lambda _: hyper.annealed(1.0, 0.05, 5 * model.num_timesteps)
    return model
