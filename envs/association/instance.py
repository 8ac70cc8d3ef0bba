"""An association problem, and an answer to it."""

from typing import Annotated, Any, ClassVar, Literal

import numpy as np

from ...core.errors import SkyhaulError
from ...core.records import Array, Instance, Solution
from ...core.validation import NonNegative, require_at_most
from .config import MAX_CELLS, MAX_PAIRS, MAX_PLATFORMS

UNSERVED = -1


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
