"""Positions that fill one value: a pair of numbers, WKT, WKB or a GeoJSON geometry."""

import json
import re
import struct
from collections.abc import Iterator, Sequence
from typing import Any

from .areas import Area, geojson_area, make_area
from .numbers import is_coordinate, tidy

Position = Sequence[Any]  # x and y as the file has them

_WKT_POINT = re.compile(
    r"(?:SRID=(?P<srid>\d+);)?(?:MULTI)?POINT\s*Z?M?\s*\(\s*\(?\s*(?P<x>[^\s()]+)\s+(?P<y>[^\s()]+)[^(),]*\)\s*\)?",
    re.IGNORECASE,
)
_HEX_POINT = re.compile(r"(0101[0-9a-f]{6}|00[0-9a-f]{6}01)([0-9a-f]{8}){4,9}", re.IGNORECASE)
_BETWEEN_HALVES = [re.compile(form) for form in (r"\s*[;/]\s*", r",\s+", r"\s*,\s*", r"(?<=[NSEW])\s+", r"\s+")]
_SHAPES = {2: "LineString", 5: "MultiLineString", 7: "GeometryCollection"}
_HAS_SRID = 0x20000000
_LONGEST = 300


def not_a_point(shape: Any) -> list[Position]:
    """The one bad position that stands for a feature without points, which is then reported like any bad row."""
    return [[None if shape is None else f"a {shape}, where a Point is needed", None]]


def as_position(area: Area | None) -> list[Position]:
    """The one position that stands for an area. In a file that also has points, it is a bad one."""
    return [[area or "a Polygon that encloses nothing", None]]


def geojson_points(geometry: Any) -> list[Position]:
    """The positions of a geometry in GeoJSON or in ArcGIS's JSON."""
    if not isinstance(geometry, dict):
        return not_a_point(None)
    if "x" in geometry:
        return [[geometry["x"], geometry.get("y")]]
    shape = geometry.get("type")
    coordinates = geometry.get("coordinates")
    if shape in ("Polygon", "MultiPolygon"):
        return as_position(geojson_area(geometry))
    points = geometry.get("points")
    if shape == "Point":
        points = [coordinates]
    elif shape == "MultiPoint":
        points = coordinates
    if not isinstance(points, list) or not points:
        return not_a_point(None if shape == "MultiPoint" or not geometry else shape or "line or area")
    return [point[:2] if isinstance(point, list) and len(point) >= 2 else [None, None] for point in points]


def _wkb_start(data: bytes) -> tuple[str, int, int | None, int]:
    """The byte order, the shape's number, the SRID and where the content begins."""
    order = "<" if data[0] else ">"
    code, following = struct.unpack_from(f"{order}II", data, 1)
    shape = (code & 0xFFFF) % 1000
    if code & _HAS_SRID:
        return order, shape, following, 9
    return order, shape, None, 5


def _wkb_polygons(data: bytes, order: str, start: int, is_multi: bool) -> Iterator[list[list[Position]]]:
    """The rings of each polygon. They must have two dimensions."""

    def count() -> int:
        nonlocal start
        start += 4
        return struct.unpack_from(f"{order}I", data, start - 4)[0]

    for _ in range(count() if is_multi else 1):
        start += 5 * is_multi  # each part repeats the byte order and the shape
        rings: list[list[Position]] = []
        for _ in range(count()):
            size = 16 * count()
            rings.append(list(struct.iter_unpack(f"{order}dd", data[start : start + size])))
            start += size
        yield rings


def wkb_points(data: bytes | None) -> list[Position]:
    """The positions of a geometry in well-known binary. A MultiPoint must have two dimensions."""
    if not data:
        return not_a_point(None)
    order, shape, _, start = _wkb_start(data)
    if shape == 1:
        return [struct.unpack_from(f"{order}dd", data, start)]
    if shape == 4:
        return list(struct.iter_unpack(f"{order}5xdd", data[start + 4 :])) or not_a_point(None)
    if shape in (3, 6):
        return as_position(make_area(_wkb_polygons(data, order, start, is_multi=shape == 6)))
    return not_a_point(_SHAPES.get(shape, "curve"))


def cell_point(cell: Any) -> tuple[Any, Any, str | None] | None:
    """The x, y and EPSG code of a cell that holds one point in WKT, hexadecimal WKB or GeoJSON."""
    text = tidy(cell)[:_LONGEST]
    point = _WKT_POINT.fullmatch(text)
    if point:
        return point["x"], point["y"], point["srid"]
    try:
        if _HEX_POINT.fullmatch(text):
            data = bytes.fromhex(text)
            x, y = wkb_points(data)[0]
            srid = _wkb_start(data)[2]
            return x, y, str(srid) if srid else None
        if text.startswith("{") and "crs" not in text and "spatialReference" not in text:
            ((x, y),) = geojson_points(json.loads(text))
            return None if y is None else (x, y, None)
    except (ValueError, struct.error):
        pass
    return None


def halves(cell: Any) -> list[str]:
    """The two coordinates in a cell, in the order written."""
    text = tidy(cell)
    if text.endswith(")") and "\n" in text:  # city portals put the address above the pair
        text = text.rpartition("\n")[2]
    text = text.strip("()[] ")
    for separator in _BETWEEN_HALVES:
        parts = separator.split(text[:200])
        if len(parts) == 2:
            return parts
    return [text, text] if not text else ["?", "?"]


def holds_position(cell: Any) -> bool:
    """Whether a cell holds both coordinates."""
    return cell_point(cell) is not None or all(map(is_coordinate, halves(cell)))
