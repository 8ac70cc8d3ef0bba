"""A policy's whole choice of an action as one torch module, which draws no random numbers and so can be exported."""

import gymnasium as gym
import torch
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from stable_baselines3.common.policies import ActorCriticPolicy, BasePolicy
from stable_baselines3.sac.policies import SACPolicy
from stable_baselines3.td3.policies import TD3Policy
from torch import Tensor, nn

from ..core.errors import SkyhaulError
from .actor_critic import NetworkExtractor
from .graph import MASK, NOISE, OBSERVATION
from .masked_dqn import MaskedDQNPolicy
from .networks.categorical import SparseCategorical, choose
from .networks.layers import Parts
from .spaces import Spaces

Inputs = dict[str, Tensor]


class Acting(nn.Module):
    """From a graph's inputs, by name, to a batch of actions."""

    def __init__(self, policy: BasePolicy, spaces: Spaces) -> None:
        super().__init__()
        self.policy = policy
        self._spaces = spaces

    def forward(self, inputs: Inputs) -> Tensor:
        observations = self._observations(inputs)
        space = self._spaces.action_space
        if isinstance(self.policy, MaskedDQNPolicy):
            return self._action_values(self.policy, observations, inputs[MASK]).argmax(dim=1)
        if not isinstance(space, gym.spaces.Box):
            return self._discrete(self._outputs(observations), inputs)
        actions = self._continuous(observations, inputs).maximum(inputs["action_low"]).minimum(inputs["action_high"])
        return actions if len(space.shape) == 1 else actions.unflatten(1, space.shape)

    def _observations(self, inputs: Inputs) -> Parts | Tensor:
        """Our networks take the parts, and SB3's own the observation as the env gives it."""
        parts = {name: inputs[OBSERVATION + name] for name in self._spaces.layout}
        if self.network() is not None or isinstance(self._spaces.observation_space, gym.spaces.Dict):
            return parts
        return torch.cat([part.reshape(part.shape[0], -1) for part in parts.values()], dim=1)

    def network(self) -> nn.Module | None:
        """The family's network or the user's; None for an MLP."""
        return next((module.network for module in self.modules() if isinstance(module, NetworkExtractor)), None)

    def _action_values(self, policy: MaskedDQNPolicy, observations: Parts | Tensor, masks: Tensor) -> Tensor:
        """Numbers in the order of DQN's action values. A network's logits differ from those by a constant."""
        network = self.network()
        values = policy.q_net(observations) if network is None else network(observations)[0]
        return values.where(masks, -torch.inf) if policy.heeds_mask else values

    def _outputs(self, observations: Parts | Tensor) -> Tensor | SparseCategorical:
        """An actor-critic's action outputs, in the form that our networks give them."""
        policy = self.policy
        network = self.network()
        if network is not None:
            return network(observations)[0]
        if not isinstance(policy, ActorCriticPolicy | MaskableActorCriticPolicy):
            raise SkyhaulError(f"A {type(policy).__name__} cannot be exported.")
        outputs = policy.action_net(policy.mlp_extractor.forward_actor(policy.features_extractor(observations)))
        if isinstance(policy, ActorCriticPolicy) and isinstance(policy.action_space, gym.spaces.Box):
            return torch.cat([outputs, policy.log_std.expand_as(outputs)], dim=1)
        return outputs

    def _discrete(self, outputs: Tensor | SparseCategorical, inputs: Inputs) -> Tensor:
        noise = inputs[NOISE]
        if type(outputs) is SparseCategorical:
            outputs = outputs.logits
        if not isinstance(outputs, Tensor):
            return outputs.action_from(noise)
        logits = outputs
        if isinstance(self.policy, MaskableActorCriticPolicy):
            logits = logits.where(inputs[MASK], -torch.inf)
        if isinstance(self._spaces.action_space, gym.spaces.Discrete):
            return choose(logits, noise[:, 0])
        # Each part of the action chooses among all the logits, with those of the other parts ruled out.
        ends = inputs["action_choices"].cumsum(dim=0)
        starts = ends - inputs["action_choices"]
        places = torch.arange(logits.shape[1])
        is_in_part = (starts[:, None] <= places) & (places < ends[:, None])
        return choose(logits[:, None].where(is_in_part, -torch.inf), noise) - starts

    def _continuous(self, observations: Parts | Tensor, inputs: Inputs) -> Tensor:
        noise = inputs[NOISE]
        if isinstance(self.policy, TD3Policy):
            return _stretched(self.policy.actor(observations), inputs)
        if isinstance(self.policy, SACPolicy):
            means, log_deviations, _ = self.policy.actor.get_action_dist_params(observations)
            return _stretched((means + noise * log_deviations.exp()).tanh(), inputs)
        outputs = self._outputs(observations)
        if not isinstance(outputs, Tensor):
            return outputs.action_from(noise)
        means, log_deviations = outputs.unflatten(1, (2, -1)).unbind(1)
        return means + noise * log_deviations.exp()


def _stretched(actions: Tensor, inputs: Inputs) -> Tensor:
    """From [-1, 1] to the action space."""
    return inputs["action_low"] + (actions + 1) / 2 * (inputs["action_high"] - inputs["action_low"])
