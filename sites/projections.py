"""Map projections: which ones a text may name, and the way from them to degrees and to a flat map."""

import re
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from pyproj import CRS

_WGS84 = "OGC:CRS84"
_NAMES = {"WGS84": _WGS84, "CRS84": _WGS84, "CRS:84": _WGS84, "NAD83": "4269", "NAD27": "4267", "ETRS89": "4258"}
# A code, alone or as a URN or URL. What follows a plus or a comma is a system of heights, which we do not use.
_CODE = re.compile(
    r"(?:urn:(?:x-)?ogc:def:crs(?:,crs)?:|https?://www\.opengis\.net/def/crs/|\+init=)?"
    r"(?:(?P<authority>[a-z_]+)[:/ ] ?(?:[\d.]*[:/])?)?(?P<code>\w+)(?:\+\d+|,crs:[\w:.]+)?",
    re.ASCII | re.IGNORECASE,
)
# PROJ opens the files that a definition names, so only parameters that cannot name one are let through.
_PROJ_PARAMETER = re.compile(
    r"\+(?:(?:proj|zone|lat_(?:[012]|ts)|lon_[012]|lonc|alpha|gamma|k|k_0|[xy]_0|a|b|R|r?f|ellps|datum|towgs84|pm"
    r"|units|to_meter|axis|type)=[\w.,+-]+|south|no_defs|no_uoff|wktext|nadgrids=@null)",
    re.ASCII,
)
_WKT_START = re.compile(r"(PROJCS|GEOGCS|COMPD_CS|PROJCRS|GEOGCRS|GEODCRS|COMPOUNDCRS|BOUNDCRS)\s*\[", re.IGNORECASE)
_WKT_REFERENCE = re.compile(r'=|"\s*PROJ\b|(EXTENSION|FILE|MODEL)\s*[\[(]', re.IGNORECASE)
_WKT_OWN_CODE = re.compile(r'(?:AUTHORITY|ID)\["(\w+)", ?"?(\w+)"?\]\s*\]$', re.ASCII)
_LONGEST = 20_000
_AREA_MARGIN_DEG = 3.0


def is_plain_wkt(text: str) -> bool:
    """Whether a text is a definition in WKT that refers to no file."""
    return len(text) <= _LONGEST and _WKT_START.match(text) is not None and not _WKT_REFERENCE.search(text)


def _definitions(text: str) -> list[str]:
    """What may be handed to PROJ for a text. Names are not, since it takes any near match for one."""
    code = _CODE.fullmatch(_NAMES.get(text.upper().replace(" ", ""), text))
    if code:
        authority = (code["authority"] or "EPSG").upper()
        authorities = ["EPSG", "ESRI"] if authority == "EPSG" else [authority]  # ArcGIS's codes often pass as EPSG's
        return [f"urn:ogc:def:crs:{name}::{code['code']}" for name in authorities]
    if is_plain_wkt(text) or (text.startswith("+proj=") and all(map(_PROJ_PARAMETER.fullmatch, text.split()))):
        return [text]
    own_code = _WKT_OWN_CODE.search(text) if _WKT_START.match(text) else None
    return _definitions(":".join(own_code.groups())) if own_code else []


@lru_cache(maxsize=32)
def parse_crs(text: str) -> "CRS | None":
    """The system that a code, a PROJ string or WKT describes. None if it is unknown, unsafe or no map of the Earth."""
    from pyproj import CRS
    from pyproj.exceptions import ProjError

    for definition in _definitions(text.strip()) if len(text) <= _LONGEST else []:
        try:
            crs = CRS(definition)
            if crs.is_projected or crs.is_geographic:
                transform(np.zeros((1, 2)), crs)
                return crs
        except (ProjError, ValueError):
            continue
    return None


def _axes(points: np.ndarray) -> Any:
    return points.T if len(points) > 1 else points.T.tolist()  # pyproj takes an array of one for a scalar


def transform(points: np.ndarray, crs: "CRS", from_degrees: bool = False) -> np.ndarray:
    """Points east and north in `crs` as WGS 84 longitude and latitude, or the other way. Failures are infinite."""
    from pyproj import Transformer, network

    online = network.is_network_enabled()
    network.set_network_enabled(False)  # PROJ_NETWORK=ON would have it download datum grids
    try:
        transformer = Transformer.from_crs(crs, _WGS84, always_xy=True)
        x, y = _axes(points)
        return np.column_stack(transformer.transform(x, y, direction="INVERSE" if from_degrees else "FORWARD"))
    finally:
        network.set_network_enabled(online)


def crs_label(crs: "CRS") -> str:
    """A system's name and unit, for a message."""
    return f"{crs.name[:80]!r} (unit: {crs.axis_info[0].unit_name[:30]!r})"


def is_meant_for(crs: "CRS", longitude: float, latitude: float) -> bool:
    """Whether a place is in or near the area that a system was made for, as far as that is known."""
    if crs.area_of_use is None:
        return True
    west, south, east, north = crs.area_of_use.bounds
    width = east - west if east >= west else east - west + 360
    return (longitude - west + _AREA_MARGIN_DEG) % 360 <= width + 2 * _AREA_MARGIN_DEG and (
        south - _AREA_MARGIN_DEG <= latitude <= north + _AREA_MARGIN_DEG
    )


def flatten(degrees: np.ndarray, around_median: bool = False) -> np.ndarray:
    """Longitudes and latitudes as metres east and north of their centre, by the azimuthal equidistant projection."""
    from pyproj import Proj

    # Longitudes are unwrapped around the first, so that a region across the 180th meridian has its centre there.
    unwrapped = degrees.copy()
    unwrapped[:, 0] -= 360 * np.round((degrees[:, 0] - degrees[0, 0]) / 360)
    centre = np.median(unwrapped, axis=0) if around_median else (unwrapped.min(axis=0) + unwrapped.max(axis=0)) / 2
    projection = Proj(proj="aeqd", lon_0=float(centre[0]), lat_0=float(centre[1]), ellps="WGS84")
    return np.column_stack(projection(*_axes(degrees)))
