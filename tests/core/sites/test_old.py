import csv
import json
import random

import numpy as np
import openpyxl
import pytest
import skyhaul
from helpers import drawn, make
from pyproj import Geod, Transformer
from scipy.spatial.distance import pdist
from skyhaul import SkyhaulError, read_sites

PLACES = [(48.1484, 11.5365), (48.1567, 11.5528), (48.1382, 11.5483), (48.1441, 11.5612)]
CLEAN = "lat,lon\n" + "".join(f"{lat},{lon}\n" for lat, lon in PLACES)


@pytest.fixture
def write(tmp_path):
    def write(content, name="sites.csv", encoding="utf-8"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return tmp_path / name

    return write


def lines(template, header):
    return header + "\n" + "".join(template.format(lat=lat, lon=lon) + "\n" for lat, lon in PLACES)


def assert_true_distances(points_m, degrees):
    """Against geodesics on the ellipsoid, for latitude and longitude pairs."""
    first, second = np.random.default_rng(0).integers(len(degrees), size=(2, 2000))
    (lat_a, lon_a), (lat_b, lon_b) = np.array(degrees)[first].T, np.array(degrees)[second].T
    true_m = Geod(ellps="WGS84").inv(lon_a, lat_a, lon_b, lat_b)[2]
    assert np.linalg.norm(points_m[first] - points_m[second], axis=1) == pytest.approx(true_m, rel=5e-3, abs=1e-3)


def test_x_is_east_and_y_north(write):
    points_m = read_sites(write("lat,lon\n-37.8,144.9\n-37.8,144.91\n-37.79,144.9\n"))
    assert points_m - points_m[0] == pytest.approx(np.array([[0, 0], [880.6, 0], [0, 1110]]), abs=1)


def test_the_180th_meridian_is_no_edge(write):
    places = [(-17, 179.99), (-17.1, -179.98), (-16.9, 179.9)]
    assert_true_distances(read_sites(write("lat,lon\n" + "\n".join(f"{a},{b}" for a, b in places))), places)


@pytest.mark.parametrize(
    ("name", "count"),
    [
        ("melbourne_cbd_sites.csv", 125),
        ("melbourne_cbd_users.csv", 816),
        ("munich_opencellid.csv", 2231),
        ("paris_antennes_relais.csv", 496),
        ("oregon_cell_towers.geojson", 351),
    ],
)
def test_public_files_load_whole(data, name, count):
    text = (data / "sites" / name).read_text("utf-8-sig")
    if name.endswith("geojson"):
        degrees = [feature["geometry"]["coordinates"][0][1::-1] for feature in json.loads(text)["features"]]
    elif name.startswith("paris"):
        degrees = [row["geo_point_2d"].split(",") for row in csv.DictReader(text.splitlines(), delimiter=";")]
    else:
        rows = [{key.lower()[:3]: value for key, value in row.items()} for row in csv.DictReader(text.splitlines())]
        degrees = [(row["lat"], row["lon"]) for row in rows]
    points_m = read_sites(data / "sites" / name)
    assert points_m.shape == (count, 2)
    assert_true_distances(points_m, np.array(degrees, float))


@pytest.mark.parametrize("seed", range(150))
def test_a_file_as_people_save_it_reads_as_the_clean_one(write, seed):
    rng = random.Random(seed)
    separator, mark, pad = rng.choice(",;\t|"), rng.choice(".,"), rng.choice(["", " "])
    names = rng.choice([("lat", "lon"), ("Latitude", "Longitude"), ("lat (°)", "lng (°)"), ("site_lat", "site_long")])
    columns = {rng.choice([str.upper, str.lower, str.title])(name): axis for axis, name in enumerate(names)}
    order = rng.sample([*columns, "Opérateur", ""], 4)
    rows = [[pad + name for name in order]]
    for place in PLACES:
        rows += [[]] * rng.randrange(2) + [[""] * 4] * rng.randrange(2)
        rows.append(
            [
                pad + str(place[columns[name]]).replace(".", mark) + pad if name in columns else 'Café "7", rue; 2'
                for name in order
            ]
        )
    rows = [["Sites by latitude, longitude, 2026"], []] * rng.randrange(2) + rows
    path = write("")
    with path.open(
        "w", newline="", encoding=rng.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252", "cp850"])
    ) as file:
        csv.writer(file, delimiter=separator, lineterminator=rng.choice(["\n", "\r\n", "\r"])).writerows(rows)
    assert np.array_equal(read_sites(path), read_sites(write(CLEAN, "clean.csv")))


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (lines('a,"{lat}, {lon}"', 'name,"lat, lon"'), {}),
        (lines("a;{lat}, {lon}", "name;geo_point_2d"), {}),
        (lines("a;({lon} {lat})", "name;lonlat"), {}),
        (lines('"{lat},{lon}"', "coordinates"), {}),
        (lines("a;[{lon}, {lat}]", "name;location"), {"coordinate_order": "lon,lat"}),
        (lines("a,POINT ({lon} {lat})", "name,WKT"), {}),
        (lines("{lat}° N\t{lon}°E", "Lat\tLong"), {}),
        (lines("{lon},{lat}", "X,Y"), {"site_units": "degrees"}),
        (lines("{lat},{lon},1,2", "lat,lon,lat,lon"), {"x_column": 2, "y_column": 1}),
        (lines("{lat},{lon}", "").lstrip(), {"x_column": 2, "y_column": 1, "site_units": "degrees"}),
        (lines("{lat},{lon}", "Breite,Länge"), {"x_column": "Länge", "y_column": "Breite", "site_units": "degrees"}),
        ("sep=;\n" + lines("{lat};{lon}", "lat;lon").replace(".", ","), {}),
    ],
)
def test_other_layouts(write, content, options):
    assert np.array_equal(read_sites(write(content), **options), read_sites(write(CLEAN, "clean.csv")))


