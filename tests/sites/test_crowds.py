"""Users and machines that are drawn from a grid by `weight_column`."""

import json
import struct

import gymnasium as gym
import numpy as np
import pytest
from helpers import TESTS, drawn, make
from skyhaul import SkyhaulError, read_sites
from skyhaul.sites import SiteOptions, crowds, read_region
from skyhaul.sites.geometries import wkb_points

FAULTS = TESTS / "faults"
CELLS = FAULTS / "weighted_cells.csv"
# Each family's id, file, count and field of the instance.
CROWDS = [
    ("DronesPpp-v0", "users_file", "num_users", "users_m"),
    ("DronesEvent-v0", "users_file", "num_users", "users_m"),
    ("Cran-v0", "users_file", "num_users", "users_m"),
    ("Scheduling-v0", "users_file", "num_users", "users_m"),
    ("DeploymentSmall-v0", "machines_file", "num_machines", "machine_xy"),
]
# A square of 400 m with a hole of 200 m, which has 120,000 m², and a triangle of 40,000 m².
FRAME = [[(0, 0), (400, 0), (400, 400), (0, 400), (0, 0)], [(100, 100), (300, 100), (300, 300), (100, 300), (100, 100)]]
TRIANGLE = [[(1000, 0), (1000, 200), (1400, 0), (1000, 0)]]


def wkt(polygons):
    def listed(parts):
        return f"({', '.join(parts)})"

    return listed(listed(listed(f"{x} {y}" for x, y in ring) for ring in polygon) for polygon in polygons)


def crowd_m(path, count, **options):
    region = read_region({"users_file": path}, SiteOptions(**options))
    return region.crowd("users_file", region.pool("users_file"), count).take(0)


@pytest.mark.parametrize(("name", "file", "count", "field"), CROWDS)
def test_every_family_draws_its_own_count_by_weight(write, name, file, count, field):
    settings = {file: write("x_m,y_m,weight\n0,0,10\n100,0,0\n250,0,30\n"), "weight_column": "weight"}
    env, east_m = make(name, **settings), []
    for seed in range(40):
        env.reset(seed=seed)
        east_m.append(getattr(env.instance, field)[:, 0])
    assert len(east_m[0]) == getattr(make(name).config, count)
    assert len({own.tobytes() for own in east_m}) > 10
    places_m, counts = np.unique(east_m, return_counts=True)
    assert np.diff(places_m).tolist() == [250]
    assert counts[1] / counts.sum() == pytest.approx(0.75, abs=4 * (0.1875 / counts.sum()) ** 0.5)

    seen = gym.make_vec(f"skyhaul/{name}", 3, **settings).reset(seed=37)[0]
    alone = env.reset(seed=39)[0]
    np.testing.assert_array_equal(*((seen["map"][2], alone["map"]) if isinstance(alone, dict) else (seen[2], alone)))


@pytest.mark.parametrize(("name", "file", "count", "field"), CROWDS)
def test_weights_are_never_dropped_without_a_word(write, name, file, count, field):
    path = CELLS if "Drones" in name or "Deployment" in name else write("x_m,y_m,Population\n0,0,10\n250,0,2000\n")
    with pytest.warns(UserWarning, match="set weight_column"):
        assert len(getattr(drawn(name, **{file: path}), field)) == 2


def test_people_are_not_also_a_priority(write):
    assert set(drawn("Cran-v0", users_file=CELLS, weight_column="weight").weight) == {1}
    path = write("x_m,y_m,weight,people\n0,0,3,0\n250,0,7,5\n")
    assert set(drawn("Cran-v0", users_file=path, weight_column="people").weight) == {7}


def test_a_crowd_fills_its_polygons_evenly(write, monkeypatch):
    monkeypatch.setattr(crowds, "_EDGES_AT_ONCE", 50_000)
    path = write(f'wkt,people\n"MULTIPOLYGON {wkt([FRAME, TRIANGLE])}",5\n')
    assert read_sites(path, site_units="metres")[0] == pytest.approx([(3 * 200 + 3400 / 3) / 4, (600 + 200 / 3) / 4])
    x, y = crowd_m(path, 20_000, weight_column="people", site_units="metres").T
    in_triangle = (x >= 1000) & ((x - 1000) / 400 + y / 200 <= 1)
    in_frame = (x <= 400) & (np.maximum(abs(x - 200), abs(y - 200)) >= 100)
    assert (in_triangle | in_frame).all()
    assert in_triangle.mean() == pytest.approx(1 / 4, abs=0.012)
    assert (x[in_frame] < 100).mean() == pytest.approx(1 / 3, abs=0.015)
    assert [x[in_triangle].mean(), y[in_triangle].mean()] == pytest.approx([3400 / 3, 200 / 3], abs=5)


def test_a_cell_keeps_its_weight_and_its_place_however_many_polygons_it_has(write):
    far = [np.add(TRIANGLE[0], [4000, 0])]
    path = write(f'wkt,people\n"MULTIPOLYGON {wkt([FRAME, TRIANGLE])}",5\n"MULTIPOLYGON {wkt([far])}",5\n')
    region = read_region({"users_file": path}, SiteOptions(weight_column="people", site_units="metres")).grown(1000)
    users_m = region.crowd("users_file", region.pool("users_file"), 4000).take(0)
    assert (users_m[:, 0] >= 5000).mean() == pytest.approx(1 / 2, abs=0.03)
    assert [users_m[:, 1].min(), users_m[:, 1].max()] == pytest.approx([300, 700], abs=5)  # 400 m, centred in 1,000


