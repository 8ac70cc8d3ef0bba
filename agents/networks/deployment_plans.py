"""A deployment network that sketches the whole plan before each opening."""

import math

import torch
from torch import Tensor, nn

from ...envs.deployment.features import NETWORK, SITE
from ..recipe import Hyperparameters
from ..spaces import Spaces
from .deployment import SiteScorer
from .layers import Parts, pick

_SKETCHES, _SKETCH_FEATURES = 4, 5
_MOST_EFFORT = 5.0


def _ranges(sites: Tensor) -> Tensor:
    """Which points of a grid over the map lie in each site's range, [batch][sites][points].

    The grid grows with the sites, and its points beyond the last site are moved out of every range.
    """
    east, north, radius = (own[..., None] for own in pick(sites, SITE.east, SITE.north, SITE.radius))
    side = round(2.2 * math.sqrt(sites.shape[1]))
    lines = (torch.arange(side) + 0.5) / side
    across, along = ((lines - own).square() + 9 * (lines > own.amax(dim=1, keepdim=True)) for own in (east, north))
    return ((radius.square() - across)[..., None] - along[:, :, None]).sign_().relu_().flatten(2)


def _left_uncovered(effort: Tensor, ranges: Tensor) -> Tensor:
    """How many points of each site's range are expected to stay uncovered.

    A site's effort is minus the log of the chance that it leaves a point uncovered, so efforts add up.
    """
    return (effort @ ranges).clamp(max=20).neg().exp() @ ranges.mT


class PlanSketcher(SiteScorer):
    """Like `SiteScorer`, but each round every site also says how likely it is to be in the final plan.

    From those chances the network works out what each site would add to all the others, and what the plan would cost.
    So an early opening can leave room for later ones.
    """

    def __init__(self, width: int, depth: int) -> None:
        super().__init__(width, depth)
        self.norm = nn.ModuleList(nn.LayerNorm(width) for _ in range(depth + 1))
        self.intend = nn.ModuleList(nn.Linear(width, _SKETCHES) for _ in range(depth))
        self.review = nn.ModuleList(nn.Linear(_SKETCHES * _SKETCH_FEATURES, width, bias=False) for _ in range(depth))

    def _refined(self, hidden: Tensor, parts: Parts, kinds: Tensor) -> Tensor:
        sites, num_parents = parts["sites"].transpose(1, 2), parts["links"].shape[1]
        relations, ranges = self._relations(sites, parts["links"]), _ranges(sites)
        # Stations cover subareas and aggregators machines, so each kind has the grid to itself.
        counts = [num_parents, sites.shape[1] - num_parents]
        layers, full_range = ranges.split(counts, dim=1), ranges.sum(dim=2)[:, None].clamp(min=1)
        is_open, cost = (own[:, None] for own in pick(sites, SITE.is_open, SITE.cost))
        room = parts["network"][:, NETWORK.budget_room, None, None].clamp(max=0.999)
        affordable, price = 10 * room / (1 - room), (1 - is_open) * cost / cost.amin(2, keepdim=True).clamp(min=1e-3)
        for layer, (intend, review) in enumerate(zip(self.intend, self.review, strict=True)):
            seen = self.norm[layer](hidden)
            # [batch][sketches][sites] from here on, since the products are four times as quick that way round.
            effort = nn.functional.softplus(intend(seen).mT.contiguous() + 5 * is_open - 1).clamp(max=_MOST_EFFORT)
            left = torch.cat([*map(_left_uncovered, effort.split(counts, dim=2), layers)], dim=2)
            chance, alone = 1 - (-effort).exp(), left * effort.exp()  # alone: the points that no other site covers
            overspent = (((chance * price).sum(dim=2, keepdim=True) + 1) / (affordable + 1)).log()
            sketch = [
                *(4 * chance - 2, alone / 8 - 1, ((alone + 0.1) / full_range).log() / 2 + 1),
                *(4 * left / full_range - 1, 2 * overspent.expand_as(chance)),
            ]
            hidden = hidden + (self._news(layer, seen, relations, kinds) + review(torch.cat(sketch, dim=1).mT)).relu()
        return self.norm[-1](hidden)


def build(spaces: Spaces, hyper: Hyperparameters) -> nn.Module:
    """The network for a deployment task."""
    return PlanSketcher(hyper.width, hyper.depth)


NETWORKS = {"plans": build}
