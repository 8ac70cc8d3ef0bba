"""Drawing sites, crowds and fleets from seeds, and moving the crowds."""

import math
from typing import NamedTuple

import numpy as np

from ...core.batch import Batch
from ...core.kernels.compiled import inlined, kernel, no_refcount
from ...core.kernels.draws import below, in_disc, normal_pair, open_stream, place_apart, take_sites, uniform
from ...sites.crowds import Crowd
from ...sites.neighbourhoods import Neighbourhoods
from ...sites.windows import Windows
from .config import DronesConfig
from .instance import DronesInstance, check_size

_SITES, _USERS, _FLEET, _SHADOWS, _WALKS, _BACKHAUL, _ERRORS = range(7)  # random streams
_FIRST_TRACED = 100  # the stream of a trace's first user
_FIRST_TRACED_ERROR = 2**32
_PPP, _STADIUM, _HOTSPOTS, _EVENT = range(4)
_KINDS = {"ppp": _PPP, "stadium": _STADIUM, "hotspots": _HOTSPOTS, "event": _EVENT}

# The assumed town, which stretches with the area.
_TOWN_M = np.array([4000.0, 2500.0])
_TOWN_SITES_M = np.array(
    [
        *[(450, 500), (1350, 350), (2250, 600), (3400, 450), (900, 1300)],
        *[(1900, 1400), (2900, 1250), (500, 2100), (1600, 2150), (3500, 2000)],
    ]
)
_STADIUM_M = np.array([2650, 1950])
_STATION_M = np.array([1400, 900])
_STATION_RADIUS_M = 100.0
_MOST_HOTSPOTS = 3
_HOTSPOT_RADIUS_M = (150.0, 400.0)
_CROWD_ROOM_M = 1400.0  # the least side in which the stadium and any hotspot fit
_SITE_SPACING = 0.6  # of the side of a site's share of the area: 600 m in the town


class World(NamedTuple):
    """Where everything is in each episode. Only the first `num_users[row]` users have arrived."""

    antennas_m: np.ndarray  # [batch][sites][3]
    users_m: np.ndarray  # [batch][2][users]
    goals_m: np.ndarray  # [batch][2][users]: where they are walking to
    shadow_loss_db: np.ndarray  # [batch][sites, or none without shadowing][users]
    drones_m: np.ndarray  # [batch][drones][3]
    num_users: np.ndarray  # [batch]
    walk_stream: np.ndarray  # [batch][1]


class Sampler(NamedTuple):
    """What kernels draw episodes from. What an empty array would give is drawn instead."""

    kind: int
    site_pool: np.ndarray  # [sites][x_m, y_m, height_m]
    user_pool: np.ndarray  # [users][x_m, y_m]
    trace_m: np.ndarray  # [times][users][2], with NaN where a user is absent
    start_m: np.ndarray
    shadow_loss_db: np.ndarray  # an instance's own; it has no rows if the instance has none
    position_errors_m: np.ndarray  # [users][2]; likewise
    airspace_m: np.ndarray
    venues_m: np.ndarray  # the stadium and the train station, as [x_m, y_m, radius_m]
    site_height_m: float
    num_users: int
    num_roamers: int  # the users outside the crowds come first
    num_trains: int
    steps_between_trains: int
    walk_m: float
    shadowing_db: float
    position_error_m: float


