"""Drawing association instances from seeds."""

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from ...core.batch import Batch
from ...core.errors import SkyhaulError
from ...core.kernels.compiled import PartialKernel, kernel, no_refcount
from ...core.kernels.draws import FIRST_VALIDATION_SEED, below, open_stream, place_apart, place_matern, take_sites
from ...core.kernels.simd_math import log2_1p
from ...core.validation import LARGEST, require_at_most
from ...sites import Region
from ...sites.neighbourhoods import Neighbourhoods, gather, pick_area
from ..channels import air_gain, dbm_to_w, from_db, gain_table
from .config import AssociationConfig
from .instance import check_size

_CELLS, _PLATFORMS, _DEMANDS = range(3)  # random streams
_NO_ROOM_FOR_CELLS = 1
_NO_ROOM_FOR_PLATFORMS = 2
_DRAWN = -1.0  # in place of a demand that a file leaves open
_MAX_MATERN_PARENTS = 2000
_PILOT_DRAWS = 64
_PILOT_PLATFORMS = 3


class Links(NamedTuple):
    """The instance fields that differ between episodes, each with a leading batch axis."""

    rate_bps: np.ndarray
    bandwidth_hz: np.ndarray
    allowed: np.ndarray
    cells_m: np.ndarray
    platforms_m: np.ndarray


def empty_links(batch: Batch, num_cells: int, num_platforms: int) -> Links:
    """Room for a batch of instances."""
    shape = (num_cells, num_platforms)
    return Links(batch(*shape), batch(*shape), batch(*shape, dtype=bool), batch(num_cells, 2), batch(num_platforms, 3))


class Sampler(NamedTuple):
    """What kernels draw instances from. An empty pool means that those sites are placed at random."""

    cell_pool: np.ndarray  # [sites][x_m, y_m, demand_bps]
    platform_pool: np.ndarray  # [sites][x_m, y_m, height_m]
    width_m: float
    depth_m: float
    demands_bps: np.ndarray
    gain_table: np.ndarray
    cell_spacing_m: float
    matern_density_per_m2: float  # 0 for sequential placement
    platform_spacing_m: float
    platform_height_m: float
    path_loss_exponent: float
    noise_over_power: float
    min_sinr: float
    patience: int = 1  # attempts at placing the sites
    # As in `Neighbourhoods`, if each episode takes one.
    areas_m: np.ndarray = np.empty((0, 4))
    nearest_cells: np.ndarray = np.empty((0, 0), np.int64)
    nearest_platforms: np.ndarray = np.empty((0, 0), np.int64)


def platform_spacing_m(config: AssociationConfig) -> float:
    """The spacing given, else the ground distance at which the path loss reaches its maximum."""

    def margin_db(ground_m: float) -> float:
        return config.max_path_loss_db - config.channel.loss_db(ground_m, config.platform_height_m)

    if config.platform_spacing_m is not None:
        return config.platform_spacing_m
    if not margin_db(0) > 0 > margin_db(1e8):
        raise SkyhaulError(
            f"No distance has a path loss of max_path_loss_db={config.max_path_loss_db:g}: it starts at "
            f"{config.max_path_loss_db - margin_db(0):.1f} dB under a platform. Change it, or set platform_spacing_m."
        )
    return brentq(margin_db, 0, 1e8, xtol=1e-9)


