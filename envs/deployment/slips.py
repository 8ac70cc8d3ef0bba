"""Likely slips of units in a deployment instance."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from ..units import span_m
from .config import MAX_ITEMS

if TYPE_CHECKING:
    from .instance import DeploymentInstance


def slips(instance: "DeploymentInstance") -> Iterator[str]:
    """Each likely slip, with its remedy."""
    side_m = span_m(instance.sites_m, instance.subarea_xy, instance.machine_xy)
    radii_m = instance.radius_m
    if 0 < side_m < min(20, radii_m.max() / 10):
        yield "the positions lie far closer together than the radii, as if in degrees or kilometres. Give metres."
    if 0 < radii_m.max() < min(2, side_m / 100):
        yield "the radii are tiny beside the area, as if in kilometres. Give metres."
    for name in ("ban_sbs_limit", "sbs_sbs_limit", "ban_ma_limit"):
        limit = getattr(instance, name)
        if limit.max(initial=0) > MAX_ITEMS and len(np.unique(limit[limit > MAX_ITEMS])) > 2:  # one may mean "no limit"
            yield f"{name} looks like bit/s. Give the number of subareas or machines that each link can carry."
