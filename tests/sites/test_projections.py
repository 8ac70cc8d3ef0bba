"""Degrees and map projections as true metres."""

import json

import numpy as np
import pyproj
import pytest
from skyhaul import read_sites
from skyhaul.sites import SiteOptions, read_region

MARYLAND = [(39.2, -77.1), (39.202, -77.096), (39.197, -77.091)]
UTM = pyproj.CRS("EPSG:32632")


def test_x_is_east_and_y_north(write):
    points_m = read_sites(write("lat,lon\n-37.8,144.9\n-37.8,144.91\n-37.79,144.9\n"))
    assert points_m - points_m[0] == pytest.approx(np.array([[0, 0], [880.6, 0], [0, 1110]]), abs=1)


def test_the_180th_meridian_is_no_edge(write, lines, assert_true_map):
    places = [(-17, 179.99), (-17.1, -179.98), (-16.9, 179.9)]
    assert_true_map(read_sites(write(lines("lat,lon", "{lat},{lon}", places=places))), places)


@pytest.mark.parametrize(
    ("header", "true_crs", "crs"),
    [
        ("X,Y", "EPSG:3857", "EPSG:3857"),
        ("X,Y", "EPSG:3857", 102100),
        ("X,Y", "EPSG:3857", pyproj.CRS("EPSG:3857").to_wkt("WKT1_GDAL")),
        ("longitude,latitude", "EPSG:3857", "epsg:3857"),
        ("Rechtswert,Hochwert", "EPSG:31468", "urn:ogc:def:crs:EPSG::31468"),
        ("X_ETRS89,Y_ETRS89", "EPSG:25832", "http://www.opengis.net/def/crs/EPSG/0/25832"),
        ("x_m,y_m", UTM, "+proj=utm +zone=32 +datum=WGS84 +units=m +no_defs"),
        ("x,y", UTM, UTM.to_wkt("WKT1_ESRI")),
        ("x,y", UTM, UTM.to_wkt()),
        ("x,y", "EPSG:4326", "WGS 84"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_crs_gives_true_distances(write, lines, quietly, assert_true_map, header, true_crs, crs):
    assert_true_map(quietly(write(lines(header, "{},{}", true_crs)), crs=crs))


def test_feet_are_the_projections_own(write, lines, quietly, refusal, assert_true_map):
    for header in ("Easting,Northing", "x_ft,y_ft"):
        path = write(lines(header, "{},{}", "EPSG:2248", MARYLAND))
        assert_true_map(quietly(path, crs="EPSG:2248"), MARYLAND)
    assert "header says ft" in refusal(path, crs="EPSG:26985")  # the same plane in metres


@pytest.mark.parametrize(("crs", "options"), [(3857, {}), (3857, {"site_units": "metres"}), (32632, {})])
def test_a_projection_without_crs_is_read_as_written_with_a_warning(write, lines, crs, options):
    with pytest.warns(UserWarning, match="no local metres.*Set crs"):
        points_m = read_sites(write(text := lines("X,Y", "{},{}", crs)), **options)
    assert points_m.tolist() == [list(map(float, line.split(","))) for line in text.split()[1:]]


def test_a_crs_that_does_not_fit_the_numbers(write, lines, clean, refusal):
    assert "look like degrees" in refusal(write(lines("x,y", "{lon},{lat}")), crs=3857)
    assert "set crs" in refusal(write(lines("lon,lat", "{},{}", 3857)))
    assert "coordinate_order" in refusal(write(lines("id;position", "1;{} {}", 3857)), crs=3857)
    with pytest.warns(UserWarning, match="outside the area"):
        read_sites(write(lines("Y,X", "{},{}", 31468)), crs=31468)
    with pytest.warns(UserWarning, match="no effect"):
        read_sites(write(clean), crs=3857)


@pytest.mark.parametrize(
    "crs",
    [
        "foo",
        "EPSG:1",
        "EPSG:4978",
        "{file}",
        "+init={file}:1",
        "+proj=utm +zone=32 +nadgrids={file}",
        "+proj=utm +zone=32 +init=own:1",
        "+proj=pipeline +step +proj=tinshift +file={file}",
        UTM.to_wkt("WKT1_ESRI")[:-1] + ',EXTENSION["PROJ4","+proj=utm +zone=32 +nadgrids={file}"]]',
        UTM.to_wkt("WKT1_ESRI").replace("Transverse_Mercator", "PROJ tinshift file={file}"),
        '{"type": "ProjectedCRS"}',
    ],
    ids=lambda value: value[:40],
)
def test_proj_never_sees_a_text_that_names_a_file(write, geojson, refusal, monkeypatch, crs):
    seen, make = [], pyproj.CRS.__init__
    crs = crs.replace("{file}", str(own := write("<1> +proj=utm +zone=32 <>", "own")))
    content = json.loads(geojson()) | {"crs": {"properties": {"name": crs}}}
    monkeypatch.setattr(pyproj.CRS, "__init__", lambda self, text: seen.append(text) or make(self, text))
    assert "Give its code" in refusal(write("x,y\n500000,5000000"), crs=crs)
    assert "Set crs to its code" in refusal(write(json.dumps(content)))
    assert [text for text in seen if own.name in text] == []


def test_proj_is_kept_offline_even_if_the_user_has_it_online(write, lines, monkeypatch):
    path, online, states = write(lines("x,y", "{},{}", 3857)), [True], []
    make = pyproj.Transformer.from_crs
    monkeypatch.setattr(pyproj.network, "is_network_enabled", lambda: online[-1])
    monkeypatch.setattr(pyproj.network, "set_network_enabled", online.append)
    monkeypatch.setattr(pyproj.Transformer, "from_crs", lambda *a, **k: states.append(online[-1]) or make(*a, **k))
    read_sites(path, crs=3857)
    assert set(states) == {False}
    assert online[-1]


@pytest.mark.parametrize(
    ("on", "options"),
    [
        ("collection", {}),
        ("collection", {"site_units": "metres"}),
        ("collection", {"crs": "EPSG:27700"}),
        ("collection", {"bbox": [1_280_000, 6_120_000, 1_290_000, 6_140_000]}),
        ("collection", {"bbox": [11, 48, 12, 49]}),
        ("geometry", {}),
        (None, {"crs": "EPSG:3857"}),
    ],
)
def test_projected_geojson(write, geojson, quietly, assert_true_map, on, options):
    assert_true_map(quietly(write(geojson("EPSG:3857", on)), **options))


def test_features_may_differ_in_their_projection(write, geojson, assert_true_map):
    kinds = [json.loads(geojson(*how)) for how in (("EPSG:3857", "geometry"), ("EPSG:32632", "geometry"), (4326, None))]
    features = [kinds[index % 3]["features"][index] for index in range(4)]
    assert_true_map(read_sites(write(json.dumps(kinds[0] | {"features": features}))))


def test_a_projected_file_and_one_in_degrees_share_a_map_and_a_bbox(write, lines, clean):
    paths = {"a_file": write(lines("x,y", "{},{}", 3857)), "b_file": write(clean, "b.csv")}
    sites = read_region(paths, SiteOptions(crs=3857, bbox=[1_285_000, 6_120_000, 1_290_000, 6_140_000])).sites
    assert len(sites["a_file"]) == 3  # 11.5365° is at x = 1,284,237
    assert sites["a_file"].points_m == pytest.approx(sites["b_file"].points_m, abs=1e-3)


def test_bbox_crops(write, clean, refusal):
    assert len(read_sites(write(clean), bbox="11.54,48.14,11.6,48.2")) == 2
    assert "bbox leaves no site" in refusal(write(clean), bbox=[0, 0, 1, 1])
