"""Drawing requests from seeds, on association's layouts."""

import math
from typing import NamedTuple

import numpy as np

from ...core.batch import Batch
from ...core.kernels.compiled import PartialKernel, kernel
from ...core.kernels.draws import below, open_stream, uniform
from ...core.validation import LARGEST
from ..association import scenario as association
from .config import AdmissionConfig
from .instance import check_size

_REQUESTS = 3  # the random stream after association's
_PER_REQUEST = -1.0  # a cell's demand, where no site file gives it one


class Requests(NamedTuple):
    """The instance fields that the step reads, each with a leading batch axis."""

    rate_bps: np.ndarray
    bandwidth_hz: np.ndarray
    allowed: np.ndarray
    slots: np.ndarray


def empty_requests(batch: Batch, num_slots: int, num_platforms: int) -> Requests:
    """Room for a batch of instances."""
    shape = (num_slots, num_platforms)
    return Requests(batch(*shape), batch(*shape), batch(*shape, dtype=bool), batch(num_slots, dtype=np.int64))


class Scenario:
    """Draws a batch of instances of one config, and keeps their layouts.

    Attributes:
        cell_efficiency: [batch][cells][platforms], as in an instance.
        cell: [batch][requests], likewise.
    """

    def __init__(self, config: AdmissionConfig, batch: Batch) -> None:
        self._layouts = layouts = association.Scenario(config)
        layouts.sampler = layouts.sampler._replace(demands_bps=np.array([_PER_REQUEST]))
        self.num_slots = config.num_slots
        self.num_platforms = layouts.num_platforms
        check_size(self.num_slots, self.num_platforms)
        self.links = association.empty_links(batch, layouts.num_cells, self.num_platforms)
        self.cell_efficiency = batch(layouts.num_cells, self.num_platforms)
        self.cell = batch(self.num_slots, dtype=np.int64)
        self._draw = PartialKernel(
            _draw, self.links, np.array(config.demands_bps), config.mean_slots, self.cell_efficiency, self.cell
        )

    def draw(self, requests: Requests, rows: np.ndarray, seeds: np.ndarray) -> None:
        """Fill these rows with the instances of their seeds."""
        self._layouts.draw(self.links, rows, seeds)
        self._draw(requests, rows, seeds)


@kernel
def _draw(
    links: association.Links,
    demands_bps: np.ndarray,
    mean_slots: float,
    cell_efficiency: np.ndarray,
    cells: np.ndarray,
    requests: Requests,
    rows: np.ndarray,
    seeds: np.ndarray,
) -> None:
    num_cells, num_platforms = links.allowed.shape[1:]
    log_stays = math.log1p(-1 / mean_slots) if mean_slots > 1 else -math.inf  # of the chance to stay one more slot
    hertz_per_bps = np.empty((num_cells, num_platforms))
    for row in rows.view(np.uint64):
        for cell in range(num_cells):
            for platform in range(num_platforms):
                demand_bps = links.rate_bps[row, cell, platform]
                needed = links.bandwidth_hz[row, cell, platform] / demand_bps if demand_bps else 0.0
                hertz_per_bps[cell, platform] = needed
                cell_efficiency[row, cell, platform] = (
                    1 / needed if links.allowed[row, cell, platform] and needed else 0
                )
        stream = open_stream(seeds[row], _REQUESTS)
        for request in range(cells.shape[1]):
            source = cells[row, request] = np.uint32(below(stream, num_cells))
            drawn_bps = demands_bps[below(stream, len(demands_bps))]
            listed_bps = links.rate_bps[row, source, 0]
            rate_bps = drawn_bps if listed_bps == _PER_REQUEST else listed_bps
            requests.slots[row, request] = 1 + int(math.log1p(-uniform(stream)) / log_stays)
            for platform in range(num_platforms):
                requests.rate_bps[row, request, platform] = rate_bps
                requests.bandwidth_hz[row, request, platform] = min(rate_bps * hertz_per_bps[source, platform], LARGEST)
                requests.allowed[row, request, platform] = links.allowed[row, source, platform]
