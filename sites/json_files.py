"""Sites in JSON: GeoJSON, ArcGIS's feature sets, and lists of records."""

import re
import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from ..core.errors import SkyhaulError
from ..core.files import parse_json
from .features import Feature, feature_table, property_names
from .geometries import geojson_points
from .numbers import to_number
from .options import SiteOptions
from .projections import parse_crs, transform
from .tables import NoSitesError, Row, Table, require_few, tabulate

_MOST_SYSTEMS = 20


def _object(value: Any) -> dict[str, Any]:
    return value if isinstance(value, dict) else {}


def _parse(text: str, path: str) -> dict[str, Any]:
    """The JSON as an object. A bare list, or one object a line, is put under "features"."""
    lines = text.replace("\x1e", "").strip().split("\n", 2)
    if len(lines) > 1 and all(re.fullmatch(r"\{.*\}\s*", line) for line in lines[:2]):
        text = "[" + ",".join(filter(str.strip, text.replace("\x1e", "").split("\n"))) + "]"
    return parse_json(f'{{"features":{text}}}' if re.match(r"\s*\[", text) else text, path)


def _stated_crs(*holders: Any) -> str | None:
    """The first projection that any of these objects states."""
    for holder in map(_object, holders):
        crs = holder.get("crs")
        if crs:
            details = _object(_object(crs).get("properties"))
            return str(details.get("name") or details.get("code") or crs)
        reference = _object(holder.get("spatialReference"))
        if reference:
            return str(reference.get("latestWkid") or reference.get("wkid") or reference.get("wkt"))
    return None


def _in_degrees(features: list[Feature], systems: list[str | None], path: str) -> list[Feature]:
    """Features that differ in their projection, all in WGS 84."""
    features = list(features)
    for count, name in enumerate(filter(None, dict.fromkeys(systems))):
        crs = parse_crs(name)
        if crs is None or count == _MOST_SYSTEMS:
            raise SkyhaulError(f"{path} mixes projections, and we cannot use {name[:60]!r}. Export it in EPSG:4326.")
        places = [place for place, system in enumerate(systems) if system == name]
        points = [[to_number(value, ".") for value in point] for place in places for point in features[place][0]]
        moved = iter(transform(np.array(points), crs).tolist())
        for place in places:
            features[place] = [next(moved) for _ in features[place][0]], features[place][1]
    return features


def _flat(record: dict[str, Any]) -> dict[str, Any]:
    """A record with the fields of the objects in it, as in {"location": {"lat": 1, "lon": 2}}, among its own."""
    flat = {}
    for name, value in record.items():
        if isinstance(value, dict):
            flat.update({inner if inner not in record else f"{name} {inner}": cell for inner, cell in value.items()})
        else:
            flat[name] = value
    return flat


def _record_table(records: list[dict[str, Any]], path: str, options: SiteOptions) -> Table:
    records = [_flat(record) for record in records]
    names = property_names(records, options)
    require_few(len(records), path, len(records) * len(names))
    rows: list[Row] = [(number, list(map(record.get, names))) for number, record in enumerate(records, 1)]
    return replace(tabulate([(0, names), *rows], path, options), row_noun="record")


def read_json_sites(text: str, path: str, options: SiteOptions) -> Table:
    """The table in a JSON text."""
    require_few(text.count('"geometry"'), path)
    content = _parse(text, path)
    if content.get("type") in ("Feature", "Point", "MultiPoint"):
        items = [content]
    elif isinstance(content.get("features"), list):
        items = content["features"]
    else:
        lists = [value for value in content.values() if isinstance(value, list) and value and _object(value[0])]
        if len(lists) != 1:
            raise NoSitesError(f"{path} is JSON, but not a GeoJSON FeatureCollection of points, nor a list of records.")
        items = lists[0]
    require_few(len(items), path)
    if content.get("exceededTransferLimit") or _object(content.get("properties")).get("exceededTransferLimit"):
        warnings.warn(f"{path} says that its server left features out. Download the whole layer.", stacklevel=2)
    items = [_object(item) for item in items]
    geometries = [item.get("geometry", item if "type" in item and "coordinates" in item else None) for item in items]
    is_geojson = content.get("type") in ("Feature", "FeatureCollection")
    properties = [_object(item.get("properties", item.get("attributes", {} if is_geojson else item))) for item in items]
    if items and not any(isinstance(geometry, dict) for geometry in geometries):
        try:
            return replace(_record_table(properties, path, options), crs=_stated_crs(content))
        except NoSitesError:
            if not is_geojson:
                raise
    features: list[Feature] = list(zip(map(geojson_points, geometries), properties, strict=True))
    systems = [_stated_crs(geometry, item, content) for geometry, item in zip(geometries, items, strict=True)]
    stated = {system for system, geometry in zip(systems, geometries, strict=True) if geometry}
    if len(stated) > 1:
        return feature_table(_in_degrees(features, systems, path), path, options, "OGC:CRS84", "feature")
    return feature_table(features, path, options, next(iter(stated), None), "feature")
