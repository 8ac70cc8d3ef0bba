"""An association problem, and an answer to it."""

from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np

from ...core.errors import SkyhaulError
from ...core.records import Array, Instance, Solution
from ...core.validation import LARGEST, Model, NonNegative, require_at_most
from ..channels import dbm_to_w, from_db
from .config import MAX_CELLS, MAX_PAIRS, MAX_PLATFORMS, AssociationConfig

UNSERVED = -1


class _Demands(Model):
    demand_bps: Annotated[np.ndarray, Array(float, "cells", low=0)]


class _Powers(Model):
    received_dbm: Annotated[np.ndarray | None, Array(float, "cells", "platforms", low=-np.inf, high=300)] = None
    received_w: Annotated[np.ndarray | None, Array(float, "cells", "platforms", low=0)] = None


def _in_watts(received_dbm: Any, received_w: Any) -> np.ndarray:
    if (received_dbm is None) == (received_w is None):
        raise SkyhaulError("Give the powers either as received_dbm or as received_w.")
    try:
        given = _Powers(received_dbm=received_dbm, received_w=received_w)
    except SkyhaulError as error:
        raise SkyhaulError(f"{error} Give decibels as received_dbm, and watts as received_w.") from None
    if (
        given.received_dbm is not None
        and (given.received_dbm >= 0).all()
        and 0 < given.received_dbm.max(initial=0) < 0.1
    ):
        raise SkyhaulError("received_dbm holds only tiny positive numbers, which look like watts. Use received_w.")
    power_w: Any = given.received_w if given.received_dbm is None else dbm_to_w(given.received_dbm)
    if not power_w.size:
        raise SkyhaulError("An instance needs at least one cell and one platform.")
    return power_w


class AssociationInstance(Instance):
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
        power_w = _in_watts(received_dbm, received_w)
        num_cells, num_platforms = power_w.shape
        radio = AssociationConfig(**{name: others.pop(name) for name in ("noise_dbm", "min_sinr_db") if name in others})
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
