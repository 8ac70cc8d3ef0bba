"""What is refused, and that the advice given is safe to follow."""

import pytest
from skyhaul import read_sites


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
        ("x (km),y (km)\n1,2\n", ["in km", "Convert"]),
        ("tx_lat,tx_lon,rx_lat,rx_lon\n1,2,3,4\n", ["row 1", "several columns", "x_column"]),
        ("id;location\n1;[11.5, 48.1]\n", ["row 2", "'location'", "coordinate_order"]),
        ('name,lat,lon\n"a,48,11\nb,48,11\n', ["row 2", "quotation mark"]),
        ("lat,lon\n48,11\n48.1,11\n0,0\n", ["row 4", "placeholder", "skip_bad_rows"]),
        ("lat,lon\n5.6,-0.2\n5.7,-0.1\n0,0\n", ["row 4", "placeholder"]),
        ("lat,lon\n0,0\n0,0\n", ["row 2", "placeholder"]),
        ("easting,northing\n513447,5034178\n-9999,-9999\n", ["row 3", "placeholder"]),
        ("easting,northing\n513447,5034178\n513759,0\n", ["row 3", "placeholder"]),
        ("lat,lon\n48,11\n48.1,11\n-33,151\n", ["row 4", "1,000 km", "bbox"]),
        ("easting,northing\n11.51,48.11\n11.52,48.13\n", ["degrees or metres"]),
        ("easting_ft,northing_ft\n1340672,558442\n", ["in ft", "crs"]),
        ("speed_x,speed_y\n100,200\n", ["no coordinate columns"]),
        ("a," * 20 + "here,there\n" + "1," * 21 + "1\n", ["22: 'there'", "x_column", "longitude"]),
        ("id name lat lon\n1 Ward 7 48.1 11.5\n2 b 48.2 11.5\n", ["row 2", "5 cells"]),
        ("lat_deg,lat_min,lon_deg,lon_min\n48,8,11,32\n48,75,11,33\n", ["row 3", "'48 75'"]),
        ("lat,ns,lon,ew\n48.1,N,11.5,E\n48.2,N,11.5,\n", ["row 3", "'lon'"]),
        ("lat_d,lat_m,lat_s,lon_d,lon_m,lon_s\n48,8,,11,32,5\n48,9,1,11,33,5\n", ["row 2", "'48 8'"]),
        ("name,geom\na,unknown\nb,POINT (11.5 48.1)\n", ["row 2", "'unknown'"]),
        ("id;Koordinaten\n1;11.5, 48.1\n", ["coordinate_order"]),
        ("id,geom\n1,SRID=4326;POINT(1 2)\n2,SRID=3857;POINT(1 2)", ["mixes projections"]),
        ("lat,lon\n48.1,11.5\n4_8,11.5\n", ["row 3", "'4_8'"]),
        ("<!DOCTYPE html><html></html>", ["web page"]),
        ("<osm></osm>", ["not KML"]),
        ("<gpx></gpx>", ["no sites"]),
        (b"\xd0\xcf\x11\xe0", [".xls"]),
        (b"\x1f\x8b cut short", ["archive"]),
        ("lat,lon\n", ["no sites"]),
        ("\n\n", ["empty"]),
        ('{"type": "FeatureCollection", "features": [{"geometry": null}]}', ["feature 1", "missing"]),
        ('{"type": "Feature", "geometry": {"type": "Polygon"}}', ["feature 1", "Polygon"]),
        (b"PK\x03\x04 cut short", ["xlsx"]),
        (b"\n" * 2_000_001, ["limit"]),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_a_problem_is_named_with_its_place_and_way_out(write, refusal, content, words):
    message = refusal(write(content))
    assert [word for word in ["sites.csv", *words] if word not in message] == []


@pytest.mark.parametrize("row", ["Total,4", "0,0", "0.0,11.5", "-999,-999", ",11.5"])
def test_rows_are_left_out_only_when_asked_and_never_silently(write, clean, assert_true_map, row):
    with pytest.warns(UserWarning, match="Left out 1 of 5 rows"):
        assert_true_map(read_sites(write(clean + row), skip_bad_rows=True))


@pytest.mark.parametrize(
    "content",
    [
        "x_m,y_m\n0,0\n9000,9000\n",
        "x_m,y_m\n0,0\n-90000,-70000\n90000,70000\n",
        "lat,lon\n0,0\n0.01,0.02\n",
        "lat,lon\n51.48,0\n51.5,-1.3\n",
    ],
)
def test_a_zero_among_the_other_sites_is_a_site(write, quietly, content):
    assert len(quietly(write(content))) == content.count("\n") - 1


def test_a_placeholder_outside_bbox_is_simply_cropped(write, clean, quietly, assert_true_map):
    assert_true_map(quietly(write(clean + "0,0\n"), bbox=[11, 48, 12, 49]))


def test_swapped_columns_cannot_be_mended_by_skipping_rows(write, refusal, assert_true_map):
    path = write("lat,lon\n90.4,23.7\n90.2,23.8\n89.9,23.9\n")
    for options in ({}, {"skip_bad_rows": True}):
        assert "set x_column=1 and y_column=2" in refusal(path, **options)
    assert_true_map(read_sites(path, x_column=1, y_column=2), [(23.7, 90.4), (23.8, 90.2), (23.9, 89.9)])


def test_one_stray_row_does_not_bring_advice_to_swap_the_columns(write, clean, refusal):
    assert "x_column" not in refusal(write(clean + "148.1,11.5\n"))


def test_settings_that_contradict_the_file(write, clean, refusal):
    assert "are degrees" in refusal(write(clean), site_units="metres")
    assert "'lat', 'lon'" in refusal(write(clean), height_column="mast")
    assert "go together" in refusal(write(clean), x_column="lon")
    with pytest.warns(UserWarning, match="swapped"):
        read_sites(write(clean), x_column="lat", y_column="lon")
