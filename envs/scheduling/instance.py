"""Channels, files and harvests over time, and a schedule for them."""

from collections.abc import Iterator
from typing import Annotated, ClassVar

import numpy as np

from ...core.errors import SkyhaulError
from ...core.records import Array, Solution
from ...core.validation import LARGEST, Frequency, Limit, require_at_most
from ..cran import CranInstance
from ..cran import instance as cran
from ..cran.config import MAX_GAINS
from ..cran.instance import IDLE
from ..cran.slips import slips
from ..units import UnitChecked
from .config import MAX_SLOTS, Duration

_MOST_HARVEST = 50  # slots of the usual power, in one slot


class SchedulingInstance(UnitChecked):
    """In each slot, give each sub-channel a user and RRH powers, so that many bits arrive before their deadlines.

    Attributes:
        gain: The SNR of one watt.
        power_w: Each RRH's usual power. It is no limit, but the unit of actions and observations.
        battery_j: Each battery's capacity. They start empty.
        harvest_j: What each battery gains at each slot's start.
        file_bits: The size of the file that each user gets at each slot's start, or 0 for none.
        file_slots: Within how many slots that file must be sent, its first included.
    """

    family: ClassVar = "scheduling"
    if_negative: ClassVar = CranInstance.if_negative

    gain: Annotated[np.ndarray, Array(float, "slots", "users", "rrhs", "subchannels", low=0)]
    power_w: Annotated[np.ndarray, Array(float, "rrhs", low=1 / LARGEST)]
    fronthaul_bps: Annotated[np.ndarray, Array(float, "rrhs", low=0)]
    battery_j: Annotated[np.ndarray, Array(float, "rrhs", low=0)]
    harvest_j: Annotated[np.ndarray, Array(float, "slots", "rrhs", low=0)]
    file_bits: Annotated[np.ndarray, Array(float, "slots", "users", low=0)]
    file_slots: Annotated[np.ndarray, Array(int, "slots", "users", low=0)]
    weight: Annotated[np.ndarray, Array(float, "users", low=0)]
    bandwidth_hz: Frequency
    slot_s: Duration
    rrhs_m: Annotated[np.ndarray | None, Array(float, "rrhs", 2)] = None
    users_m: Annotated[np.ndarray | None, Array(float, "users", 2)] = None

    def _check(self) -> None:
        super()._check()
        if self.gain.size == 0:
            raise SkyhaulError("gain: an instance needs at least one slot, one user, one RRH and one sub-channel.")
        check_size(*self.gain.shape)
        timeless = np.argwhere((self.file_bits > 0) & (self.file_slots == 0))
        if len(timeless):
            raise SkyhaulError(
                f"file_slots: entry {timeless[0].tolist()} is 0, but a file needs at least 1, the slot of its arrival."
            )

    def _slips(self) -> Iterator[str]:
        yield from slips(self.snapshot(0))
        if self.harvest_j.mean() > _MOST_HARVEST * self.power_w.max() * self.slot_s:
            yield "harvest_j is far above power_w × slot_s, as if in watts or millijoules. Give it in joules a slot."

    @property
    def num_slots(self) -> int:
        """How many slots there are."""
        return self.gain.shape[0]

    @property
    def num_users(self) -> int:
        """How many users there are."""
        return self.gain.shape[1]

    @property
    def num_rrhs(self) -> int:
        """How many radio heads there are."""
        return self.gain.shape[2]

    @property
    def num_subchannels(self) -> int:
        """How many sub-channels there are."""
        return self.gain.shape[3]

    @property
    def end_slots(self) -> np.ndarray:
        """The first slot in which each file [slots][users] can no longer be sent."""
        return np.minimum(np.arange(self.num_slots)[:, None] + self.file_slots, self.num_slots)

    @property
    def storable_j(self) -> np.ndarray:
        """The most that each battery can hold in each slot: its capacity, or all that it has harvested so far."""
        return np.minimum(self.harvest_j.cumsum(axis=0), self.battery_j)

    def snapshot(self, slot: int | None) -> CranInstance:
        """One slot as the paper's problem, with endless files and the usual power as its budget.

        Args:
            slot: Its number, or None for the mean gains of all.
        """
        return CranInstance._drawn(
            gain=self.gain.mean(axis=0) if slot is None else self.gain[slot],
            fronthaul_bps=self.fronthaul_bps,
            power_w=self.power_w,
            weight=self.weight,
            bandwidth_hz=self.bandwidth_hz,
            rrhs_m=self.rrhs_m,
            users_m=self.users_m,
        )


class SchedulingSolution(Solution):
    """In each slot: each sub-channel's user, or -1 where it is idle, each RRH's power on it, and the rate sent.

    Attributes:
        slots_played: Of an episode that has not ended. Files that outlast these slots are not yet dropped.
    """

    family: ClassVar = "scheduling"

    user: Annotated[np.ndarray, Array(int, "slots", "subchannels", low=IDLE)]
    power_w: Annotated[np.ndarray, Array(float, "slots", "rrhs", "subchannels", low=0)]
    rate_bps: Annotated[np.ndarray, Array(float, "slots", "subchannels", low=0)]
    slots_played: Limit | None = None


def check_size(num_slots: int, num_users: int, num_rrhs: int, num_subchannels: int) -> None:
    """Refuse a problem beyond the size limits."""
    cran.check_size(num_users, num_rrhs, num_subchannels)
    require_at_most("The number of slots", num_slots, MAX_SLOTS)
    num_gains = num_slots * num_users * num_rrhs * num_subchannels
    require_at_most("num_slots × num_users × num_rrhs × num_subchannels", num_gains, MAX_GAINS)
