"""A deployment problem, and an answer to it."""

from collections.abc import Iterator
from typing import Annotated, ClassVar

import numpy as np

from ...core.errors import SkyhaulError
from ...core.records import Array, Solution
from ...core.validation import Distance, Limit, NonNegative, require_at_most
from ..units import UnitChecked
from .config import MAX_COVERINGS, MAX_ITEMS, MAX_SITES, MachineWeight
from .slips import slips

# In place of a parent
CLOSED = -2
FIBRE = -1
UNLIMITED = 10**9


class DeploymentInstance(UnitChecked):
    """Open sites within the budget, in a forest rooted at BANs, to cover the most subareas and machines.

    Positions and radii are in metres. A link's limit counts subareas or machines, and 0 means that there is no link.
    """

    family: ClassVar = "deployment"

    ban_xy: Annotated[np.ndarray, Array(float, "BANs", 2)]
    sbs_xy: Annotated[np.ndarray, Array(float, "SBSs", 2)]
    ma_xy: Annotated[np.ndarray, Array(float, "MAs", 2)]
    subarea_xy: Annotated[np.ndarray, Array(float, "subareas", 2)]
    machine_xy: Annotated[np.ndarray, Array(float, "machines", 2)]
    ban_cost: Annotated[np.ndarray, Array(float, "BANs", low=0)]
    sbs_cost: Annotated[np.ndarray, Array(float, "SBSs", low=0)]
    ma_cost: Annotated[np.ndarray, Array(float, "MAs", low=0)]
    ban_radius: Distance
    sbs_radius: Distance
    ma_radius: Distance
    ban_sbs_limit: Annotated[np.ndarray, Array(int, "BANs", "SBSs", low=0)]
    sbs_sbs_limit: Annotated[np.ndarray, Array(int, "SBSs", "SBSs", low=0)]  # [parent][child]
    ban_ma_limit: Annotated[np.ndarray, Array(int, "BANs", "MAs", low=0)]
    ma_capacity: Limit
    ban_ports: Limit
    max_relays: Limit
    machine_weight: MachineWeight
    budget: NonNegative

    def _check(self) -> None:
        super()._check()
        if not self.num_bans:
            raise SkyhaulError("ban_xy: an instance needs at least one BAN site.")
        check_size(self.num_sites, len(self.subarea_xy), len(self.machine_xy))

    def _slips(self) -> Iterator[str]:
        return slips(self)

    @property
    def num_bans(self) -> int:
        """How many BAN sites there are."""
        return len(self.ban_xy)

    @property
    def num_parents(self) -> int:
        """How many sites can be parents: the BANs and SBSs."""
        return len(self.ban_xy) + len(self.sbs_xy)

    @property
    def num_sites(self) -> int:
        """How many sites there are of all kinds."""
        return self.num_parents + len(self.ma_xy)

    @property
    def total_weight(self) -> float:
        """F0: the weight of all subareas and machines."""
        return len(self.subarea_xy) + self.machine_weight * len(self.machine_xy)

    @property
    def sites_m(self) -> np.ndarray:
        """Every site's position."""
        return np.concatenate([self.ban_xy, self.sbs_xy, self.ma_xy])

    @property
    def cost(self) -> np.ndarray:
        """Every site's cost."""
        return np.concatenate([self.ban_cost, self.sbs_cost, self.ma_cost])

    @property
    def radius_m(self) -> np.ndarray:
        """Every site's radius."""
        counts = [len(self.ban_xy), len(self.sbs_xy), len(self.ma_xy)]
        return np.repeat([self.ban_radius, self.sbs_radius, self.ma_radius], counts)

    @property
    def limit(self) -> np.ndarray:
        """Every link's limit as [parent][site], with 0 where there can be no link."""
        bans = self.num_bans
        parents = self.num_parents
        limit = np.zeros((parents, self.num_sites), np.int64)
        limit[:bans, bans:parents] = self.ban_sbs_limit
        limit[:bans, parents:] = self.ban_ma_limit
        limit[bans:, bans:parents] = self.sbs_sbs_limit
        np.fill_diagonal(limit, 0)
        return limit.clip(max=UNLIMITED)

    def in_range(self, site: int) -> np.ndarray:
        """Marks the items that a site can serve: machines for an MA, else subareas."""
        east_m, north_m = ((self.subarea_xy if site < self.num_parents else self.machine_xy) - self.sites_m[site]).T
        return east_m**2 + north_m**2 <= self.radius_m[site] ** 2


class DeploymentSolution(Solution):
    """Each site's parent: -2 if it is closed, and -1 for an open BAN.

    Attributes:
        estimate: The solver's guess at the most that a plan can cover. Unlike `bound`, it can be too low.
        archive: The parents of other good plans that the solver met, which a Pareto sweep takes up.
    """

    family: ClassVar = "deployment"

    parent: Annotated[np.ndarray, Array(int, "sites", low=CLOSED)]
    estimate: float | None = None
    # No score reads the archive, so `parent` alone tells how a file counts.
    archive: Annotated[np.ndarray | None, Array(int, "plans", "sites", low=CLOSED, is_index=False)] = None


def check_size(num_sites: int, num_subareas: int, num_machines: int) -> None:
    """Refuse a problem beyond the size limits."""
    require_at_most("The number of sites (num_bans + num_sbs + num_mas)", num_sites, MAX_SITES)
    require_at_most("The number of subareas (the area over subarea_side_m²)", num_subareas, MAX_ITEMS)
    require_at_most("The number of machines", num_machines, MAX_ITEMS)
    require_at_most("Sites × subareas or machines", num_sites * max(num_subareas, num_machines), MAX_COVERINGS)


def hops_to_fibre(parent: np.ndarray) -> np.ndarray:
    """Each site's links to its BAN; -1 where parents do not lead to one."""
    hops = np.where(parent == FIBRE, 0, -1)
    while True:
        is_next = (hops < 0) & (parent >= 0) & (hops[parent.clip(0)] >= 0)
        if not is_next.any():
            return hops
        hops[is_next] = hops[parent[is_next]] + 1
