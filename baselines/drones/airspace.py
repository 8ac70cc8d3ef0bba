"""Where an instance lets each drone go."""

import numpy as np
from scipy.spatial.distance import cdist

from ...core.errors import SkyhaulError
from ...envs.drones import DronesInstance, DronesSolution

_OPENING_HEIGHT_M = 170.0
_LATTICE_TRIES = 200


class Airspace:
    """The box, and with `start_m` each drone's ball of one step's flight within it."""

    def __init__(self, instance: DronesInstance, rng: np.random.Generator | None = None) -> None:
        self.instance = instance
        self.rng = rng or np.random.default_rng(0)
        self.low_m, self.high_m = instance.airspace_m

    def near(self, centre_m: np.ndarray) -> np.ndarray:
        """A uniform point of the box within one flight of a centre."""
        reach_m = self.instance.reach_m
        low_m = np.maximum(self.low_m, centre_m - reach_m)
        high_m = np.minimum(self.high_m, centre_m + reach_m)
        while True:
            point_m = low_m + self.rng.random(3) * (high_m - low_m)
            if (point_m - centre_m) @ (point_m - centre_m) <= reach_m**2:
                return point_m

    def anywhere(self, drone: int) -> np.ndarray:
        """A uniform point of all that a drone may go to."""
        if self.instance.start_m is None:
            return self.low_m + self.rng.random(3) * (self.high_m - self.low_m)
        return self.near(self.instance.start_m[drone])

    def random_fleet(self) -> np.ndarray:
        """A uniform placement."""
        return np.array([self.anywhere(drone) for drone in range(self.instance.num_drones)])

    def towards(self, target_m: np.ndarray) -> np.ndarray:
        """As near a placement as the drones may get."""
        target_m = target_m.clip(self.low_m, self.high_m)
        start_m = self.instance.start_m
        if start_m is None:
            return target_m
        flights = np.linalg.norm(target_m - start_m, axis=1, keepdims=True) / self.instance.reach_m
        return (start_m + (target_m - start_m) / flights.clip(1)).clip(self.low_m, self.high_m)

    def fleet_of(self, start: DronesSolution) -> np.ndarray:
        """The placement of a search's start. No search adds or removes a drone, so it must have them all."""
        if len(start.drones_m) != self.instance.num_drones:
            raise SkyhaulError(
                f"The start places {len(start.drones_m)} drones, but the instance has {self.instance.num_drones}. "
                "Start from a policy that places them all."
            )
        return start.drones_m.copy()

    def opening(self) -> np.ndarray:
        """Where the drones are; or else each a quarter of the way from a random user to that user's nearest site."""
        instance = self.instance
        if instance.start_m is not None:
            return instance.start_m.copy()
        users_m = self.rng.choice(instance.users_m, instance.num_drones, instance.num_users < instance.num_drones)
        ground_m = users_m + (instance.sites_m[cdist(users_m, instance.sites_m).argmin(axis=1)] - users_m) / 4
        return self.towards(np.column_stack([ground_m, np.full(len(ground_m), _OPENING_HEIGHT_M)]))


class Lattice:
    """The centres of equal boxes that fill the airspace, with sides of at most `side_m`, for one drone to probe."""

    def __init__(self, airspace: Airspace, side_m: float) -> None:
        span_m = airspace.high_m - airspace.low_m
        self._airspace = airspace
        self._counts = np.ceil(span_m / side_m).clip(1)
        self._box_m = span_m / self._counts
        self._visited = set[bytes]()

    def unvisited_near(self, centre_m: np.ndarray) -> np.ndarray | None:
        """A random point within one flight of a centre that has not been given before; None if hardly any is left."""
        low_m = self._airspace.low_m
        reach_m = self._airspace.instance.reach_m
        for _ in range(_LATTICE_TRIES):
            box = np.minimum((self._airspace.near(centre_m) - low_m) // self._box_m.clip(1e-30), self._counts - 1)
            point_m = low_m + (box + 0.5) * self._box_m
            if box.tobytes() not in self._visited and np.linalg.norm(point_m - centre_m) <= reach_m:
                self._visited.add(box.tobytes())
                return point_m
        return None
