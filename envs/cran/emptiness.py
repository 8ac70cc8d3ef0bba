"""Telling when settings give instances with hardly anything to choose."""

import numpy as np
from scipy.spatial.distance import cdist

from ..channels import from_db
from .config import CranConfig
from .instance import CranInstance

_LEAST_SNR_DB = -18.0  # about 1.5 km at the usual power; at the Tight ids' power a user has about -8 dB


def why_empty(instance: CranInstance, config: CranConfig) -> str | None:
    """The cause and the setting that mends it; None if the instance is sound."""
    snr = (instance.gain.mean(axis=2) * instance.power_w / instance.num_subchannels).max(axis=1)
    if np.median(snr) >= from_db(_LEAST_SNR_DB) or instance.users_m is None or instance.rrhs_m is None:
        return None
    distance_m = np.median(cdist(instance.users_m, instance.rrhs_m).min(axis=1))
    return (
        f"hardly any link is in range, as the median user is {distance_m:,.0f} m from the nearest RRH. "
        f"Raise num_rrhs or rrh_power_dbm, or {config.closer_sites}."
    )
