"""Masked PPO in RLlib. Install "ray[rllib]" and Skyhaul in an environment of their own, since RLlib pins Gymnasium."""

import gymnasium as gym
import numpy as np
from ray.rllib.algorithms.ppo import PPOConfig
from ray.rllib.core.rl_module.rl_module import RLModuleSpec
from ray.rllib.examples.rl_modules.classes.action_masking_rlm import ActionMaskingTorchRLModule
from ray.tune import register_env
from skyhaul.wrappers import MaskInObservation

legal = []


class CountLegal(gym.Wrapper):
    def step(self, action):
        legal.append(self.unwrapped.action_masks()[action])
        return self.env.step(action)


def make(settings):
    env = CountLegal(gym.make("skyhaul/AssociationRate-v0", **settings))
    env = MaskInObservation(env, observation_key="observations", mask_keys="action_mask")
    return gym.wrappers.TransformObservation(env, *as_floats(env.observation_space))


def as_floats(space):
    floats = gym.spaces.Dict({name: gym.spaces.Box(0, 1, part.shape) for name, part in space.items()})
    return lambda parts: {name: part.astype(np.float32) for name, part in parts.items()}, floats


register_env("skyhaul", make)
config = PPOConfig().environment("skyhaul").env_runners(num_env_runners=0).debugging(seed=20_000)
config = config.training(gamma=1.0, train_batch_size_per_learner=400, num_epochs=2)
config.rl_module(rl_module_spec=RLModuleSpec(ActionMaskingTorchRLModule)).build_algo().train()
print(f"{len(legal)} steps, {len(legal) - sum(legal)} illegal")
