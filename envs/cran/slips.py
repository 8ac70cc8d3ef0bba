"""Likely slips of units in a C-RAN instance."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from .instance import CranInstance

GAIN_ADVICE = (
    "gain is the SNR that one watt gives, as a plain ratio: the path gain over one sub-channel's noise power in watts. "
    "CranInstance.from_received_power works it out."
)
_LEAST_REAL_BAND_HZ = 1e5  # with less, the instance is taken to be in units of the user's own
_USUAL_IN_DBM = (23, 24, 33, 43, 46)  # and unheard of as watts


def _looks_like_db(gain: np.ndarray) -> bool:
    """Whether the gains are tens, and closer together than fading or distance would leave them."""
    if not 10 <= gain.max() <= 200:
        return False
    heard = gain[gain > 0]
    middle, high = np.quantile(heard, [0.5, 0.9])
    return bool(middle >= 10 and high < 2.2 * middle and len(np.unique(heard)) > 2)


def slips(instance: "CranInstance") -> Iterator[str]:
    """Each likely slip, with its remedy."""
    top_gain = instance.gain.max()
    top_w = instance.power_w.max()
    top_bps = instance.fronthaul_bps.max()
    if 0 < top_gain < 0.01 and top_gain * top_w < 0.1:
        yield f"gain is so small that it seems not to be divided by the noise. {GAIN_ADVICE}"
    if 1 < instance.bandwidth_hz <= 2e3 and top_bps >= 1e6:
        yield "bandwidth_hz is tiny beside fronthaul_bps, as if in MHz. Give it in hertz."
    if instance.bandwidth_hz < _LEAST_REAL_BAND_HZ:
        return
    if _looks_like_db(instance.gain):
        yield f"gain looks like decibels, since it is at most 200 and varies little. {GAIN_ADVICE}"
    if 0 < top_bps < min(1e5, instance.bandwidth_hz / 1e3):
        yield "fronthaul_bps is tiny beside bandwidth_hz, as if in Mbit/s or Gbit/s. Give it in bit/s."
    if top_gain > 200 and (instance.power_w.min() > 200 or np.isin(instance.power_w, _USUAL_IN_DBM).all()):
        yield "power_w looks like dBm or milliwatts. Give it in watts: 24 dBm is 0.25 W."
