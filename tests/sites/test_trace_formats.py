"""Traces as their publishers give them."""

import gzip

import numpy as np
import pytest
from helpers import TESTS
from pyproj import Geod
from skyhaul import SkyhaulError, read_sites
from skyhaul.sites import SiteOptions, archives, folders, read_region, tables

pytestmark = pytest.mark.filterwarnings("error", "ignore::ResourceWarning")
FAULTS = TESTS / "faults"
TAXIS = {"x_column": 3, "y_column": 4, "site_units": "degrees", "time_column": 2}
CABS = {"x_column": 2, "y_column": 1, "site_units": "degrees", "time_column": 4}
TWO_CARS_M = [[[0, 0], [500, 0]], [[10, 0], [510, 0]]]


def distance_m(*degrees):
    return Geod(ellps="WGS84").inv(*degrees)[2]


@pytest.fixture(params=["folder", "zip"])
def packed(request, tmp_path, write, zipped):
    def packed(files):
        if request.param == "zip":
            return write(zipped(files), "trace.zip")
        for name, content in files.items():
            (tmp_path / "trace" / name).parent.mkdir(parents=True, exist_ok=True)
            write(content, f"trace/{name}")
        return tmp_path / "trace"

    return packed


def test_a_file_without_a_header(stepped):
    path = FAULTS / "headerless_trace.txt"
    with pytest.raises(SkyhaulError, match=r"begins 1: '1', 2: '2008.*Set user_column"):
        stepped(path, **TAXIS)
    trace_m = stepped(path, **TAXIS, user_column=1)
    assert trace_m[1, :, 0] - trace_m[0, :, 0] == pytest.approx([distance_m(116.44, 39.91, 116.441, 39.91)] * 2)


def test_positions_for_a_trace_without_a_header_leave_the_sites_their_own(write):
    sites = write("lat,lon,a,b\n39.91,116.45,116.3,39.8\n")
    options = SiteOptions(**TAXIS, user_column=1)
    region = read_region({"sites_file": sites}, options, trace=FAULTS / "headerless_trace.txt")
    assert region.sites["sites_file"].points_m[0] == pytest.approx(region.trace_m[0, 1])


def test_a_point_with_its_latitude_first(write, stepped):
    rows = write((FAULTS / "point_lat_first.txt").read_text().partition("\n")[2])
    options = {"user_column": 1, "time_column": 2, "x_column": 3, "y_column": 3, "site_units": "degrees"}
    assert stepped(rows, **options, coordinate_order="lat,lon")[0, 1] == pytest.approx([830, 0], abs=0.5)
    first_m, second_m = stepped(FAULTS / "point_lat_first.txt", coordinate_order="lat,lon")[0]
    assert second_m - first_m == pytest.approx([830, 0], abs=0.5)


def test_sumo(write, stepped):
    for name in ("sumo_fcd.xml", "sumo_fcd.csv"):
        assert stepped(FAULTS / name).tolist() == TWO_CARS_M
    named = {"time_column": "timestep_time", "user_column": "vehicle_id"}
    assert stepped(FAULTS / "sumo_fcd.csv", **named).tolist() == TWO_CARS_M
    step = '<timestep time="0.00"><vehicle id="0" x="11.5" y="48.1"/><person id="0" x="11.5" y="48.11"/></timestep>'
    in_degrees = f'<fcd-export>{step}<timestep time="1.00"/></fcd-export>'
    with pytest.raises(SkyhaulError, match="site_units"):
        stepped(write(in_degrees))
    stated = write(f'<!-- {" " * 5000}<fcd-output.geo value="true"/> -->\n{in_degrees}')
    assert stepped(stated)[0, :, 1] == pytest.approx([0, distance_m(11.5, 48.1, 11.5, 48.11)])


def test_gpx(write, stepped):
    north_m = distance_m(-8.6, 52.6, -8.6, 52.601)
    assert stepped(FAULTS / "track.gpx", trace_step_s=15)[:, 0, 1] == pytest.approx([0, north_m / 2, north_m])
    text = (FAULTS / "track.gpx").read_text()
    track = text[text.index("<trk>") : text.index("</gpx>")]
    others = '<metadata><time>2020-01-01T00:00:00Z</time></metadata><wpt lat="52.7" lon="-8.6"/>'
    assert stepped(write(text.replace(track, others + 2 * track))).shape == (2, 2, 2)
    waypoints = write('<gpx><wpt lat="52.6" lon="-8.6"/><wpt lat="52.601" lon="-8.6"/></gpx>')
    assert read_sites(waypoints)[:, 1] == pytest.approx([0, north_m])
    with pytest.raises(SkyhaulError, match="DOCTYPE"):
        stepped(write('<!DOCTYPE gpx [<!ENTITY a "b">]><gpx>&a;</gpx>'))


