"""A drone placement problem, and an answer to it."""

from collections.abc import Iterator
from typing import Annotated, Any, ClassVar, Self

import numpy as np

from ...core.errors import SkyhaulError
from ...core.records import Array, Solution
from ...core.validation import FARTHEST_M, require_at_most
from ..units import UnitChecked
from .config import MAX_DRONES, MAX_PAIRS, MAX_SITES, MAX_USERS, DronesConfig, Parameters
from .slips import slips

_METRES: dict[str, Any] = {"low": -FARTHEST_M, "high": FARTHEST_M}


class DronesInstance(Parameters, UnitChecked):
    """Place the drones; association and bandwidth sharing then follow by rule.

    Attributes:
        backhaul_loss_db: Slow fading on the link from each site to each drone, wherever that drone is.
        position_errors_m: Where each user is reported to be, less where it is.
        area_m: West, south, east and north edges of the airspace. Without it: the default 4,000 × 2,500 m if all
            sites and users lie in that, and otherwise the rectangle around them.
        start_m: Where the drones are, if they have just one step's flight to reach their places.
        drawn_from: The settings that drew this instance, from which `fixed` draws others like it.
    """

    family: ClassVar = "drones"

    sites_m: Annotated[np.ndarray, Array(float, "sites", 2, **_METRES)]
    users_m: Annotated[np.ndarray, Array(float, "users", 2, **_METRES)]
    site_heights_m: Annotated[np.ndarray | None, Array(float, "sites", low=1e-3, high=FARTHEST_M)] = None
    shadow_loss_db: Annotated[np.ndarray | None, Array(float, "sites", "users", low=-300, high=300)] = None
    backhaul_loss_db: Annotated[np.ndarray | None, Array(float, "sites", "drones", low=-300, high=300)] = None
    position_errors_m: Annotated[np.ndarray | None, Array(float, "users", 2, **_METRES)] = None
    area_m: Annotated[np.ndarray | None, Array(float, 4, **_METRES)] = None
    start_m: Annotated[np.ndarray | None, Array(float, "drones", 3, **_METRES)] = None
    drawn_from: dict[str, Any] | None = None

    def _check(self) -> None:
        super()._check()
        if not (self.num_sites and self.num_users):
            raise SkyhaulError("sites_m and users_m: an instance needs at least one site and one user.")
        check_size(self, self.num_sites, self.num_users, self.num_drones)
        self.fading_db(self.num_drones)
        low_m, high_m = self.airspace_m
        if (low_m > high_m).any():
            raise SkyhaulError("area_m: its order is west, south, east, north.")
        start_m = self.start_m
        if start_m is not None and (len(start_m) != self.num_drones or (start_m != start_m.clip(low_m, high_m)).any()):
            raise SkyhaulError(f"start_m must place all num_drones={self.num_drones} drones within the airspace.")

    def _slips(self) -> Iterator[str]:
        return slips(self)

    def to_dict(self) -> dict[str, Any]:
        return {name: value for name, value in super().to_dict().items() if name != "num_drones" or self.states_fleet}

    @property
    def states_fleet(self) -> bool:
        """Whether `num_drones` was given. If not, it only sizes an env's fleet, and a solution may have any number."""
        return "num_drones" in self.model_fields_set

    def fading_db(self, num_drones: int) -> np.ndarray | None:
        """The backhaul's slow fading for a fleet of this size, if there is any."""
        if self.backhaul_loss_db is None:
            return None
        listed = self.backhaul_loss_db.shape[1]
        if listed < num_drones:
            raise SkyhaulError(f"backhaul_loss_db covers {listed} drones, but there are {num_drones}.")
        return self.backhaul_loss_db[:, :num_drones]

    def as_known(self) -> Self:
        """With the users where they are reported to be."""
        if self.position_errors_m is None:
            return self
        reported_m = (self.users_m + self.position_errors_m).clip(-FARTHEST_M, FARTHEST_M)
        return self.replace(users_m=reported_m, position_errors_m=None, area_m=self.airspace_m[:, :2].ravel())

    def traits(self) -> dict[str, Any]:
        return super().traits() | {"drones": self.num_drones, "reward": self.reward}

    @property
    def num_sites(self) -> int:
        """How many ground sites there are."""
        return len(self.sites_m)

    @property
    def num_users(self) -> int:
        """How many users there are."""
        return len(self.users_m)

    @property
    def antennas_m(self) -> np.ndarray:
        """The sites with their heights, [sites][3]."""
        heights_m = np.full(self.num_sites, self.site_height_m) if self.site_heights_m is None else self.site_heights_m
        return np.column_stack([self.sites_m, heights_m])

    @property
    def airspace_m(self) -> np.ndarray:
        """The lowest and the highest corner of where drones may be, [2][3]."""
        area_m = self.area_m
        if area_m is None:
            points_m = np.concatenate([self.sites_m, self.users_m])
            usual_m = np.array([DronesConfig.model_fields[name].default for name in ("width_m", "depth_m")])
            fits = (points_m >= 0).all() and (points_m <= usual_m).all()
            area_m = np.append([0, 0], usual_m) if fits else np.append(points_m.min(axis=0), points_m.max(axis=0))
        return np.column_stack([area_m.reshape(2, 2), [self.min_height_m, self.max_height_m]])


class DronesSolution(Solution):
    """Each drone's x, y and height. The fleet may be smaller than the instance's, or empty."""

    family: ClassVar = "drones"

    drones_m: Annotated[np.ndarray, Array(float, "drones", 3, **_METRES)]


def check_size(parameters: Parameters, num_sites: int, num_users: int, num_drones: int) -> None:
    """Refuse a fleet that the sites cannot feed, and a problem beyond the size limits."""
    require_at_most("The number of users", num_users, MAX_USERS)
    require_at_most("The number of sites", num_sites, MAX_SITES)
    require_at_most("The number of drones", num_drones, MAX_DRONES)
    require_at_most("num_users × (num_sites + num_drones)", num_users * (num_sites + num_drones), MAX_PAIRS)
    if num_drones > num_sites * parameters.max_drones_per_site:
        raise SkyhaulError(
            f"{num_sites} sites cannot feed {num_drones} drones at max_drones_per_site="
            f"{parameters.max_drones_per_site}. Lower num_drones, or raise one of the others."
        )
