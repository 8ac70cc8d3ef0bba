"""A deployment network that sketches the whole plan before each opening."""

import torch
from torch import Tensor, nn

from ...envs.deployment.features import NETWORK, SITE
from ..recipe import Hyperparameters
from ..spaces import Spaces
from .deployment import SiteScorer
from .layers import Parts, linears, pick

_SKETCHES = 4
_SKETCH_FEATURES = 5
_MOST_EFFORT = 5.0


def _square_offsets(lines: Tensor, coordinate: Tensor) -> Tensor:
    """From each site to each line of the grid, [batch][sites][lines]. Lines beyond the last site get a huge one."""
    is_beyond = lines > coordinate.amax(dim=1, keepdim=True)
    return (lines - coordinate).square() + 9 * is_beyond


def _ranges(sites: Tensor) -> Tensor:
    """Which points of a grid over the map lie in each site's range, [batch][sites][points].

    The grid grows with the sites, and its points beyond the last site are moved out of every range.
    """
    east, north, radius = pick(sites[:, :, None], SITE.east, SITE.north, SITE.radius)
    side = torch.sym_int(2.2 * sites.shape[1] ** 0.5 + 0.5)  # rounded, in a way that leaves the size free in a graph
    lines = (torch.arange(side) + 0.5) / side
    east_square = _square_offsets(lines, east)
    north_square = _square_offsets(lines, north)
    margin = (radius.square() - east_square)[..., None] - north_square[:, :, None]
    return margin.sign_().relu_().flatten(2)  # 1 where the margin is positive; in place, since it is large


def _left_uncovered(effort: Tensor, ranges: Tensor) -> Tensor:
    """How many points of each site's range are expected to stay uncovered.

    A site's effort is minus the log of the probability that it leaves a point uncovered, so efforts add up.
    """
    uncovered_probability = (effort @ ranges).clamp(max=20).neg().exp()  # of each point
    return uncovered_probability @ ranges.mT


class PlanSketcher(SiteScorer):
    """Like `SiteScorer`, but each round every site also says how likely it is to be in the final plan.

    From that the network works out what each site would add to all the others, and what the plan would cost.
    So an early opening can leave room for later ones.
    """

    def __init__(self, width: int, depth: int) -> None:
        super().__init__(width, depth)
        self.norm = nn.ModuleList(nn.LayerNorm(width) for _ in range(depth + 1))
        self.intend = linears(depth, width, _SKETCHES)
        self.review = linears(depth, _SKETCHES * _SKETCH_FEATURES, width, bias=False)

    def _refined(self, hidden: Tensor, parts: Parts, kinds: Tensor) -> Tensor:
        sites = parts["sites"].transpose(1, 2)
        _, num_parents, num_sites = parts["links"].shape
        relations = self._relations(sites, parts["links"])
        ranges = _ranges(sites)
        points_in_range = ranges.sum(dim=2)[:, None].clamp(min=1)
        # Stations cover subareas and aggregators machines, so each kind has the grid to itself.
        counts = [num_parents, num_sites - num_parents]
        station_ranges, aggregator_ranges = ranges.split(counts, dim=1)

        # Money is counted in sites of the cheapest kind.
        is_open, cost = pick(sites[:, None], SITE.is_open, SITE.cost)
        price = (1 - is_open) * cost / cost.amin(2, keepdim=True).clamp(min=1e-3)
        budget_room = parts["network"][:, NETWORK.budget_room, None, None].clamp(max=0.999)
        affordable = 10 * budget_room / (1 - budget_room)

        for layer, (intend, review) in enumerate(zip(self.intend, self.review, strict=True)):
            normed = self.norm[layer](hidden)
            # [batch][sketches][sites] from here on, since the products are four times as quick that way round.
            intent = intend(normed).mT.contiguous()
            effort = nn.functional.softplus(intent + 5 * is_open - 1).clamp(max=_MOST_EFFORT)
            station_effort, aggregator_effort = effort.split(counts, dim=2)
            left_by_stations = _left_uncovered(station_effort, station_ranges)
            left_by_aggregators = _left_uncovered(aggregator_effort, aggregator_ranges)
            uncovered = torch.cat([left_by_stations, left_by_aggregators], dim=2)
            probability = 1 - (-effort).exp()
            uncovered_by_others = uncovered * effort.exp()
            expected_cost = (probability * price).sum(dim=2, keepdim=True)
            overspent = ((expected_cost + 1) / (affordable + 1)).log()
            sketch = [
                4 * probability - 2,
                uncovered_by_others / 8 - 1,
                ((uncovered_by_others + 0.1) / points_in_range).log() / 2 + 1,
                4 * uncovered / points_in_range - 1,
                2 * overspent.expand_as(probability),
            ]
            messages = self._pass_messages(layer, normed, relations, kinds)
            hidden = hidden + (messages + review(torch.cat(sketch, dim=1).mT)).relu()
        return self.norm[-1](hidden)


def build(spaces: Spaces, hyper: Hyperparameters) -> nn.Module:
    """The network for a deployment task."""
    return PlanSketcher(hyper.width, hyper.depth)


NETWORKS = {"plans": build}
