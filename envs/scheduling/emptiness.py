"""Telling when an instance has hardly anything to choose. In a user's own, that is usually a slip of units."""

import numpy as np

from ..cran import emptiness as cran
from .config import SchedulingConfig
from .instance import SchedulingInstance

_LEAST_SHARE = 0.01


def why_empty(instance: SchedulingInstance, config: SchedulingConfig | None) -> str | None:
    """The cause and what mends it; None if the instance is sound. `config` drew it, and is None for a user's own."""

    def advice(if_drawn: str, if_users: str) -> str:
        return if_drawn if config else if_users

    duration_s = instance.num_slots * instance.slot_s
    offered_bps = instance.file_bits.sum() / duration_s
    if offered_bps == 0:
        return "no file arrives. " + advice("Raise file_probability or num_slots.", "Put some sizes into file_bits.")

    typical = instance.snapshot(None)
    cause = cran.why_empty(typical, config)
    if cause:
        return cause

    harvested_w = np.minimum(instance.harvest_j, instance.battery_j).sum() / duration_s
    if harvested_w < _LEAST_SHARE * instance.power_w.sum():
        return f"the batteries take in under {_LEAST_SHARE:.0%} of the RRHs' usual power. " + advice(
            "Raise battery_slots.", "Check that harvest_j and battery_j are in joules, and slot_s in seconds."
        )

    even_snr = typical.gain.mean(axis=2) * instance.power_w / instance.num_subchannels
    access_bps = instance.bandwidth_hz * np.log2(1 + np.median(even_snr.max(axis=1)))
    fronthaul_bps = instance.fronthaul_bps.max()
    if fronthaul_bps < _LEAST_SHARE * min(offered_bps, access_bps):
        return f"the fronthaul carries only {fronthaul_bps:.3g} bit/s. " + advice(
            "Raise fronthaul_bandwidth_hz, or lower processor_distance_m.", "Check that fronthaul_bps is in bit/s."
        )

    capacity_bps = min(access_bps, fronthaul_bps)
    loads = f"the files come to {offered_bps:.3g} bit/s, and the network carries about {capacity_bps:.3g}"
    units = "Check that file_bits is in bits, slot_s in seconds and bandwidth_hz in hertz."
    if offered_bps < _LEAST_SHARE * capacity_bps:
        return f"{loads}, so any policy delivers nearly all. " + advice("Raise offered_load_bps.", units)
    if capacity_bps < _LEAST_SHARE * offered_bps:
        return f"{loads}, so nearly all are dropped. " + advice("Lower offered_load_bps.", units)
    return None
