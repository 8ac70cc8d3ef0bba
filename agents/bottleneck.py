"""A first stage for an MLP, without which a critic of actions drowns them in hundreds of raw features."""

import gymnasium as gym
import torch
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from torch import Tensor, nn

_LEAST_VARIANCE = 1e-2  # so that a feature which hardly moves is not blown up into noise


class Bottleneck(BaseFeaturesExtractor):
    """Standardises the observation, and squeezes it into a few bounded features.

    The squeeze follows Yarats et al., "Mastering Visual Continuous Control: Improved Data-Augmented Reinforcement
    Learning".
    """

    def __init__(self, observation_space: gym.Space, num_features: int) -> None:
        super().__init__(observation_space, num_features)
        num_inputs = gym.spaces.flatdim(observation_space)
        self._names = list(observation_space) if isinstance(observation_space, gym.spaces.Dict) else []
        self.layers = nn.Sequential(
            nn.BatchNorm1d(num_inputs, eps=_LEAST_VARIANCE, affine=False),
            nn.Linear(num_inputs, num_features),
            nn.LayerNorm(num_features),
            nn.Tanh(),
        )

    def forward(self, observations: Tensor | dict[str, Tensor]) -> Tensor:
        parts = [observations] if isinstance(observations, Tensor) else [observations[name] for name in self._names]
        return self.layers(torch.cat([part.reshape(part.shape[0], -1) for part in parts], dim=1))
