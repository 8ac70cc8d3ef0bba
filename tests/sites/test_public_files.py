"""Real files, against counts and geodesics worked out apart from our readers."""

import csv
import gzip
import json

import numpy as np
import pytest
from pyproj import Geod
from scipy.spatial import KDTree
from skyhaul import read_sites
from skyhaul.envs.association import AssociationInstance
from skyhaul.sites import SiteOptions, read_region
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


@pytest.mark.filterwarnings("ignore:.*few users last")
def test_beijings_taxis(data, stepped):
    path = data / "traces" / "tdrive_district.csv.gz"
    recorded_m = stepped(path)
    assert recorded_m.shape == (2014, 996, 2)
    assert np.isfinite(recorded_m[..., 0]).sum() == 4605
    seen_s = {}
    for row in csv.DictReader(gzip.decompress(path.read_bytes()).decode().splitlines()):
        seen_s.setdefault(row["id"], []).append(60 * int(row["time"][-5:-3]) + int(row["time"][-2:]))
    on_the_road = [sum(min(own) <= now <= max(own) for own in seen_s.values()) for now in range(0, 2400, 30)]
    assert np.isfinite(stepped(path, trace_step_s=30)[..., 0]).sum(axis=1).tolist() == on_the_road


def test_zurichs_walkers_and_manilas_cars(data, stepped):
    columns = {"time_column": 1, "user_column": 2, "x_column": 4, "y_column": 5}
    walkers_m = stepped(data / "traces" / "eth_pedestrians.txt", **columns, site_units="metres")
    assert walkers_m.shape == (876, 360, 2)
    assert np.isfinite(walkers_m[..., 0]).sum() == 5492
    assert np.nanmax(walkers_m, axis=(0, 1)).round(1).tolist() == [22.1, 16.4]
    cars_m = stepped(data / "traces" / "sumo_fcd.xml", site_units="degrees", trace_step_s=1)
    assert cars_m.shape == (50, 2, 2)
    assert np.isfinite(cars_m[..., 0]).sum() == 93


def test_helsinkis_population(data):
    pytest.importorskip("pyogrio")
    path = data / "other" / "helsinki_population_grid.zip"
    region = read_region({"users_file": path}, SiteOptions(weight_column="ASUKKAITA"))
    cells = region.sites["users_file"]
    people = cells.quantity("population")
    assert (len(cells), people.sum()) == (144, 114_869)
    offsets_m, nearest = KDTree(cells.points_m).query(
        region.crowd("users_file", cells.points_m, 50_000).take(0), p=np.inf
    )
    assert offsets_m.max() == pytest.approx(125, abs=0.5)
    assert np.bincount(nearest, minlength=144) / 50_000 == pytest.approx(people / people.sum(), abs=0.0025)


def test_ray_traced_powers_make_an_instance(data):
    path = data / "other" / "insite_urban_best_beam_rsrp.csv"
    received_dbm = np.loadtxt(path, delimiter=",", skiprows=1, usecols=range(1, 6))
    instance = AssociationInstance.from_received_power(received_dbm, 30e6)
    assert instance.bandwidth_hz.shape == (824, 5)
    assert instance.bandwidth_hz.argmin(axis=1).tolist() == received_dbm.argmax(axis=1).tolist()
