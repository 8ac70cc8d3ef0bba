"""The link scorer: one small network for all links, run only on those that fit."""

import torch
from torch import Tensor, nn

from ...envs.association.features import LINK, NETWORK, PLATFORM
from ..recipe import Hyperparameters
from ..spaces import Spaces
from .layers import Parts, centred, linears, mlp, near_zero, scatter_logits, sum_by


class LinkScorer(nn.Module):
    """Each round, a link hears a summary of its platform's links, which in turn hears one of all links."""

    def __init__(self, width: int, depth: int) -> None:
        super().__init__()
        self.embed = nn.Linear(len(LINK) + len(PLATFORM) + len(NETWORK), width)
        self.own = linears(depth, width, width)
        self.platform = nn.ModuleList(mlp(2 * width, width, width) for _ in range(depth))
        self.score = near_zero(nn.Linear(width, 1))
        self.value = mlp(width + len(PLATFORM) + len(NETWORK), width, 1)

    def forward(self, parts: Parts) -> tuple[Tensor, Tensor]:
        batch, num_cells, num_platforms, _ = parts["links"].shape
        # The links that fit, of the whole batch, in one list. A group is one platform of one row of the batch.
        row, cell, platform = parts["links"][..., LINK.fits].nonzero(as_tuple=True)
        group = row * num_platforms + platform
        num_groups = batch * num_platforms

        network = parts["network"][:, None].expand(-1, num_platforms, -1)
        context = centred(torch.cat([parts["platforms"], network], dim=2)).flatten(0, 1)  # [groups][features]
        link_features = centred(parts["links"][row, cell, platform])
        links = self.embed(torch.cat([link_features, context[group]], dim=1)).relu()
        counts = sum_by(torch.ones_like(links[:, :1]), group, num_groups).view(batch, num_platforms, 1)
        links_of_platform = counts.clamp(min=1)
        links_in_all = counts.sum(dim=1, keepdim=True).clamp(min=1)
        for own_layer, summarise in zip(self.own, self.platform, strict=True):
            sums = sum_by(links, group, num_groups).unflatten(0, (batch, num_platforms))
            overall = (sums.sum(dim=1, keepdim=True) / links_in_all).expand_as(sums)
            messages = summarise(torch.cat([sums / links_of_platform, overall], dim=2).flatten(0, 1))
            links = links + (own_layer(links) + messages.index_select(0, group)).relu()

        action = cell * num_platforms + platform
        num_actions = num_cells * num_platforms + 1
        logits = scatter_logits(self.score(links), row, action, batch, num_actions)
        # A sum over platforms, so that the value grows with the network as the return does.
        values = self.value(torch.cat([sum_by(links, group, num_groups) / 10, context], dim=1))
        return logits, values.view(batch, num_platforms).sum(dim=1, keepdim=True)


def build(spaces: Spaces, hyper: Hyperparameters) -> nn.Module:
    """The network for an association task."""
    return LinkScorer(hyper.width, hyper.depth)
