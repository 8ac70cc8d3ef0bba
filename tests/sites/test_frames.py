"""A DataFrame reads as the same table in a file."""

import csv
import json

import gymnasium as gym
import numpy as np
import pytest
import skyhaul
from helpers import FAMILIES, TESTS, drawn, make
from skyhaul import SkyhaulError, read_sites

FAULTS = TESTS / "faults"
EVENT = "DronesEvent-v0"


class Frame:
    """The least of a DataFrame, since no library of them is required. Like them, it also passes for an array."""

    def __init__(self, path):
        self.columns, *self._rows = csv.reader(path.read_text().splitlines())

    def __getitem__(self, name):
        return [float(row[self.columns.index(name)]) for row in self._rows]

    def __array__(self, dtype=None, copy=None):
        return np.array(self._rows, float)


@pytest.fixture(params=["plain", "pandas", "polars"])
def as_frame(request):
    return Frame if request.param == "plain" else pytest.importorskip(request.param).read_csv


def test_columns_go_by_their_names(as_frame):
    assert drawn(EVENT, users_trace=as_frame(FAULTS / "frame_id_first.csv")).num_users == 3
    users_m = drawn(EVENT, users_trace=as_frame(FAULTS / "frame_degrees.csv")).users_m
    assert np.ptp(users_m, axis=0) == pytest.approx([897, 1110], abs=1)


@pytest.mark.parametrize("family", ["association", "admission", "cran", "scheduling", "drones", "deployment"])
def test_every_file_setting_takes_one(write, clean, as_frame, family):
    name, path = next(iter(FAMILIES[family].presets)), write(clean)
    settings = FAMILIES[family].config.site_files
    by_frame = drawn(name, **dict.fromkeys(settings, as_frame(path)), bbox=[11, 48.14, 12, 49]).to_dict()
    by_file = drawn(name, **dict.fromkeys(settings, path), bbox=[11, 48.14, 12, 49]).to_dict()
    assert by_frame | {"drawn_from": None} == by_file | {"drawn_from": None}
    assert read_sites(as_frame(path)).tolist() == read_sites(path).tolist()


def test_it_is_saved_with_the_settings_and_a_change_is_noticed(write, as_frame, tmp_path):
    path = FAULTS / "frame_id_first.csv"
    spec = gym.make(f"skyhaul/{EVENT}", users_trace=as_frame(path)).spec.to_json()
    assert drawn(EVENT, users_trace=json.loads(spec)["kwargs"]["users_trace"]).num_users == 3
    first_seen = [
        gym.make_vec(f"skyhaul/{EVENT}", 2, users_trace=own).reset(seed=0)[0]["map"] for own in (as_frame(path), path)
    ]
    np.testing.assert_array_equal(*first_seen)
    options = {"episodes": 1, "reference": False}
    by_file = skyhaul.evaluate(EVENT, ["random"], users_trace=path, **options)
    by_frame = skyhaul.evaluate(EVENT, ["random"], users_trace=as_frame(path), out=tmp_path / "out", **options)
    assert by_frame.episodes[0].objective == by_file.episodes[0].objective
    changed = as_frame(write(path.read_text().replace("510", "520")))
    with pytest.raises(SkyhaulError, match="DataFrame was") as refusal:
        skyhaul.evaluate(EVENT, ["random"], users_trace=changed, out=tmp_path / "out", resume=True, **options)
    assert len(str(refusal.value)) < 1000


def test_what_only_pandas_has(stepped):
    pandas = pytest.importorskip("pandas")
    path = FAULTS / "headerless_trace.txt"
    options = {"x_column": 3, "y_column": 4, "site_units": "degrees", "time_column": 2, "user_column": 1}
    expected_m = stepped(path, **options, trace_step_s=20)
    np.testing.assert_array_equal(stepped(pandas.read_csv(path, header=None), **options, trace_step_s=20), expected_m)
    frame = pandas.read_csv(path, names=["taxi", "time", "lon", "lat"], parse_dates=["time"])
    in_zone = frame.assign(time=frame.time.dt.tz_localize("UTC"))
    for same in (frame.set_index(["taxi", "time"]), in_zone, frame.assign(time=frame.time - frame.time.min())):
        np.testing.assert_array_equal(stepped(same, trace_step_s=20), expected_m)


def test_anything_else_is_refused():
    with pytest.raises(SkyhaulError, match=r"cells_file: .*path or as a DataFrame, not a list"):
        make("AssociationRate-v0", cells_file=[[0, 0]])


def test_a_decimal_comma_set_for_another_file_does_not_turn_points_into_thousands(write, as_frame):
    frame = as_frame(write("x_m,y_m\n1.234,2.345\n"))
    assert read_sites(frame, decimal_mark=",").tolist() == [[1.234, 2.345]]
    assert read_sites(write("x_m,y_m\n1.234,2.5\n"), decimal_mark=",").tolist() == [[1.234, 2.5]]
    assert read_sites(write("x_m;y_m\n1.234;2.345\n"), decimal_mark=",").tolist() == [[1234, 2345]]
