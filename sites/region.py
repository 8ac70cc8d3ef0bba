"""The site files of one scenario on one map: x east and y north, in metres."""

import warnings
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..core.errors import SkyhaulError
from .crowds import Crowd, Outlines
from .headers import chosen
from .masts import combine, count_positions, merge
from .options import SiteOptions
from .projections import flatten, transform
from .quantities import find_quantity, read_quantity, unused_weights, usable_rows
from .readings import Reading, read_file
from .steps import Fixes, to_steps
from .tables import NoSitesError
from .traces import Trace, read_trace, warn_if_trace

# Within this distance of its centre, the azimuthal equidistant projection keeps all distances to 0.5%.
MAX_RADIUS_M = 1_000_000.0
CROWD_FILES = ("users_file", "machines_file")


@dataclass(frozen=True)
class Sites:
    """One file's sites."""

    points_m: np.ndarray
    reading: Reading
    options: SiteOptions
    mast_of_row: np.ndarray | None = None  # where rows are merged
    outlines: Outlines | None = None  # in metres, where users are drawn from polygons

    def __len__(self) -> int:
        return len(self.points_m)

    @property
    def path(self) -> str:
        """The file they came from."""
        return self.reading.table.path

    def shifted(self, by_m: np.ndarray) -> "Sites":
        """The same sites, moved."""
        outlines = self.outlines and replace(self.outlines, corners=self.outlines.corners + by_m)
        return replace(self, points_m=self.points_m + by_m, outlines=outlines)

    def quantity(self, name: str) -> np.ndarray:
        """Each site's demand, height, altitude, cost, weight or population, with NaN where the file gives none."""
        values = read_quantity(self.reading.table, name, self.options)
        return values if self.mast_of_row is None else combine(name, values, self.mast_of_row)


@dataclass(frozen=True)
class Region:
    """Each file's sites by the name of its setting, in a rectangle from the origin to `size_m`."""

    sites: dict[str, Sites]
    size_m: np.ndarray
    trace_m: np.ndarray | None = None  # [times][users][2], with NaN where a user is absent
    corner_m: Any = 0.0  # what was taken off the files' own metres
    step_times_s: np.ndarray | None = None  # of `trace_m`, if it comes from a table
    fixes_m: np.ndarray | None = None  # where each fix of a trace lies, until `stepped` makes `trace_m` of them

    def shifted(self, by_m: np.ndarray) -> "Region":
        """The same rectangle, with everything in it moved."""
        moved = {name: sites.shifted(by_m) for name, sites in self.sites.items()}
        trace_m = None if self.trace_m is None else self.trace_m + by_m
        return replace(self, sites=moved, trace_m=trace_m, corner_m=self.corner_m - by_m)

    def grown(self, least_side_m: float) -> "Region":
        """The same sites, centred in a rectangle whose sides are at least this long."""
        margin_m = np.maximum(least_side_m - self.size_m, 0) / 2
        return replace(self.shifted(margin_m), size_m=self.size_m + 2 * margin_m)

    def stepped(self, fixes: Fixes, options: SiteOptions, path: str) -> "Region":
        """The region with the users' positions at each step, in place of its fixes."""
        assert self.fixes_m is not None
        steps = to_steps(fixes, self.fixes_m, options.trace_step_s, options.trace_gap_s, path)
        return replace(self, trace_m=steps.positions_m, step_times_s=steps.times_s, fixes_m=None)

    def with_trace(self, trace_m: np.ndarray) -> "Region":
        """These sites beside positions [times][users][2], which are in the metres that `read_sites` gives the sites."""
        in_metres = any(sites.reading.units == "metres" for sites in self.sites.values())
        corner_m = self.corner_m if in_metres else np.zeros(2)
        sites_m = [sites.points_m for sites in self.sites.values()]
        points_m = np.concatenate([trace_m.reshape(-1, 2) - corner_m, *sites_m])
        low_m = np.nanmin(points_m, axis=0)
        high_m = np.nanmax(points_m, axis=0)
        if (high_m - low_m).max() > 2 * MAX_RADIUS_M:
            raise SkyhaulError("users_trace and the sites are too far apart. Give it in the metres of read_sites.")
        return Region(self.sites, high_m - low_m, trace_m - corner_m).shifted(-low_m)

    def pool(self, setting: str, **defaults: float) -> np.ndarray:
        """A file's sites as rows of x, y and each quantity that is given a default. No file gives no rows."""
        if setting not in self.sites:
            return np.empty((0, 2 + len(defaults)))
        sites = self.sites[setting]
        columns = [np.nan_to_num(sites.quantity(name), nan=default) for name, default in defaults.items()]
        return np.ascontiguousarray(np.column_stack([sites.points_m, *columns]))

    def crowd(self, setting: str, pool: np.ndarray, count: int) -> Crowd | None:
        """What draws so many users from a file's pool, if `weight_column` asks for that."""
        sites = self.sites.get(setting)
        if sites is None or sites.options.weight_column is None:
            return None
        weights = sites.quantity("population")
        if not weights.any():
            raise SkyhaulError(
                f"{sites.path}: every weight is 0, so nobody can be placed. Check weight_column and bbox."
            )
        return Crowd(pool, weights, sites.outlines, count)