class Scenario:
    """Draws the episodes of one config, or of one fixed instance."""

    def __init__(self, config: DronesConfig, fixed: DronesInstance | None) -> None:
        self.config = config
        self.num_drones = (fixed or config).num_drones
        self.neighbourhoods: Neighbourhoods | None = None
        self.crowd: Crowd | None = None
        self.windows: Windows | None = None
        self._trace_m = np.empty((0, 0, 2))
        if fixed:
            self.num_sites = fixed.num_sites
            self.num_users = fixed.num_users
            optional = {name: getattr(fixed, name) for name in ("start_m", "shadow_loss_db", "position_errors_m")}
            arrays = {name: array.copy() for name, array in optional.items() if array is not None}
            sampler = self._sampler(fixed.antennas_m.copy(), fixed.users_m.copy(), fixed.airspace_m.copy())
            self.sampler = sampler._replace(shadowing_db=0.0, **arrays)
            return
        region = config.read_region().grown(config.reach_m)
        self.num_sites = config.count(region, "sites_file")
        self.num_users = config.count(region, "users_file")
        if region.trace_m is not None:
            self._trace_m = np.ascontiguousarray(region.trace_m)
            self.num_users = int((~np.isnan(self._trace_m[..., 0])).sum(axis=1).max())
            if config.sampling == "window" and config.num_steps:
                self.windows = Windows(self._trace_m, config.num_steps)
        check_size(config, self.num_sites, self.num_users, self.num_drones)
        pools = {
            "sites_file": region.pool("sites_file", height=config.site_height_m),
            "users_file": region.pool("users_file"),
        }
        size_m = region.size_m if region.sites or len(self._trace_m) else (config.width_m, config.depth_m)
        self.sampler = self.sampler_in(list(pools.values()), *size_m)
        self.crowd = region.crowd("users_file", pools["users_file"], self.num_users)
        if config.takes_neighbourhoods:
            counts = {"sites_file": self.num_sites, "users_file": self.num_users}
            self.neighbourhoods = Neighbourhoods(pools, counts, config.reach_m if config.users_file else _CROWD_ROOM_M)

    def sampler_in(self, pools: list[np.ndarray], width_m: float, depth_m: float) -> Sampler:
        """What draws episodes in an area, from these sites and users."""
        config = self.config
        site_pool, user_pool = pools
        if not len(site_pool) and config.scenario != "hotspots":
            site_pool = _town_sites(self.num_sites, np.array([width_m, depth_m]), config.site_height_m)
        airspace_m = np.array([[0, 0, config.min_height_m], [width_m, depth_m, config.max_height_m]])
        return self._sampler(site_pool, user_pool, airspace_m)

    def _sampler(self, site_pool: np.ndarray, user_pool: np.ndarray, airspace_m: np.ndarray) -> Sampler:
        config = self.config
        stretch = (airspace_m[1, :2] - airspace_m[0, :2]) / _TOWN_M
        has_crowd = config.scenario != "ppp" and not len(user_pool)
        return Sampler(
            kind=_KINDS[config.scenario],
            site_pool=site_pool,
            user_pool=user_pool,
            trace_m=self._trace_m,
            start_m=np.empty((0, 3)),
            shadow_loss_db=np.empty((0, 0)),
            position_errors_m=np.empty((0, 2)),
            airspace_m=airspace_m,
            venues_m=np.array(
                [[*_STADIUM_M * stretch, config.stadium_radius_m], [*_STATION_M * stretch, _STATION_RADIUS_M]]
            ),
            site_height_m=config.site_height_m,
            num_users=self.num_users,
            num_roamers=self.num_users - has_crowd * round(config.crowd_share * self.num_users),
            num_trains=config.num_trains,
            steps_between_trains=config.steps_between_trains,
            walk_m=config.walk_m,
            shadowing_db=config.shadowing_db,
            position_error_m=config.position_error_m,
        )

    def backhaul_loss_db(self, seed: int) -> np.ndarray | None:
        """A seed's slow fading on the backhaul, [sites][drones], if there is any."""
        deviation_db = self.config.backhaul_shadowing_db
        if not deviation_db:
            return None
        return deviation_db * _normals(seed, _BACKHAUL, self.num_drones * self.num_sites).reshape(-1, self.num_sites).T

    def position_errors_m(self, seed: int) -> np.ndarray:
        """A seed's errors in the users' reported positions, [users][2]; without any, no rows."""
        deviation_m = self.config.position_error_m
        if not deviation_m:
            return np.empty((0, 2))
        return deviation_m * _normals(seed, _ERRORS, 2 * self.num_users).reshape(-1, 2)

    def empty_world(self, batch: Batch) -> World:
        """Room for a batch of episodes."""
        return World(
            antennas_m=batch(self.num_sites, 3),
            users_m=batch(2, self.num_users),
            goals_m=batch(2, self.num_users),
            shadow_loss_db=batch(self.num_sites * (self.sampler.shadowing_db > 0), self.num_users),
            drones_m=batch(self.num_drones, 3),
            num_users=batch(dtype=np.int64),
            walk_stream=batch(1, dtype=np.uint64),
        )


