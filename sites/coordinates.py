"""From a table's cells to numbers east and north, and what those numbers are."""

import re
import warnings
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from ..core.errors import SkyhaulError
from .areas import Area, cell_area, transposed
from .geometries import cell_point, halves, holds_position
from .headers import UNSTATED_ORDER
from .numbers import evident_mark, tidy, to_array, to_degrees, to_number
from .options import SiteOptions
from .projections import crs_label, parse_crs
from .tables import Table
from .vocabulary import FEET, FOOT_M, METRES, latin_words

if TYPE_CHECKING:
    from pyproj import CRS

DEGREE_LIMITS = (180.0, 90.0)
_HEMISPHERES = ("EW", "NS")
_SIDE = re.compile(r"(?P<E>e|east|est|este)|(?P<W>w|west|ouest|oeste)|(?P<N>n|north|nord|norte)|(?P<S>s|south|su[dlr])")
_UNITS_M = (
    dict.fromkeys(METRES, 1.0)
    | dict.fromkeys(FEET, FOOT_M)
    | dict.fromkeys(("km", "kilometres", "kilometers"), 1000.0)
    | dict.fromkeys(("mi", "miles"), 1609.344)
    | dict.fromkeys(("rad", "radians"), np.nan)
)
_ROWS_TO_JUDGE = 20_000  # spread over the file, they tell degrees from metres as well as all would
_NARROW = 3.0  # half of a region's sites lie within this many degrees of its middle, but not within as many metres


@dataclass(frozen=True)
class Coordinates:
    """A table's x and y [rows][2] as written, with NaN where a cell cannot be read."""

    points: np.ndarray
    are_angles: bool
    crs: "CRS | None"  # None for WGS 84 degrees, and for plain metres
    areas: list[Area | None] | None = None  # if the points are the centres of polygons

    @property
    def is_on_earth(self) -> bool:
        """Whether the points can be turned into longitude and latitude, as plain metres cannot."""
        return self.are_angles or self.crs is not None


def _angles(xs: list[Any], ys: list[Any]) -> np.ndarray:
    axes = zip((xs, ys), _HEMISPHERES, strict=True)
    return np.column_stack([to_array(cells, partial(to_degrees, hemispheres=sides)) for cells, sides in axes])


def mostly_degrees(points: np.ndarray) -> bool:
    """Whether most of the readable rows fit longitude and latitude. Rows of zeros say nothing."""
    telling = points[~np.isnan(points).any(axis=1) & points.any(axis=1)]
    return 2 * int((np.abs(telling) <= DEGREE_LIMITS).all(axis=1).sum()) > len(telling)


def _only_system(stated: set[str | None], table: Table) -> str | None:
    if len(stated) > 1:
        name = table.name(table.columns.x)
        raise SkyhaulError(f"{table.path}: the column {name} mixes projections. Export it in one.")
    return stated.pop()


def _areas(table: Table, options: SiteOptions) -> list[Area | None] | None:
    """Each row's polygons, if the file holds some and no points."""
    if table.columns.x != table.columns.y:
        return None
    cells = table.cells(table.columns.x)
    if any(map(holds_position, cells)):
        return None
    areas = [cell_area(cell) for cell in cells]
    if options.coordinate_order == "lat,lon" and not table.is_geometry:  # a map file's order is fixed
        areas = [area and transposed(area) for area in areas]
    return areas if any(areas) else None


def _centres(areas: list[Area | None], table: Table) -> tuple[list[Any], list[Any], str | None]:
    xs = [area and area.centre[0] for area in areas]
    ys = [area and area.centre[1] for area in areas]
    return xs, ys, _only_system({area.srid for area in areas if area}, table)


