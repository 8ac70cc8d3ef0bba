"""The worth and feasibility of a C-RAN allocation, in plain NumPy."""

import numpy as np

from ...core.errors import SkyhaulError
from ...core.records import Score, broken, require_shape, within
from .instance import IDLE, CranInstance, CranSolution


def score(instance: CranInstance, solution: CranSolution) -> Score:
    """The weighted sum rate in bit/s. Violations: `fronthaul` and `power`."""
    num_users, num_rrhs, num_subchannels = instance.gain.shape
    require_shape("power_w", solution.power_w, num_rrhs, num_subchannels)
    if (highest := solution.user.max()) >= num_users:
        raise SkyhaulError(f"user holds {highest}, but this instance's users are 0 to {num_users - 1}.")
    used = np.flatnonzero(solution.user != IDLE)
    users, power_w = solution.user[used], solution.power_w[:, used]
    snr = np.sqrt(instance.gain[users, :, used].T * power_w).sum(axis=0) ** 2
    rate_bps = instance.bandwidth_hz / num_subchannels * np.log1p(snr) / np.log(2)
    user_rate_bps = np.bincount(users, rate_bps, num_users)
    fronthaul_share = (power_w > 0) @ rate_bps / np.maximum(instance.fronthaul_bps, 1e-200)
    spent_w = solution.power_w.sum(axis=1)
    return Score(
        objective=float(instance.weight @ user_rate_bps),
        violations=broken(fronthaul=within(fronthaul_share.sum(), 1), power=within(spent_w, instance.power_w)),
        metrics={
            "sum_bps": float(rate_bps.sum()),
            "user_rate_bps": user_rate_bps.tolist(),
            "fronthaul_share": fronthaul_share.tolist(),
            "power_w": spent_w.tolist(),
        },
    )
