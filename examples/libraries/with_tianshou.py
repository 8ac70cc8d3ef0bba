"""Masked DQN in Tianshou 2, which finds the mask in the observation. Install tianshou beside Skyhaul to run it."""

import gymnasium as gym
from skyhaul.wrappers import MaskInObservation
from tianshou.algorithm.modelfree.dqn import DQN, DiscreteQLearningPolicy
from tianshou.algorithm.optim import AdamOptimizerFactory
from tianshou.data import Collector, VectorReplayBuffer
from tianshou.env import DummyVectorEnv
from tianshou.trainer import OffPolicyTrainerParams
from tianshou.utils.net.common import Net


def make():
    return MaskInObservation(gym.make("skyhaul/AssociationRate-v0"))


env = make()
network = Net(state_shape=env.observation_space["obs"].shape, action_shape=env.action_space.n, hidden_sizes=[64])
policy = DiscreteQLearningPolicy(model=network, action_space=env.action_space, eps_training=0.5)
algorithm = DQN(policy=policy, optim=AdamOptimizerFactory(lr=1e-3), gamma=1.0)
buffer = VectorReplayBuffer(1000, 4)
collector = Collector(algorithm, DummyVectorEnv([make] * 4), buffer, exploration_noise=True)
steps = {"max_epochs": 1, "epoch_num_steps": 400, "collection_step_num_env_steps": 20, "batch_size": 32}
algorithm.run_training(
    OffPolicyTrainerParams(training_collector=collector, show_progress=False, verbose=False, **steps)
)

played = buffer[buffer.sample_indices(0)]
illegal = sum(not mask[action] for mask, action in zip(played.obs.mask, played.act, strict=True))
print(f"{len(played)} steps, {illegal} illegal")