def test_ns2_is_refused_by_name(write, stepped):
    script = (FAULTS / "ns2.ns_movements").read_text()
    for content in (script, f"#\n# nodes: 1, pause: 0.00\n#\n\n{script}"):
        with pytest.raises(SkyhaulError, match="ns-2"):
            stepped(write(content))


def test_the_first_line_of_the_one_simulator_is_the_bad_row(write, stepped):
    path = write("0 1 0 510 0 10\n0 a 0 0\n0 b 500 0\n1 a 10 0\n1 b 510 0\n")
    options = {"time_column": 1, "user_column": 2, "x_column": 3, "y_column": 4, "site_units": "metres"}
    with pytest.warns(UserWarning, match="Left out 1 of 5 rows.*row 1 has 6 cells"):
        assert stepped(path, **options, skip_bad_rows=True).tolist() == TWO_CARS_M


@pytest.mark.parametrize("options", [{}, {"x_column": 2, "y_column": 1, "time_column": 5}])
def test_geolife_is_one_user_a_file(packed, stepped, options):
    trip = (FAULTS / "one_user.plt").read_text()
    files = {"000/Trajectory/a.plt": trip, "001/Trajectory/a.plt": trip.replace("116.3000", "116.3100")}
    with pytest.warns(UserWarning, match="no positions are read from '001/labels.txt', 'guide.pdf'"):
        trace_m = stepped(
            packed(files | {"001/labels.txt": "Start Time\tMode\n", "guide.pdf": "%PDF-"}), trace_step_s=5, **options
        )
    assert trace_m.shape == (2, 2, 2)
    assert trace_m[0, 1, 0] - trace_m[0, 0, 0] == pytest.approx(distance_m(116.3, 40, 116.31, 40))
    assert trace_m[1, 0, 1] - trace_m[0, 0, 1] == pytest.approx(distance_m(116.3, 40, 116.3, 40.001))


def test_cabs_that_run_backwards_in_time_beside_their_list(packed, stepped):
    files = {
        "_cabs.txt": '<cab id="a" updates="2"/>\n<cab id="b" updates="1"/>\n',
        "new_a.txt": "37.751 -122.4 0 1213084660\n37.750 -122.4 1 1213084600\n",
        "new_b.txt": gzip.compress(b"37.752 -122.4 0 1213084630\n"),
        "new_c.txt": "",
    }
    with pytest.warns(UserWarning, match="'_cabs.txt', 'new_c.txt'"):
        north_m = stepped(packed(files), **CABS, trace_step_s=30)[..., 1]
    np.testing.assert_allclose(north_m, [[0, np.nan], [55.5, 222], [111, np.nan]], atol=0.1)
    assert stepped(packed(files), **CABS, sheet="new_[ab].txt").shape == (3, 2, 2)


def test_files_that_each_name_several_users_need_a_word(packed, stepped):
    path = packed({"1.csv": "t,id,x_m,y_m\n0,a,0,0\n0,b,500,0\n", "2.csv": "t,id,x_m,y_m\n1,a,10,0\n1,b,510,0\n"})
    with pytest.raises(SkyhaulError, match=r"'id' varies within a file. Set user_column"):
        stepped(path)
    assert stepped(path, user_column="id").tolist() == TWO_CARS_M
    with pytest.raises(SkyhaulError, match=r"1\.csv, row 3: its user appears twice"):
        stepped(path, user_column="file")


@pytest.mark.parametrize(
    ("second", "cause"),
    [("t,x_m,y_m\n0,500,0\n\n1,?,0\n", r"b\.csv, row 4, column 'x_m'"), ("t,y_m,x_m\n0,5,0\n", "other columns")],
)
def test_a_fault_is_named_by_its_file(packed, stepped, second, cause):
    with pytest.raises(SkyhaulError, match=cause):
        stepped(packed({"a.csv": "t,x_m,y_m\n0,0,0\n1,10,0\n", "b.csv": second, "c.csv": "t,x_m,y_m\n0,9,9\n"}))


@pytest.mark.parametrize(
    ("limits", "cause"),
    [({"MAX_FILE_BYTES": 100}, "MiB"), ({"MAX_ROWS": 9}, "9 rows"), ({"MOST_MEMBERS": 4}, "over 4 files")],
)
def test_the_limits_hold_for_all_files_together(packed, stepped, monkeypatch, limits, cause):
    path = packed({f"{user}.csv": "t,x_m,y_m\n0,500,0\n1,510,0\n" for user in range(5)})
    assert stepped(path).shape == (2, 5, 2)
    for module in (archives, folders, tables):
        for name, limit in limits.items():
            monkeypatch.setattr(module, name, limit, raising=False)
    with pytest.raises(SkyhaulError, match=cause):
        stepped(path)


def test_only_a_trace_may_be_a_folder(tmp_path, refusal):
    assert "only users_trace" in refusal(tmp_path)
