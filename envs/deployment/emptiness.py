"""Telling when settings give instances with hardly anything to choose."""

from typing import Any

import numpy as np

from .config import DeploymentConfig
from .instance import DeploymentInstance

_LEAST_SHARE = 0.1


def why_empty(instance: DeploymentInstance, config: DeploymentConfig) -> str | None:
    """The cause and the setting that mends it; None if the instance is sound."""
    if instance.budget < instance.ban_cost.min():
        return f"the budget of {instance.budget:g} buys no BAN. Raise budget."
    reached: Any = instance.ban_sbs_limit.any(axis=0)
    for _ in range(min(instance.max_relays, len(reached))):
        reached = reached | instance.sbs_sbs_limit[reached].any(axis=0)
    if not len(reached) or np.mean(reached) >= _LEAST_SHARE:
        return None
    cause = (
        f"BANs reach only {reached.sum()} of {len(reached)} small cells"
        if reached.any()
        else "no BAN reaches a small cell"
    )
    return f"{cause}. Raise num_bans or backhaul_budget_dbm, or {config.closer_sites}."
