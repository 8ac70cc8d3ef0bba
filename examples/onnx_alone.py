"""An exported agent on ONNX Runtime alone. Skyhaul serves only as the env, where your own system would stand.

First run: skyhaul export agents/pretrained/AssociationRateTight-v0 --out agent.onnx
"""

import os

import gymnasium as gym
import numpy as np

os.environ["ORT_DISABLE_TELEMETRY"] = "1"  # before the import, or ONNX Runtime reports its use to its maker
import onnxruntime

session = onnxruntime.InferenceSession("agent.onnx")
env = gym.make("skyhaul:skyhaul/AssociationRateTight-v0", num_cells=50)  # the agent was trained on 30
observation, info = env.reset(seed=0)
has_ended = False
while not has_ended:
    parts = env.unwrapped.split_observation(observation)
    # Each input is a batch, here of one.
    inputs = {f"observation.{name}": part[None] for name, part in parts.items()}
    inputs["action_mask"] = info["action_mask"][None].astype(bool)
    inputs["noise"] = np.zeros((1, 1), np.float32)  # zeros ask for the likeliest action
    (actions,) = session.run(["action"], inputs)
    observation, _, terminated, truncated, info = env.step(actions[0])
    has_ended = terminated or truncated
print(f"Sum rate: {info['objective'] / 1e6:.0f} Mbit/s")
