"""A masked categorical distribution that is quick when nearly all actions are masked out."""

import math
from typing import Self

import numpy as np
import torch
from sb3_contrib.common.maskable.distributions import MaskableDistribution
from torch import Tensor, nn

from .layers import NEVER

Masks = np.ndarray | Tensor | None


def choose(logits: Tensor, noise: Tensor) -> Tensor:
    """A place along the last axis: a sample if the noise is standard normal, and the likeliest where it is 0."""
    cumulative = logits.softmax(dim=-1).cumsum(dim=-1)
    uniform = (1 + (noise / math.sqrt(2)).erf()) / 2
    # Above 0 and at most the total, so that it never lands on an action of probability 0.
    threshold = cumulative[..., -1:] * uniform.clamp(1e-9, 1)[..., None]
    sampled = (cumulative < threshold).sum(dim=-1)
    return sampled.where(noise != 0, logits.argmax(dim=-1))


class SparseCategorical(MaskableDistribution):
    """SB3's own takes `exp` of every masked logit several times, and an `exp` that underflows is very slow."""

    def proba_distribution_net(self, *args: object, **kwargs: object) -> nn.Module:
        return nn.Identity()

    def proba_distribution(self, action_logits: Tensor) -> Self:
        self.logits = action_logits
        return self

    def apply_masking(self, masks: Masks) -> None:
        if masks is not None:
            is_legal = torch.as_tensor(masks, device=self.logits.device).bool().reshape(self.logits.shape)
            self.logits = self.logits.where(is_legal, 2 * NEVER)  # below even what the network rules out

    def log_prob(self, actions: Tensor) -> Tensor:
        return self.logits.log_softmax(dim=1).gather(1, actions.long()[:, None]).squeeze(1)

    def entropy(self) -> Tensor:
        return -(self.logits.softmax(dim=1) * self.logits.log_softmax(dim=1)).sum(dim=1)

    def sample(self) -> Tensor:
        cumulative = self.logits.softmax(dim=1).cumsum(dim=1)
        # Above 0 and at most the total, so that it never lands on an action of probability 0.
        threshold = cumulative[:, -1:] * (1 - torch.rand(len(cumulative), 1, device=cumulative.device))
        return torch.searchsorted(cumulative, threshold).squeeze(1)

    def mode(self) -> Tensor:
        return self.logits.argmax(dim=1)

    def action_from(self, noise: Tensor) -> Tensor:
        """What `sample` gives, with the caller's standard normal noise [batch][numbers in an action]."""
        return choose(self.logits, noise[:, 0])

    def actions_from_params(self, action_logits: Tensor, deterministic: bool = False) -> Tensor:
        return self.proba_distribution(action_logits).get_actions(deterministic)

    def log_prob_from_params(self, action_logits: Tensor) -> tuple[Tensor, Tensor]:
        actions = self.actions_from_params(action_logits)
        return actions, self.log_prob(actions)
