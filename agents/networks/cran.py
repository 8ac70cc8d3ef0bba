"""A network over the user by RRH grid of links."""

import torch
from gymnasium.spaces import Box
from torch import Tensor, nn

from ...envs.cran.features import LINK, NETWORK, RRH
from ..recipe import Hyperparameters
from ..spaces import Spaces
from .layers import Parts, mlp, near_zero, pick

_FEATURES = 12


class GridScorer(nn.Module):
    """Each round, a link hears of the other links of its user, of its RRH and of the whole grid.

    The user and the RRHs are sampled independently, so an RRH's output is its links' outputs averaged by how likely
    each user is.
    """

    def __init__(self, width: int, depth: int, sets_powers: bool) -> None:
        super().__init__()
        self.embed = nn.Linear(_FEATURES, width)
        self.own, self.by_user, self.by_rrh, self.overall = (
            nn.ModuleList(nn.Linear(width, width) for _ in range(depth)) for _ in range(4)
        )
        self.user = near_zero(nn.Linear(width, 1))
        self.link = near_zero(nn.Linear(width, 1))
        self.value = mlp(width, width, 1)
        self.log_deviation = nn.Parameter(torch.tensor([-0.7, -0.7])) if sets_powers else None

    def forward(self, parts: Parts) -> tuple[Tensor, Tensor]:
        now, later = pick(parts["links"], LINK.now, LINK.later, dim=1)  # [batch][users][rrhs]
        cheapness, power_use = pick(parts["rrhs"][:, None], RRH.fronthaul, RRH.power_use)
        capacity, time, load = pick(parts["network"][:, None, None], NETWORK.capacity, NETWORK.time, NETWORK.load)
        weight = parts["users"][..., None]
        lead = weight * now - (weight * now).amax(dim=(1, 2), keepdim=True)
        features = (
            *(now - 1, later - 1, 2 * (now - later), 3 * lead.clamp(min=-1), (now - capacity).clamp(-1, 1) * 2),
            *(
                6 * (1 - cheapness),
                3 * power_use,
                weight,
                capacity - 1,
                2 * time - 1,
                load - 1,
                3 * (load - time).clamp(-1, 1),
            ),
        )
        links = self.embed(torch.stack(torch.broadcast_tensors(*features), dim=3)).relu()
        for own, by_user, by_rrh, overall in zip(self.own, self.by_user, self.by_rrh, self.overall, strict=True):
            users, rrhs = links.max(dim=2, keepdim=True).values, links.max(dim=1, keepdim=True).values
            heard = by_user(users) + (by_rrh(rrhs) + overall(rrhs.mean(dim=2, keepdim=True)))
            links = links + (own(links) + heard).relu()
        users = links.max(dim=2).values
        user_scores = 4 * self.user(users).squeeze(2)
        likelihood = (user_scores if self.log_deviation is None else 3 * user_scores).softmax(dim=1).detach()
        rrh_scores = 4 * (likelihood[..., None] * self.link(links).squeeze(3)).sum(dim=1)
        value = self.value(users.amax(dim=1))
        if self.log_deviation is None:
            bits = torch.stack([torch.zeros_like(rrh_scores), rrh_scores - 1], dim=2).flatten(1)
            return torch.cat([user_scores, bits], dim=1), value
        # Only the order of the users counts; this keeps the leader clear of the action space's edge.
        means = [user_scores - user_scores.amax(dim=1, keepdim=True), rrh_scores]
        deviations = [deviation.expand_as(mean) for deviation, mean in zip(self.log_deviation, means, strict=True)]
        return torch.cat(means + deviations, dim=1), value


def build(spaces: Spaces, hyper: Hyperparameters) -> nn.Module:
    """The network for a C-RAN task."""
    return GridScorer(hyper.width, hyper.depth, sets_powers=isinstance(spaces.action_space, Box))
