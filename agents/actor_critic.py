"""SB3 policies whose whole body is one of our networks."""

from typing import Any

import torch
from gymnasium import spaces
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from torch import Tensor, nn

from ..core.features import split_observation
from .categorical import SparseCategorical


class NetworkExtractor(BaseFeaturesExtractor):
    """Runs a network and hands on its action outputs, with the value as a last column."""

    def __init__(self, observation_space: spaces.Space, network: nn.Module, layout: dict[str, tuple[int, ...]]) -> None:
        super().__init__(observation_space, features_dim=1)
        self.network, self.layout = network, layout

    def forward(self, observations: Any) -> Tensor:
        return torch.cat(self.network(split_observation(observations, self.layout)), dim=1)


class _Split(nn.Module):
    def forward(self, outputs: Tensor) -> tuple[Tensor, Tensor]:
        return self.forward_actor(outputs), self.forward_critic(outputs)

    def forward_actor(self, outputs: Tensor) -> Tensor:
        return outputs[:, :-1]

    def forward_critic(self, outputs: Tensor) -> Tensor:
        return outputs[:, -1:]


class _Headless:
    """Leaves out SB3's own heads, whose weights would tie an agent to one problem size."""

    mlp_extractor: Any
    action_net: Any
    value_net: Any

    def _build(self: Any, lr_schedule: Any) -> None:
        self.mlp_extractor, self.action_net, self.value_net = _Split(), nn.Identity(), nn.Identity()
        self.optimizer = self.optimizer_class(self.parameters(), lr=lr_schedule(1), **self.optimizer_kwargs)
        # SB3 registers the one extractor under three names, which would triple the saved weights.
        for alias in ("pi_features_extractor", "vf_features_extractor"):
            self.__dict__[alias] = self._modules.pop(alias)


class NetworkPolicy(_Headless, ActorCriticPolicy):
    """For PPO and A2C."""

    def _get_action_dist_from_latent(self, latent_pi: Tensor) -> Any:
        outputs = latent_pi.chunk(2, dim=1) if isinstance(self.action_space, spaces.Box) else [latent_pi]
        return self.action_dist.proba_distribution(*outputs)


class MaskableNetworkPolicy(_Headless, MaskableActorCriticPolicy):
    """For MaskablePPO."""

    def _get_action_dist_from_latent(self, latent_pi: Tensor) -> Any:
        distribution = SparseCategorical() if isinstance(self.action_space, spaces.Discrete) else self.action_dist
        return distribution.proba_distribution(latent_pi)
