"""Telling when an instance leaves hardly anything to choose."""

from typing import Any

import numpy as np

from .config import DeploymentConfig
from .instance import DeploymentInstance

_LEAST_SHARE = 0.1
_OWN_REMEDY = "Check that the positions and radii are all metres, on one map."


def _why_unlinked(instance: DeploymentInstance, config: DeploymentConfig | None) -> str | None:
    reached: Any = instance.ban_sbs_limit.any(axis=0)
    for _ in range(min(instance.max_relays, len(reached))):
        reached = reached | instance.sbs_sbs_limit[reached].any(axis=0)
    if not len(reached) or np.mean(reached) >= _LEAST_SHARE:
        return None
    cause = "no BAN reaches a small cell"
    if reached.any():
        cause = f"BANs reach only {reached.sum()} of {len(reached)} small cells"
    if config is None:
        return f"{cause}. Check ban_sbs_limit, in which 0 means that there is no link."
    return f"{cause}. Raise num_bans or backhaul_budget_dbm, or {config.closer_sites}."


def why_empty(instance: DeploymentInstance, config: DeploymentConfig | None) -> str | None:
    """The cause and what mends it; None if the instance is sound. `config` drew it, or is None for a user's own."""
    if instance.budget < instance.ban_cost.min():
        return f"the budget of {instance.budget:g} buys no BAN. Raise budget."
    cause = _why_unlinked(instance, config)
    if cause or any(instance.in_range(site).any() for site in range(instance.num_sites)):
        return cause
    remedy = f"Raise access_budget_dbm, or {config.closer_sites}." if config else _OWN_REMEDY
    return f"no site has a subarea or machine in range. {remedy}"
