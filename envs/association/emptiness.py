"""Telling when an instance leaves hardly anything to choose."""

from typing import Any

import numpy as np

from ...core.records import within
from .config import AssociationConfig
from .instance import AssociationInstance

_LEAST_SHARE = 0.1
_OWN_REMEDY = "Check allowed; or if it came from received powers, their unit, noise_dbm and min_sinr_db."


def why_out_of_range(allowed: np.ndarray, config: AssociationConfig | None, rows: str = "cells") -> str | None:
    """The same as `why_empty`, if the cause is that few cells have any of these links [cells][platforms]."""
    reached = allowed.any(axis=1)
    if reached.mean() >= _LEAST_SHARE:
        return None
    remedy = f"Raise num_platforms, or {config.closer_sites}." if config else _OWN_REMEDY
    return f"only {reached.sum()} of {len(allowed)} {rows} have a platform in range. {remedy}"


def why_none_fits(instance: Any) -> str | None:
    """The same, if the cause is that no allowed link of an association or admission instance fits by itself."""
    if not instance.allowed.any():
        return "no link is allowed."
    fitting = {
        "backhaul_bps": within(instance.rate_bps, instance.backhaul_bps),
        "max_bandwidth_hz": within(instance.bandwidth_hz, instance.max_bandwidth_hz),
        "max_links": np.broadcast_to(instance.max_links > 0, instance.allowed.shape),
    }
    usable = instance.allowed & np.all(list(fitting.values()), axis=0)
    if not usable.any():
        barring_all = [name for name, fits in fitting.items() if not fits[instance.allowed].any()]
        return f"no link fits even an idle network. Raise {' and '.join(barring_all) or ' or '.join(fitting)}."
    if not instance.link_value[usable].any():
        return "every link that fits has a rate of 0. Check rate_bps."
    return None


def _fewer(config: AssociationConfig | None) -> str:
    if config is None:
        return "check the units"
    if config.has_files and not config.takes_neighbourhoods:
        return "set sampling='neighbourhood'"
    return "lower num_cells"


def why_empty(instance: AssociationInstance, config: AssociationConfig | None) -> str | None:
    """The cause and what mends it; None if the instance is sound. `config` drew it, or is None for a user's own."""
    cells = instance.num_cells
    reached = instance.allowed.any(axis=1)
    cause = why_out_of_range(instance.allowed, config)
    if cause:
        return cause
    needed_hz = np.where(instance.allowed, instance.bandwidth_hz, np.inf).min(axis=1)[reached]
    mean_bps = instance.rate_bps.mean(where=instance.allowed if config is None else True)
    # About how many cells each limit admits. Of bandwidth, the least demanding are counted first.
    admitted = {
        "backhaul_bps": instance.backhaul_bps / max(mean_bps, 1e-200),
        "max_links": instance.max_links.sum(dtype=float),
        "max_bandwidth_hz": np.sum(np.sort(needed_hz).cumsum() <= instance.max_bandwidth_hz.sum()),
    }
    tight = [name for name, count in admitted.items() if count < _LEAST_SHARE * cells]
    if tight:
        most = min(admitted.values())
        return (
            f"only about {most:.0f} of {cells} cells fit the limits. Raise {' and '.join(tight)}, or {_fewer(config)}."
        )
    return why_none_fits(instance)
