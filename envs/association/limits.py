"""The papers' three limits, for a batch of episodes."""

from typing import Any, NamedTuple

import numpy as np

from ...core.batch import Batch
from ...core.records import TOLERANCE
from ...core.task import Unit


class Limits(NamedTuple):
    """Each episode's limits, with the rounding slack already in them."""

    backhaul_bps: np.ndarray  # [batch]
    max_bandwidth_hz: np.ndarray  # [batch][platforms]
    max_links: np.ndarray  # [batch][platforms]
    counts_cells: bool


def empty_limits(batch: Batch, num_platforms: int, objective: str | None) -> Limits:
    """Room for a batch of limits."""
    return Limits(batch(), batch(num_platforms), batch(num_platforms, dtype=np.int64), objective == "cells")


def set_limits(limits: Limits, rows: Any, source: Any) -> None:
    """Give these rows the limits of a config or an instance."""
    limits.backhaul_bps[rows] = source.backhaul_bps * (1 + TOLERANCE)
    limits.max_bandwidth_hz[rows] = source.max_bandwidth_hz * (1 + TOLERANCE)
    limits.max_links[rows] = source.max_links


def limit_fields(config: Any, num_platforms: int) -> dict[str, Any]:
    """The limits and objective of an instance that a config draws."""
    each = {name: np.full(num_platforms, getattr(config, name)) for name in ("max_bandwidth_hz", "max_links")}
    return each | {"backhaul_bps": config.backhaul_bps, "objective": config.objective}


def unit_of(limits: Limits) -> Unit:
    """That of the objective and of the rewards."""
    return Unit("cells", 1.0) if limits.counts_cells else Unit("Gbit/s", 1e9)
