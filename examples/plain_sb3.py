"""Stable-Baselines3 on a Skyhaul id, with nothing of Skyhaul's but the env."""

import gymnasium as gym
from sb3_contrib import MaskablePPO
from sb3_contrib.common.maskable.evaluation import evaluate_policy
from stable_baselines3.common.monitor import Monitor

env = Monitor(gym.make("skyhaul:skyhaul/AssociationRate-v0"))
model = MaskablePPO("MlpPolicy", env, gamma=1.0, seed=20_000).learn(2048)  # seeds below 20,000 are held out
mean, _ = evaluate_policy(model, env, n_eval_episodes=10)
print(f"Mean sum rate: {mean:.2f} Gbit/s")