def _split_pairs(table: Table, options: SiteOptions) -> tuple[list[Any], list[Any], str | None]:
    """The x and y cells of a column that holds both, and the projection that it states."""
    column = table.columns.x
    cells = table.cells(column)
    points = [cell_point(cell) for cell in cells]
    if any(points):
        stated = _only_system({point[2] for point in points if point}, table)
        first = [point and point[0] for point in points]
        second = [point and point[1] for point in points]
        return (second, first, stated) if options.coordinate_order == "lat,lon" else (first, second, stated)
    first, second = (list(half) for half in zip(*map(halves, cells), strict=True))
    order = options.coordinate_order or table.columns.order
    # Latitude comes first (ISO 6709), but not in JSON's lists or in a projection.
    if order == UNSTATED_ORDER or (order is None and (tidy(cells[0]).startswith("[") or options.crs is not None)):
        latitude_first = _angles(second, first)
        longitude_first = _angles(first, second)
        fits = [(np.abs(tried) <= DEGREE_LIMITS).all(axis=1).sum() for tried in (latitude_first, longitude_first)]
        if fits[0] <= fits[1] and 2 * fits[0] >= fits[1]:
            raise SkyhaulError(
                f"{table.place(0, column)}: {table.text(0, column)!r} could be in either order. Set coordinate_order "
                "to 'lat,lon' if north comes first, or to 'lon,lat' if east does."
            )
        order = "lat,lon" if fits[0] > fits[1] else "lon,lat"
    return (first, second, None) if order == "lon,lat" else (second, first, None)


def _sixtieths(cell: Any) -> float:
    return to_number(tidy(cell).rstrip("'′’\"″”").replace(",", "."), ".")


def _side_letter(text: str) -> str | None:
    side = _SIDE.fullmatch(text)
    return side.lastgroup if side else ""


def _completed(degrees: np.ndarray, table: Table, axis: int) -> np.ndarray:
    """Angles with the minutes, seconds and hemisphere from their own columns."""
    parts = table.columns.parts[axis]
    positive_side, negative_side = tuple(_HEMISPHERES[axis])
    size = np.abs(degrees)
    negative = np.signbit(degrees)
    for part, per_degree in (("min", 60), ("sec", 3600)):
        cells = table.cells(parts[part]) if part in parts else []
        if any(map(tidy, cells)):
            values = to_array(cells, _sixtieths)
            # A sign on a later part alone makes sense only between -1 and 0 degrees.
            signed = (values < 0) & ~negative & (size > 0)
            wrong = (np.abs(values) > 60) | signed | ((degrees % 1 != 0) & (values != 0))
            size = np.where(wrong, np.nan, size + np.abs(values) / per_degree)
            negative |= values < 0
    cells = [tidy(cell).lower().rstrip(".") for cell in table.cells(parts["side"])] if "side" in parts else []
    named = {text: _side_letter(text) for text in set(cells)}
    if {positive_side, negative_side} & set(named.values()):
        sides = np.array([named[text] for text in cells])
        plus = sides == positive_side
        minus = sides == negative_side
        unclear = np.where(negative, plus, ~plus & ~minus & ~negative.any())
        size = np.where(unclear, np.nan, size)
        negative |= minus
    elif any("side" in axis_parts for axis_parts in table.columns.parts) and not negative.any():
        warnings.warn(
            f"{table.path}: no column says {positive_side} or {negative_side} for "
            f"{table.name((table.columns.x, table.columns.y)[axis])}, so {positive_side} is assumed. If that is wrong, "
            "the map is mirrored: give the degrees a minus sign.",
            stacklevel=2,
        )
    return np.where(negative, -size, size)


def _could_be_degrees(degrees: np.ndarray, xs: list[Any], ys: list[Any]) -> bool:
    """Whether most of the readable rows fit latitude and longitude, in either order."""
    points = degrees.copy()
    for row, axis in np.argwhere(np.isnan(degrees)).tolist():  # 1.234,5 is no angle, and so speaks for metres
        cell = (xs, ys)[axis][row]
        points[row, axis] = to_number(cell, evident_mark([cell]) or ".")
    return mostly_degrees(np.sort(np.abs(points), axis=1)[:, ::-1])


def _absurd_as_metres(degrees: np.ndarray) -> bool:
    """Whether the sites would stand within arm's reach of each other, if their numbers were metres."""
    points = degrees[np.isfinite(degrees).all(axis=1)]
    return bool((points % 1).any()) and np.median(np.abs(points - np.median(points, axis=0))) < _NARROW


def _stated_crs(stated: str | None, table: Table, options: SiteOptions) -> "CRS | None":
    if stated in (None, "0"):  # PostGIS writes 0 for an unknown one
        return None
    crs = parse_crs(str(stated))
    if crs is None and options.crs is None:
        raise SkyhaulError(
            f"{table.path}: its crs, {str(stated)[:60]!r}, is not one that we know, or it refers to other files. "
            "Set crs to its code, or export it in WGS 84 (EPSG:4326)."
        )
    return crs


