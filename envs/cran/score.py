"""The objective and feasibility of a C-RAN allocation, in plain NumPy."""

import numpy as np

from ...core.errors import SkyhaulError
from ...core.records import Score, broken, require_shape, within
from .instance import IDLE, CranInstance, CranSolution

_CRUMB = 1e-6  # of the highest power; a convex solver leaves such values where it means 0
_CRUMBS_VIOLATION = (
    "fronthaul through tiny powers (any power above 0 takes fronthaul for the sub-channel's whole rate; "
    f"set those below {_CRUMB:g} of the highest to exactly 0)"
)


def score(instance: CranInstance, solution: CranSolution) -> Score:
    """The weighted sum rate in bit/s. Violations: `fronthaul` and `power`, and a third if tiny powers are to blame."""
    num_users, num_rrhs, num_subchannels = instance.gain.shape
    require_shape("power_w", solution.power_w, num_rrhs, num_subchannels)
    highest = solution.user.max()
    if highest >= num_users:
        raise SkyhaulError(f"user holds {highest}, but this instance's users are 0 to {num_users - 1}.")
    used = np.flatnonzero(solution.user != IDLE)
    users = solution.user[used]
    power_w = solution.power_w[:, used]
    snr = np.sqrt(instance.gain[users, :, used].T * power_w).sum(axis=0) ** 2
    rate_bps = instance.bandwidth_hz / num_subchannels * np.log1p(snr) / np.log(2)
    user_rate_bps = np.bincount(users, rate_bps, num_users)
    fronthaul_share = (power_w > 0) @ rate_bps / np.maximum(instance.fronthaul_bps, 1e-200)
    spent_w = solution.power_w.sum(axis=1)
    violations = broken(fronthaul=within(fronthaul_share.sum(), 1), power=within(spent_w, instance.power_w))
    if "fronthaul" in violations:
        is_crumb = (power_w > 0) & (power_w < _CRUMB * power_w.max())
        crumbs_share = is_crumb @ rate_bps / np.maximum(instance.fronthaul_bps, 1e-200)
        if crumbs_share.sum() > (fronthaul_share.sum() - 1) / 2:
            violations.append(_CRUMBS_VIOLATION)
    return Score(
        objective=float(instance.weight @ user_rate_bps),
        violations=violations,
        metrics={
            "sum_bps": float(rate_bps.sum()),
            "user_rate_bps": user_rate_bps.tolist(),
            "fronthaul_share": fronthaul_share.tolist(),
            "power_w": spent_w.tolist(),
        },
    )
