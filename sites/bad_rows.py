"""Rows that are no sites: what is wrong with them, and what to do about it."""

import warnings

import numpy as np

from ..core.errors import SkyhaulError
from ..core.validation import FARTHEST_M
from .coordinates import DEGREE_LIMITS, Coordinates, mostly_degrees
from .numbers import tidy
from .options import SiteOptions
from .tables import Table

_TOTALS = ("total", "totals", "sum", "summe", "gesamt", "average", "mean")
# What databases write for an unknown position, and how far from all other sites it must lie to be taken for that.
_PLACEHOLDERS = (0, -1, -99, -999, -9999, -99999, -999999, 9999, 99999, 999999, 9999999)
_GAP_DEG = 1.0
_GAP_M = 100_000.0


def _ends_in_total(table: Table) -> bool:
    """Whether the last row is labelled as a spreadsheet's summary. Sums of metres would pass for coordinates."""
    return table.text(-1, 0).lower().rstrip(":") in _TOTALS


def _shifted(table: Table) -> np.ndarray:
    """The rows in which a separator inside a cell, or between spaces a blank cell, has moved the columns."""
    width = len(table.header)
    if table.separator == " ":
        return np.array([len(cells) != width for _, cells in table.rows])
    if not table.separator:
        return np.zeros(len(table.rows), bool)
    return np.array([len(cells) > width and any(map(tidy, cells[width:])) for _, cells in table.rows])


def _limits(coordinates: Coordinates) -> tuple[float, float]:
    return DEGREE_LIMITS if coordinates.are_angles else (FARTHEST_M, FARTHEST_M)


def readable_rows(table: Table, coordinates: Coordinates) -> np.ndarray:
    """The rows whose coordinates are numbers in range, and in their right columns."""
    good = (np.abs(coordinates.points) <= _limits(coordinates)).all(axis=1) & ~_shifted(table)
    good[-1] &= not _ends_in_total(table)
    return good


def placeholders(coordinates: Coordinates, readable: np.ndarray) -> np.ndarray:
    """The rows such as 0,0 that lie far outside all the others."""
    points = coordinates.points
    least_gap = _GAP_DEG if coordinates.are_angles else _GAP_M
    marked = np.isin(points, _PLACEHOLDERS) & readable[:, None]
    doubled = marked.all(axis=1) & (points[:, 0] == points[:, 1])
    others = points[readable & ~marked.any(axis=1)]
    if not len(others):
        all_zero = len(points) > 1 and not points[readable].any()
        return doubled if coordinates.is_on_earth and all_zero else np.zeros_like(readable)
    gaps = np.where(marked, np.maximum(others.min(axis=0) - points, points - others.max(axis=0)), 0).max(axis=1)
    # One zero may be true, as on the Greenwich meridian, so it needs a wider gap.
    return gaps > np.where(doubled, least_gap, max(5 * least_gap, 2 * np.ptp(others, axis=0).max()))


def _out_of_range(table: Table, index: int, coordinates: Coordinates, axis: int) -> str:
    column = (table.columns.x, table.columns.y)[axis]
    points = coordinates.points
    unit = " degrees" if coordinates.are_angles else ""
    problem = f"{table.place(index, column)}: {table.text(index, column)!r} is outside ±{_limits(coordinates)[axis]:g}"
    if not coordinates.are_angles or mostly_degrees(points):
        return f"{problem}{unit}. Correct it"
    # Most rows are like this one, so leaving them out would keep only the few that are in range by chance.
    if not mostly_degrees(points[:, ::-1]):
        way_out = "If they are in a map projection, set crs to its code. Otherwise convert them to decimal degrees"
    elif table.is_geometry:
        way_out = "Longitude and latitude seem to be swapped. Export the file with longitude first"
    elif table.columns.x == table.columns.y:
        way_out = "The two seem to be in the other order: set coordinate_order to 'lat,lon' or 'lon,lat'"
    else:
        way_out = f"The two seem to be swapped: set x_column={table.columns.y + 1} and y_column={table.columns.x + 1}"
    raise SkyhaulError(f"{problem}{unit}, as are most rows. {way_out}.")


def explain(table: Table, index: int, coordinates: Coordinates) -> str:
    """Why a row is bad, and how to mend it. Raises if the fault is the whole file's."""
    cells = table.rows[index][1]
    point = coordinates.points[index]
    columns = table.columns
    if index == len(table.rows) - 1 and _ends_in_total(table):
        return f"{table.row(index)} looks like a total, not a site. Delete or rename it"
    for axis, column in enumerate((columns.x, columns.y)):
        if np.isnan(point[axis]):
            pieces = (table.text(index, place) for place in (column, *columns.parts[axis].values()))
            text = " ".join(pieces).strip()
            cause = f"{text!r} is not a coordinate" if text else "the coordinate is missing"
            return f"{table.place(index, column)}: {cause}. Correct it"
        if abs(point[axis]) > _limits(coordinates)[axis] and not _shifted(table)[index]:
            return _out_of_range(table, index, coordinates, axis)
    if _shifted(table)[index] and not table.has_header:
        return f"{table.row(index)} has {len(cells)} cells, where others have {len(table.header)}. Correct it"
    if _shifted(table)[index]:
        return (
            f"{table.row(index)} has {len(cells)} cells under {len(table.header)} headers. "
            f"Quote cells that {'are blank or ' if table.separator == ' ' else ''}hold {table.separator!r}"
        )
    return (
        f"{table.row(index)}: {point[0]:.10g}, {point[1]:.10g} lies far from the other sites, and looks like a "
        "placeholder for an unknown position. Correct it"
    )


def refuse_or_warn(good: np.ndarray, problem: str, options: SiteOptions) -> None:
    """Refuse a file with bad rows, unless the settings allow leaving them out. `problem` is that of the first."""
    if not options.skip_bad_rows or not good.any():
        raise SkyhaulError(problem + (", or set skip_bad_rows=true to leave such rows out." if good.any() else "."))
    warnings.warn(f"Left out {np.sum(~good)} of {len(good)} rows. The first: {problem}.", stacklevel=2)