def _town_sites(count: int, size_m: np.ndarray, height_m: float) -> np.ndarray:
    """The town's ten sites; any other number is scattered once, the same for all episodes."""
    antennas_m = np.full((count, 3), height_m)
    if count == len(_TOWN_SITES_M):
        antennas_m[:, :2] = _TOWN_SITES_M * (size_m / _TOWN_M)
    else:
        _scatter_sites(open_stream(0, _SITES), antennas_m, *size_m)
    return antennas_m


@kernel
def _normals(seed: int, purpose: int, count: int) -> np.ndarray:
    stream = open_stream(seed, purpose)
    values = np.empty(count)
    for place in range(count):
        values[place] = normal_pair(stream)[0]
    return values


@no_refcount
def _scatter_sites(stream: np.ndarray, antennas_m: np.ndarray, width_m: float, depth_m: float) -> None:
    spacing_m = _SITE_SPACING * math.sqrt(width_m * depth_m / len(antennas_m))
    while not place_apart(stream, antennas_m, width_m, depth_m, spacing_m):
        spacing_m /= 2


@inlined
def _anywhere(stream: np.ndarray, airspace_m: np.ndarray, axis: int) -> float:
    return airspace_m[0, axis] + uniform(stream) * (airspace_m[1, axis] - airspace_m[0, axis])


@no_refcount
def _place_in(stream: np.ndarray, disc_m: np.ndarray, airspace_m: np.ndarray, points_m: np.ndarray, user: int) -> None:
    offset_m = in_disc(stream, disc_m[2])
    for axis in range(2):
        points_m[axis, user] = min(max(disc_m[axis] + offset_m[axis], airspace_m[0, axis]), airspace_m[1, axis])


@kernel
def _draw_users(sampler: Sampler, stream: np.ndarray, users_m: np.ndarray, goals_m: np.ndarray) -> None:
    airspace_m = sampler.airspace_m
    num_users = sampler.num_users
    crowds_m = np.empty((_MOST_HOTSPOTS, 3))
    num_crowds = 1 + below(stream, _MOST_HOTSPOTS)
    for crowd in range(num_crowds):
        radius_m = crowds_m[crowd, 2] = _HOTSPOT_RADIUS_M[0] + uniform(stream) * (
            _HOTSPOT_RADIUS_M[1] - _HOTSPOT_RADIUS_M[0]
        )
        for axis in range(2):
            margin_m = min(radius_m, airspace_m[1, axis] / 2)
            crowds_m[crowd, axis] = margin_m + uniform(stream) * (airspace_m[1, axis] - 2 * margin_m)
    if len(sampler.user_pool):
        listed_m = np.empty((num_users, 2))
        take_sites(stream, sampler.user_pool, listed_m)
        for user in range(num_users):
            users_m[0, user] = listed_m[user, 0]
            users_m[1, user] = listed_m[user, 1]
    for user in range(num_users):
        if user < sampler.num_roamers:
            for axis in range(2):
                if not len(sampler.user_pool):
                    users_m[axis, user] = _anywhere(stream, airspace_m, axis)
                goals_m[axis, user] = _anywhere(stream, airspace_m, axis)
        elif sampler.kind == _HOTSPOTS:
            _place_in(stream, crowds_m[below(stream, num_crowds)], airspace_m, users_m, user)
        elif sampler.kind == _STADIUM:
            _place_in(stream, sampler.venues_m[0], airspace_m, users_m, user)
        else:
            _place_in(stream, sampler.venues_m[1], airspace_m, users_m, user)
            _place_in(stream, sampler.venues_m[0], airspace_m, goals_m, user)


