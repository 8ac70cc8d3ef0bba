"""A C-RAN resource allocation problem, and an answer to it."""

from collections.abc import Iterator
from typing import Annotated, Any, ClassVar, Self

import numpy as np

from ...core.errors import SkyhaulError
from ...core.kernels.compiled import kernel
from ...core.records import Array, Solution
from ...core.validation import Decibels, Frequency, require_at_most, validated
from ..channels import dbm_to_w
from ..units import UnitChecked, received_watts, warn_of_slip
from .config import MAX_GAINS, MAX_RRHS, MAX_SUBCHANNELS, MAX_USERS, CranConfig
from .slips import GAIN_ADVICE, slips

IDLE = -1
_RADIO_SETTINGS = ("rrh_power_dbm", "bandwidth_hz", "num_subchannels", "noise_dbm_hz", "noise_figure_db")


def _num_axes(values: Any) -> int:
    try:
        return np.ndim(values)
    except ValueError:  # rows of unequal length, which the check of the field names
        return 0


def _for_each(values: Any, count: int) -> Any:
    return np.full(count, values) if np.isscalar(values) else values


class CranInstance(UnitChecked):
    """Give each sub-channel a user, and RRH powers within their budgets and the fronthaul's time."""

    family: ClassVar = "cran"
    if_negative: ClassVar = {
        "gain": f"Is it in decibels? {GAIN_ADVICE}",
        "power_w": "Is it in dBm? Give it in watts.",
    }

    gain: Annotated[np.ndarray, Array(float, "users", "rrhs", "subchannels", low=0)]  # over the noise power, in 1/W
    fronthaul_bps: Annotated[np.ndarray, Array(float, "rrhs", low=0)]
    power_w: Annotated[np.ndarray, Array(float, "rrhs", low=0)]
    weight: Annotated[np.ndarray, Array(float, "users", low=0)]
    bandwidth_hz: Frequency
    nearest_rrh: Annotated[np.ndarray | None, Array(int, "users", low=0, is_index=True)] = None
    rrhs_m: Annotated[np.ndarray | None, Array(float, "rrhs", 2)] = None
    users_m: Annotated[np.ndarray | None, Array(float, "users", 2)] = None

    def _check(self) -> None:
        super()._check()
        if self.gain.size == 0:
            raise SkyhaulError("gain: an instance needs at least one user, one RRH and one sub-channel.")
        check_size(*self.gain.shape)
        if self.nearest_rrh is not None and self.nearest_rrh.max() >= self.num_rrhs:
            raise SkyhaulError(f"nearest_rrh holds {self.nearest_rrh.max()}, but there are {self.num_rrhs} RRHs.")

    def _slips(self) -> Iterator[str]:
        return slips(self)

    @classmethod
    def from_received_power(
        cls,
        received_dbm: Any = None,
        fronthaul_bps: Any = None,
        *,
        received_w: Any = None,
        sent_dbm: float | None = None,
        **others: Any,
    ) -> Self:
        """An instance from your own channel model or a ray tracer.

        Args:
            received_dbm: The power that each user receives from each RRH when that sends `sent_dbm`; -inf for none.
                It is [users][rrhs][subchannels], or [users][rrhs] for the same on every sub-channel.
            fronthaul_bps: Each RRH's fronthaul rate, or one for all.
            received_w: The same powers in watts, in place of `received_dbm`.
            sent_dbm: The power that was sent to measure those. It is `rrh_power_dbm` unless given; 0 for path gains.
            **others: `rrh_power_dbm`, `bandwidth_hz`, `num_subchannels`, `noise_dbm_hz` and `noise_figure_db`, which
                are those of Cran-v0 unless given; and `weight`, `power_w`, `rrhs_m` and `users_m`.
        """
        if "power_w" in others and sent_dbm is None:
            raise SkyhaulError("With power_w, give sent_dbm too: the power that was sent to measure those received.")
        settings = {name: others.pop(name) for name in _RADIO_SETTINGS if name in others}
        radio = CranConfig(**settings)
        if radio.noise_dbm_hz > -125:
            warn_of_slip("noise_dbm_hz looks like the noise of a whole band. Give that of one hertz, about -174 dBm.")
        band_noise_dbm = radio.noise_dbm_hz + radio.noise_figure_db + 10 * np.log10(radio.bandwidth_hz)
        is_flat = _num_axes(received_w if received_dbm is None else received_dbm) < 3
        axes = ("users", "rrhs") if is_flat else ("users", "rrhs", "subchannels")
        heard_w = received_watts(received_dbm, received_w, band_noise_dbm, *axes)
        num_users, num_rrhs = heard_w.shape[:2]
        if is_flat:
            check_size(num_users, num_rrhs, radio.num_subchannels)
            heard_w = heard_w[:, :, None].repeat(radio.num_subchannels, axis=2)
        elif settings.get("num_subchannels", heard_w.shape[2]) != heard_w.shape[2]:
            raise SkyhaulError(f"The powers are of {heard_w.shape[2]} sub-channels. Leave out num_subchannels.")
        if fronthaul_bps is None:
            raise SkyhaulError(f"fronthaul_bps must be one number, or one for each of the {num_rrhs} RRHs.")
        sent_w = dbm_to_w(radio.rrh_power_dbm if sent_dbm is None else validated("sent_dbm", Decibels, sent_dbm))
        noise_w = dbm_to_w(band_noise_dbm) / heard_w.shape[2]
        return cls(
            gain=heard_w / (sent_w * noise_w),
            fronthaul_bps=_for_each(fronthaul_bps, num_rrhs),
            power_w=_for_each(others.pop("power_w", dbm_to_w(radio.rrh_power_dbm)), num_rrhs),
            weight=_for_each(others.pop("weight", 1.0), num_users),
            bandwidth_hz=radio.bandwidth_hz,
            **others,
        )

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
    even_w = np.empty(len(power_w))
    cost = np.empty(len(power_w))
    least_bps = bandwidth_hz * 1e-30
    top_bps = 0.0
    for rate_bps in fronthaul_bps:
        top_bps = max(top_bps, rate_bps)
    for rrh, rate_bps in enumerate(fronthaul_bps):
        even_w[rrh] = power_w[rrh] / num_subchannels if rate_bps > least_bps else 0.0
        cost[rrh] = bandwidth_hz / (rate_bps if rate_bps > least_bps else top_bps) if top_bps > least_bps else 1.0
    return even_w, cost
