"""Drawing deployment instances from seeds."""

import math
from typing import Any, NamedTuple

import numpy as np

from ...core.batch import Batch
from ...core.kernels.compiled import kernel
from ...core.kernels.draws import open_stream, place_apart, take_sites, uniform_after
from ...core.validation import require_at_most
from ...sites.neighbourhoods import Neighbourhoods
from ..channels import cubic_table, look_up
from .bitsets import mark_in_range
from .config import MAX_ITEMS, DeploymentConfig
from .forest import Terms, make_terms, num_words
from .instance import UNLIMITED, DeploymentInstance, check_size
from .radio import Channel, subarea_limit

_KINDS = ("ban", "sbs", "ma")  # also the order of their random streams
_MACHINES = 3


class Layout(NamedTuple):
    """What differs between episodes, each with a leading batch axis."""

    sites_m: np.ndarray  # [batch][sites][2]
    machines_m: np.ndarray  # [batch][2][machines]
    cost: np.ndarray  # these three as in a `Graph`
    limit: np.ndarray
    cover: np.ndarray
    terms: np.ndarray  # [batch][the fields of `Terms`]
    radius_m: np.ndarray  # [batch][sites]


def empty_layout(batch: Batch, terms: Terms, num_sites: int) -> Layout:
    """Room for a batch of instances."""
    limit = batch(terms.num_parents, num_sites, dtype=np.int32)
    cover = batch(num_sites, num_words(terms), dtype=np.int64)
    return Layout(
        batch(num_sites, 2),
        batch(2, terms.num_machines),
        batch(num_sites),
        limit,
        cover,
        batch(len(terms)),
        batch(num_sites),
    )


class Sampler(NamedTuple):
    """What kernels draw instances from. An empty pool means that those sites are placed at random."""

    site_pools: tuple[np.ndarray, ...]  # for each kind, [sites][x_m, y_m, cost]
    machine_pool: np.ndarray
    costs: np.ndarray  # of each kind
    radius_m: np.ndarray  # [sites]
    subareas_m: np.ndarray  # [2][subareas]
    width_m: float
    depth_m: float
    link_range_m: float
    rate_table: np.ndarray  # a link's bit/s over the fourth root of its length, from 1 m to the range
    subarea_limits: np.ndarray  # by the number of users that a link carries
    user_rate_bps: float
    machine_rate_bps: float


class Scenario:
    """Draws the instances of one config."""

    def __init__(self, config: DeploymentConfig) -> None:
        self.config = config
        access_m = Channel(config, "access").range_m()
        backhaul = Channel(config, "backhaul")
        region = config.read_region()
        region = region.grown(2 * access_m if region.sites else config.side_m)
        counts = [config.count(region, f"{kind}_file") for kind in _KINDS]
        columns, rows = (max(1, math.ceil(side_m / config.subarea_side_m - 1e-9)) for side_m in region.size_m)
        self.num_sites = sum(counts)
        parents = counts[0] + counts[1]
        machines = config.count(region, "machines_file")
        if config.takes_neighbourhoods:  # each has its own subareas, and this is room for the most that one can have
            columns = parents * math.ceil(math.pi * (access_m / config.subarea_side_m + 0.71) ** 2)
            rows = 1
        self.terms = make_terms(config, counts[0], parents, columns * rows, machines)
        check_size(self.num_sites, self.terms.num_subareas, self.terms.num_machines)
        most_users = backhaul.rate_bps(np.ones(1))[0] / config.user_rate_bps
        require_at_most("A link's rate over user_rate_bps", most_users, MAX_ITEMS)

        costs = [getattr(config, f"{kind}_cost") for kind in _KINDS]
        range_m = backhaul.range_m()
        self.radius_m = np.repeat([access_m, access_m, config.ma_radius_m], counts)
        self.sampler = Sampler(
            site_pools=tuple(region.pool(f"{kind}_file", cost=cost) for kind, cost in zip(_KINDS, costs, strict=True)),
            machine_pool=region.pool("machines_file"),
            costs=np.array(costs),
            radius_m=self.radius_m,
            subareas_m=(np.indices((rows, columns))[::-1].reshape(2, -1) + 0.5) * config.subarea_side_m,
            width_m=float(region.size_m[0]),
            depth_m=float(region.size_m[1]),
            link_range_m=range_m,
            rate_table=cubic_table(lambda place: backhaul.rate_bps((1 + place * (range_m**0.25 - 1)) ** 4)),
            subarea_limits=subarea_limit(config, np.arange(int(most_users) + 2)),
            user_rate_bps=config.user_rate_bps,
            machine_rate_bps=config.machine_rate_bps,
        )

        settings = [*(f"{kind}_file" for kind in _KINDS), "machines_file"]
        pools = dict(zip(settings, (*self.sampler.site_pools, self.sampler.machine_pool), strict=True))
        self.crowd = region.crowd("machines_file", self.sampler.machine_pool, machines)
        self.neighbourhoods = None
        if config.takes_neighbourhoods:
            self.neighbourhoods = Neighbourhoods(
                pools, dict(zip(settings, (*counts, machines), strict=True)), config.side_m, access_m
            )

    def instance(self, layout: Layout, row: int, subareas_m: np.ndarray) -> DeploymentInstance:
        """The instance drawn into a row, whose subareas are these [2][subareas]."""
        bans = self.terms.num_bans
        parents = self.terms.num_parents
        limit = layout.limit[row]
        kinds = dict(zip(_KINDS, (slice(bans), slice(bans, parents), slice(parents, None)), strict=True))
        by_kind: dict[str, Any] = {
            f"{kind}_{name}": values[row, sites]
            for name, values in (("xy", layout.sites_m), ("cost", layout.cost))
            for kind, sites in kinds.items()
        }
        return DeploymentInstance._drawn(
            **by_kind,
            **{name: getattr(self.config, name) for name in Terms._fields[4:]},
            subarea_xy=subareas_m.T,
            machine_xy=layout.machines_m[row].T,
            ban_radius=self.radius_m[0],
            sbs_radius=self.radius_m[0],
            ma_radius=self.config.ma_radius_m,
            ban_sbs_limit=limit[:bans, bans:parents],
            sbs_sbs_limit=limit[bans:, bans:parents],
            ban_ma_limit=limit[:bans, parents:],
        )