def _system(
    table: Table, xs: list[Any], ys: list[Any], stated: "CRS | None", options: SiteOptions
) -> tuple[bool, "CRS | None"]:
    """Whether the coordinates are angles, and their system. The file's word counts first, if its numbers agree."""
    from_setting = options.parsed_crs
    projected = next((crs for crs in (stated, from_setting) if crs is not None and crs.is_projected), None)
    geographic = next((crs for crs in (stated, from_setting) if crs is not None and crs.is_geographic), None)
    labelled = table.columns.units
    if stated is not None:
        labelled = "degrees" if stated.is_geographic else "metres"
    units = options.site_units or labelled or (None if geographic is None else "degrees")
    degrees = _angles(xs, ys)
    if not _could_be_degrees(degrees, xs, ys):
        if projected is None and units == "degrees":
            return True, geographic  # so that the rows are reported as out of range
        return False, projected
    if units == "degrees":
        return True, geographic
    place = table.place(0, table.columns.x)
    absurd = _absurd_as_metres(degrees)
    if absurd and options.site_units and labelled == "degrees":
        raise SkyhaulError(f"{place}: these coordinates are degrees, but site_units is 'metres'. Leave it out.")
    if absurd and projected is not None:
        raise SkyhaulError(
            f"{place}: these coordinates look like degrees, not like {crs_label(projected)}. "
            "Set site_units to 'degrees' if x is the longitude and y the latitude."
        )
    if units is None or (absurd and not options.site_units and not _header_units(table)):
        hint = " As metres, the sites would all but touch." if absurd else ""
        raise SkyhaulError(
            f"{place}: these coordinates could be degrees or metres.{hint} Set site_units to 'degrees' if "
            f"{table.name(table.columns.x)} is the longitude, or to 'metres'."
        )
    return False, projected


def _header_words(table: Table) -> set[str]:
    return {word for axis in (table.columns.x, table.columns.y) for word in latin_words(table.header[axis])}


def _header_units(table: Table) -> set[str]:
    return _header_words(table) & {*_UNITS_M}


def states_metres(table: Table, options: SiteOptions) -> bool:
    """Whether the header or a setting says in so many words that the coordinates are metres."""
    return options.site_units == "metres" or bool(_header_words(table) & {*METRES, "utm"})


def _check_unit(table: Table, are_angles: bool, crs: "CRS | None") -> None:
    unit_m = 1.0 if are_angles or crs is None else crs.axis_info[0].unit_conversion_factor
    for unit in sorted(_header_units(table)):
        if not abs(_UNITS_M[unit] / unit_m - 1) < 1e-4:
            place = table.place(0, table.columns.x)
            if crs is not None and not are_angles:
                raise SkyhaulError(
                    f"{place}: the header says {unit}, but crs is {crs_label(crs)}. Correct one of them."
                )
            way_out = "decimal degrees" if unit.startswith("rad") else "metres, or set crs to their projection"
            raise SkyhaulError(f"{place}: coordinates in {unit} are not read as they are. Convert them to {way_out}.")


def _without_unit(cell: Any) -> Any:
    return cell.rstrip().removesuffix("m") if isinstance(cell, str) else cell


def read_coordinates(table: Table, options: SiteOptions) -> Coordinates:
    """The coordinates of every row."""
    x = table.columns.x
    y = table.columns.y
    areas = _areas(table, options)
    if areas:
        xs, ys, stated = _centres(areas, table)
    elif x == y:
        xs, ys, stated = _split_pairs(table, options)
    else:
        xs = table.cells(x)
        ys = table.cells(y)
        stated = None
    every = len(xs) // _ROWS_TO_JUDGE + 1
    stated_crs = _stated_crs(stated or table.crs, table, options)
    are_angles, crs = _system(table, xs[::every], ys[::every], stated_crs, options)
    _check_unit(table, are_angles, crs)
    if are_angles:
        degrees = _angles(xs, ys)
        if any(table.columns.parts):
            degrees = np.column_stack([_completed(degrees[:, axis], table, axis) for axis in (0, 1)])
        return Coordinates(degrees, True, crs, areas)
    # In features and in WKT, a point is always the decimal mark.
    is_geometry = table.is_geometry or areas or (x == y and any(map(cell_point, table.cells(x))))
    mark = "." if is_geometry else table.decimal_mark({x: xs, y: ys} if x != y else {x: xs}, options)
    points = [to_array(cells, lambda cell: to_number(_without_unit(cell), mark), mark) for cells in (xs, ys)]
    return Coordinates(np.column_stack(points), False, crs, areas)