def test_degrees_minutes_and_seconds(write):
    spelt = write("lat;lon\n37°48'54\"S;144°57'36\"E\nS 37°49.2';144.97\n")
    assert read_sites(spelt) == pytest.approx(
        read_sites(write("lat,lon\n-37.815,144.96\n−37.82,144.97", "clean.csv")), abs=1e-6
    )


def test_workbook_and_geojson(write, tmp_path):
    clean_m, book = read_sites(write(CLEAN)), openpyxl.Workbook()
    book.active.append(["Read me first"])
    sheet = book.create_sheet("masts")
    for row in [["Masts"], [], ["id", "Longitude", "Latitude"], *([7, lon, lat] for lat, lon in PLACES)]:
        sheet.append(row)
    book.save(tmp_path / "sites.xlsx")
    assert np.array_equal(read_sites(tmp_path / "sites.xlsx"), clean_m)
    book.copy_worksheet(sheet)
    book.save(tmp_path / "sites.xlsx")
    with pytest.raises(SkyhaulError, match="Set sheet"):
        read_sites(tmp_path / "sites.xlsx")
    assert np.array_equal(read_sites(tmp_path / "sites.xlsx", sheet="masts"), clean_m)

    for crs in ("OGC:CRS84", "EPSG:3857"):
        to_crs = Transformer.from_crs("EPSG:4326", crs).transform
        features = [
            {"type": "Feature", "geometry": {"type": "Point", "coordinates": to_crs(*place)}} for place in PLACES
        ]
        content = {"type": "FeatureCollection", "crs": {"properties": {"name": crs}}, "features": features}
        assert read_sites(write(json.dumps(content), "sites.geojson")) == pytest.approx(clean_m, abs=1e-3)


@pytest.mark.parametrize(
    "content",
    [
        "x_m,y_m\n1234.5,20\n-3,4e3",
        "X;Y\n1.234,5;20\n-3;4.000",
        'Easting,Northing\n"1,234.5",20\n-3,"4,000"',
        "x\ty\n1 234,5\t20\n-3\t4 000",
    ],
)
def test_metres_come_back_as_written(write, content):
    assert read_sites(write(content)).tolist() == [[1234.5, 20], [-3, 4000]]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("lat,lon\n48,11\n\n48,\n", ["row 4", "'lon'", "missing", "skip_bad_rows"]),
        ("id,lat,lon\n7,,11\n8,48,11\n", ["row 2", "'lat'", "missing"]),
        ("name,x_m,y_m\na,1,2\nb,3,4\nTotal,4,6\n", ["row 4", "total"]),
        ("lat,lon\n48,11\nnan,11\n", ["row 3", "'lat'", "'nan'"]),
        ("lat,lon\n144.9,-37.8\n", ["row 2", "'lat'", "±90", "x_column"]),
        ("lat,lon\n48,1,11,5\n", ["row 2", "4 cells"]),
        ("x,y\n11.5,48.1\n", ["row 2", "'x'", "site_units"]),
        ("x,y\n-37.8,144.9\n,1\n,2\n", ["site_units"]),
        ("lat (rad),lon (rad)\n0.8,0.2\n", ["in rad"]),
        ("x_m;y_m\n1,234;5\n", ["row 2", "'x_m'", "decimal_mark"]),
        ("x (km),y (km)\n1,2\n", ["no coordinate columns", "x_column"]),
        ("tx_lat,tx_lon,rx_lat,rx_lon\n1,2,3,4\n", ["row 1", "several columns", "x_column"]),
        ("id;location\n1;[11.5, 48.1]\n", ["row 2", "'location'", "coordinate_order"]),
        ('name,lat,lon\n"a,48,11\nb,48,11\n', ["row 2", "quotation mark"]),
        ("lat,lon\n48,11\n48.1,11\n0,0\n", ["row 4", "bbox"]),
        ("lat,lon\n", ["no sites"]),
        ("\n\n", ["empty"]),
        ('{"type": "FeatureCollection", "features": [{"geometry": null}]}', ["feature 1", "missing"]),
        ('{"type": "Feature", "geometry": {"type": "Polygon"}}', ["feature 1", "Polygon"]),
        (b"PK\x03\x04 cut short", ["xlsx"]),
        (b"\n" * 2_000_001, ["limit"]),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_a_problem_is_named_with_its_place_and_way_out(write, content, words):
    with pytest.raises(SkyhaulError) as caught:
        read_sites(write(content))
    assert [word for word in ["sites.csv", *words] if word not in str(caught.value)] == []


