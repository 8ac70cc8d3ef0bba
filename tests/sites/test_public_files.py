"""Real files, against counts and geodesics worked out apart from our readers."""

import csv
import json

import numpy as np
import pytest
from pyproj import Geod
from skyhaul import read_sites
from skyhaul.sites import SiteOptions
from skyhaul.sites.readings import read_file

pytestmark = pytest.mark.filterwarnings("ignore:.*distinct position")


@pytest.mark.parametrize(
    ("name", "count", "distinct"),
    [
        ("melbourne_cbd_sites.csv", 125, 125),
        ("melbourne_cbd_users.csv", 816, 816),
        ("munich_opencellid.csv", 2231, 2096),
        ("paris_antennes_relais.csv", 496, 496),
        ("oregon_cell_towers.geojson", 351, 315),
        ("brighton_o2_cells.csv", 531, 87),
    ],
)
def test_public_files_load_whole(data, assert_true_map, name, count, distinct):
    text = (data / "sites" / name).read_text("utf-8-sig")
    if name.endswith("geojson"):
        degrees = [feature["geometry"]["coordinates"][0][1::-1] for feature in json.loads(text)["features"]]
    elif name.startswith("paris"):
        degrees = [row["geo_point_2d"].split(",") for row in csv.DictReader(text.splitlines(), delimiter=";")]
    else:
        rows = [{key.lower()[:3]: value for key, value in row.items()} for row in csv.DictReader(text.splitlines())]
        degrees = [(row["lat"], row["lon"]) for row in rows]
    assert len(degrees) == count
    assert_true_map(read_sites(data / "sites" / name), degrees, rel=5e-3)
    assert len(read_sites(data / "sites" / name, merge_within_m=0)) == distinct


@pytest.mark.parametrize(
    ("name", "options", "count", "first_to_last_m"),
    [
        ("brighton_o2_cells.csv", {}, 531, 13_529.9),
        ("champaign_streetlights.csv", {"x_column": "X", "y_column": "Y", "crs": "EPSG:3857"}, 899, 3850.9),
        ("champaign_streetlights.csv", {"x_column": "Easting", "y_column": "Northing", "crs": 3435}, 899, 3850.9),
        ("israel_opencellid_noheader.csv", {}, 101, 31_360.6),
        ("korea_streetlights.csv", {}, 9523, 27_513.7),
        (
            "poland_btsearch.txt",
            {"x_column": 2, "y_column": 1, "site_units": "degrees", "bbox": [14, 49, 24.2, 55]},
            2163,
            90_891.6,
        ),
        ("shanghai_telecom.csv", {"bbox": [120.8, 30.6, 122.2, 31.9]}, 3009, 1259.3),
    ],
)
def test_public_files_with_traps(data, name, options, count, first_to_last_m):
    points_m = read_sites(data / "sites" / name, **options)
    assert len(points_m) == count
    assert np.linalg.norm(points_m[0] - points_m[-1]) == pytest.approx(first_to_last_m, abs=0.3)


def test_the_berlin_file_spans_the_world_and_so_needs_a_bbox(data, refusal):
    path = data / "sites" / "berlin_opencellid.csv.gz"
    degrees = read_file(path, SiteOptions()).points
    assert len(degrees) == 999
    assert Geod(ellps="WGS84").inv(*degrees[0], *degrees[-1])[2] == pytest.approx(8479.0, abs=0.1)
    assert "crop with bbox" in refusal(path)
    points_m = read_sites(path, bbox=[13, 52.3, 13.8, 52.7])
    assert np.linalg.norm(points_m[0] - points_m[-1]) == pytest.approx(8479.0, abs=0.1)