class Scenario:
    """Draws the instances of one config."""

    sampler: Sampler

    def __init__(self, config: AssociationConfig) -> None:
        self.config = config
        self._kernel = PartialKernel(_draw)
        region = config.read_region()
        self.num_cells = config.count(region, "cells_file")
        if config.num_platforms is None and config.platforms_file is None:
            self.num_platforms = self._platforms_needed(region)
        else:
            self.num_platforms = config.count(region, "platforms_file")
        check_size(self.num_cells, self.num_platforms)
        self._lay_out(region, self.num_platforms)
        self.draw(empty_links(Batch(1), self.num_cells, self.num_platforms), np.zeros(1, int), np.zeros(1, int))
        # Settings that pass that one attempt must not then fail on an unlucky seed, deep into a run.
        self.sampler = self.sampler._replace(patience=1000)

    def draw(self, links: Links, rows: np.ndarray, seeds: np.ndarray) -> None:
        """Fill these rows with the instances of their seeds."""
        failure = self._kernel(self.sampler, links, rows, seeds)
        sampler = self.sampler
        if not failure:
            return
        area = f"in {sampler.width_m:.0f} × {sampler.depth_m:.0f} m"
        if failure == _NO_ROOM_FOR_CELLS:
            process = " under the Matérn process at cell_density_per_m2" if sampler.matern_density_per_m2 else ""
            raise SkyhaulError(
                f"{self.num_cells} cells do not fit {sampler.cell_spacing_m:g} m apart {area}{process}. "
                "Lower num_cells or cell_spacing_m, or raise side_m."
            )
        if failure == _NO_ROOM_FOR_PLATFORMS:
            raise SkyhaulError(
                f"{links.platforms_m.shape[1]} platforms do not fit {sampler.platform_spacing_m:.0f} m apart {area}. "
                "Lower num_platforms or platform_spacing_m, or raise side_m."
            )

    def _lay_out(self, region: Region, num_platforms: int) -> None:
        config = self.config
        spacing_m = 0.0 if config.platforms_file else platform_spacing_m(config)
        # A file's area grows until random placement, which jams at 55% cover, has room for the other kind of site.
        count, apart_m = (num_platforms, spacing_m) if config.cells_file else (self.num_cells, config.cell_spacing_m)
        least_side_m = apart_m * (1.35 * math.sqrt(count) - 1) if region.sites else config.side_m
        region = region.grown(least_side_m)
        width_m, depth_m = map(float, region.size_m)
        density_per_m2 = config.cell_density_per_m2 if config.cell_process == "matern" else 0.0
        if density_per_m2 and config.takes_neighbourhoods and not config.cells_file:
            raise SkyhaulError("cell_process='matern' needs one fixed area, so it cannot go with neighbourhoods.")
        density_per_m2 = 0.0 if config.cells_file else density_per_m2
        require_at_most("cell_density_per_m2 × area", density_per_m2 * width_m * depth_m, _MAX_MATERN_PARENTS)
        self.sampler = Sampler(
            cell_pool=region.pool("cells_file", demand=_DRAWN),
            platform_pool=region.pool("platforms_file", altitude=config.platform_height_m),
            demands_bps=np.array(config.demands_bps),
            gain_table=gain_table(config.channel),
            width_m=width_m,
            depth_m=depth_m,
            cell_spacing_m=config.cell_spacing_m,
            matern_density_per_m2=density_per_m2,
            platform_spacing_m=spacing_m,
            platform_height_m=config.platform_height_m,
            path_loss_exponent=config.path_loss_exponent,
            noise_over_power=dbm_to_w(config.noise_dbm) / config.tx_power_w,
            min_sinr=from_db(config.min_sinr_db),
        )
        if config.takes_neighbourhoods:
            pools = {"cells_file": self.sampler.cell_pool, "platforms_file": self.sampler.platform_pool}
            near = Neighbourhoods(pools, {"cells_file": self.num_cells, "platforms_file": num_platforms}, least_side_m)
            cells, platforms = near.nearest.values()
            self.sampler = self.sampler._replace(areas_m=near.areas_m, nearest_cells=cells, nearest_platforms=platforms)

    def _platforms_needed(self, region: Region) -> int:
        """The sum-rate paper's equations 21 and 22.

        Their mean bandwidth depends on the platforms, and the spaces must not depend on the seed. So it is the mean
        over cells' best allowed links in fixed pilot draws with the papers' three platforms.
        """
        self._lay_out(region, _PILOT_PLATFORMS)
        pilot = empty_links(Batch(_PILOT_DRAWS), self.num_cells, _PILOT_PLATFORMS)
        rows = np.arange(_PILOT_DRAWS)
        self.draw(pilot, rows, FIRST_VALIDATION_SEED + rows)
        best_hz = pilot.bandwidth_hz.min(axis=2)[pilot.allowed.any(axis=2)]
        mean_hz = max(best_hz.mean(), 1 / LARGEST) if best_hz.size else math.inf
        cells_each = min(self.config.max_links, math.floor(self.config.max_bandwidth_hz / mean_hz))
        if cells_each == 0:
            raise SkyhaulError(
                "A platform cannot serve one average cell, so no count of them is enough. "
                "Set num_platforms, or raise max_links or max_bandwidth_hz."
            )
        return math.ceil(self.num_cells / cells_each)