@kernel
def limit_links(sampler: Sampler, terms: Terms, sites_m: np.ndarray, limit: np.ndarray) -> None:
    """Fill in what each link between these sites can carry."""
    per_root = 1 / (sampler.link_range_m**0.25 - 1)
    near = np.empty(len(sites_m), np.uint32)
    squares_m2 = np.empty(len(sites_m))
    limit[:] = 0
    for parent in range(terms.num_parents):
        is_ban = parent < terms.num_bans
        num_near = 0
        # Listed first, since a branch on the range could not be predicted.
        for site in range(terms.num_bans, len(sites_m)) if is_ban else range(parent + 1, terms.num_parents):
            square_m2 = (sites_m[parent, 0] - sites_m[site, 0]) ** 2 + (sites_m[parent, 1] - sites_m[site, 1]) ** 2
            near[num_near] = site
            squares_m2[num_near] = square_m2
            num_near += square_m2 <= sampler.link_range_m**2
        for place in range(num_near):
            site = near[place]
            root = math.sqrt(math.sqrt(math.sqrt(max(squares_m2[place], 1.0))))
            rate_bps = look_up(sampler.rate_table, (root - 1) * per_root)
            if site >= terms.num_parents:
                limit[parent, site] = min(rate_bps / sampler.machine_rate_bps, UNLIMITED)
                continue
            users = min(int(rate_bps / sampler.user_rate_bps), len(sampler.subarea_limits) - 1)
            limit[parent, site] = sampler.subarea_limits[users]
            if not is_ban:
                limit[site, parent] = limit[parent, site]


@kernel
def draw(sampler: Sampler, terms: Terms, layout: Layout, rows: np.ndarray, seeds: np.ndarray) -> None:
    """Fill these rows with the instances of their seeds."""
    parents = terms.num_parents
    radius_m = sampler.radius_m
    edges = (0, terms.num_bans, parents, len(radius_m))
    for row in rows:
        sites_m = layout.sites_m[row]
        machines_m = layout.machines_m[row]
        for kind, pool in enumerate(sampler.site_pools):
            stream = open_stream(seeds[row], kind)
            of_kind_m = sites_m[edges[kind] : edges[kind + 1]]
            if len(pool):
                for site, listed in enumerate(take_sites(stream, pool, of_kind_m)):
                    layout.cost[row, edges[kind] + site] = pool[listed, 2]
            else:
                place_apart(stream, of_kind_m, sampler.width_m, sampler.depth_m, 0.0)
                layout.cost[row, edges[kind] : edges[kind + 1]] = sampler.costs[kind]
        stream = open_stream(seeds[row], _MACHINES)
        if len(sampler.machine_pool):
            take_sites(stream, sampler.machine_pool, machines_m.T)
        else:
            state = stream[0]
            for axis, side_m in enumerate((sampler.width_m, sampler.depth_m)):
                for machine in range(terms.num_machines):
                    machines_m[axis, machine] = side_m * uniform_after(state, 2 * machine + axis + 1)
        limit_links(sampler, terms, sites_m, layout.limit[row])
        mark_in_range(sites_m[:parents], radius_m[:parents], sampler.subareas_m, layout.cover[row, :parents])
        mark_in_range(sites_m[parents:], radius_m[parents:], machines_m, layout.cover[row, parents:])
