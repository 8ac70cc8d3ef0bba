"""The site files of one scenario on one map: x east and y north, in metres."""

import warnings
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..core.errors import SkyhaulError
from ..core.files import PathLike
from .headers import chosen
from .masts import combine, count_positions, merge
from .options import SiteOptions
from .projections import flatten
from .quantities import read_quantity
from .readings import Reading, read_file
from .traces import read_trace, warn_if_trace

# Within this distance of its centre, the azimuthal equidistant projection keeps all distances to 0.5%.
MAX_RADIUS_M = 1_000_000.0


@dataclass(frozen=True)
class Sites:
    """One file's sites."""

    points_m: np.ndarray
    reading: Reading
    options: SiteOptions
    mast_of_row: np.ndarray | None = None  # where rows are merged

    def __len__(self) -> int:
        return len(self.points_m)

    @property
    def path(self) -> str:
        """The file they came from."""
        return self.reading.table.path

    def quantity(self, name: str, low: float, high: float) -> np.ndarray:
        """Each site's demand, height, altitude, cost or weight, with NaN where the file gives none."""
        values = read_quantity(self.reading.table, name, self.options, low, high)
        return values if self.mast_of_row is None else combine(name, values, self.mast_of_row)


@dataclass(frozen=True)
class Region:
    """Each file's sites by the name of its setting, in a rectangle from the origin to `size_m`."""

    sites: dict[str, Sites]
    size_m: np.ndarray
    trace_m: np.ndarray | None = None  # [times][users][2], with NaN where a user is absent
    corner_m: Any = 0.0  # what was taken off the files' own metres

    def shifted(self, by_m: np.ndarray) -> "Region":
        """The same rectangle, with everything in it moved."""
        moved = {name: replace(sites, points_m=sites.points_m + by_m) for name, sites in self.sites.items()}
        return Region(moved, self.size_m, None if self.trace_m is None else self.trace_m + by_m, self.corner_m - by_m)

    def grown(self, least_side_m: float) -> "Region":
        """The same sites, centred in a rectangle whose sides are at least this long."""
        margin_m = np.maximum(least_side_m - self.size_m, 0) / 2
        return replace(self.shifted(margin_m), size_m=self.size_m + 2 * margin_m)

    def with_trace(self, trace_m: np.ndarray) -> "Region":
        """These sites beside positions [times][users][2], which are in the metres that `read_sites` gives the sites."""
        in_metres = any(sites.reading.units == "metres" for sites in self.sites.values())
        corner_m = self.corner_m if in_metres else np.zeros(2)
        points_m = np.concatenate([trace_m.reshape(-1, 2) - corner_m, *(own.points_m for own in self.sites.values())])
        low_m, high_m = np.nanmin(points_m, axis=0), np.nanmax(points_m, axis=0)
        if (high_m - low_m).max() > 2 * MAX_RADIUS_M:
            raise SkyhaulError("users_trace and the sites are too far apart. Give it in the metres of read_sites.")
        return Region(self.sites, high_m - low_m, trace_m - corner_m).shifted(-low_m)

    def pool(self, setting: str, **quantities: tuple[float, float, float]) -> np.ndarray:
        """A file's sites as rows of x, y and each quantity (given as default, least, most). No file gives no rows."""
        if setting not in self.sites:
            return np.empty((0, 2 + len(quantities)))
        sites = self.sites[setting]
        columns = [
            np.nan_to_num(sites.quantity(name, low, high), nan=default)
            for name, (default, low, high) in quantities.items()
        ]
        return np.ascontiguousarray(np.column_stack([sites.points_m, *columns]))


def _project(readings: list[Reading], degrees: np.ndarray) -> np.ndarray:
    points_m = flatten(degrees)
    if not np.hypot(*points_m.T).max() <= MAX_RADIUS_M:
        index = int(np.hypot(*flatten(degrees, around_median=True).T).argmax())
        for reading in readings:
            if index < len(reading.points):
                longitude, latitude = np.median(degrees, axis=0)
                raise SkyhaulError(
                    f"{reading.table.place(index, reading.table.columns.x)}: the sites spread over "
                    f"{MAX_RADIUS_M / 1000:,.0f} km from their centre, too far for one flat map, and this one lies "
                    f"farthest out. Correct it, or crop with bbox; the middle site is near longitude {longitude:.2f}, "
                    f"latitude {latitude:.2f}."
                )
            index -= len(reading.points)
    return points_m - points_m.min(axis=0)


