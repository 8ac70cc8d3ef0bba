"""`skyhaul sites`."""

import pytest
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
