"""Polygons, such as the cells of a population grid."""

import json
import math
import re
from array import array
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

_WKT_AREA = re.compile(r"(?:SRID=(?P<srid>\d+);)?(?:MULTI)?POLYGON\s*Z?M?\s*(?P<rings>\(.*\))", re.I | re.DOTALL)
_WKT_RING = re.compile(r"(\(\s*)?\(([^()]*)\)")  # a second bracket opens a new polygon


@dataclass(frozen=True, slots=True)
class Area:
    """One or more polygons, in the coordinates of their file."""

    polygons: list[list["array[float]"]]  # each has its outline and then its holes, as closed rings of x, y, x, y, ...
    sizes: list[float]
    centre: tuple[float, float]
    srid: str | None = None

    def __str__(self) -> str:
        """What a message shows for it, in a file of points."""
        return "a Polygon, where a Point is needed"


def _moments(corners: list[tuple[float, float]]) -> tuple[float, float, float]:
    """A closed ring's size, and that times the x and the y of its centre."""
    origin_x, origin_y = corners[0]  # large coordinates would cancel each other's digits
    size = sum_x = sum_y = 0.0
    for (x, y), (next_x, next_y) in pairwise((x - origin_x, y - origin_y) for x, y in corners):
        triangle = (x * next_y - next_x * y) / 2
        size += triangle
        sum_x += triangle * (origin_x + (x + next_x) / 3)
        sum_y += triangle * (origin_y + (y + next_y) / 3)
    sign = math.copysign(1, size)
    return sign * size, sign * sum_x, sign * sum_y


def make_area(polygons: Iterable[Iterable[Iterable[Sequence[Any]]]], srid: str | None = None) -> Area | None:
    """The area of polygons that are given as rings of positions. None if they are malformed, or enclose nothing."""
    kept = []
    sizes = []
    sum_x = sum_y = 0.0
    try:
        for polygon in polygons:
            rings: list[array[float]] = []
            size = 0.0
            for ring in polygon:
                corners = [(float(corner[0]), float(corner[1])) for corner in ring]
                if corners[-1] != corners[0]:
                    corners.append(corners[0])
                ring_size, ring_x, ring_y = _moments(corners)
                sign = -1 if rings else 1
                size += sign * ring_size
                sum_x += sign * ring_x
                sum_y += sign * ring_y
                rings.append(array("d", [value for corner in corners for value in corner]))
            if size < 0:
                return None
            if size > 0:
                kept.append(rings)
                sizes.append(size)
    except (TypeError, ValueError, LookupError, OverflowError):
        return None
    if not kept or not math.isfinite(sum_x + sum_y):
        return None
    return Area(kept, sizes, (sum_x / sum(sizes), sum_y / sum(sizes)), srid)


def transposed(area: Area) -> Area | None:
    """An area that was written with its latitudes first, with its longitudes first."""
    polygons = [[zip(ring[1::2], ring[::2], strict=True) for ring in polygon] for polygon in area.polygons]
    return make_area(polygons, area.srid)


def geojson_area(geometry: dict[str, Any]) -> Area | None:
    """The area of a Polygon or a MultiPolygon in GeoJSON."""
    coordinates = geometry.get("coordinates", ())
    if geometry.get("type") == "Polygon":
        return make_area([coordinates])
    return make_area(coordinates) if geometry.get("type") == "MultiPolygon" else None


def cell_area(cell: Any) -> Area | None:
    """The area that a cell holds: a feature's own, or one in WKT or GeoJSON."""
    if not isinstance(cell, str):
        return cell if isinstance(cell, Area) else None
    written = _WKT_AREA.fullmatch(cell.strip())
    if written:
        polygons: list[list[list[list[str]]]] = []
        for opening, ring in _WKT_RING.findall(written["rings"]):
            if opening or not polygons:
                polygons.append([])
            polygons[-1].append([corner.split() for corner in ring.split(",")])
        return make_area(polygons, written["srid"])
    if cell.startswith("{") and "crs" not in cell:
        try:
            return geojson_area(json.loads(cell))
        except (ValueError, RecursionError):
            pass
    return None
