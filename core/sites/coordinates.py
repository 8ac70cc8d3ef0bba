"""From a table's cells to checked coordinates and quantities."""

import re
import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from ..errors import SkyhaulError
from .headers import find_quantity, words
from .numbers import evident_mark, reads_either_way, tidy, to_degrees, to_number
from .options import SiteOptions
from .tables import Table

_LIMITS = {"degrees": (180.0, 90.0), "metres": (1e8, 1e8)}
_WKT_POINT = re.compile(r"POINT\s*Z?\s*\(\s*(\S+)\s+([^\s)]+)[^)]*\)", re.IGNORECASE)
_OTHER_UNITS = {"km", "kilometres", "kilometers", "ft", "feet", "mi", "miles", "rad", "radians"}
_SMALLEST_BARE_DEMAND_BPS = 10_000


def _decimal_mark(table: Table, columns: list[int], options: SiteOptions) -> str:
    nearby = (cell for column in {*columns, table.columns.x, table.columns.y} for cell in table.cells(column))
    mark = options.decimal_mark or evident_mark(cell for column in columns for cell in table.cells(column))
    if mark := mark or evident_mark(nearby):
        return mark
    for column in columns:
        for index, cell in enumerate(table.cells(column)):
            if reads_either_way(cell) and ("," in cell or table.separator == ";"):
                raise SkyhaulError(
                    f"{table.place(index, column)}: {tidy(cell)!r} could be a decimal or thousands. "
                    "Set decimal_mark to '.' or ','."
                )
    return "."


def _without_unit(cell: Any) -> Any:
    return cell.rstrip().removesuffix("m") if isinstance(cell, str) else cell


def _ends_in_total(table: Table) -> bool:
    """Whether the last row is labelled as a spreadsheet's summary. Sums of metres would pass for coordinates."""
    return tidy(table.rows[-1][1][0]).lower().rstrip(":") in (
        "total",
        "totals",
        "sum",
        "summe",
        "gesamt",
        "average",
        "mean",
    )


def _halves(cell: Any) -> list[str]:
    text = tidy(cell).strip("()[] ")
    for separator in (r"\s*[;/]\s*", r",\s+", r"\s*,\s*", r"(?<=[NSEW])\s+", r"\s+"):
        if len(halves := re.split(separator, text[:200])) == 2:
            return halves
    return [text, text] if not text else ["?", "?"]


def _split_pairs(table: Table, options: SiteOptions) -> tuple[list[Any], list[Any]]:
    """The x and y cells of a column that holds both. Latitude comes first (ISO 6709) unless something says not."""
    cells = table.cells(table.columns.x)
    points = [_WKT_POINT.fullmatch(tidy(cell)[:200]) for cell in cells]
    if any(points):
        return [point and point[1] for point in points], [point and point[2] for point in points]
    first, second = (list(half) for half in zip(*map(_halves, cells), strict=True))
    order = options.coordinate_order or table.columns.order
    if order is None and tidy(cells[0]).startswith("[") and not any(abs(to_degrees(x, "EW")) > 90 for x in second):
        raise SkyhaulError(
            f"{table.place(0, table.columns.x)}: {tidy(cells[0])!r} could be in either order. "
            "Set coordinate_order to 'lat,lon' or 'lon,lat'."
        )
    return (first, second) if order == "lon,lat" else (second, first)


def _could_be_degrees(degrees: np.ndarray, xs: list[Any], ys: list[Any]) -> bool:
    """Whether most of the readable rows fit latitude and longitude, in either order."""
    points = degrees.copy()
    for row, axis in np.argwhere(np.isnan(degrees)):  # 1.234,5 is no angle, and so speaks for metres
        cell = (xs, ys)[axis][row]
        points[row, axis] = to_number(cell, evident_mark([cell]) or ".")
    sizes = np.sort(np.abs(points[~np.isnan(points).any(axis=1)]), axis=1)
    return 2 * int(np.sum((sizes <= (90, 180)).all(axis=1))) > len(sizes)


