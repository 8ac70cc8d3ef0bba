"""Telling when an instance leaves hardly anything to choose."""

import numpy as np
from scipy.spatial.distance import cdist

from ..channels import from_db
from .config import CranConfig
from .instance import CranInstance

_LEAST_SNR_DB = -18.0  # about 1.5 km at the usual power; at the Tight ids' power a user has about -8 dB


def why_empty(instance: CranInstance, config: CranConfig | None) -> str | None:
    """The cause and what mends it; None if the instance is sound. `config` drew it, or is None for a user's own."""
    can_send = (instance.power_w > 0) & (instance.fronthaul_bps > 0)
    if not can_send.any():
        return "no RRH has both power and fronthaul. Raise power_w or fronthaul_bps."
    if not instance.weight.any():
        return f"every user's weight is 0. Raise {'user_weights' if config else 'weight'}."
    snr = (instance.gain.mean(axis=2) * can_send * instance.power_w / instance.num_subchannels).max(axis=1)
    if np.median(snr) >= from_db(_LEAST_SNR_DB) and snr @ instance.weight > 0:
        return None
    if config is None or instance.users_m is None or instance.rrhs_m is None:
        return (
            f"hardly any link is in range, as most users' best SNR is below {_LEAST_SNR_DB:g} dB. "
            "Check that gain is divided by one sub-channel's noise power, and that power_w is in watts."
        )
    distance_m = np.median(cdist(instance.users_m, instance.rrhs_m).min(axis=1))
    return (
        f"hardly any link is in range, as the median user is {distance_m:,.0f} m from the nearest RRH. "
        f"Raise num_rrhs or rrh_power_dbm, or {config.closer_sites}."
    )
