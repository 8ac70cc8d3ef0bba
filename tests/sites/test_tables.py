"""Text tables: separators, encodings, headers and the ways to write a coordinate."""

import csv
import random
import struct

import numpy as np
import pytest
from skyhaul import read_sites

DEGREES = {"site_units": "degrees"}


@pytest.mark.parametrize("seed", range(50))
def test_a_file_as_people_save_it_reads_as_the_clean_one(write, places, clean, seed):
    rng = random.Random(seed)
    separator, mark, pad = rng.choice(",;\t|"), rng.choice(".,"), rng.choice(["", " "])
    names = rng.choice([("lat", "lon"), ("Latitude", "Longitude"), ("lat (°)", "lng (°)"), ("site_lat", "site_long")])
    columns = {rng.choice([str.upper, str.lower, str.title])(name): axis for axis, name in enumerate(names)}
    order = rng.sample([*columns, "Opérateur", ""], 4)
    rows = [[pad + name for name in order]]
    for place in places:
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
    assert np.array_equal(read_sites(path), read_sites(write(clean, "clean.csv")))


@pytest.mark.parametrize(
    ("header", "row", "options"),
    [
        ('name,"lat, lon"', 'a,"{lat}, {lon}"', {}),
        ("name;geo_point_2d", "a;{lat}, {lon}", {}),
        ("name;lonlat", "a;({lon} {lat})", {}),
        ("coordinates", '"{lat},{lon}"', {}),
        ("name;location", "a;[{lon}, {lat}]", {"coordinate_order": "lon,lat"}),
        ("name;Koordinaten", "a;{lat}, {lon}", {"coordinate_order": "lat,lon"}),
        ("id,Location 1", '1,"5 Main St\nTown\n({lat}, {lon})"', {"coordinate_order": "lat,lon"}),
        ("name,WKT", "a,POINT ({lon} {lat})", {}),
        ("id,geom", "1,Point ({lon} {lat})", DEGREES),
        ("location,the_geom", "5 Main St,MULTIPOINT Z (({lon} {lat} 7))", {}),
        ("id;geo_shape", '1;"{{""type"": ""Point"", ""coordinates"": [{lon}, {lat}]}}"', {}),
        ("Lat\tLong", "{lat}° N\t{lon}°E", {}),
        ("X,Y", "{lon},{lat}", DEGREES),
        ("location," + "note," * 14 + "XCOORD,YCOORD", "5 Main St," + "a," * 14 + "{lon},{lat}", DEGREES),
        ("lat,lon,lat,lon", "{lat},{lon},1,2", {"x_column": 2, "y_column": 1}),
        ("", "{lat},{lon}", {"x_column": 2, "y_column": 1} | DEGREES),
        ("Masts", "{lat},{lon}", {"x_column": 2, "y_column": 1} | DEGREES),
        ("", "{lat} {lon}", {"x_column": 2, "y_column": 1} | DEGREES),
        ("Breite,Länge", "{lat},{lon}", {"x_column": "Länge", "y_column": "Breite"} | DEGREES),
        ("ምሥራቅ,ሰሜን", "{lon},{lat}", {"x_column": "ምሥራቅ", "y_column": "ሰሜን"} | DEGREES),
        ("sep=;\nlat;lon", "{lat};{lon}", {}),
        ("id lat lon", "0 {lat} {lon}", {}),
        ("#  name \t lat  lon", '  "a b"\t{lat}   {lon} ', {}),
        ("Sitengr,Antennaht,Sitelat,Sitelng", "TQ1,12,{lat},{lon}", {}),
        ("SiteLatitude,SiteLongitude", "{lat},{lon}", {}),
        ("Szerokość geograficzna;Długość geograficzna", "{lat};{lon}", {}),
        ("lat_deg,lat_min,lat_max,lon_deg,lon_min,lon_max", "{lat},48,49,{lon},11,12", {}),
        ("lat,lon,direction", "{lat},{lon},W", {}),
        ("", "LTE,262,1,10,63,0,{lon},{lat},1000,8,1,1459810867,1489774338,0", {}),
        ("Cells", "LTE,262,1,10,63,,{lon},{lat},1000,8,1,1459810867,1489774338,0,", {}),
        ("Masts,\nid,geom", "1,POINT ({lon} {lat})", {}),
    ],
)
def test_other_layouts(write, lines, clean, quietly, header, row, options):
    assert np.array_equal(quietly(write(lines(header, row)), **options), read_sites(write(clean, "clean.csv")))


@pytest.mark.parametrize(
    ("header", "code_page"),
    [
        ("위도,경도", "cp949"),
        ("纬度,经度", "gbk"),
        ("緯度,経度", "cp932"),
        ("緯度,經度", "big5"),
        ("Широта,Долгота", "cp1251"),
    ],
)
@pytest.mark.parametrize("is_named", [False, True])
def test_headers_in_other_scripts(write, lines, assert_true_map, header, code_page, is_named):
    names = dict(zip(("y_column", "x_column"), header.split(","), strict=True)) if is_named else {}
    for encoding in ("utf-8", code_page):
        assert_true_map(read_sites(write(lines(header, "{lat},{lon}"), encoding=encoding), **names))


