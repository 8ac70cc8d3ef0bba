"""Telling when an instance leaves hardly anything to choose."""

import numpy as np
from scipy.spatial.distance import cdist

from ..channels import spreading_loss_db
from .config import DronesConfig
from .instance import DronesInstance

_LEAST_SNR_DB = -10.0  # about 2 km at the usual power
_OWN_REMEDY = "Check that sites_m and users_m are metres on one map, and site_power_dbm and any shadow_loss_db."


def why_empty(instance: DronesInstance, config: DronesConfig | None) -> str | None:
    """The cause and what mends it; None if the instance is sound. `config` drew it, or is None for a user's own."""
    distances_m = cdist(instance.sites_m, instance.users_m)
    loss_db = spreading_loss_db(distances_m.clip(1), instance.ground_freq_hz, instance.ground_exponent)
    if config is None and instance.shadow_loss_db is not None:  # it may hold the user's own channel
        loss_db += instance.shadow_loss_db
    noise_dbm = instance.noise_dbm_hz + 10 * np.log10(instance.ground_bw_hz)
    if instance.site_power_dbm - np.median(loss_db.min(axis=0)) - noise_dbm >= _LEAST_SNR_DB:
        return None
    remedy = f"Raise num_sites or site_power_dbm, or {config.closer_sites}." if config else _OWN_REMEDY
    distance_m = np.median(distances_m.min(axis=0))
    return f"hardly any link is in range, as the median user is {distance_m:,.0f} m from the nearest site. {remedy}"
