"""A graph network over the sites, which scores every legal opening."""

import torch
from torch import Tensor, nn

from ...envs.deployment.features import NETWORK, SITE
from ..recipe import Hyperparameters
from ..spaces import Spaces
from .layers import Parts, centred, linears, mlp, near_zero, pick, scatter_logits

# Left out, since turning or shifting the map must change nothing.
_PLACES = (SITE.east, SITE.north, SITE.parent_east, SITE.parent_north)
_KEPT = [feature for feature in SITE if feature not in _PLACES]
_RELATIONS = 3
_OPENING_FEATURES = 4


def _legal_openings(sites: Tensor, links: Tensor) -> tuple[Tensor, ...]:
    """The row of the batch, the parent and the site of every legal opening. A BAN is its own parent."""
    _, num_parents, num_sites = links.shape
    has_parent = links * sites[:, :num_parents, SITE.can_adopt, None] > 0
    is_own_parent = torch.eye(num_parents, num_sites) * sites[:, None, :, SITE.is_ban] > 0
    is_openable = sites[:, None, :, SITE.openable] > 0
    return ((has_parent | is_own_parent) & is_openable).nonzero(as_tuple=True)


def _kind_weights(sites: Tensor) -> Tensor:
    """[batch][3][sites]. A product with it gives the mean over the BANs, over the SBSs and over the MAs."""
    is_ban = sites[..., SITE.is_ban]
    is_ma = sites[..., SITE.is_ma]
    kinds = torch.stack([is_ban, 1 - is_ban - is_ma, is_ma], dim=1)
    return kinds / kinds.sum(dim=2, keepdim=True).clamp(min=1)


class SiteScorer(nn.Module):
    """Each round a site hears from its possible children, its possible parents, those it overlaps, and all sites."""

    def __init__(self, width: int, depth: int) -> None:
        super().__init__()
        message_width = max(1, width // 3)
        self.embed = nn.Linear(len(_KEPT) + len(NETWORK) + 2, width)
        self.say = linears(depth, width, _RELATIONS * message_width)
        self.update = linears(depth, width + _RELATIONS * message_width, width)
        self.overall = nn.ModuleList(mlp(3 * width, width, width) for _ in range(depth))
        self.as_child = nn.Linear(width, message_width)
        self.as_parent = nn.Linear(width, message_width)
        self.opening = nn.Linear(_OPENING_FEATURES, message_width)
        self.score = near_zero(nn.Linear(message_width, 1))
        self.site_score = near_zero(nn.Linear(width, 1))
        self.value = mlp(3 * width, 2 * width, 1)

    @staticmethod
    def _relations(sites: Tensor, links: Tensor) -> list[Tensor]:
        """Who hears whom, each [batch][listener][speaker]; for children the listeners are only the parents."""
        east, north = pick(sites[:, :, None], SITE.east, SITE.north)
        radius = sites[..., SITE.radius, None]
        is_ma = sites[..., SITE.is_ma, None]
        distance = ((east - east.mT).square() + (north - north.mT).square()).sqrt()
        diameters_apart = distance / (2 * radius + 1e-6)
        overlap = (1 - diameters_apart).relu().square() * (is_ma == is_ma.transpose(1, 2))
        strength = links * (2 - links)  # even a weak link matters
        weights = [strength, strength.transpose(1, 2), overlap]
        return [weight * (1 + weight.sum(dim=2, keepdim=True)).rsqrt() for weight in weights]

    def _refined(self, hidden: Tensor, parts: Parts, kinds: Tensor) -> Tensor:
        """The sites' features [batch][sites][width] after all rounds. `kinds` takes the mean of each kind of site."""
        relations = self._relations(parts["sites"].transpose(1, 2), parts["links"])
        for layer in range(len(self.update)):
            hidden = hidden + self._pass_messages(layer, hidden, relations, kinds).relu()
        return hidden

    def _pass_messages(self, layer: int, hidden: Tensor, relations: list[Tensor], kinds: Tensor) -> Tensor:
        """What each site makes of one round's messages."""
        children, parents, overlapping = relations
        num_parents, num_sites = children.shape[1:]
        upward, downward, across = self.say[layer](hidden).relu().chunk(_RELATIONS, dim=2)
        from_children = nn.functional.pad(children @ upward, (0, 0, 0, num_sites - num_parents))
        from_parents = parents @ downward[:, :num_parents]
        from_overlapping = overlapping @ across
        messages = torch.cat([hidden, from_children, from_parents, from_overlapping], dim=2)
        from_neighbours = self.update[layer](messages)
        from_all = self.overall[layer]((kinds @ hidden).flatten(1))
        return from_neighbours + from_all[:, None]

    def forward(self, parts: Parts) -> tuple[Tensor, Tensor]:
        sites = parts["sites"].transpose(1, 2)  # [batch][sites][features]
        links = parts["links"]
        batch, num_parents, num_sites = links.shape

        # What each opening could carry, and a first guess at each site's gain.
        can_adopt = sites[:, :num_parents, SITE.can_adopt, None]
        room = torch.minimum(links, sites[:, :num_parents, SITE.spare, None]) * can_adopt
        best_room = room.amax(dim=1)[..., None]
        best_gain = torch.minimum(best_room, sites[..., SITE.unserved, None])

        network = parts["network"][:, None].expand(-1, num_sites, -1)
        site_features = torch.cat([sites[..., _KEPT], network, best_room, 2 * best_gain], dim=2)
        hidden = self.embed(centred(site_features)).relu()
        kinds = _kind_weights(sites)
        hidden = self._refined(hidden, parts, kinds)

        # From here on, one entry for each legal opening of the whole batch.
        row, parent, site = _legal_openings(sites, links)
        opening_room = room[row, parent, site]
        unserved = sites[row, site, SITE.unserved]
        gain = torch.where(site == parent, unserved, torch.minimum(opening_room, unserved))
        features = torch.stack([links[row, parent, site], opening_room, 2 * gain, 2 * (unserved - gain)], dim=1)
        site_index = row * num_sites + site
        parent_index = row * num_sites + parent
        as_child = self.as_child(hidden).flatten(0, 1).index_select(0, site_index)
        as_parent = self.as_parent(hidden).flatten(0, 1).index_select(0, parent_index)
        opening_scores = self.score((as_child + as_parent + self.opening(centred(features))).relu())
        site_scores = self.site_score(hidden).flatten(0, 1).index_select(0, site_index)
        scores = 4 * (opening_scores + site_scores)

        action = site * num_parents + parent
        num_actions = num_sites * num_parents + 1
        logits = scatter_logits(scores, row, action, batch, num_actions)
        return logits, self.value((kinds @ hidden).flatten(1))


def build(spaces: Spaces, hyper: Hyperparameters) -> nn.Module:
    """The network for a deployment task."""
    return SiteScorer(hyper.width, hyper.depth)
