"""The scaled units in which the step and the bound work. They are C-RAN's, with a slot as the unit of time.

A power of 1 is an RRH's usual power split evenly over the sub-channels, and an energy of 1 is that for one slot.
A rate of 1 is 1 bit/s/Hz on one sub-channel, and a file of size 1 takes one slot at that rate.
"""

from typing import NamedTuple

import numpy as np

from ..cran.instance import scaled


class Units(NamedTuple):
    """The sizes of one instance's units."""

    power_w: np.ndarray  # [rrhs]; 0 for an RRH without fronthaul, which can send nothing
    energy_j: np.ndarray  # [rrhs]
    rate_bps: float
    bits: float
    cost: np.ndarray  # [rrhs]: the fronthaul time that a rate of 1 takes, where a slot has one for each sub-channel


def units_of(
    power_w: np.ndarray, fronthaul_bps: np.ndarray, bandwidth_hz: float, slot_s: float, num_subchannels: int
) -> Units:
    """The units of an instance with these fields."""
    # Copies, since read-only arrays would compile the kernel again.
    even_w, cost = scaled(power_w.copy(), fronthaul_bps.copy(), bandwidth_hz, num_subchannels)
    rate_bps = bandwidth_hz / num_subchannels
    return Units(even_w, power_w * slot_s / num_subchannels, rate_bps, rate_bps * slot_s, cost)