def _problem(table: Table, index: int, points: np.ndarray, units: str) -> str:
    number, cells = table.rows[index]
    if index == len(table.rows) - 1 and _ends_in_total(table):
        return f"{table.path}, row {number} looks like a total, not a site. Delete or rename it"
    for axis, column in enumerate((table.columns.x, table.columns.y)):
        text, limit = tidy(cells[column])[:60] if column < len(cells) else "", _LIMITS[units][axis]
        if np.isnan(points[index, axis]):
            cause = f"{text!r} is not a coordinate" if text else "the coordinate is missing"
            return f"{table.place(index, column)}: {cause}. Correct it"
        if abs(points[index, axis]) > limit:
            both = table.columns.x == table.columns.y
            swap = "coordinate_order" if both else "x_column and y_column"
            return (
                f"{table.place(index, column)}: {text!r} is outside ±{limit:g} {units}. Set {swap} if the two "
                "are swapped or site_units if the units are wrong; else correct it"
            )
    return (
        f"{table.path}, row {number} has {len(cells)} cells under {len(table.header)} headers. "
        f"Quote cells that hold {table.separator!r}"
    )


def read_points(table: Table, options: SiteOptions) -> tuple[Table, np.ndarray, str]:
    """The table's good rows, their x and y [rows][2], and the units of those."""
    if not table.rows:
        raise SkyhaulError(f"{table.path} holds no sites.")
    x, y = table.columns.x, table.columns.y
    if other := {*words(table.header[x]), *words(table.header[y])} & _OTHER_UNITS:
        raise SkyhaulError(f"{table.place(0, x)}: coordinates in {other.pop()} are not read. Convert them to metres.")
    xs, ys = _split_pairs(table, options) if x == y else (table.cells(x), table.cells(y))
    units = options.site_units or table.columns.units
    if units != "metres":
        points = np.array([[to_degrees(cell, "EW") for cell in xs], [to_degrees(cell, "NS") for cell in ys]]).T
        if units is None and _could_be_degrees(points, xs, ys):
            raise SkyhaulError(
                f"{table.place(0, x)}: these coordinates could be degrees or metres. "
                "Set site_units to 'degrees' or 'metres'."
            )
    if units != "degrees":
        units, mark = "metres", _decimal_mark(table, [x, y], options)
        points = np.array([[to_number(_without_unit(cell), mark) for cell in cells] for cells in (xs, ys)]).T
    # Cells beyond the header mean that a separator inside a cell has shifted the columns.
    shifted = [bool(table.separator) and any(map(tidy, cells[len(table.header) :])) for _, cells in table.rows]
    good = (np.abs(points) <= _LIMITS[units]).all(axis=1) & ~np.array(shifted)
    good[-1] &= not _ends_in_total(table)
    if not good.all():
        problem = _problem(table, int(good.argmin()), points, units)
        if not options.skip_bad_rows or not good.any():
            raise SkyhaulError(problem + (", or set skip_bad_rows=true to leave such rows out." if good.any() else "."))
        warnings.warn(f"Left out {np.sum(~good)} of {len(good)} rows. The first: {problem}.", stacklevel=2)
    return keep_rows(table, good), points[good], units


def keep_rows(table: Table, kept: np.ndarray) -> Table:
    """The table with only the rows marked."""
    return replace(table, rows=[table.rows[index] for index in np.flatnonzero(kept)])


def read_quantity(table: Table, quantity: str, options: SiteOptions, low: float, high: float) -> np.ndarray:
    """An optional column in its base unit, with NaN where it is blank or absent."""
    found = find_quantity(table.header, quantity, table.path)
    if found is None:
        return np.full(len(table.rows), np.nan)
    column, factor = found
    cells, mark = table.cells(column), _decimal_mark(table, [column], options)
    values = np.array([factor * to_number(cell, mark) for cell in cells])
    for index in np.flatnonzero(~((values >= low) & (values <= high))).tolist():
        if text := tidy(cells[index]):
            raise SkyhaulError(
                f"{table.place(index, column)}: {text[:60]!r} is not a {quantity} from {low / factor:g} to "
                f"{high / factor:g}. Correct it, or leave it blank for the default."
            )
    if words(table.header[column]) == ["demand"] and 0 < np.nanmax(values, initial=0) < _SMALLEST_BARE_DEMAND_BPS:
        raise SkyhaulError(
            f"{table.place(0, column)}: the unit is not clear. Head the column demand_bps, demand_kbps or demand_mbps."
        )
    return values
