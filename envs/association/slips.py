"""Likely slips of units in the links and limits of association and admission.

Any units give the right answer as long as they agree, so only those that disagree are named.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

_MOST_IN_MEGA = 2e3  # no rate in Mbit/s, or band in MHz, is more
_LEAST_IN_UNITS = 1e5  # and hardly one in bit/s or hertz is less


def link_slips(instance: Any) -> Iterator[str]:
    """Each likely slip of an association or admission instance, with its remedy."""
    if not instance.allowed.any():
        return
    rate_bps = np.median(instance.rate_bps[instance.allowed])
    bandwidth_hz = np.median(instance.bandwidth_hz[instance.allowed])
    limit_hz = instance.max_bandwidth_hz.max()
    if 0 < instance.backhaul_bps < min(_LEAST_IN_UNITS, rate_bps / 1e3) and rate_bps >= _LEAST_IN_UNITS:
        yield "backhaul_bps is tiny beside the rates, as if in Mbit/s or Gbit/s. Give it in bit/s."
    if 0 < limit_hz <= _MOST_IN_MEGA and bandwidth_hz >= _LEAST_IN_UNITS:
        yield "max_bandwidth_hz is tiny beside what the links need, as if in MHz or GHz. Give it in hertz."
    if limit_hz < 10 * _LEAST_IN_UNITS:
        return
    if 0 < rate_bps <= _MOST_IN_MEGA and instance.backhaul_bps >= 10 * _LEAST_IN_UNITS:
        yield "rate_bps or demand_bps is tiny beside the limits, as if in Mbit/s or Gbit/s. Give it in bit/s."
    if 0 < bandwidth_hz <= _MOST_IN_MEGA and rate_bps >= _LEAST_IN_UNITS:
        yield "bandwidth_hz is tiny beside the rates and its limit, as if in MHz. Give it in hertz."
