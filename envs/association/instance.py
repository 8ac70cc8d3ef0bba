"""An association problem, and an answer to it."""

from collections.abc import Iterator
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np

from ...core.errors import SkyhaulError
from ...core.records import Array, Solution
from ...core.validation import LARGEST, Model, NonNegative, require_at_most
from ..channels import dbm_to_w, from_db
from ..units import UnitChecked, received_watts, warn_of_slip
from .config import MAX_CELLS, MAX_PAIRS, MAX_PLATFORMS, AssociationConfig
from .slips import link_slips

UNSERVED = -1
_NOISE_DBM_HZ = -169.0  # thermal noise, with a usual noise figure


class _Demands(Model):
    demand_bps: Annotated[np.ndarray, Array(float, "cells", low=0)]


class AssociationInstance(UnitChecked):
    """Give each cell at most one platform, within the backhaul, bandwidth and link limits."""

    family: ClassVar = "association"

    rate_bps: Annotated[np.ndarray, Array(float, "cells", "platforms", low=0)]
    bandwidth_hz: Annotated[np.ndarray, Array(float, "cells", "platforms", low=0)]
    allowed: Annotated[np.ndarray, Array(bool, "cells", "platforms")]
    backhaul_bps: NonNegative
    max_bandwidth_hz: Annotated[np.ndarray, Array(float, "platforms", low=0)]
    max_links: Annotated[np.ndarray, Array(int, "platforms", low=0)]
    objective: Literal["cells", "rate"] | None = None  # None: that of the env playing it, and otherwise the rate
    cells_m: Annotated[np.ndarray | None, Array(float, "cells", 2)] = None
    platforms_m: Annotated[np.ndarray | None, Array(float, "platforms", 3)] = None

    def _check(self) -> None:
        super()._check()
        if self.allowed.size == 0:
            raise SkyhaulError("rate_bps: an instance needs at least one cell and one platform.")
        check_size(*self.allowed.shape)

    def _slips(self) -> Iterator[str]:
        return link_slips(self)

    @classmethod
    def from_received_power(
        cls, received_dbm: Any = None, demand_bps: Any = None, *, received_w: Any = None, **others: Any
    ) -> Self:
        """An instance from your own channel model or a ray tracer. As in the papers, every platform interferes.

        Args:
            received_dbm: The power that each cell receives from each platform, [cells][platforms]; -inf for none.
            demand_bps: Each cell's demand, or one for all.
            received_w: The same powers in watts, in place of `received_dbm`.
            **others: `noise_dbm`, `min_sinr_db`, `backhaul_bps`, `max_bandwidth_hz` and `max_links`, which are those
                of AssociationRate-v0 unless given; and `objective`, `cells_m` and `platforms_m`.
        """
        radio = AssociationConfig(**{name: others.pop(name) for name in ("noise_dbm", "min_sinr_db") if name in others})
        power_w = received_watts(received_dbm, received_w, radio.noise_dbm, "cells", "platforms")
        num_cells, num_platforms = power_w.shape
        if abs(radio.noise_dbm - _NOISE_DBM_HZ) < 6:
            warn_of_slip("noise_dbm looks like the noise of one hertz. Add 10·log10 of the band in hertz.")
        if np.shape(demand_bps) not in ((), (num_cells,)) or demand_bps is None:
            raise SkyhaulError(f"demand_bps must be one number, or one for each of the {num_cells} cells.")
        rate_bps = np.broadcast_to(_Demands(demand_bps=np.atleast_1d(demand_bps)).demand_bps[:, None], power_w.shape)
        # Summed from both sides: the total less a link's own power would lose digits.
        earlier_w, later_w = (
            np.pad(side.cumsum(axis=1)[:, :-1], ((0, 0), (1, 0))) for side in (power_w, power_w[:, ::-1])
        )
        sinr = power_w / (earlier_w + later_w[:, ::-1] + dbm_to_w(radio.noise_dbm))
        for name in ("max_bandwidth_hz", "max_links"):
            limit = others.get(name, getattr(radio, name))
            others[name] = np.full(num_platforms, limit) if np.ndim(limit) == 0 else limit
        others.setdefault("backhaul_bps", radio.backhaul_bps)
        return cls(
            rate_bps=rate_bps,
            bandwidth_hz=np.minimum(rate_bps * np.log(2) / np.log1p(np.maximum(sinr, 1e-200)), LARGEST),
            allowed=sinr >= from_db(radio.min_sinr_db),
            **others,
        )

    def traits(self) -> dict[str, Any]:
        return super().traits() | {"objective": self.objective}

    @property
    def num_cells(self) -> int:
        """How many cells there are."""
        return self.allowed.shape[0]

    @property
    def num_platforms(self) -> int:
        """How many platforms there are."""
        return self.allowed.shape[1]

    @property
    def link_value(self) -> np.ndarray:
        """What each link adds to the objective, [cells][platforms]."""
        return np.ones_like(self.rate_bps) if self.objective == "cells" else self.rate_bps


class AssociationSolution(Solution):
    """Each cell's platform, or -1 where it is unserved."""

    family: ClassVar = "association"

    platform: Annotated[np.ndarray, Array(int, "cells", low=UNSERVED)]


def check_size(num_cells: int, num_platforms: int) -> None:
    """Refuse a problem beyond the size limits."""
    require_at_most("The number of cells", num_cells, MAX_CELLS)
    require_at_most("The number of platforms", num_platforms, MAX_PLATFORMS)
    require_at_most("num_cells × num_platforms", num_cells * num_platforms, MAX_PAIRS)
