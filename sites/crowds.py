"""Crowds from a grid: each seed draws its users from the cells, in proportion to their weights."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .areas import Area

_STREAM = 65  # apart from those of any family, and of neighbourhoods
_EDGES_AT_ONCE = 2**20
_MOST_TRIES = 10_000


def _uniform(bits: np.random.PCG64, count: int) -> np.ndarray:
    """Uniform on [0, 1). NumPy promises the same raw bits in every release, but not the same distributions."""
    return (bits.random_raw(count) >> np.uint64(11)) * 2.0**-53


@dataclass(frozen=True)
class Outlines:
    """The polygons of a file's cells, end to end."""

    corners: np.ndarray  # [corners][2]
    is_edge: np.ndarray  # whether an edge leads from a corner to the next, as it does within a ring
    starts: np.ndarray  # each polygon's first corner, and then the number of corners
    cells: np.ndarray  # each polygon's cell
    shares: np.ndarray  # each polygon's share of its cell's size

    @classmethod
    def of(cls, areas: Sequence[Area]) -> "Outlines":
        """The outlines of these areas, in their own coordinates."""
        polygons = [polygon for area in areas for polygon in area.polygons]
        rings = [ring for polygon in polygons for ring in polygon]
        corners = np.frombuffer(b"".join(rings)).reshape(-1, 2)
        is_edge = np.ones(len(corners), bool)
        is_edge[np.cumsum([len(ring) // 2 for ring in rings]) - 1] = False
        starts = np.cumsum([0, *(sum(map(len, polygon)) // 2 for polygon in polygons)])
        cells = np.repeat(np.arange(len(areas)), [len(area.polygons) for area in areas])
        sizes = np.array([size for area in areas for size in area.sizes])
        return cls(corners, is_edge, starts, cells, sizes / np.bincount(cells, sizes)[cells])

    def hold(self, polygons: np.ndarray, points: np.ndarray) -> np.ndarray:
        """Whether each point lies in its polygon: then a line due east from it crosses an odd number of edges."""
        counts = self.starts[polygons + 1] - self.starts[polygons] - 1
        owners = np.repeat(np.arange(len(polygons)), counts)
        edges = np.arange(len(owners)) + np.repeat(self.starts[polygons] - (np.cumsum(counts) - counts), counts)
        from_x, from_y = (self.corners[edges] - points[owners]).T
        to_x, to_y = (self.corners[edges + 1] - points[owners]).T
        straddles = self.is_edge[edges] & ((from_y > 0) != (to_y > 0))
        crosses = straddles & ((from_x * to_y > to_x * from_y) == (to_y > 0))
        return np.bincount(owners[crosses], minlength=len(polygons)) % 2 == 1


class Crowd:
    """Draws users from the rows of a pool.

    Args:
        pool: A row for each cell, which begins with its x and y.
        weights: Each cell's weight.
        outlines: The cells' polygons on the pool's map, if they have any.
        count: How many users an episode has.
    """

    def __init__(self, pool: np.ndarray, weights: np.ndarray, outlines: Outlines | None, count: int) -> None:
        self._pool = pool
        self._outlines = outlines
        self._count = count
        if outlines is not None:
            weights = weights[outlines.cells] * outlines.shares
            self._low_m = np.minimum.reduceat(outlines.corners, outlines.starts[:-1])
            self._size_m = np.maximum.reduceat(outlines.corners, outlines.starts[:-1]) - self._low_m
        running_total = np.cumsum(weights)
        self._thresholds = running_total / running_total[-1]

    def take(self, seed: int) -> np.ndarray:
        """A seed's users, as a pool of exactly that many rows."""
        bits = np.random.PCG64([_STREAM, seed % 2**64])
        picked = np.searchsorted(self._thresholds, _uniform(bits, self._count), side="right")
        if self._outlines is None:
            return self._pool[picked]
        users = self._pool[self._outlines.cells[picked]]
        users[:, :2] = self._spread(self._outlines, picked, bits)
        return users

    def _spread(self, outlines: Outlines, polygons: np.ndarray, bits: np.random.PCG64) -> np.ndarray:
        """A uniform point of each polygon: the first of those drawn in the box around it that falls inside."""
        points_m = outlines.corners[outlines.starts[polygons]]  # where a sliver's user stays if every try misses
        num_edges = outlines.starts[polygons + 1] - outlines.starts[polygons]
        batch_starts = np.flatnonzero(np.diff(np.cumsum(num_edges) // _EDGES_AT_ONCE)) + 1
        for waiting in np.split(np.arange(len(polygons)), batch_starts):
            for _ in range(_MOST_TRIES):
                if not len(waiting):
                    break
                boxes = polygons[waiting]
                tried_m = self._low_m[boxes] + self._size_m[boxes] * _uniform(bits, 2 * len(boxes)).reshape(-1, 2)
                inside = outlines.hold(boxes, tried_m)
                points_m[waiting[inside]] = tried_m[inside]
                waiting = waiting[~inside]
        return points_m
