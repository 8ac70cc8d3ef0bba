"""A city as a source of instances: each seed picks a site, and takes the sites nearest to it."""

from collections.abc import Mapping

import numpy as np
from scipy.spatial import KDTree

from ..core.errors import SkyhaulError
from ..core.kernels.compiled import kernel
from ..core.kernels.draws import below, open_stream

_STREAM = 64  # apart from those of any family
_MOST_NEIGHBOURS = 10_000_000  # over all centres; a larger file has fewer of its sites serve as centres


@kernel
def pick_area(seed: int, areas_m: np.ndarray) -> int:
    """The neighbourhood of a seed."""
    return below(open_stream(seed, _STREAM), len(areas_m))


@kernel
def gather(pool: np.ndarray, nearest: np.ndarray, areas_m: np.ndarray, area: int) -> np.ndarray:
    """A neighbourhood's rows of a pool, with its south-west corner at the origin."""
    taken = np.empty((nearest.shape[1], pool.shape[1]))
    for place in range(len(taken)):
        for column in range(pool.shape[1]):
            taken[place, column] = pool[nearest[area, place], column] - (areas_m[area, column] if column < 2 else 0.0)
    return taken


class Neighbourhoods:
    """The nearest sites of every kind around each site of the first kind, and the area that fits them.

    Args:
        pools: For each file setting, rows that begin with x and y; no rows if it has no file.
        counts: How many sites of each kind to take.
        least_side_m: Areas are widened to this.
        margin_m: The room that is left around the outermost sites.

    Attributes:
        nearest: For each file setting, the rows [areas][count] of its pool that each neighbourhood has.
        areas_m: Each neighbourhood's west edge, south edge, width and depth.
    """

    def __init__(
        self, pools: Mapping[str, np.ndarray], counts: Mapping[str, int], least_side_m: float, margin_m: float = 0.0
    ) -> None:
        self._pools = dict(pools)
        listed = {name: pool[:, :2] for name, pool in pools.items() if len(pool) and counts[name]}
        if not listed:
            raise SkyhaulError("sampling='neighbourhood' needs a site file whose count is above zero.")
        first_m = next(iter(listed.values()))
        most = max(1, _MOST_NEIGHBOURS // sum(counts[name] for name in listed))
        centres_m = first_m[np.linspace(0, len(first_m) - 1, min(len(first_m), most)).round().astype(int)]
        self.nearest = {name: np.empty((len(centres_m), 0), np.int64) for name in pools}
        low_m = high_m = centres_m
        for name, points_m in listed.items():
            nearest = KDTree(points_m).query(centres_m, counts[name])[1].reshape(len(centres_m), -1)
            self.nearest[name] = np.sort(nearest.astype(np.int64), axis=1)
            taken_m = points_m[nearest]
            low_m = np.minimum(low_m, taken_m.min(axis=1))
            high_m = np.maximum(high_m, taken_m.max(axis=1))
        size_m = np.maximum(high_m - low_m + 2 * margin_m, least_side_m)
        self.areas_m = np.column_stack([low_m - (size_m - (high_m - low_m)) / 2, size_m])

    def take(self, seed: int) -> tuple[list[np.ndarray], float, float]:
        """The pools of a seed's neighbourhood, and its width and depth."""
        area = pick_area(seed, self.areas_m)
        pools = [gather(pool, self.nearest[name], self.areas_m, area) for name, pool in self._pools.items()]
        return pools, self.areas_m.item(area, 2), self.areas_m.item(area, 3)
