"""The objective and feasibility of an association, in plain NumPy."""

from typing import Any

import numpy as np

from ...core.errors import SkyhaulError
from ...core.records import Score, broken, require_shape, within
from .instance import UNSERVED, AssociationInstance, AssociationSolution


def served_links(instance: Any, solution: Any) -> tuple[np.ndarray, np.ndarray]:
    """The rows of `allowed` that a solution serves, and their platforms."""
    num_rows, num_platforms = instance.allowed.shape
    require_shape("platform", solution.platform, num_rows)
    highest = solution.platform.max()
    if highest >= num_platforms:
        raise SkyhaulError(f"platform holds {highest}, but this instance's platforms are 0 to {num_platforms - 1}.")
    rows = np.flatnonzero(solution.platform != UNSERVED)
    return rows, solution.platform[rows]


def score(instance: AssociationInstance, solution: AssociationSolution) -> Score:
    """The cells or bit/s served. Violations: `link`, `backhaul`, `bandwidth` and `links`."""
    cells, platforms = served_links(instance, solution)
    num_platforms = instance.num_platforms
    rate_bps = float(instance.rate_bps[cells, platforms].sum())
    bandwidth_hz = np.bincount(platforms, instance.bandwidth_hz[cells, platforms], num_platforms)
    links = np.bincount(platforms, minlength=num_platforms)
    return Score(
        objective=float(len(cells)) if instance.objective == "cells" else rate_bps,
        violations=broken(
            link=instance.allowed[cells, platforms],
            backhaul=within(rate_bps, instance.backhaul_bps),
            bandwidth=within(bandwidth_hz, instance.max_bandwidth_hz),
            links=links <= instance.max_links,
        ),
        metrics={
            "cells": len(cells),
            "rate_bps": rate_bps,
            "bandwidth_hz": bandwidth_hz.tolist(),
            "links": links.tolist(),
        },
    )
