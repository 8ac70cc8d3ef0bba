"""Shapefiles and GeoPackages, through pyogrio.

GDAL picks its driver by a file's name and first bytes, and some drivers follow references to other files and hosts.
So it sees only a private copy, whose name and first bytes fit one allowed driver and whose references are removed.
"""

import math
import tempfile
import warnings
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from ..core.errors import SkyhaulError, needs_extra
from ..core.files import decode
from .archives import damage_reported
from .features import Feature, feature_table
from .geometries import wkb_points
from .options import SiteOptions
from .projections import is_plain_wkt
from .tables import MAX_ROWS, NoSitesError, Table, choose_part, require_few

SHAPEFILE_START = b"\0\0\x27\x0a"
GEOPACKAGE_START = b"SQLite format 3\0"
_DRIVERS = ("ESRI Shapefile", "GPKG")


@contextmanager
def _private_folder(path: str, kind: str) -> Iterator[Path]:
    with needs_extra("gis", f"{path} is a {kind}, and reading one"):
        import pyogrio  # noqa: F401
    with damage_reported(path, kind, "Export it again, or as GeoJSON."), tempfile.TemporaryDirectory() as folder:
        yield Path(folder)


def _blank_as_none(value: Any) -> Any:
    return None if isinstance(value, float) and math.isnan(value) else value


def _read_layer(copy: Path, layer: str | None, crs: str | None, path: str, options: SiteOptions) -> Table:
    import pyogrio

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # GDAL's, about the third dimension and the like
        info = pyogrio.read_info(copy, layer=layer, force_feature_count=True)
        if info["driver"] not in _DRIVERS:
            raise SkyhaulError(f"{path} is neither a Shapefile nor a GeoPackage. Export it as one, or as GeoJSON.")
        require_few(info["features"], path, info["features"] * len(info["fields"]))
        read = partial(pyogrio.raw.read, copy, layer=layer, force_2d=True, datetime_as_string=True)
        try:
            about, _, shapes, columns = read(max_features=MAX_ROWS)
        except UnicodeDecodeError:  # a Shapefile need not state its code page
            about, _, shapes, columns = read(max_features=MAX_ROWS, encoding="ISO-8859-1")
    if shapes is None:
        raise NoSitesError(f"{path} holds no geometry.")
    names = about["fields"].tolist()
    values = [column.tolist() for column in columns]
    features: list[Feature] = [
        (wkb_points(shape), dict(zip(names, map(_blank_as_none, cells), strict=True)))
        for shape, *cells in zip(shapes, *values, strict=True)
    ]
    crs = crs or about["crs"]
    is_local = crs is None or crs.startswith(("LOCAL_CS", "ENGCRS")) or "Undefined geographic" in crs
    return feature_table(features, path, options, None if is_local else crs, "feature")


def read_shapefile(data: bytes, beside: Callable[[str], bytes | None], path: str, options: SiteOptions) -> Table:
    """The table of a Shapefile. `beside` gives the file of the same name with another ending, if there is one."""
    parts = {ending: beside(ending) for ending in (".shp", ".shx", ".dbf", ".cpg", ".prj")}
    parts[".shp"] = parts[".shp"] or data
    missing = [ending for ending in (".shx", ".dbf") if parts[ending] is None]
    if missing:
        raise SkyhaulError(f"{path}: a Shapefile is several files, and its {missing[0]} is missing. Put it beside it.")
    if not (parts[".shp"] or b"").startswith(SHAPEFILE_START):
        raise SkyhaulError(f"{path}: its .shp file is damaged. Export it again.")
    crs = decode(parts.pop(".prj") or b"", path).strip() or None
    with _private_folder(path, "Shapefile") as folder:
        for ending, content in parts.items():
            if content is not None:
                (folder / f"sites{ending}").write_bytes(content)
        return _read_layer(folder / "sites.shp", None, crs, path, options)


def _copy_tables(source: Path, copy: Path) -> None:
    """Make a database of another's plain tables, with their names, types, keys and rows and nothing else."""
    import sqlite3

    def quoted(name: str) -> str:
        return '"' + name.replace('"', '""') + '"'

    # Two connections, since one that sees a virtual table reserves the names of the tables that hold its data.
    with closing(sqlite3.connect(source)) as original, closing(sqlite3.connect(copy)) as database:
        original.execute("PRAGMA trusted_schema = OFF")
        for mark in ("application_id", "user_version"):
            (value,) = original.execute(f"PRAGMA {mark}").fetchone()
            database.execute(f"PRAGMA {mark} = {int(value)}")
        tables = original.execute("SELECT name FROM sqlite_master WHERE type = 'table' AND rootpage > 0")
        for table in [quoted(name) for (name,) in tables if not name.lower().startswith("sqlite_")]:
            columns = original.execute(f"PRAGMA table_info({table})").fetchall()
            names = ", ".join(quoted(name) for _, name, *_ in columns)
            parts = [f"{quoted(name)} {quoted(kind) if kind else ''}" for _, name, kind, *_ in columns]
            keys = [quoted(name) for _, name, *_, is_key in columns if is_key]
            if keys:
                parts.append(f"PRIMARY KEY ({', '.join(keys)})")
            database.execute(f"CREATE TABLE {table} ({', '.join(parts)})")
            rows = original.execute(f"SELECT {names} FROM {table}")
            database.executemany(f"INSERT INTO {table} VALUES ({', '.join('?' * len(columns))})", rows)
        database.commit()


def _disarm(data: bytes, copy: Path) -> None:
    """Write a copy without what would run or refer to something else: views, triggers, virtual tables, grid files."""
    import sqlite3

    copy.write_bytes(data)
    try:
        with closing(sqlite3.connect(copy, isolation_level=None)) as database:
            database.execute("PRAGMA writable_schema = ON")
            database.execute("DELETE FROM sqlite_master WHERE rootpage = 0 OR rootpage IS NULL")
    except sqlite3.OperationalError:  # Apple's SQLite is in defensive mode, in which the schema cannot be edited
        _copy_tables(copy.rename(copy.with_name("source.sqlite")), copy)
    with closing(sqlite3.connect(copy, isolation_level=None)) as database:
        database.create_function("is_plain", 1, lambda text: is_plain_wkt(str(text)))
        columns = {name.lower() for _, name, *_ in database.execute("PRAGMA table_info(gpkg_spatial_ref_sys)")}
        for column in columns & {"definition", "definition_12_063"}:
            database.execute(f"UPDATE gpkg_spatial_ref_sys SET {column} = 'undefined' WHERE NOT is_plain({column})")


def read_geopackage(data: bytes, path: str, options: SiteOptions) -> Table:
    """The table of the GeoPackage's layer that holds the sites."""
    if not data[68:72].startswith(b"GP"):
        raise NoSitesError(f"{path} is an SQLite database, but no GeoPackage. Export it as one, or as CSV.")
    with _private_folder(path, "GeoPackage") as folder:
        import pyogrio

        copy = folder / "sites.gpkg"
        _disarm(data, copy)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            shapes = {name: shape for name, shape in pyogrio.list_layers(copy) if shape}
        choice = options.sheet if len(shapes) > 1 else None
        of_points = [name for name, shape in shapes.items() if "Point" in shape or shape == "Unknown"]
        layers = {
            name: partial(_read_layer, copy, name, None, f"{path}, layer {name!r}", options)
            for name in (shapes if choice is not None or not of_points else of_points)
        }
        return choose_part(layers, choice, "layer", path)
