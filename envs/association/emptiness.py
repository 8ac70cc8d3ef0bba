"""Telling when settings give instances with hardly anything to choose."""

import numpy as np

from .config import AssociationConfig
from .instance import AssociationInstance

_LEAST_SHARE = 0.1


def why_out_of_range(allowed: np.ndarray, config: AssociationConfig) -> str | None:
    """The same as `why_empty`, if the cause is that few cells have any of these links [cells][platforms]."""
    if (reached := allowed.any(axis=1)).mean() >= _LEAST_SHARE:
        return None
    return (
        f"only {reached.sum()} of {len(allowed)} cells have a platform in range. "
        f"Raise num_platforms, or {config.closer_sites}."
    )


def why_empty(instance: AssociationInstance, config: AssociationConfig) -> str | None:
    """The cause and the setting that mends it; None if the instance is sound."""
    cells, reached = instance.num_cells, instance.allowed.any(axis=1)
    fewer = "set sampling='neighbourhood'" if config.files() and not config.takes_neighbourhoods else "lower num_cells"
    if cause := why_out_of_range(instance.allowed, config):
        return cause
    needed_hz = np.where(instance.allowed, instance.bandwidth_hz, np.inf).min(axis=1)[reached]
    # About how many cells each limit admits. Of bandwidth, the least demanding are counted first.
    admitted = {
        "backhaul_bps": instance.backhaul_bps / max(instance.rate_bps.mean(), 1e-300),
        "max_links": instance.max_links.sum(),
        "max_bandwidth_hz": np.sum(np.sort(needed_hz).cumsum() <= instance.max_bandwidth_hz.sum()),
    }
    if tight := [name for name, count in admitted.items() if count < _LEAST_SHARE * cells]:
        most = min(admitted.values())
        return f"only about {most:.0f} of {cells} cells fit the limits. Raise {' and '.join(tight)}, or {fewer}."
    return None
