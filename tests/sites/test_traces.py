"""Tables of time, user and position."""

import re
from datetime import datetime

import numpy as np
import pytest
from skyhaul import SkyhaulError
from skyhaul.sites import SiteOptions, read_region, steps

pytestmark = pytest.mark.filterwarnings("error", "ignore::ResourceWarning")
ABSENT = [np.nan, np.nan]
WALKS = "{header},x_m,y_m\n{2},Zoë,30,10\n{0},7,10,50\n{0},Zoë,10,10\n{1},7,20,50\n"
WALKS_M = [[[0, 0], [0, 40]], [ABSENT, [10, 40]], [[20, 0], ABSENT]]


def trace_m(path, **options):
    return read_region({}, SiteOptions(**options), trace=path).trace_m


@pytest.mark.parametrize(
    ("header", "times"),
    [
        ("t,user", ["2", "10", "1e2"]),
        ("Time (s),UE ID", ["-0.5", "0", "0.5"]),
        ("timestamp,id", ["2026-03-01T09:00+02:00", "2026-03-01T08:00:00Z", "2026-03-01 08:00:00.5 UTC"]),
        ("day,t,user", ["1,50", "1,900", "2,50"]),
        ("time,name", ["9:59", "10:00", "10:00:01"]),
        ("date,time,vehicle_id", ["2026-03-01,9:00", "2026-03-01,23:00", "2026-03-02,9:00"]),
    ],
)
def test_times_rise_and_users_keep_their_first_order(write, header, times):
    np.testing.assert_array_equal(trace_m(write(WALKS.format(*times, header=header))), WALKS_M)


def test_a_workbook_in_degrees_shares_the_map(write, workbook, clean, places, assert_true_map):
    rows = [
        ["time", "user", "lat", "lon"],
        [datetime(2026, 3, 1, 8), 1, 48.1, 11.5],
        [datetime(2026, 3, 2), 1, 48.2, 11.6],
    ]
    region = read_region({"sites_file": write(clean)}, SiteOptions(), trace=write(workbook(a=rows), "trace.xlsx"))
    together_m = np.concatenate([region.sites["sites_file"].points_m, region.trace_m[:, 0]])
    assert_true_map(together_m, [*places, (48.1, 11.5), (48.2, 11.6)])
    assert together_m.min(axis=0).tolist() == [0, 0]
    assert together_m.max(axis=0).tolist() == region.size_m.tolist()


def test_a_name_is_one_user_even_if_its_lines_differ_in_encoding(write):
    mixed = WALKS.format(0, 1, 2, header="t,user").encode().replace("ë".encode(), "ë".encode("cp1252"), 1)
    np.testing.assert_array_equal(trace_m(write(mixed)), WALKS_M)


def test_an_accent_written_apart_is_the_same_name_and_another_case_gets_a_warning(write):
    walks = WALKS.format(0, 1, 2, header="t,user")
    np.testing.assert_array_equal(trace_m(write(walks.replace("ë", "e\u0308", 1))), WALKS_M)
    with pytest.warns(UserWarning, match="'zoë' and 'Zoë' are read as two users"):
        assert trace_m(write(walks.replace("Z", "z", 1))).shape == (3, 3, 2)


def test_a_file_without_users_is_one_user_only_if_that_is_said(write, tmp_path):
    path = write("t,x_m,y_m\n0,500,0\n1,510,0\n")
    with pytest.raises(SkyhaulError, match="'file' if all rows are of one user"):
        trace_m(path)
    assert trace_m(path, user_column="file").tolist() == trace_m(tmp_path).tolist() == [[[0, 0]], [[10, 0]]]


def test_growing_and_cropping(write):
    path = write(WALKS.format(0, 1, 2, header="t,user"))
    grown = read_region({}, SiteOptions(), trace=path).grown(100)
    np.testing.assert_array_equal(grown.trace_m, np.add(WALKS_M, [40, 30]))
    np.testing.assert_array_equal(trace_m(path, bbox=[0, 0, 100, 20]), [[[0, 0]], [[20, 0]]])
    assert read_region({"a": path}, SiteOptions()).grown(100).trace_m is None


@pytest.mark.parametrize(
    ("header", "times", "cause"),
    [
        ("t,user", ["1", "2", "1.0"], "row 4: the user 'Zoë' appears twice at one time, here and in row 2"),
        ("t,user", ["1", "01/02/2026", "3"], "row 5, column 't': '01/02/2026' is not a time"),
        ("t,user", ["1", "2026-03-01", "3"], "mixes"),
        ("t,user", ["2026-03-01T08:00", "2026-03-01T09:00Z", "2026-03-01T10:00"], "time zone"),
        ("a,user", ["1", "2", "3"], "headed 'time'"),
        ("t,b", ["1", "2", "3"], "headed 'user'"),
        ("t,time,user", ["1,1", "2,2", "3,3"], "could each be the time"),
    ],
)
def test_a_bad_trace_is_refused(write, header, times, cause):
    with pytest.raises(SkyhaulError, match=re.escape(cause)):
        trace_m(write(WALKS.format(*times, header=header)))


def test_bad_rows_may_be_skipped(write):
    with pytest.warns(UserWarning, match="Left out 2 of 6"):
        found_m = trace_m(write(WALKS.format(0, 1, 2, header="t,user") + ",7,-5,0\n1,,0,-5"), skip_bad_rows=True)
    np.testing.assert_array_equal(found_m, WALKS_M)


def test_users_who_never_share_a_time(write, monkeypatch):
    path = write("t,user,x_m,y_m\n" + "".join(f"{row},{row % 5},{row},0\n" for row in range(30)))
    with pytest.warns(UserWarning, match="set trace_step_s"):
        assert trace_m(path).shape == (30, 5, 2)
    monkeypatch.setattr(steps, "MAX_POSITIONS", 149)
    with pytest.raises(SkyhaulError, match=r"30 times and 5 users.*limit.*trace_step_s"):
        trace_m(path)


def test_a_trace_given_as_users_points_to_its_setting(write):
    with pytest.warns(UserWarning, match="2 users in 4 rows.*users_trace"):
        read_region({"users_file": write(WALKS.format(0, 1, 2, header="t,user"))}, SiteOptions())
    read_region({"users_file": write("t,user,x_m,y_m\n0,a,1,2\n1,b,3,4")}, SiteOptions())
