"""Masks and named observations, as other RL libraries look for them."""

import gymnasium as gym
import numpy as np
from skyhaul.wrappers import MaskInObservation, NamedObservation

env = gym.make("skyhaul/AssociationRate-v0")
observation, info = env.reset(seed=0)
print("A random legal action:", env.action_space.sample(info["action_mask"]))
print("The highest link rate:", env.unwrapped.split_features(observation)["links"]["rate"].max())

observation, _ = NamedObservation(gym.make("skyhaul/AssociationRate-v0")).reset(seed=0)
print("Parts:", {name: part.shape for name, part in observation.items()})

envs = MaskInObservation(gym.make_vec("skyhaul/AssociationRate-v0", num_envs=4))
observations, _ = envs.reset(seed=0)
print("Legal actions in each copy:", np.sum(observations["action_mask"], axis=1))