def _read_files(paths: Iterable[PathLike], options: SiteOptions) -> list[Reading]:
    if (options.x_column is None) != (options.y_column is None):
        raise SkyhaulError("x_column and y_column go together. Set both; to the same name if one column holds both.")
    readings = [read_file(path, options) for path in paths]
    by_units = {reading.units: reading.table.path for reading in readings}
    if len(by_units) > 1:
        raise SkyhaulError(
            f"{by_units['degrees']} is in degrees or a known projection and {by_units['metres']} in metres, so they "
            "cannot share a map. Set crs to the projection of the latter, or give all files in the same units."
        )
    for setting in ("x_column", "y_column", "height_column"):
        choice = getattr(options, setting)
        is_checked = isinstance(choice, str) or (choice is not None and setting == "height_column")
        if is_checked and not any(chosen(reading.table.header, choice) for reading in readings):
            table = readings[0].table
            names = ", ".join(map(table.name, range(min(len(table.header), 200))))
            raise SkyhaulError(f"No site file has a column {choice!r}. Check {setting}; {table.path} has {names}.")
    if options.crs is not None and all(reading.crs is None for reading in readings):
        warnings.warn("crs has no effect, because every site file is read as longitude and latitude.", stacklevel=2)
    return readings


def _on_one_map(readings: list[Reading]) -> list[np.ndarray]:
    joined = np.concatenate([reading.points for reading in readings])
    joined_m = _project(readings, joined) if readings[0].units == "degrees" else joined
    return np.split(joined_m, np.cumsum([len(reading.points) for reading in readings])[:-1])


def _as_masts(stations: dict[str, Sites], within_m: float | None) -> dict[str, Sites]:
    """Stations merged as the setting asks. Without it, one warning names the files that repeat a position."""
    if within_m is not None:
        merged = {name: merge(sites.points_m, within_m) for name, sites in stations.items()}
        return {name: replace(stations[name], points_m=at_m, mast_of_row=of) for name, (at_m, of) in merged.items()}
    repeats = {
        f"{sites.path} has {len(sites):,} sites at {count:,} distinct position{'s' * (count > 1)}": None
        for sites in stations.values()
        if (count := count_positions(sites.points_m)) < len(sites)
    }
    if repeats:
        warnings.warn(
            f"{'; '.join(repeats)}. Rows at one position are often the sectors of one mast, but each is read as a "
            "station of its own. Set merge_within_m, say to 10, to join them.",
            stacklevel=3,
        )
    return stations


def read_region(
    paths: Mapping[str, PathLike],
    options: SiteOptions,
    *,
    stations: Collection[str] | None = None,
    trace: PathLike | None = None,
) -> Region:
    """Several files under one projection, with the south-west corner of all their sites at the origin.

    Args:
        paths: Each file by the name of its setting.
        options: How to read them.
        stations: The settings that name files of stations, which `merge_within_m` applies to. By default, those
            whose name does not begin with "users" or "machines".
        trace: A table of time, user and position, for `Region.trace_m`. It shares the map and counts in the area.
    """
    if not paths and trace is None:
        return Region({}, np.zeros(2))
    if stations is None:
        stations = [name for name in paths if not name.startswith(("users", "machines"))]
    readings = _read_files([*paths.values(), *([] if trace is None else [trace])], options)
    moving = None if trace is None else read_trace(readings.pop(), options)
    parts_m = _on_one_map(readings + ([] if moving is None else [moving.reading]))
    trace_parts_m = parts_m[len(readings) :]
    sites = {name: Sites(parts_m[place], readings[place], options) for place, name in enumerate(paths)}
    sites |= _as_masts({name: sites[name] for name in paths if name in stations}, options.merge_within_m)
    for name in paths:
        if name not in stations:
            warn_if_trace(sites[name].reading.table)
    joined_m = np.concatenate([*(own.points_m for own in sites.values()), *trace_parts_m])
    corner_m = joined_m.min(axis=0)
    region = Region(sites, np.ptp(joined_m, axis=0)).shifted(-corner_m)
    return region if moving is None else replace(region, trace_m=moving.positions_m(trace_parts_m[0] - corner_m))


def read_sites(path: PathLike, **options: Any) -> np.ndarray:
    """A site file as an array [sites][2] of metres east and north.

    Plain metres are returned as the file has them. Degrees and map projections become true metres, with the
    south-west corner at the origin.

    Args:
        path: The file. It is taken to list stations, so rows that share a position give a warning.
        **options: How to read it, such as `bbox`, `crs` and `merge_within_m`. docs/site-files.md explains them all.
    """
    settings = SiteOptions(**options)
    readings = _read_files([path], settings)
    sites = Sites(_on_one_map(readings)[0], readings[0], settings)
    points_m = _as_masts({"": sites}, settings.merge_within_m)[""].points_m
    return points_m - points_m.min(axis=0) if readings[0].units == "degrees" else points_m
