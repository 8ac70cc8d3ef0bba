"""A C-RAN resource allocation problem, and an answer to it."""

from typing import Annotated, ClassVar

import numpy as np

from ...core.errors import SkyhaulError
from ...core.kernels.compiled import kernel
from ...core.records import Array, Instance, Solution
from ...core.validation import Frequency, require_at_most
from .config import MAX_GAINS, MAX_RRHS, MAX_SUBCHANNELS, MAX_USERS

IDLE = -1


class CranInstance(Instance):
    """Give each sub-channel a user, and RRH powers within their budgets and the fronthaul's time."""

    family: ClassVar = "cran"

    gain: Annotated[np.ndarray, Array(float, "users", "rrhs", "subchannels", low=0)]  # over the noise power, in 1/W
    fronthaul_bps: Annotated[np.ndarray, Array(float, "rrhs", low=0)]
    power_w: Annotated[np.ndarray, Array(float, "rrhs", low=0)]
    weight: Annotated[np.ndarray, Array(float, "users", low=0)]
    bandwidth_hz: Frequency
    nearest_rrh: Annotated[np.ndarray | None, Array(int, "users", low=0)] = None
    rrhs_m: Annotated[np.ndarray | None, Array(float, "rrhs", 2)] = None
    users_m: Annotated[np.ndarray | None, Array(float, "users", 2)] = None

    def _check(self) -> None:
        super()._check()
        if self.gain.size == 0:
            raise SkyhaulError("gain: an instance needs at least one user, one RRH and one sub-channel.")
        check_size(*self.gain.shape)
        if self.nearest_rrh is not None and self.nearest_rrh.max() >= self.num_rrhs:
            raise SkyhaulError(f"nearest_rrh holds {self.nearest_rrh.max()}, but there are {self.num_rrhs} RRHs.")

    @property
    def num_users(self) -> int:
        """How many users there are."""
        return self.gain.shape[0]

    @property
    def num_rrhs(self) -> int:
        """How many radio heads there are."""
        return self.gain.shape[1]

    @property
    def num_subchannels(self) -> int:
        """How many sub-channels there are."""
        return self.gain.shape[2]


class CranSolution(Solution):
    """Each sub-channel's user, or -1 where it is idle, and each RRH's power on it."""

    family: ClassVar = "cran"

    user: Annotated[np.ndarray, Array(int, "subchannels", low=IDLE)]
    power_w: Annotated[np.ndarray, Array(float, "rrhs", "subchannels", low=0)]


def check_size(num_users: int, num_rrhs: int, num_subchannels: int) -> None:
    """Refuse a problem beyond the size limits."""
    require_at_most("The number of users", num_users, MAX_USERS)
    require_at_most("The number of RRHs", num_rrhs, MAX_RRHS)
    require_at_most("The number of sub-channels", num_subchannels, MAX_SUBCHANNELS)
    require_at_most("num_users × num_rrhs × num_subchannels", num_users * num_rrhs * num_subchannels, MAX_GAINS)


def solution_from(user: np.ndarray, power: np.ndarray, budget_w: np.ndarray) -> CranSolution:
    """A solution from powers [rrhs][subchannels] in units of an even split of each RRH's budget."""
    return CranSolution(user=np.where(power.any(axis=0), user, IDLE), power_w=power * budget_w[:, None] / len(user))


@kernel
def scaled(
    power_w: np.ndarray, fronthaul_bps: np.ndarray, bandwidth_hz: float, num_subchannels: int
) -> tuple[np.ndarray, np.ndarray]:
    """Each RRH's even-split power, and the fronthaul time that it takes for 1 bit/s/Hz.

    An RRH without fronthaul can send nothing, so it gets no power and a cost that no solver has to treat apart.
    """
    even_w, cost, least_bps, top_bps = np.empty(len(power_w)), np.empty(len(power_w)), bandwidth_hz * 1e-30, 0.0
    for rate_bps in fronthaul_bps:
        top_bps = max(top_bps, rate_bps)
    for rrh, rate_bps in enumerate(fronthaul_bps):
        even_w[rrh] = power_w[rrh] / num_subchannels if rate_bps > least_bps else 0.0
        cost[rrh] = bandwidth_hz / (rate_bps if rate_bps > least_bps else top_bps) if top_bps > least_bps else 1.0
    return even_w, cost
