"""One file, read: its good rows within `bbox`, in WGS 84 degrees or in plain metres."""

import warnings
from dataclasses import dataclass, field, replace
from itertools import compress
from typing import TYPE_CHECKING

import numpy as np

from ..core.errors import SkyhaulError
from .areas import Area
from .bad_rows import explain, placeholders, readable_rows, refuse_or_warn
from .coordinates import DEGREE_LIMITS, Coordinates, mostly_degrees, read_coordinates, states_metres
from .formats import read_table
from .options import SiteOptions
from .projections import crs_label, is_meant_for, transform
from .sources import as_source
from .tables import Row, Table
from .vocabulary import terms

if TYPE_CHECKING:
    from pyproj import CRS

# No local grid reaches this far from its origin, and no UTM easting this far from its own.
_FARTHEST_LOCAL_M = 100_000.0
_FARTHEST_EASTING_M = 1_000_000.0


@dataclass(frozen=True)
class Reading:
    """The rows that a file gives, and what became of the others."""

    table: Table
    points: np.ndarray  # [rows][2]
    units: str  # of `points`: "degrees" or "metres"
    crs: "CRS | None"  # that the points were converted from
    bad_rows: int
    cropped_rows: int
    areas: list[Area] = field(default_factory=list)  # each row's, if the points are the centres of polygons
    outside: list[Row] = field(default_factory=list)  # a trace's rows that lie outside `bbox`

    def keeping(self, good: np.ndarray) -> "Reading":
        """The reading without further bad rows."""
        if good.all():
            return self
        bad_rows = self.bad_rows + int(np.sum(~good))
        areas = list(compress(self.areas, good))
        return replace(self, table=self.table.keeping(good), points=self.points[good], bad_rows=bad_rows, areas=areas)


def span(points: np.ndarray) -> str:
    """The box around some points, as `bbox` takes it."""
    return ", ".join(f"{edge:.10g}" for edge in (*points.min(axis=0), *points.max(axis=0)))


def _within_bbox(
    table: Table, written: Coordinates, points: np.ndarray, readable: np.ndarray, options: SiteOptions
) -> np.ndarray:
    """The rows in `bbox`. With a projection in play, a box too large for degrees is in that projection's units."""
    if options.bbox is None or not readable.any():
        return np.ones_like(readable)
    west, south, east, north = options.bbox
    units = "degrees" if written.is_on_earth else "metres"
    if units == "degrees" and (np.abs(options.bbox) > DEGREE_LIMITS * 2).any():
        crs = options.parsed_crs
        if not written.are_angles:
            points = written.points
            units = "its own units"
        elif crs is not None and crs.is_projected:
            points = transform(points, crs, from_degrees=True)
            units = "the units of crs"
    x, y = points.T
    wraps = units == "degrees" and west > 0 > east  # across the 180th meridian
    inside = (y >= south) & (y <= north)
    if wraps:
        inside &= (x >= west) | (x <= east)
    else:
        inside &= (x >= west) & (x <= east)
    if not (inside & readable).any():
        raise SkyhaulError(
            f"bbox leaves no site of {table.path}, which spans {span(points[readable])} "
            f"(west, south, east, north in {units})."
        )
    return inside


def _lacks_minutes(table: Table, degrees: np.ndarray) -> bool:
    whole = ~(degrees % 1).any(axis=0)
    is_split = ["min" in parts for parts in table.columns.parts]
    return bool(whole[is_split.index(False)] if sum(is_split) == 1 else whole.all() and len(degrees) > 1)


def _doubt(reading: Reading, written: Coordinates, options: SiteOptions) -> str | None:
    """What suggests that readable numbers do not mean what they were taken for."""
    table = reading.table
    points = reading.points
    x = table.columns.x
    y = table.columns.y
    middle = np.median(points, axis=0)
    if reading.units == "metres":
        far = abs(middle[0]) > _FARTHEST_EASTING_M
        if far or (np.abs(middle).max() > _FARTHEST_LOCAL_M and not states_metres(table, options)):
            return (
                f"values such as {points[0, 0]:.0f}, {points[0, 1]:.0f} are no local metres, but a map projection's. "
                "They are read as metres, which is far out for feet or for Web Mercator. Set crs to the code that "
                "the file's publisher gives."
            )
    elif reading.crs is not None and not is_meant_for(reading.crs, *middle):
        return (
            f"in {crs_label(reading.crs)} the sites lie at longitude {middle[0]:.1f}, latitude {middle[1]:.1f}, "
            "outside the area that it is made for. Check crs, and that x_column runs east and y_column north."
        )
    elif written.are_angles and _lacks_minutes(table, points):
        return (
            "positions are in whole degrees, which are up to 111 km. If the minutes and seconds have their own "
            "columns, head those lat_min, lat_sec, lon_min and lon_sec, and the degrees lat_deg and lon_deg."
        )
    elif x != y and "lat" in terms(table.header[x]) - terms(table.header[y]) and mostly_degrees(points[:, ::-1]):
        return f"{table.name(x)} is read as the longitude, since x_column names it. Are the two settings swapped?"
    return None


def read_file(source: object, options: SiteOptions, is_trace: bool = False) -> Reading:
    """The good rows within `bbox` of a file or a DataFrame."""
    table = read_table(as_source(source), options, is_trace)
    if not table.rows:
        raise SkyhaulError(f"{table.path} holds no sites.")
    written = read_coordinates(table, options)
    readable = readable_rows(table, written)
    points = written.points
    unknown = placeholders(written, readable)
    if written.crs is not None:
        points = transform(np.where(readable[:, None], points, np.nan), written.crs)
        lost = readable & ~unknown & ~(np.abs(points) <= DEGREE_LIMITS).all(axis=1)
        if lost.any():
            raise SkyhaulError(
                f"{table.row(int(lost.argmax()))} is no place on Earth in {crs_label(written.crs)}. Check crs, and "
                "that x_column runs east and y_column north; else correct the row."
            )
    if written.are_angles:
        beyond = (np.abs(written.points) > DEGREE_LIMITS).any(axis=1)
        if beyond.any():
            explain(table, int(beyond.argmax()), written)  # raises if the whole file is at fault, as when it is swapped
    inside = _within_bbox(table, written, points, readable, options)
    good = readable & ~(unknown & inside)
    if not good.all():
        refuse_or_warn(good, explain(table, int(good.argmin()), written), options)
    kept = good & inside
    if not kept.any():
        raise SkyhaulError(f"bbox leaves only placeholders of {table.path}, whose sites span {span(points[good])}.")
    units = "degrees" if written.is_on_earth else "metres"
    num_bad = int(np.sum(~good))
    num_cropped = int(np.sum(good & ~inside))
    areas = [area for area in compress(written.areas or (), kept) if area]
    outside = list(compress(table.rows, good & ~inside & ~unknown)) if options.trace_step_s and is_trace else []
    reading = Reading(table.keeping(kept), points[kept], units, written.crs, num_bad, num_cropped, areas, outside)
    doubt = _doubt(reading, written, options)
    if doubt:
        warnings.warn(f"{table.path}: {doubt}", stacklevel=2)
    return reading
