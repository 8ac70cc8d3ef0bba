"""A city as a source of instances: each seed picks a site, and takes the sites nearest to it."""

from collections.abc import Mapping

import numpy as np
from scipy.spatial import KDTree

from ..errors import SkyhaulError
from ..kernels.compiled import kernel
from ..kernels.draws import below, open_stream

_STREAM = 64  # apart from those of any family
_MOST_NEIGHBOURS = 10_000_000  # over all centres; a larger file has fewer of its sites serve as centres


@kernel
def _pick(seed: int, count: int) -> int:
    return below(open_stream(seed, _STREAM), count)


class Neighbourhoods:
    """The nearest sites of every kind around each site of the first kind, and the area that fits them.

    Args:
        pools: For each file setting, rows that begin with x and y; no rows if it has no file.
        counts: How many sites of each kind to take.
        least_side_m: Areas are widened to this.
        margin_m: The room that is left around the outermost sites.
    """

    def __init__(
        self, pools: Mapping[str, np.ndarray], counts: Mapping[str, int], least_side_m: float, margin_m: float = 0.0
    ) -> None:
        self._pools = dict(pools)
        listed = {name: pool[:, :2] for name, pool in pools.items() if len(pool) and counts[name]}
        if not listed:
            raise SkyhaulError("sampling='neighbourhood' needs a site file whose count is above zero.")
        first_m, most = next(iter(listed.values())), max(1, _MOST_NEIGHBOURS // sum(counts[name] for name in listed))
        centres_m = first_m[np.linspace(0, len(first_m) - 1, min(len(first_m), most)).round().astype(int)]
        self._nearest, low_m, high_m = {}, centres_m, centres_m
        for name, points_m in listed.items():
            nearest = np.sort(KDTree(points_m).query(centres_m, counts[name])[1].reshape(len(centres_m), -1), axis=1)
            self._nearest[name], taken_m = nearest, points_m[nearest]
            low_m, high_m = np.minimum(low_m, taken_m.min(axis=1)), np.maximum(high_m, taken_m.max(axis=1))
        self._size_m = np.maximum(high_m - low_m + 2 * margin_m, least_side_m)
        self._corner_m = low_m - (self._size_m - (high_m - low_m)) / 2

    def take(self, seed: int) -> tuple[list[np.ndarray], float, float]:
        """The pools of a seed's neighbourhood, with its south-west corner at the origin; and its width and depth."""
        centre, pools = _pick(seed, len(self._size_m)), []
        for name, pool in self._pools.items():
            if name in self._nearest:
                pool = pool.take(self._nearest[name][centre], axis=0)
                pool[:, :2] -= self._corner_m[centre]
            pools.append(pool if name in self._nearest else pool[:0])
        return pools, self._size_m.item(centre, 0), self._size_m.item(centre, 1)