@no_refcount
def _arrived(sampler: Sampler, steps_done: int) -> int:
    num_users = sampler.num_users
    trains = min(1 + steps_done // sampler.steps_between_trains, sampler.num_trains)
    riders = -((sampler.num_roamers - num_users) * trains // sampler.num_trains)  # rounded up, so never nobody
    return sampler.num_roamers + riders if sampler.kind == _EVENT else num_users


@kernel
def draw(sampler: Sampler, world: World, row: int, seed: int) -> None:
    """Fill a row with the opening positions of a seed."""
    antennas_m = world.antennas_m[row]
    airspace_m = sampler.airspace_m
    stream = open_stream(seed, _SITES)
    if len(sampler.site_pool):
        for site, listed in enumerate(take_sites(stream, sampler.site_pool, antennas_m)):
            antennas_m[site, 2] = sampler.site_pool[listed, 2]
    else:
        antennas_m[:, 2] = sampler.site_height_m
        _scatter_sites(stream, antennas_m, airspace_m[1, 0], airspace_m[1, 1])
    _draw_users(sampler, open_stream(seed, _USERS), world.users_m[row], world.goals_m[row])
    world.num_users[row] = _arrived(sampler, 0)
    world.walk_stream[row, 0] = open_stream(seed, _WALKS)[0]

    stream = open_stream(seed, _FLEET)
    for drone in range(world.drones_m.shape[1]):
        for axis in range(3):
            has_start = len(sampler.start_m) > 0
            world.drones_m[row, drone, axis] = (
                sampler.start_m[drone, axis] if has_start else _anywhere(stream, airspace_m, axis)
            )
    stream = open_stream(seed, _SHADOWS)
    for site in range(len(antennas_m) if sampler.shadowing_db else 0):
        for user in range(world.users_m.shape[2]):
            world.shadow_loss_db[row, site, user] = sampler.shadowing_db * normal_pair(stream)[0]


@no_refcount
def walk(sampler: Sampler, world: World, row: int, steps_done: int) -> None:
    """Move every user one step and let a train in if it is due. Roamers who reach their goal pick another."""
    users_m = world.users_m[row]
    goals_m = world.goals_m[row]
    stream = world.walk_stream[row]
    for user in range(world.num_users[row]):
        left_m = math.sqrt((goals_m[0, user] - users_m[0, user]) ** 2 + (goals_m[1, user] - users_m[1, user]) ** 2)
        for axis in range(2):
            if left_m > sampler.walk_m:
                users_m[axis, user] += (goals_m[axis, user] - users_m[axis, user]) * sampler.walk_m / left_m
            else:
                users_m[axis, user] = goals_m[axis, user]
                if user < sampler.num_roamers:
                    goals_m[axis, user] = _anywhere(stream, sampler.airspace_m, axis)
    world.num_users[row] = _arrived(sampler, steps_done)


@kernel
def follow_trace(sampler: Sampler, world: World, row: int, seed: int, time: int) -> None:
    """Put in place the users whom a trace has at a time. Each keeps its shadowing and error as others come and go."""
    present = 0
    for user, position_m in enumerate(sampler.trace_m[min(time, len(sampler.trace_m) - 1)]):
        if not math.isnan(position_m[0]):
            world.users_m[row, 0, present] = position_m[0]
            world.users_m[row, 1, present] = position_m[1]
            if sampler.shadowing_db:
                stream = open_stream(seed, _FIRST_TRACED + user)
                for site in range(world.antennas_m.shape[1]):
                    world.shadow_loss_db[row, site, present] = sampler.shadowing_db * normal_pair(stream)[0]
            if sampler.position_error_m:
                east, north = normal_pair(open_stream(seed, _FIRST_TRACED_ERROR + user))
                sampler.position_errors_m[present, 0] = sampler.position_error_m * east
                sampler.position_errors_m[present, 1] = sampler.position_error_m * north
            present += 1
    world.num_users[row] = present
