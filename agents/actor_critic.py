"""SB3 policies whose whole body is one of our networks."""

from contextlib import nullcontext
from typing import Any

import gymnasium as gym
import torch
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from torch import Tensor, nn

from ..core.errors import SkyhaulError
from ..core.features import split_observation
from .networks.categorical import SparseCategorical
from .spaces import Spaces


def _parts(observations: Any, layout: dict[str, tuple[int, ...]]) -> dict[str, Tensor]:
    return split_observation(observations.flatten(1) if isinstance(observations, Tensor) else observations, layout)


def check_network(network: object, name: str, spaces: Spaces, observations: Any) -> None:
    """Refuse a network whose answer to a batch of observations has the wrong form."""
    if not isinstance(network, nn.Module):
        raise SkyhaulError(f"The network {name} must return a torch.nn.Module, not a {type(network).__name__}.")
    if not any(weights.requires_grad for weights in network.parameters()):
        raise SkyhaulError(f"The network {name} has no weights to train.")
    parts = _parts(observations, spaces.layout)
    was_training = network.training
    batch = len(next(iter(parts.values())))
    try:
        with torch.no_grad():
            outputs = network.eval()(parts)
    except Exception as error:  # the user's code can raise anything
        sizes = {part: list(values.shape) for part, values in parts.items()}
        raise SkyhaulError(f"The network {name} failed on parts of shapes {sizes}: {error!r}") from error
    network.train(was_training)
    needed = [[batch, spaces.num_outputs], [batch, 1]]
    if not isinstance(outputs, tuple | list):
        outputs = [outputs]
    shapes = [list(getattr(output, "shape", ())) for output in outputs]
    if shapes != needed:
        raise SkyhaulError(
            f"The network {name} gave the shapes {shapes} for {batch} observations, but must give {needed}: the action "
            f"outputs for {spaces.action_space}, and the values."
        )


class NetworkExtractor(BaseFeaturesExtractor):
    """Runs a network and hands on its action outputs and its values."""

    def __init__(
        self, observation_space: gym.spaces.Space, network: nn.Module, layout: dict[str, tuple[int, ...]]
    ) -> None:
        super().__init__(observation_space, features_dim=1)
        self.network = network
        self.layout = layout

    def forward(self, observations: Any) -> Any:
        parts = _parts(observations, self.layout)
        device = next(iter(parts.values())).device
        with nullcontext() if device.type == "cpu" else device:  # so that tensors which a network makes land there too
            outputs = self.network(parts)
        if torch.is_grad_enabled():
            return outputs
        # A view of a parameter asks for a gradient even here, and SB3 could not make an array of it.
        return tuple(output.detach() if isinstance(output, Tensor) else output for output in outputs)


class _Split(nn.Module):
    def forward(self, outputs: tuple[Any, Tensor]) -> tuple[Any, Tensor]:
        return outputs

    def forward_actor(self, outputs: tuple[Any, Tensor]) -> Any:
        return outputs[0]

    def forward_critic(self, outputs: tuple[Any, Tensor]) -> Tensor:
        return outputs[1]


class _Headless:
    """Leaves out SB3's own heads, whose weights would tie an agent to one problem size."""

    mlp_extractor: Any  # SB3's two base classes each declare these otherwise
    action_net: Any
    value_net: Any

    def _build(self: Any, lr_schedule: Any) -> None:
        self.mlp_extractor = _Split()
        self.action_net = nn.Identity()
        self.value_net = nn.Identity()
        self.optimizer = self.optimizer_class(self.parameters(), lr=lr_schedule(1), **self.optimizer_kwargs)
        # SB3 registers the one extractor under three names, which would triple the saved weights.
        for alias in ("pi_features_extractor", "vf_features_extractor"):
            extractor = getattr(self, alias)
            delattr(self, alias)
            self.__dict__[alias] = extractor


class NetworkPolicy(_Headless, ActorCriticPolicy):
    """For PPO and A2C."""

    def _get_action_dist_from_latent(self, latent_pi: Any) -> Any:
        if not isinstance(latent_pi, Tensor):
            return latent_pi
        outputs = latent_pi.chunk(2, dim=1) if isinstance(self.action_space, gym.spaces.Box) else [latent_pi]
        return self.action_dist.proba_distribution(*outputs)


class MaskableNetworkPolicy(_Headless, MaskableActorCriticPolicy):
    """For MaskablePPO."""

    def _get_action_dist_from_latent(self, latent_pi: Any) -> Any:
        if not isinstance(latent_pi, Tensor):
            return latent_pi
        distribution = SparseCategorical() if isinstance(self.action_space, gym.spaces.Discrete) else self.action_dist
        return distribution.proba_distribution(latent_pi)
