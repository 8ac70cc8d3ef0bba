"""Shapefiles and GeoPackages."""

import sqlite3
import struct
import sys
from contextlib import closing

import numpy as np
import pytest
from pyproj import Transformer
from skyhaul import read_sites
from skyhaul.sites import SiteOptions, read_region


@pytest.fixture
def export(tmp_path, places):
    """Writes the places with heights through GDAL, as QGIS would."""
    raw = pytest.importorskip("pyogrio.raw")

    def export(name, crs="EPSG:3857", shape="Point", **more):
        to_crs = Transformer.from_crs("EPSG:4326", crs, always_xy=True).transform
        start = struct.pack("<BII", 1, 4, 1) if shape == "MultiPoint" else b""
        points = [start + struct.pack("<BIdd", 1, 1, *to_crs(lon, lat)) for lat, lon in places]
        heights = [np.array([30, np.nan, 40, 50])]
        raw.write(tmp_path / name, np.array(points, object), heights, ["height"], geometry_type=shape, crs=crs, **more)
        return tmp_path / name

    return export


@pytest.fixture(params=["usual", "defensive"])
def either_sqlite(request, monkeypatch):
    """The usual SQLite, and one like Apple's, which ignores the request to make the schema writable."""
    connect = sqlite3.connect

    def ignore(action, name, *_):
        return (
            sqlite3.SQLITE_IGNORE if (action, name) == (sqlite3.SQLITE_PRAGMA, "writable_schema") else sqlite3.SQLITE_OK
        )

    def connect_defensively(*arguments, **keywords):
        database = connect(*arguments, **keywords)
        database.set_authorizer(ignore)
        if hasattr(database, "setconfig"):  # from Python 3.12
            database.setconfig(sqlite3.SQLITE_DBCONFIG_DEFENSIVE)
        return database

    if request.param == "defensive":
        monkeypatch.setattr(sqlite3, "connect", connect_defensively)


@pytest.mark.parametrize("name", ["masts.shp", "masts.gpkg"])
@pytest.mark.parametrize(
    ("crs", "shape"), [(4326, "Point"), (3857, "MultiPoint"), ("+proj=tmerc +lon_0=11 +ellps=WGS84 +units=ft", "Point")]
)
def test_points_and_attributes(export, either_sqlite, assert_true_map, name, crs, shape):
    path = export(name, crs if isinstance(crs, str) else f"EPSG:{crs}", shape)
    pool = read_region({"a": path}, SiteOptions()).pool("a", height=25)
    assert_true_map(pool[:, :2])
    assert pool[:, 2].tolist() == [30, 25, 40, 50]


def test_a_shapefile_is_several_files(export, write, zipped, refusal, assert_true_map):
    path = export("masts.shp")
    parts = {f"in/{part.name.upper()}": part.read_bytes() for part in path.parent.glob("masts.*")}
    assert_true_map(read_sites(write(zipped(parts), "all.zip")))
    assert "ends in .shp" in refusal(path.with_suffix(".dbf"))
    path.with_suffix(".prj").unlink()
    assert "set crs" in refusal(path)
    assert_true_map(read_sites(path, crs=3857))
    path.with_suffix(".shx").unlink()
    assert ".shx is missing" in refusal(path)


def test_sheet_picks_a_layer(export, either_sqlite, refusal, assert_true_map):
    export("city.gpkg", layer="masts")
    path = export("city.gpkg", layer="lamps")
    assert "Set sheet" in refusal(path)
    assert_true_map(read_sites(path, sheet="lamps"))


def test_a_geopackages_views_and_file_references_are_not_used(export, either_sqlite, refusal):
    path = export("city.gpkg", "+proj=tmerc +lon_0=11 +ellps=WGS84", layer="masts")
    with closing(sqlite3.connect(path)) as database, database:
        database.execute("CREATE VIEW more AS SELECT * FROM masts")
        database.execute("INSERT INTO gpkg_contents (table_name, data_type) VALUES ('more', 'features')")
        database.execute(
            "INSERT INTO gpkg_geometry_columns SELECT 'more', 'geom', 'POINT', srs_id, 0, 0 FROM gpkg_geometry_columns"
        )
    assert len(read_sites(path)) == 4
    with closing(sqlite3.connect(path)) as database, database:
        extension = ',EXTENSION["PROJ4","+proj=tmerc +nadgrids=own.gsb"]]'
        database.execute(
            "UPDATE gpkg_spatial_ref_sys SET definition = substr(definition, 1, length(definition) - 1) || ?",
            [extension],
        )
    assert "set crs" in refusal(path)


@pytest.mark.parametrize("name", ["a.vrt", "a.shp", "a.gpkg"])
def test_no_other_driver_is_reached(write, clean, refusal, name):
    source = f"<SrcDataSource>{write(clean)}</SrcDataSource>"
    refusal(write(f'<OGRVRTDataSource><OGRVRTLayer name="sites">{source}</OGRVRTLayer></OGRVRTDataSource>', name))


def test_without_pyogrio_the_extra_is_named(write, refusal, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyogrio", None)
    assert '".[gis]"' in refusal(write(b"SQLite format 3\0".ljust(68) + b"GPKG"))