def test_a_polygon_with_its_latitude_first(write):
    ring = [(11.5, 48.1), (11.51, 48.1), (11.51, 48.101), (11.5, 48.1)]
    usual = write(f'wkt,people\n"MULTIPOLYGON {wkt([[ring]])}",5\n')
    swapped = write(f'wkt,people\n"MULTIPOLYGON {wkt([[np.fliplr(ring)]])}",5\n', "swapped.csv")
    users_m = crowd_m(swapped, 50, weight_column="people", coordinate_order="lat,lon")
    assert users_m == pytest.approx(crowd_m(usual, 50, weight_column="people"), abs=1e-3)


def test_polygons_in_well_known_binary():
    def polygon(rings):
        parts = (struct.pack(f">I{2 * len(ring)}d", len(ring), *np.ravel(ring)) for ring in rings)
        return struct.pack(">BII", 0, 3, len(rings)) + b"".join(parts)

    ((area, _),) = wkb_points(struct.pack(">BII", 0, 6, 2) + polygon(FRAME) + polygon(TRIANGLE))
    assert area.sizes == [120_000, 40_000]
    assert wkb_points(polygon(TRIANGLE))[0][0].centre == pytest.approx((3400 / 3, 200 / 3))


def test_each_polygon_of_a_map_file_is_a_cell(write):
    path = FAULTS / "polygon_grid.geojson"
    assert read_sites(path)[1] == pytest.approx([234.9, 0], abs=0.1)
    users_m = crowd_m(path, 3000, weight_column="population")
    assert users_m.max(axis=0) == pytest.approx([469.8, 222.3], abs=2)
    assert (users_m[:, 0] > 234.9).mean() == pytest.approx(2 / 3, abs=0.035)
    placemarks = [
        f"<Placemark><name>{feature['properties']['population']}</name><Polygon><outerBoundaryIs><LinearRing>"
        f"<coordinates>{' '.join(f'{x},{y},0' for x, y in feature['geometry']['coordinates'][0])}</coordinates>"
        "</LinearRing></outerBoundaryIs></Polygon></Placemark>"
        for feature in json.loads(path.read_text())["features"]
    ]
    assert crowd_m(write(f"<kml>{''.join(placemarks)}</kml>"), 3000, weight_column="name").tolist() == users_m.tolist()


def test_beside_points_a_polygon_is_still_no_site(write, geojson, zipped, refusal, assert_true_map):
    grid = (FAULTS / "polygon_grid.geojson").read_text()
    assert_true_map(read_sites(write(zipped({"masts.geojson": geojson(), "districts.geojson": grid}))))
    mixed = {"type": "FeatureCollection", "features": json.loads(geojson())["features"] + json.loads(grid)["features"]}
    assert "feature 5, column 'longitude': 'a Polygon" in refusal(write(json.dumps(mixed)))


@pytest.mark.parametrize(
    ("weights", "settings", "cause"),
    [
        ((5, -9999), {}, "row 3, column 'n': '-9999' is not a population.*skip_bad_rows"),
        ((5, ""), {}, "row 3"),
        ((0, 0), {}, "every weight is 0"),
        ((5, 5), {"weight_column": "people"}, "no column 'people'"),
        ((5, 5), {"num_users": None}, "num_users must be a number"),
        ((5, 5), {"sampling": "neighbourhood"}, "bbox instead"),
        ((5, 5), {"users_file": None, "rrhs_file": CELLS}, "weight_column has no effect"),
        ((5, 5), {"trace_step_s": 30}, "trace_step_s has no effect"),
    ],
)
def test_a_bad_grid_is_refused(write, weights, settings, cause):
    path = write("x_m,y_m,n\n0,0,{}\n250,0,{}\n".format(*weights))
    with pytest.raises(SkyhaulError, match=cause):
        make("Cran-v0", **{"users_file": path, "weight_column": "n"} | settings)


@pytest.mark.parametrize(
    ("name", "file", "column", "field", "settings"),
    [
        ("AssociationRate-v0", "cells_file", "demand_bps", "cells_m", {}),
        ("Admission-v0", "platforms_file", "altitude", "platforms_m", {}),
        ("Cran-v0", "users_file", "weight", "users_m", {}),
        ("Cran-v0", "users_file", "n", "users_m", {"weight_column": "n", "num_users": 2}),
        ("DeploymentSmall-v0", "ban_file", "cost", "ban_xy", {}),
    ],
)
def test_any_bad_value_makes_a_row_that_can_be_skipped(write, name, file, column, field, settings):
    path = write(f"x_m,y_m,{column}\n0,0,30\n9000,0,-1\n200,0,40\n")
    with pytest.warns(UserWarning, match="Left out 1 of 3 rows.*row 3"):
        points_m = getattr(drawn(name, **{file: path}, **settings, skip_bad_rows=True), field)
    assert len(points_m) == 2
    assert np.ptp(points_m[:, 0]) <= 200


def test_a_mast_of_no_height_can_be_skipped():
    settings = {"sites_file": FAULTS / "zero_height.csv", "height_column": "Antennaht", "num_drones": 2, "num_users": 9}
    with pytest.raises(SkyhaulError, match=r"row 3.*skip_bad_rows"):
        make("DronesPpp-v0", **settings)
    with pytest.warns(UserWarning, match="Left out 1 of 2"):
        assert drawn("DronesPpp-v0", **settings, skip_bad_rows=True).antennas_m[:, 2].tolist() == [5]