def _project(readings: list[Reading], degrees: np.ndarray) -> np.ndarray:
    """Degrees as metres. `degrees` begins with the readings' points, so that one too far out can be named."""
    points_m = flatten(degrees)
    if not np.hypot(*points_m.T).max() <= MAX_RADIUS_M:
        degrees = degrees[: sum(len(reading.points) for reading in readings)]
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


def _read_beside_numbered(source: object, options: SiteOptions) -> Reading:
    """A file that goes with a trace without a header. x_column and y_column apply only if its headers do not tell."""
    try:
        return read_file(source, options.model_copy(update={"x_column": None, "y_column": None}))
    except NoSitesError:
        return read_file(source, options)


def read_files(sources: Iterable[object], options: SiteOptions, trace: object = None) -> list[Reading]:
    """The files of one scenario, with the trace last. The settings must fit them."""
    if (options.x_column is None) != (options.y_column is None):
        raise SkyhaulError("x_column and y_column go together. Set both; to the same name if one column holds both.")
    traces = [] if trace is None else [read_file(trace, options, is_trace=True)]
    read = _read_beside_numbered if traces and not traces[0].table.has_header else read_file
    readings = [read(source, options) for source in sources] + traces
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
            raise SkyhaulError(
                f"No site file has a column {choice!r}. Check {setting}; {table.path} has {table.listing()}."
            )
    if options.crs is not None and all(reading.crs is None for reading in readings):
        warnings.warn("crs has no effect, because every site file is read as longitude and latitude.", stacklevel=2)
    return readings


def without_bad_values(reading: Reading, quantities: Iterable[str], options: SiteOptions) -> Reading:
    """A reading without the rows that optional columns make bad, if the settings leave such rows out."""
    if options.skip_bad_rows:
        for quantity in quantities:
            reading = reading.keeping(usable_rows(reading.table, quantity, options))
    return reading


def _on_one_map(readings: list[Reading], corners: Iterable[np.ndarray] = ()) -> list[np.ndarray]:
    """Each reading's points in metres, and then each array of corners."""
    parts = [*(reading.points for reading in readings), *corners]
    joined = np.concatenate(parts)
    joined_m = _project(readings, joined) if readings[0].units == "degrees" else joined
    return np.split(joined_m, np.cumsum([len(part) for part in parts])[:-1])


def _outlines(reading: Reading) -> Outlines:
    """A file's polygons, in the units of its points."""
    outlines = Outlines.of(reading.areas)
    return outlines if reading.crs is None else replace(outlines, corners=transform(outlines.corners, reading.crs))


def check_crowd(reading: Reading, options: SiteOptions, uses_weight: bool) -> None:
    """Refuse a grid without its weights, and warn of a file whose rows are not one user each."""
    table = reading.table
    if options.weight_column is not None:
        if find_quantity(table, "population", options) is None:
            raise SkyhaulError(
                f"{table.path} has no column {options.weight_column!r}. Check weight_column; it has {table.listing()}."
            )
        return
    warn_if_trace(table)
    unused = unused_weights(table, uses_weight)
    if unused or reading.areas:
        sign = f"has the column {table.name(unused[0])}" if unused else "holds polygons"
        warnings.warn(
            f"{table.path} {sign}, yet each row is read as one user or machine. To place them by population, set "
            "weight_column to the column that counts it.",
            stacklevel=2,
        )