@no_refcount
def _place(
    stream: np.ndarray,
    points_m: np.ndarray,
    size_m: tuple[float, float],
    spacing_m: float,
    density_per_m2: float,
    patience: int,
) -> bool:
    for _ in range(patience):
        if density_per_m2:
            if place_matern(stream, points_m, size_m[0], size_m[1], spacing_m, density_per_m2):
                return True
        elif place_apart(stream, points_m, size_m[0], size_m[1], spacing_m):
            return True
    return False


@kernel
def _draw(sampler: Sampler, links: Links, rows: np.ndarray, seeds: np.ndarray) -> int:
    for row in rows:
        cells_m = links.cells_m[row]
        platforms_m = links.platforms_m[row]
        rate_bps = links.rate_bps[row]
        stream = open_stream(seeds[row], _DEMANDS)
        for cell in range(len(cells_m)):
            rate_bps[cell, 0] = sampler.demands_bps[below(stream, len(sampler.demands_bps))]

        cell_pool = sampler.cell_pool
        platform_pool = sampler.platform_pool
        size_m = (sampler.width_m, sampler.depth_m)
        areas_m = sampler.areas_m
        if len(areas_m):
            area = pick_area(seeds[row], areas_m)
            cell_pool = gather(cell_pool, sampler.nearest_cells, areas_m, area)
            size_m = (areas_m[area, 2], areas_m[area, 3])
            platform_pool = gather(platform_pool, sampler.nearest_platforms, areas_m, area)

        stream = open_stream(seeds[row], _CELLS)
        if len(cell_pool):
            for cell, site in enumerate(take_sites(stream, cell_pool, cells_m)):
                if cell_pool[site, 2] != _DRAWN:
                    rate_bps[cell, 0] = cell_pool[site, 2]
        elif not _place(
            stream, cells_m, size_m, sampler.cell_spacing_m, sampler.matern_density_per_m2, sampler.patience
        ):
            return _NO_ROOM_FOR_CELLS

        stream = open_stream(seeds[row], _PLATFORMS)
        platforms_m[:, 2] = sampler.platform_height_m
        if len(platform_pool):
            for platform, site in enumerate(take_sites(stream, platform_pool, platforms_m)):
                platforms_m[platform, 2] = platform_pool[site, 2]
        elif not _place(stream, platforms_m, size_m, sampler.platform_spacing_m, 0.0, sampler.patience):
            return _NO_ROOM_FOR_PLATFORMS
        _price_links(sampler, cells_m, platforms_m, rate_bps, links.bandwidth_hz[row], links.allowed[row])
    return 0


@kernel
def _price_links(
    sampler: Sampler,
    cells_m: np.ndarray,
    platforms_m: np.ndarray,
    rate_bps: np.ndarray,
    bandwidth_hz: np.ndarray,
    allowed: np.ndarray,
) -> None:
    """Each link's bandwidth at its SINR, for the demand in the first column. Every platform interferes."""
    num_cells, num_platforms = allowed.shape
    gain = np.empty(num_platforms)
    later_gain = np.empty(num_platforms)
    for cell in range(num_cells):
        total = 0.0
        for platform in range(num_platforms - 1, -1, -1):
            east_m = cells_m[cell, 0] - platforms_m[platform, 0]
            north_m = cells_m[cell, 1] - platforms_m[platform, 1]
            ground_m = math.sqrt(east_m**2 + north_m**2)
            gain[platform] = air_gain(
                sampler.gain_table, ground_m, platforms_m[platform, 2], sampler.path_loss_exponent
            )
            later_gain[platform] = total  # summed from both sides: total minus own would lose digits
            total += gain[platform]
        earlier_gain = sampler.noise_over_power
        for platform in range(num_platforms):
            sinr = gain[platform] / (earlier_gain + later_gain[platform])
            earlier_gain += gain[platform]
            rate_bps[cell, platform] = rate_bps[cell, 0]
            bandwidth_hz[cell, platform] = sinr
            allowed[cell, platform] = sinr >= sampler.min_sinr
    link_hz = bandwidth_hz.reshape(-1)
    link_bps = rate_bps.reshape(-1)
    for link in range(len(link_hz)):  # a loop of its own, so that the logarithms use SIMD
        link_hz[link] = min(link_bps[link] / log2_1p(max(link_hz[link], 1e-200)), LARGEST)
