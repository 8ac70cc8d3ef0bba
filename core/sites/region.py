"""The site files of one scenario on one map: x east and y north, in metres."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..errors import SkyhaulError
from ..files import PathLike
from .coordinates import keep_rows, read_points, read_quantity
from .options import SiteOptions
from .tables import Table, read_table

# Within this distance of its centre, the azimuthal equidistant projection keeps all distances to 0.5%.
MAX_RADIUS_M = 1_000_000.0


@dataclass(frozen=True)
class Sites:
    """One file's sites."""

    points_m: np.ndarray
    table: Table
    options: SiteOptions

    def __len__(self) -> int:
        return len(self.points_m)

    @property
    def path(self) -> str:
        """The file they came from."""
        return self.table.path


@dataclass(frozen=True)
class Region:
    """Each file's sites by the name of its setting, in a rectangle from the origin to `size_m`."""

    sites: dict[str, Sites]
    size_m: np.ndarray

    def grown(self, least_side_m: float) -> "Region":
        """The same sites, centred in a rectangle whose sides are at least this long."""
        margin_m = np.maximum(least_side_m - self.size_m, 0) / 2
        moved = {name: replace(sites, points_m=sites.points_m + margin_m) for name, sites in self.sites.items()}
        return Region(moved, self.size_m + 2 * margin_m)

    def pool(self, setting: str, **quantities: tuple[float, float, float]) -> np.ndarray:
        """A file's sites as rows of x, y and each quantity (given as default, least, most). No file gives no rows."""
        if setting not in self.sites:
            return np.empty((0, 2 + len(quantities)))
        sites = self.sites[setting]
        columns = [
            np.nan_to_num(read_quantity(sites.table, quantity, sites.options, low, high), nan=default)
            for quantity, (default, low, high) in quantities.items()
        ]
        return np.ascontiguousarray(np.column_stack([sites.points_m, *columns]))


def _read_cropped(path: PathLike, options: SiteOptions) -> tuple[Table, np.ndarray, str]:
    if not isinstance(path, str | os.PathLike):
        raise SkyhaulError(f"A site file is given by its path, not a {type(path).__name__}.")
    table, points, units = read_points(read_table(os.fspath(path), options), options)
    if options.bbox is None:
        return table, points, units
    (west, south, east, north), (x, y) = options.bbox, points.T
    wraps = units == "degrees" and west > 0 > east  # across the 180th meridian
    inside = ((x >= west) | (x <= east) if wraps else (x >= west) & (x <= east)) & (y >= south) & (y <= north)
    if not inside.any():
        span = ", ".join(f"{edge:.8g}" for edge in (*points.min(axis=0), *points.max(axis=0)))
        raise SkyhaulError(f"bbox leaves no site of {path}, which spans {span} (west, south, east, north in {units}).")
    return keep_rows(table, inside), points[inside], units


def _project(tables: list[Table], degrees: np.ndarray) -> np.ndarray:
    from pyproj import Proj

    def around(longitude: float, latitude: float) -> np.ndarray:
        projection = Proj(proj="aeqd", lon_0=float(longitude), lat_0=float(latitude), ellps="WGS84")
        return np.column_stack(projection(degrees[:, 0].tolist(), degrees[:, 1].tolist()))

    # Longitudes are unwrapped around the first, so that a region across the 180th meridian has its centre there.
    unwrapped = degrees.copy()
    unwrapped[:, 0] -= 360 * np.round((degrees[:, 0] - degrees[0, 0]) / 360)
    points_m = around(*(unwrapped.min(axis=0) + unwrapped.max(axis=0)) / 2)
    if not np.hypot(*points_m.T).max() <= MAX_RADIUS_M:
        farthest = int(np.hypot(*around(*np.median(unwrapped, axis=0)).T).argmax())
        table, index = [(table, index) for table in tables for index in range(len(table.rows))][farthest]
        raise SkyhaulError(
            f"{table.place(index, table.columns.x)}: the sites spread over {MAX_RADIUS_M / 1000:,.0f} km from their "
            "centre, too far for one flat map, and this one lies farthest out. Correct it, or crop with bbox."
        )
    return points_m - points_m.min(axis=0)


def _read_together(paths: list[PathLike], options: SiteOptions) -> tuple[list[Table], list[np.ndarray]]:
    tables, points, units = zip(*(_read_cropped(path, options) for path in paths), strict=True)
    if len(set(units)) > 1:
        raise SkyhaulError(
            f"{tables[units.index('degrees')].path} is in degrees and {tables[units.index('metres')].path} in metres, "
            "so they cannot share a map. Give all files in the same units."
        )
    if (options.x_column is None) != (options.y_column is None):
        raise SkyhaulError("x_column and y_column go together. Set both; to the same name if one column holds both.")
    for choice in (options.x_column, options.y_column):
        if isinstance(choice, str) and not any(table.names(choice) for table in tables):
            raise SkyhaulError(f"No site file has a column {choice!r}. Check x_column and y_column.")
    joined = np.concatenate(points)
    joined_m = _project(list(tables), joined) if units[0] == "degrees" else joined
    return list(tables), np.split(joined_m, np.cumsum([len(part) for part in points])[:-1])


def read_region(paths: Mapping[str, PathLike], options: SiteOptions) -> Region:
    """Several files under one projection, with the south-west corner of all their sites at the origin."""
    if not paths:
        return Region({}, np.zeros(2))
    tables, parts_m = _read_together(list(paths.values()), options)
    joined_m = np.concatenate(parts_m)
    corner_m = joined_m.min(axis=0)
    sites = [Sites(part_m - corner_m, table, options) for table, part_m in zip(tables, parts_m, strict=True)]
    return Region(dict(zip(paths, sites, strict=True)), np.ptp(joined_m, axis=0))


def read_sites(path: PathLike, **options: Any) -> np.ndarray:
    """A site file as an array [records][2] of metres east and north.

    Metres are returned as the file has them. Degrees are projected, with the south-west corner at the origin.
    The options are those of `SiteOptions`.
    """
    return _read_together([path], SiteOptions(**options))[1][0]
