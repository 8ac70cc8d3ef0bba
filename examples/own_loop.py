"""A training loop of your own, in the style of CleanRL: many copies at once, with the mask taken from `info`."""

import gymnasium as gym
import torch

envs = gym.make_vec("skyhaul:skyhaul/AssociationRate-v0", num_envs=16, autoreset_mode="SameStep")
actor = torch.nn.Linear(envs.single_observation_space.shape[0], envs.single_action_space.n)
observations, info = envs.reset(seed=20_000)
steps = illegal = 0
for _ in range(25):
    mask = torch.as_tensor(info["action_mask"]).bool()
    logits = actor(torch.as_tensor(observations)).masked_fill(~mask, -torch.inf)
    actions = torch.distributions.Categorical(logits=logits).sample()
    observations, rewards, terminated, truncated, info = envs.step(actions.numpy())  # your update goes after this
    steps, illegal = steps + len(actions), illegal + int((~mask[torch.arange(len(actions)), actions]).sum())
print(f"{steps} steps, {illegal} illegal")
