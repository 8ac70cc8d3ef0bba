"""What the headers of a site table mean."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ..errors import SkyhaulError
from .options import SiteOptions

_LONGITUDE = {"lon", "long", "lng", "longitude", "longitud", "longitudine", "langengrad", "laengengrad", "londec"}
_LATITUDE = {"lat", "latitude", "latitud", "latitudine", "breitengrad", "latdec"}
_EAST, _NORTH = {"x", "east", "easting", "eastings"}, {"y", "north", "northing", "northings"}
_METRES = {"m", "metre", "metres", "meter", "meters"}
_DEGREES = {"deg", "degree", "degrees", "dd", "wgs", "wgs84", "84"}
_FILLER = {"site", "cell", "gps", "coord", "coordinate", "point", "pos", "position", "decimal", "in", "utm"}
_LATITUDE_FIRST = {"latlon", "latlng", "latlong", "geopoint2d", "geopoint"}
_LONGITUDE_FIRST = {"lonlat", "lnglat", "longlat"}
_PAIRS = {"coordinates", "coords", "coordonnees", "location", "position", "gps", "geolocation", "wkt", "geometry"}

# Each optional quantity's headers, and the factor that takes each to the base unit.
_QUANTITIES: dict[str, dict[str, float]] = {
    "demand": {
        name + unit: factor
        for name in ("demand", "rate", "datarate")
        for prefix, factor in (("", 1.0), ("k", 1e3), ("m", 1e6), ("g", 1e9))
        for unit in (f"{prefix}bps", f"{prefix}bits")
    }
    | {"demand": 1.0},
    "height": {
        name + unit: factor
        for name in ("height", "antennaheight", "altitude")
        for unit, factor in (("", 1.0), ("ft", 0.3048), *((metres, 1.0) for metres in _METRES))
    },
    "cost": {"cost": 1.0, "sitecost": 1.0},
    "weight": {"weight": 1.0, "userweight": 1.0},
}


@dataclass(frozen=True)
class Columns:
    """Where a table keeps its coordinates. If `x` equals `y`, that column holds both."""

    x: int
    y: int
    units: str | None
    order: str | None = None


def words(header: Any) -> list[str]:
    """A header's words, without case, accents or punctuation."""
    text = unicodedata.normalize("NFKD", "" if header is None else str(header)[:200])
    return re.findall("[a-z0-9]+", "".join(char for char in text if not unicodedata.combining(char)).casefold())


def _chosen(headers: list[list[str]], choice: str | int | None) -> list[int]:
    if isinstance(choice, int):
        return [choice - 1] if 1 <= choice <= len(headers) else []
    return [place for place, header in enumerate(headers) if header and header == words(choice)]


def _units(*headers: list[str]) -> str | None:
    found = set().union(*headers)
    if found & (_LATITUDE | _LONGITUDE | _DEGREES):
        return "degrees"
    return "metres" if found & (_METRES | {"easting", "eastings", "utm"}) else None


def _pair(header: list[str], place: int) -> Columns | None:
    name = "".join(header)
    axes = ["lat" if word in _LATITUDE else "lon" for word in header if word in _LATITUDE | _LONGITUDE]
    if axes == ["lat", "lon"] or name in _LATITUDE_FIRST:
        return Columns(place, place, "degrees", "lat,lon")
    if axes == ["lon", "lat"] or name in _LONGITUDE_FIRST:
        return Columns(place, place, "degrees", "lon,lat")
    return Columns(place, place, "degrees") if name.removeprefix("gps") in _PAIRS or name in _PAIRS else None


def find_columns(row: Sequence[Any], options: SiteOptions) -> list[Columns]:
    """The ways to read coordinates under this row as the header: none, one, or several if it is ambiguous."""
    headers = [words(cell) for cell in row]
    cores = [set(header) - _METRES - _DEGREES - _FILLER for header in headers]

    def named(names: set[str]) -> list[int]:
        return [place for place, core in enumerate(cores) if len(core) == 1 and core <= names]

    def mentioning(names: set[str], but_not: set[str]) -> list[int]:
        return [place for place, core in enumerate(cores) if core & names and not core & but_not and len(core) <= 3]

    for xs, ys in (
        (_chosen(headers, options.x_column), _chosen(headers, options.y_column)),
        (named(_LONGITUDE), named(_LATITUDE)),
        (mentioning(_LONGITUDE, _LATITUDE), mentioning(_LATITUDE, _LONGITUDE)),
        (named(_EAST), named(_NORTH)),
    ):
        if xs and ys:
            found = [Columns(x, y, _units(headers[x], headers[y])) for x in xs[:3] for y in ys[:3]]
            return [_pair(headers[one.x], one.x) or one if one.x == one.y else one for one in found]
    pairs = [pair for place, header in enumerate(headers) if (pair := _pair(header, place))]
    return [pair for pair in pairs if pair.order] or pairs


def find_quantity(header: Sequence[Any], quantity: str, path: str) -> tuple[int, float] | None:
    """The column of an optional quantity, and the factor to its base unit."""
    factors = _QUANTITIES[quantity]
    found = [(place, factors[name]) for place, cell in enumerate(header) if (name := "".join(words(cell))) in factors]
    if len(found) > 1:
        names = " and ".join(repr(header[place]) for place, _ in found)
        raise SkyhaulError(f"{path}: the columns {names} both give {quantity}. Rename all but one.")
    return found[0] if found else None
