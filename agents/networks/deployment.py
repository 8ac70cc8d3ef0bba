"""A graph network over the sites, which scores every legal opening."""

import torch
from torch import Tensor, nn

from ...envs.deployment.features import NETWORK, SITE
from ..recipe import Hyperparameters
from ..spaces import Spaces
from .layers import Parts, centred, mlp, near_zero, scatter_logits

# Left out, since turning or shifting the map must change nothing.
_PLACES = (SITE.east, SITE.north, SITE.parent_east, SITE.parent_north)
_KEPT = [feature for feature in SITE if feature not in _PLACES]
_RELATIONS, _OPENING_FEATURES = 3, 4


class SiteScorer(nn.Module):
    """Each round a site hears from its possible children, its possible parents, those it overlaps, and all sites."""

    def __init__(self, width: int, depth: int) -> None:
        super().__init__()
        message = max(1, width // 3)
        self.embed = nn.Linear(len(_KEPT) + len(NETWORK) + 2, width)
        self.say = nn.ModuleList(nn.Linear(width, _RELATIONS * message) for _ in range(depth))
        self.update = nn.ModuleList(nn.Linear(width + _RELATIONS * message, width) for _ in range(depth))
        self.overall = nn.ModuleList(mlp(3 * width, width, width) for _ in range(depth))
        self.as_child, self.as_parent = nn.Linear(width, message), nn.Linear(width, message)
        self.opening, self.score = nn.Linear(_OPENING_FEATURES, message), near_zero(nn.Linear(message, 1))
        self.site_score = near_zero(nn.Linear(width, 1))
        self.value = mlp(3 * width, 2 * width, 1)

    @staticmethod
    def _relations(sites: Tensor, links: Tensor) -> list[Tensor]:
        """Who hears whom, each [batch][listener][speaker]; for children the listeners are only the parents."""
        place, radius, is_ma = (
            sites[..., SITE.east : SITE.north + 1],
            sites[..., SITE.radius, None],
            sites[..., SITE.is_ma, None],
        )
        apart = torch.cdist(place, place, compute_mode="donot_use_mm_for_euclid_dist") / (2 * radius + 1e-6)
        overlap = (1 - apart).relu().square() * (is_ma == is_ma.transpose(1, 2))
        strength = links * (2 - links)  # even a weak link matters
        weights = [strength, strength.transpose(1, 2), overlap]
        return [weight * (1 + weight.sum(dim=2, keepdim=True)).rsqrt() for weight in weights]

    def _refined(self, hidden: Tensor, parts: Parts, kinds: Tensor) -> Tensor:
        """The sites' features [batch][sites][width] after all rounds. `kinds` takes the mean of each kind of site."""
        relations = self._relations(parts["sites"].transpose(1, 2), parts["links"])
        for layer in range(len(self.update)):
            hidden = hidden + self._news(layer, hidden, relations, kinds).relu()
        return hidden

    def _news(self, layer: int, hidden: Tensor, relations: list[Tensor], kinds: Tensor) -> Tensor:
        """What each site makes of one round's messages."""
        children, parents, overlapping = relations
        num_parents, num_sites = children.shape[1:]
        upward, downward, across = self.say[layer](hidden).relu().chunk(_RELATIONS, dim=2)
        from_children = nn.functional.pad(children @ upward, (0, 0, 0, num_sites - num_parents))
        heard = torch.cat([hidden, from_children, parents @ downward[:, :num_parents], overlapping @ across], dim=2)
        return self.update[layer](heard) + self.overall[layer]((kinds @ hidden).flatten(1))[:, None]

    def forward(self, parts: Parts) -> tuple[Tensor, Tensor]:
        sites, links = parts["sites"].transpose(1, 2), parts["links"]
        batch, num_parents, num_sites = links.shape
        # What each legal opening could carry, and a first guess at its gain.
        adopts = sites[:, :num_parents, SITE.can_adopt, None]
        room = torch.minimum(links, sites[:, :num_parents, SITE.spare, None]) * adopts
        legal = (links * adopts > 0) | (torch.eye(num_parents, num_sites) * sites[:, None, :, SITE.is_ban] > 0)
        row, parent, site = (legal & (sites[:, None, :, SITE.openable] > 0)).nonzero(as_tuple=True)
        best_room = room.amax(dim=1)[..., None]
        best_gain = torch.minimum(best_room, sites[..., SITE.unserved, None])

        network = parts["network"][:, None].expand(-1, num_sites, -1)
        hidden = self.embed(centred(torch.cat([sites[..., _KEPT], network, best_room, 2 * best_gain], dim=2))).relu()
        is_ban, is_ma = sites[..., SITE.is_ban], sites[..., SITE.is_ma]
        kinds = torch.stack([is_ban, 1 - is_ban - is_ma, is_ma], dim=1)
        kinds = kinds / kinds.sum(dim=2, keepdim=True).clamp(min=1)
        hidden = self._refined(hidden, parts, kinds)

        own_room, unserved = room[row, parent, site], sites[row, site, SITE.unserved]
        gain = torch.where(site == parent, unserved, torch.minimum(own_room, unserved))
        features = torch.stack([links[row, parent, site], own_room, 2 * gain, 2 * (unserved - gain)], dim=1)
        as_child = self.as_child(hidden).flatten(0, 1).index_select(0, row * num_sites + site)
        as_parent = self.as_parent(hidden).flatten(0, 1).index_select(0, row * num_sites + parent)
        scores = self.score((as_child + as_parent + self.opening(centred(features))).relu())
        scores = 4 * (scores + self.site_score(hidden).flatten(0, 1).index_select(0, row * num_sites + site))
        logits = scatter_logits(scores, row, site * num_parents + parent, batch, num_sites * num_parents + 1)
        return logits, self.value((kinds @ hidden).flatten(1))


def build(spaces: Spaces, hyper: Hyperparameters) -> nn.Module:
    """The network for a deployment task."""
    return SiteScorer(hyper.width, hyper.depth)
