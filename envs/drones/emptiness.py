"""Telling when settings give instances with hardly anything to choose."""

import numpy as np
from scipy.spatial import KDTree

from ..channels import spreading_loss_db
from .config import DronesConfig
from .instance import DronesInstance

_LEAST_SNR_DB = -10.0  # about 2 km at the usual power


def why_empty(instance: DronesInstance, config: DronesConfig) -> str | None:
    """The cause and the setting that mends it; None if the instance is sound."""
    distance_m = np.median(KDTree(instance.sites_m).query(instance.users_m)[0])
    loss_db = spreading_loss_db(max(distance_m, 1.0), instance.ground_freq_hz, instance.ground_exponent)
    if (
        instance.site_power_dbm - loss_db - instance.noise_dbm_hz - 10 * np.log10(instance.ground_bw_hz)
        >= _LEAST_SNR_DB
    ):
        return None
    return (
        f"hardly any link is in range, as the median user is {distance_m:,.0f} m from the nearest site. "
        f"Raise num_sites or site_power_dbm, or {config.closer_sites}."
    )
