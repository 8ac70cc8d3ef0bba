"""A sequence of requests, and an answer to it."""

from collections.abc import Iterator
from typing import Annotated, Any, ClassVar, Literal

import numpy as np

from ...core.errors import SkyhaulError
from ...core.records import Array, Solution
from ...core.validation import Limit, NonNegative, require_at_most
from ..association.config import MAX_PAIRS, MAX_PLATFORMS
from ..association.instance import UNSERVED
from ..association.slips import link_slips
from ..units import UnitChecked
from .config import MAX_SLOTS


class AdmissionInstance(UnitChecked):
    """Request q arrives in slot q. Give it a platform or refuse it, so that the limits hold in every slot.

    Attributes:
        slots: How long each request stays.
        cell_efficiency: Each cell's bit/s per hertz on each platform, with 0 where the link is not allowed. It tells an
            agent what later requests may be like. Without it, the agent learns that from the requests so far.
        cell: Where each request comes from.
        drawn_from: The settings that drew this instance, from which `bid-price` draws others to tune on.
    """

    family: ClassVar = "admission"

    rate_bps: Annotated[np.ndarray, Array(float, "requests", "platforms", low=0)]
    bandwidth_hz: Annotated[np.ndarray, Array(float, "requests", "platforms", low=0)]
    allowed: Annotated[np.ndarray, Array(bool, "requests", "platforms")]
    slots: Annotated[np.ndarray, Array(int, "requests", low=1)]
    backhaul_bps: NonNegative
    max_bandwidth_hz: Annotated[np.ndarray, Array(float, "platforms", low=0)]
    max_links: Annotated[np.ndarray, Array(int, "platforms", low=0)]
    objective: Literal["cells", "rate"] | None = None  # None: that of the env playing it, and otherwise the rate
    cell_efficiency: Annotated[np.ndarray | None, Array(float, "cells", "platforms", low=0)] = None
    cell: Annotated[np.ndarray | None, Array(int, "requests", low=0, is_index=True)] = None
    cells_m: Annotated[np.ndarray | None, Array(float, "cells", 2)] = None
    platforms_m: Annotated[np.ndarray | None, Array(float, "platforms", 3)] = None
    drawn_from: dict[str, Any] | None = None

    def _check(self) -> None:
        super()._check()
        if self.allowed.size == 0:
            raise SkyhaulError("rate_bps: an instance needs at least one request and one platform.")
        check_size(*self.allowed.shape)
        if self.cell is not None and self.cells_m is not None and self.cell.max() >= len(self.cells_m):
            raise SkyhaulError(f"cell holds {self.cell.max()}, but cells_m has {len(self.cells_m)} cells.")

    def _slips(self) -> Iterator[str]:
        return link_slips(self)

    def traits(self) -> dict[str, Any]:
        return {"requests": self.num_slots, "platforms": self.num_platforms, "objective": self.objective}

    @property
    def num_slots(self) -> int:
        """How many slots there are, and so how many requests."""
        return self.allowed.shape[0]

    @property
    def num_platforms(self) -> int:
        """How many platforms there are."""
        return self.allowed.shape[1]

    @property
    def end_slots(self) -> np.ndarray:
        """The first slot in which each request is no longer live, or no longer counts."""
        return np.minimum(np.arange(self.num_slots) + self.slots, self.num_slots)

    @property
    def link_value(self) -> np.ndarray:
        """What admitting each request to each platform adds to the objective."""
        share_live = (self.end_slots - np.arange(self.num_slots))[:, None] / self.num_slots
        return share_live * (np.ones_like(self.rate_bps) if self.objective == "cells" else self.rate_bps)


class AdmissionSolution(Solution):
    """Each request's platform, or -1 where it is refused.

    Attributes:
        slots_played: Of an episode that has not ended. Only these slots have earned anything.
    """

    family: ClassVar = "admission"

    platform: Annotated[np.ndarray, Array(int, "requests", low=UNSERVED)]
    slots_played: Limit | None = None


def check_size(num_slots: int, num_platforms: int) -> None:
    """Refuse a problem beyond the size limits."""
    require_at_most("The number of slots", num_slots, MAX_SLOTS)
    require_at_most("The number of platforms", num_platforms, MAX_PLATFORMS)
    require_at_most("num_slots × num_platforms", num_slots * num_platforms, MAX_PAIRS)