def _as_masts(stations: dict[str, Sites], within_m: float | None) -> dict[str, Sites]:
    """Stations merged as the setting asks. Without it, one warning names the files that repeat a position."""
    if within_m is not None:
        merged = {}
        for name, sites in stations.items():
            masts_m, mast_of_row = merge(sites.points_m, within_m)
            merged[name] = replace(sites, points_m=masts_m, mast_of_row=mast_of_row)
        return merged
    repeats = []
    for sites in stations.values():
        count = count_positions(sites.points_m)
        repeat = f"{sites.path} has {len(sites):,} sites at {count:,} distinct position{'s' * (count > 1)}"
        if count < len(sites) and repeat not in repeats:  # two settings may name one file
            repeats.append(repeat)
    if repeats:
        warnings.warn(
            f"{'; '.join(repeats)}. Rows at one position are often the sectors of one mast, but each is read as a "
            "station of its own. Set merge_within_m, say to 10, to join them.",
            stacklevel=3,
        )
    return stations


def lay_out(
    readings: Mapping[str, Reading], options: SiteOptions, stations: Collection[str], trace: Trace | None = None
) -> Region:
    """Files that have been read, on one map. `read_region` explains the arguments."""
    outlines = {}
    for name, reading in readings.items():
        if options.weight_column is not None and reading.areas and name not in stations:
            outlines[name] = _outlines(reading)
    mapped = list(readings.values())
    if trace:
        mapped.append(trace.reading)
    parts_m = _on_one_map(mapped, (grid.corners for grid in outlines.values()))
    sites = {name: Sites(parts_m[place], readings[name], options) for place, name in enumerate(readings)}
    for name, corners_m in zip(outlines, parts_m[len(mapped) :], strict=True):
        sites[name] = replace(sites[name], outlines=replace(outlines[name], corners=corners_m))
    sites |= _as_masts({name: sites[name] for name in readings if name in stations}, options.merge_within_m)
    joined_m = np.concatenate([*(sites[name].points_m for name in sites), *parts_m[len(readings) :]])
    corner_m = joined_m.min(axis=0)
    region = Region(sites, np.ptp(joined_m, axis=0)).shifted(-corner_m)
    if trace is None:
        return region
    return replace(region, fixes_m=parts_m[len(readings)][trace.rows] - corner_m)


def read_region(
    sources: Mapping[str, object],
    options: SiteOptions,
    *,
    stations: Collection[str] | None = None,
    quantities: Mapping[str, Collection[str]] | None = None,
    trace: object = None,
) -> Region:
    """Several files under one projection, with the south-west corner of all their sites at the origin.

    Args:
        sources: Each file or DataFrame by the name of its setting.
        options: How to read them.
        stations: The settings that name files of stations, which `merge_within_m` applies to. By default, all but
            those of users and machines.
        quantities: For each setting, the optional columns that will be used, and so can make a row bad.
        trace: A table of time, user and position, for `Region.trace_m`. It shares the map and counts in the area.
    """
    if not sources and trace is None:
        return Region({}, np.zeros(2))
    if stations is None:
        stations = [name for name in sources if name not in CROWD_FILES]
    files = read_files(sources.values(), options, trace)
    moving = None if trace is None else read_trace(files.pop(), options)
    readings = {}
    for name, reading in zip(sources, files, strict=True):
        used = list((quantities or {}).get(name, ()))
        if name not in stations:
            check_crowd(reading, options, uses_weight="weight" in used)
            used.append("population")
        elif reading.areas:
            warnings.warn(f"{reading.table.path} holds polygons, so a station stands at each centre.", stacklevel=2)
        readings[name] = without_bad_values(reading, used, options)
    region = lay_out(readings, options, stations, moving)
    if moving is None:
        return region
    fixes = moving.fixes
    path = moving.reading.table.path
    del moving  # frees the rows, which take most of the memory, before the steps are made
    return region.stepped(fixes, options, path)


def named_quantities(options: SiteOptions) -> list[str]:
    """The optional columns that the settings name."""
    choices = {"height": options.height_column, "population": options.weight_column}
    return [quantity for quantity, choice in choices.items() if choice is not None]


def read_sites(path: object, **options: Any) -> np.ndarray:
    """A site file as an array [sites][2] of metres east and north.

    Plain metres are returned as the file has them. Degrees and map projections become true metres, with the
    south-west corner at the origin. A polygon gives its centre.

    Args:
        path: The file, or a DataFrame. It is taken to list stations, so rows that share a position give a warning.
        **options: How to read it, such as `bbox`, `crs` and `merge_within_m`. docs/site-files.md explains them all.
    """
    settings = SiteOptions(**options)
    reading = without_bad_values(read_files([path], settings)[0], named_quantities(settings), settings)
    sites = Sites(_on_one_map([reading])[0], reading, settings)
    points_m = _as_masts({"": sites}, settings.merge_within_m)[""].points_m
    return points_m - points_m.min(axis=0) if reading.units == "degrees" else points_m
