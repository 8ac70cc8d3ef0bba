"""`skyhaul sites`."""

import pytest
from helpers import TESTS
from PIL import Image


def test_it_says_what_it_understood_and_draws_the_map(cli, write, tmp_path):
    path = write("x_m,y_m,Mast,cost\n0,0,30,a\n0,0,35,\n300,400,,\n9000,0,,\n,5,,\n")
    config = write("bbox = [0, 0, 1000, 1000]\nnum_cells = 2\nmerge_within_m = 900", "scenario.toml")
    settings = ["--set", "skip_bad_rows=true", "--set", "height_column=mast", "--set", "merge_within_m=1"]
    status, output = cli("sites", path, "--config", config, *settings, "--out", tmp_path / "map.png")
    assert status == 0
    expected = [
        "east 'x_m', north 'y_m'",
        "'Mast': 35 to 35 m, 1 blank",
        "Cost cannot be used",
        "metres as written",
        "3 of 5 (1 bad, 1 outside bbox)",
        "Distinct positions 2",
        "2, after merging within 1 m",
        "300 m east to west, 400 m north to south",
        "For envs only num_cells",
    ]
    assert [text for text in expected if text not in " ".join(output.split())] == []
    with Image.open(tmp_path / "map.png") as picture:
        assert {(0, 114, 178), (213, 94, 0)} <= {colour for _, colour in picture.convert("RGB").getcolors(10**6)}


def test_it_names_the_projection_and_replaces_a_map_only_when_forced(cli, write, geojson):
    path, out = write(geojson("EPSG:3857")), write("mine", "map.png")
    assert cli("sites", path, "--out", out)[0] == 2
    assert out.read_text() == "mine"
    assert "Pseudo-Mercator" in cli("sites", path, "--out", out, "--force")[1]
    assert out.read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(("flags", "cause"), [(["--set", "csr=1"], "Unknown setting"), (["--out", "a.jpg"], ".png")])
def test_a_mistake_ends_with_one_message(cli, write, clean, flags, cause):
    status, output = cli("sites", write(clean), *flags)
    assert status == 2
    assert cause in output


@pytest.mark.parametrize(
    ("name", "setting", "expected"),
    [
        ("own_clocks.csv", "skip_bad_rows=false", ["Users 6", "Times 12, from 2008-02-02 16:00:00", "2.0 on average"]),
        ("own_clocks.csv", "trace_step_s=60", ["time 'time', user 'id'", "Steps 4, of 60 s", "from 2 to 6"]),
        ("polygon_grid.geojson", "weight_column=population", ["300 in all", "470 m east to west, 222 m north"]),
    ],
)
def test_it_shows_a_traces_users_and_times_and_a_grids_people(cli, tmp_path, name, setting, expected):
    status, output = cli("sites", TESTS / "faults" / name, "--set", setting, "--out", tmp_path / "map.png")
    assert status == 0
    assert [text for text in expected if text not in " ".join(output.split())] == []
    assert "merge_within_m" not in output


def test_a_zip_of_trips_is_shown_as_a_trace(cli, write, zipped, tmp_path):
    trip = (TESTS / "faults" / "one_user.plt").read_text()
    path = write(zipped({"a.plt": trip, "b.plt": trip, "README.txt": "Trips"}), "trips.zip")
    output = " ".join(cli("sites", path, "--out", tmp_path / "map.png")[1].split())
    assert [text for text in ("(2 files)", "one user a file", "Users 2") if text not in output] == []


def test_masts_with_dates_and_repeated_names_are_still_shown(cli, write, tmp_path):
    path = write("name,date,x_m,y_m\na,2020-01-01,0,0\na,2020-01-01,500,0\n")
    status, output = cli("sites", path, "--out", tmp_path / "map.png")
    assert status == 0
    assert "Distinct positions 2" in " ".join(output.split())