def test_rows_are_left_out_only_when_asked_and_never_silently(write):
    with pytest.warns(UserWarning, match="Left out 1 of 5 rows"):
        assert len(read_sites(write(CLEAN + "Total,4\n"), skip_bad_rows=True)) == 4


def test_bbox_crops(write):
    assert len(read_sites(write(CLEAN), bbox="11.54,48.14,11.6,48.2")) == 2
    with pytest.raises(SkyhaulError, match="bbox leaves no site"):
        read_sites(write(CLEAN), bbox=[0, 0, 1, 1])


def test_files_of_a_scenario_share_one_map(write):
    rrhs, users = write(CLEAN), write("lon;lat;weight\n11,5;48,1;2,5\n11,6;48,2;\n", "users.csv")
    instance = drawn("Cran-v0", rrhs_file=rrhs, users_file=users)
    assert_true_distances(np.concatenate([instance.rrhs_m, instance.users_m]), [*PLACES, (48.1, 11.5), (48.2, 11.6)])
    assert instance.weight.tolist() == [2.5, 1]
    with pytest.raises(SkyhaulError, match="same units"):
        make("Cran-v0", rrhs_file=rrhs, users_file=write("x_m,y_m\n1,2\n", "metres.csv"))


def test_optional_columns_reach_the_instance(write):
    path = write("x_m,y_m,Demand (Mbit/s),height_m,cost\n0,0,12.5,30,2\n900,0,40,,3.5\n900,0,7,45,\n")
    association = drawn("AssociationRateLarge-v0", cells_file=path, platforms_file=path)
    assert association.rate_bps[:, 0].tolist() == [12.5e6, 40e6, 7e6]
    assert association.platforms_m[:, 2].tolist() == [30, 300, 45]
    assert drawn("DronesPpp-v0", sites_file=path, users_file=path).antennas_m[:, 2].tolist() == [30, 25, 45]
    deployment = drawn("Deployment-v0", ban_file=path, sbs_file=path, ma_file=path, machines_file=path)
    assert deployment.cost.tolist() == [2, 3.5, 10, 2, 3.5, 1, 2, 3.5, 1]
    for content, cause in (("x_m,y_m,demand\n0,0,30\n", "demand_mbps"), ("x_m,y_m,demand_bps\n0,0,-1\n", "row 2")):
        with pytest.raises(SkyhaulError, match=cause):
            make("AssociationRate-v0", cells_file=write(content))


def test_a_smaller_count_samples_anew_each_episode(write):
    path, seen = write(CLEAN), set()
    env = make("AssociationRate-v0", cells_file=path, num_cells=2)
    for seed in range(60):
        env.reset(seed=seed)
        seen.add(round(pdist(env.instance.cells_m)[0], 3))
    assert seen == set(pdist(read_sites(path)).round(3))
    with pytest.raises(SkyhaulError, match="only 4 sites"):
        make("AssociationRate-v0", cells_file=path, num_cells=5)


@pytest.mark.parametrize("content", ["x_m,y_m\n5,5\n", "x_m,y_m\n5,5\n5,5\n"], ids=["one site", "two at one point"])
@pytest.mark.parametrize("name", ["AssociationRate-v0", "CranTight-v0", "DronesEvent-v0", "DeploymentSmall-v0"])
def test_every_file_setting_takes_the_smallest_files(write, name, content):
    files = list(type(make(name).config).site_files)
    small = {"num_drones": 2, "num_steps": 2} if name.startswith("Drones") else {}
    for chosen in [files, *([setting] for setting in files)]:
        results = skyhaul.evaluate(name, {"a": "random"}, 1, **dict.fromkeys(chosen, write(content)), **small)
        assert results.episodes[0].feasible
        assert np.isfinite(results.episodes[0].objective)
