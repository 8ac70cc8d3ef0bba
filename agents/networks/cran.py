"""A network over the user by RRH grid of links."""

import torch
from gymnasium.spaces import Box
from torch import Tensor, nn

from ...envs.cran.features import LINK, NETWORK, RRH
from ..recipe import Hyperparameters
from ..spaces import Spaces
from .layers import Parts, linears, mlp, near_zero, pick, stack_features

_FEATURES = 12


def _link_features(parts: Parts) -> Tensor:
    """[batch][users][rrhs][features], all at about unit scale."""
    now, later = pick(parts["links"], LINK.now, LINK.later, dim=1)  # [batch][users][rrhs]
    cheapness, power_use = pick(parts["rrhs"][:, None], RRH.fronthaul, RRH.power_use)
    capacity, time, load = pick(parts["network"][:, None, None], NETWORK.capacity, NETWORK.time, NETWORK.load)
    weight = parts["users"][..., None]
    weighted_now = weight * now
    gap_to_best = weighted_now - weighted_now.amax(dim=(1, 2), keepdim=True)
    features = [
        now - 1,
        later - 1,
        2 * (now - later),
        3 * gap_to_best.clamp(min=-1),
        2 * (now - capacity).clamp(-1, 1),
        6 * (1 - cheapness),
        3 * power_use,
        weight,
        capacity - 1,
        2 * time - 1,
        load - 1,
        3 * (load - time).clamp(-1, 1),
    ]
    return stack_features(features)


class GridScorer(nn.Module):
    """Each round, a link hears of the other links of its user, of its RRH and of the whole grid.

    The user and the RRHs are sampled independently, so an RRH's output is its links' outputs averaged by how likely
    each user is.
    """

    def __init__(self, width: int, depth: int, sets_powers: bool) -> None:
        super().__init__()
        self.embed = nn.Linear(_FEATURES, width)
        self.own = linears(depth, width, width)
        self.by_user = linears(depth, width, width)
        self.by_rrh = linears(depth, width, width)
        self.overall = linears(depth, width, width)
        self.user = near_zero(nn.Linear(width, 1))
        self.link = near_zero(nn.Linear(width, 1))
        self.value = mlp(width, width, 1)
        self.log_deviation = nn.Parameter(torch.tensor([-0.7, -0.7])) if sets_powers else None

    def forward(self, parts: Parts) -> tuple[Tensor, Tensor]:
        links = self.embed(_link_features(parts)).relu()
        rounds = zip(self.own, self.by_user, self.by_rrh, self.overall, strict=True)
        for own_layer, user_layer, rrh_layer, overall_layer in rounds:
            users = links.max(dim=2, keepdim=True).values
            rrhs = links.max(dim=1, keepdim=True).values
            from_user = user_layer(users)
            from_rrhs = rrh_layer(rrhs) + overall_layer(rrhs.mean(dim=2, keepdim=True))
            messages = from_user + from_rrhs
            links = links + (own_layer(links) + messages).relu()
        users = links.max(dim=2).values
        user_scores = 4 * self.user(users).squeeze(2)
        # On the power task the highest noisy score wins, which is a sharper choice than a softmax of the scores.
        sharpness = 1 if self.log_deviation is None else 3
        likelihood = (sharpness * user_scores).softmax(dim=1).detach()
        rrh_scores = 4 * (likelihood[..., None] * self.link(links).squeeze(3)).sum(dim=1)
        value = self.value(users.amax(dim=1))
        if self.log_deviation is None:
            off_on_logits = torch.stack([torch.zeros_like(rrh_scores), rrh_scores - 1], dim=2).flatten(1)
            return torch.cat([user_scores, off_on_logits], dim=1), value
        # Only the order of the users counts; this keeps the leader clear of the action space's edge.
        means = [user_scores - user_scores.amax(dim=1, keepdim=True), rrh_scores]
        deviations = [deviation.expand_as(mean) for deviation, mean in zip(self.log_deviation, means, strict=True)]
        return torch.cat(means + deviations, dim=1), value


def build(spaces: Spaces, hyper: Hyperparameters) -> nn.Module:
    """The network for a C-RAN task."""
    return GridScorer(hyper.width, hyper.depth, sets_powers=isinstance(spaces.action_space, Box))