def test_postgis_writes_its_points_in_hexadecimal(write, places, assert_true_map):
    rows = [f"1,{struct.pack('<BIIdd', 1, 0x20000001, 4326, lon, lat).hex().upper()}" for lat, lon in places]
    assert_true_map(read_sites(write("\n".join(["id,the_geom", *rows]))))


SPLIT = "{n[0]};{n[1]};{n[2]};S;{e[0]};{e[1]};{e[2]};W"


@pytest.mark.parametrize(
    ("header", "row", "options"),
    [
        ("lat_deg;lat_min;lat_sec;lat_dir;lon_deg;lon_min;lon_sec;lon_dir", SPLIT, {}),
        ("lat_deg;lat_min;lat_sec;lat_dir;lon_deg;lon_min;lon_sec;lon_dir", SPLIT, {"x_column": 5, "y_column": 1}),
        ("LATDEG;LATMIN;LATSEC;LATDIR;LONDEG;LONMIN;LONSEC;LONDIR", SPLIT, {}),
        ("Latitude;Minutes;Seconds;N/S;Longitude;Minutes;Seconds;E/W", SPLIT, {}),
        (
            "COR_NB_DG_LAT;COR_NB_MN_LAT;COR_NB_SC_LAT;COR_CD_NS_LAT;"
            "COR_NB_DG_LON;COR_NB_MN_LON;COR_NB_SC_LON;COR_CD_EW_LON",
            SPLIT,
            {},
        ),
        ("lat_d;lat_m;lat_s;lon_d;lon_m;lon_s", "-{n[0]};{n[1]};{n[2]};-{e[0]};{e[1]};{e[2]}", {}),
        ("Lat Deg;Lat Min;Lon Deg;Lon Min;tower_lat;tower_lon", "{n[0]};{n[1]};{e[0]};{e[1]};-{lat};-{lon}", {}),
        ("Latitude;;;;Longitude;;;\ndeg;min;sec;N/S;deg;min;sec;E/W", SPLIT, {}),
        ("", SPLIT, {"x_column": 5, "y_column": 1}),
        ("Latitude;a;b;c;Longitude;d;e;f", SPLIT, {}),
        (
            "SID_LAT_N_S;SID_LAT_DEG;SID_LAT_MIN;SID_LAT_SEC;SID_LONG_E_W;SID_LONG_DEG;SID_LONG_MIN;SID_LONG_SEC",
            "S;{n[0]};{n[1]};{n[2]};W;{e[0]};{e[1]};{e[2]}",
            {},
        ),
        ("lat;lat_hemisphere;lon;lon_hemisphere", "{lat};South;{lon};West", {}),
        ("lat;lon", "{n[0]}°{n[1]}'{n[2]}''S;W {e[0]}° {e[1]}′ {e[2]}″", {}),
        ("lat;lon", "{n[0]}-{n[1]}-{n[2]}S;{e[0]}-{e[1]}-{e[2]} W", {}),
        ("lat;lon", "-{n[0]}:{n[1]}:{n[2]};{e[0]} {e[1]} {e[2]} W", {}),
        ("lat;lon", "{n[0]}{n[1]:02}{n[2]:05.2f}S;{e[0]:03}{e[1]:02}{e[2]:05.2f}W", {}),
        ("lat;lon", "{n[0]}S{n[1]}'{n[2]}'';{e[0]}W{e[1]}'{e[2]}''", {}),
    ],
)
def test_minutes_seconds_and_hemispheres(write, lines, places, quietly, assert_true_map, header, row, options):
    assert_true_map(quietly(write(lines(header, row)), **options), -np.array(places))


def test_a_sign_survives_zero_degrees(write, assert_true_map):
    path = write("lat_deg,lat_min,lon_deg,lon_min\n51,30,-0,6\n51,30,0,-3\n51,33,0,6\n")
    assert_true_map(read_sites(path), [(51.5, -0.1), (51.5, -0.05), (51.55, 0.1)])


def test_a_hemisphere_for_one_axis_only_is_warned_of(write):
    with pytest.warns(UserWarning, match="no column says E or W for 'lon'"):
        read_sites(write("lat,lat_dir,lon\n39.5,N,89.4\n"))


@pytest.mark.parametrize("header", ["lat,a,lon,b", "lat,a,lon,m", "lat,lat_min,lon,b"])
def test_whole_degrees_alone_are_warned_of(write, header):
    with pytest.warns(UserWarning, match="whole degrees"):
        read_sites(write(header + "\n48,8,11,32\n48,9,12,33\n49,8,11,32\n"))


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


def test_a_file_without_a_header_loses_no_first_row(write, refusal):
    positions = {"x_column": 1, "y_column": 2}
    assert read_sites(write("1.234,5;2.000,5\n3,5;4\n700;800"), **positions)[0].tolist() == [1234.5, 2000.5]
    assert "row 1" in refusal(write(",500\n300,400\n"), **positions)
