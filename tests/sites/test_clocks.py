"""A trace's times, and resampling it on one clock."""

import re
import warnings
from datetime import datetime, timedelta

import numpy as np
import pytest
from helpers import TESTS
from skyhaul import SkyhaulError
from skyhaul.sites import SiteOptions, read_region, steps

pytestmark = pytest.mark.filterwarnings("error", "ignore::ResourceWarning")
# Across noon, midnight and the end of a month. The user's x is the minutes since the first.
START = datetime(2008, 1, 31, 11, 0)
MINUTES = [0, 120, 720, 840]


def table(rows, header="t,user,x_m,y_m"):
    return header + "\n" + "".join(",".join(map(str, row)) + "\n" for row in rows)


def utc(unix_s):
    return datetime(1970, 1, 1) + timedelta(seconds=unix_s)


def walk(spelling, header="time"):
    moments = [START + timedelta(minutes=minutes) for minutes in MINUTES]
    unix_s = [1_201_777_200 + 60 * minutes for minutes in MINUTES]
    texts = [spelling(own) for own in unix_s] if callable(spelling) else [f"{own:{spelling}}" for own in moments]
    return f"{header};id;x_m;y_m\n" + "".join(f"{text};a;{x};500\n" for text, x in zip(texts, MINUTES, strict=True))


@pytest.mark.parametrize(
    ("header", "spelling", "options"),
    [
        ("time", "%Y-%m-%d %H:%M:%S.%f+01", {}),
        ("time", "%Y%m%dT%H%M%SZ", {}),
        ("time", "%Y/%m/%d %H:%M", {}),
        ("time", "%d.%m.%Y %H:%M:%S,000", {}),
        ("time", "%m/%d/%Y %I:%M:%S %p", {}),
        ("time", "%d-%b-%Y %H:%M UTC", {}),
        ("time", "%B %d, %Y, %I:%M%p", {}),
        ("time", "%a %b %d %H:%M:%S +0000 %Y", {}),
        ("time", "%d/%m/%y %H:%M", {"time_format": "%d/%m/%y"}),
        ("time", "%d/%b/%Y:%H:%M", {"time_format": "%d/%b/%Y:%H:%M"}),
        ("time", "%Y%m%d%H%M%S", {"time_format": "%Y%m%d%H%M%S"}),
        ("Date;Time", "%d/%m/%Y;%H:%M", {}),
        ("date;time", "%d/%m/%y;%H:%M", {"time_format": "%d/%m/%y"}),
        ("date;time", "%Y%m%d;%H%M%S", {"time_format": "%Y%m%d %H%M%S"}),
        ("date;time", "%Y-%m-%d;%H%M%S", {"time_format": "%H%M%S"}),
        ("date;time", "%Y%m%d;%H:%M", {}),
        (
            "date;time",
            lambda unix_s: f"{utc(unix_s):%Y-%m-%d};{int(f'{utc(unix_s):%H%M%S}')}",
            {"time_format": "%H%M%S"},
        ),
        ("date;time", "%Y-%m-%d %H:%M;%H:%M", {}),
        ("date;time", "%Y-%m-%dT%H:%M+05:30;%H:%M", {}),
        ("date;t", lambda unix_s: f"2008-01-31 11:00;{unix_s - 1_201_777_200}", {"time_column": [1, 2]}),
        ("Tag;Uhrzeit", "%Y-%m-%d;%H:%M", {"time_column": ["Tag", "Uhrzeit"]}),
        ("a;b", "%Y-%m-%d;%H:%M", {"time_column": "1,2"}),
        ("time", str, {}),
        ("date;timestamp", lambda unix_s: f"{utc(unix_s):%F};{unix_s}", {}),
        ("date;timestamp", lambda unix_s: f"01/02/2008;{unix_s}", {}),
        ("day;t", lambda unix_s: f"{unix_s // 86400};{unix_s - 1_201_777_200}", {}),
        ("day;t", lambda unix_s: f"{unix_s // 86400};{unix_s % 86400}", {}),
        ("timestamp_ms", lambda unix_s: unix_s * 1000, {}),
        ("Zeit (min)", lambda unix_s: unix_s // 60, {"time_column": 1}),
        ("time", lambda unix_s: unix_s * 10**9, {"time_unit_s": 1e-9}),
        ("time", lambda unix_s: f"{unix_s / 86400 + 25569:.10f}", {"time_unit_s": 86400}),
        ("time", lambda unix_s: timedelta(seconds=unix_s - 1_201_700_000), {}),
        ("time", lambda unix_s: timedelta(seconds=unix_s - 1_201_800_000), {}),  # from "-1 day, 17:40:00"
    ],
)
def test_every_spelling_gives_the_same_clock(write, stepped, header, spelling, options):
    trace_m = stepped(write(walk(spelling, header)), trace_step_s=3600, **options)
    assert trace_m[:, 0, 0] == pytest.approx(np.arange(0, 841, 60), abs=1e-4)


def test_a_workbooks_numbers_have_no_decimal_mark(write, workbook, stepped):
    rows = [["t", "user", "x_m", "y_m"], [1.125, "a", "500,5", 0], [3.125, "a", "520,5", 0]]
    assert stepped(write(workbook(a=rows), "a.xlsx"), trace_step_s=1)[:, 0, 0].tolist() == [0, 10, 20]


def test_twelve_oclock_and_parts_of_a_second(write):
    texts = ["12:30 AM", "11:59:59.25 AM", '"12:00:00,5 PM"', "1:00 PM"]
    path = write(table([(text, "a", 500, 0) for text in texts]))
    assert read_region({}, SiteOptions(), trace=path).step_times_s.tolist() == [1800, 43199.25, 43200.5, 46800]


def test_steps_keep_their_times_where_empty_ones_are_left_out(write):
    path = write(table([(time, "a", 500, 0) for time in (100, 110, 140, 150)]))
    with pytest.warns(UserWarning, match="nobody is present"):
        region = read_region({}, SiteOptions(trace_step_s=10, trace_gap_s=10), trace=path)
    assert region.step_times_s.tolist() == [100, 110, 140, 150]


def test_zones_are_taken_off(write, stepped):
    rows = [("2 Feb 2008 12:00 +0130", "a", 500, 0), ("2 Feb 2008 06:00 -05:00", "a", 530, 0)]
    assert stepped(write(table(rows)), trace_step_s=900)[:, 0, 0].tolist() == [0, 15, 30]


@pytest.mark.parametrize(("time_format", "days"), [("%d/%m/%Y", 29), ("%m/%d/%Y", 1)])
def test_an_ambiguous_day_and_month_are_refused_with_advice_that_works(write, stepped, time_format, days):
    path = write(table([("02/02/2008 8:00", "a", 500, 0), ("02/03/2008 8:00", "a", 600, 0)]))
    with pytest.raises(SkyhaulError, match=f"row 3.*ambiguous.*time_format.*'{time_format}'"):
        stepped(path)
    assert len(stepped(path, time_format=time_format, trace_step_s=86400)) == days + 1


@pytest.mark.parametrize(
    ("content", "options", "cause"),
    [
        (walk(lambda unix_s: unix_s * 1000), {}, "too large for seconds. Set time_unit_s"),
        (walk("%Y%m%d%H%M%S"), {}, "time_format"),
        (walk(lambda unix_s: unix_s / 86400), {}, "less than trace_step_s"),
        (walk(lambda unix_s: f"{unix_s // 86400};{unix_s % 86400 * 1000}", "day;t"), {}, "over 24 hours"),
        (walk("%Y-%m-%d;%H:%M", "a;b"), {"time_column": 2}, "Set time_column to both: [1,2]"),
        (walk("%d.%m.%Y;%H:%M", "Datum;time"), {}, "Set time_column to both: [1,2]"),
        (walk("%Y%m%d%H%M"), {"time_format": "%Y%m%d%H%M%S"}, "is not a time"),
        (walk("%Y-%m-%d %H:%M"), {"time_unit_s": 1}, "time_unit_s has no effect"),
        (walk("%Y-%m-%d %H:%M"), {"time_format": "ms"}, "strptime"),
        (walk("%Y-%m-%d %H:%M CET"), {}, "is not a time"),
        (walk(str), {"time_column": "x_m"}, "holds coordinates"),
        (walk(str), {"time_column": "when"}, "no column 'when'"),
        (walk(str), {"trace_step_s": 1e-3}, "over the limit"),
        (walk(str), {"trace_step_s": None, "trace_gap_s": 60}, "without trace_step_s"),
        (table([("2008-01-02 08:00", "a", 500, 0), ("13/02/2008 8:00", "a", 600, 0)]), {}, "mixes"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_times_that_would_be_misread_are_refused(write, stepped, content, options, cause):
    with pytest.raises(SkyhaulError, match=re.escape(cause)):
        stepped(write(content), **{"trace_step_s": 60} | options)


@pytest.mark.parametrize("seed", range(12))
def test_resampling_agrees_with_a_plain_loop(write, stepped, monkeypatch, seed):
    warnings.filterwarnings("ignore", ".*(nobody is present|few users last)")
    monkeypatch.setattr(steps, "_POSITIONS_AT_ONCE", 7)
    rng = np.random.default_rng(seed)
    step_s, gap_s = rng.choice([2, 5, 7]), [None, 6, 15][seed % 3]
    fixes = {user: np.sort(rng.choice(100, rng.integers(1, 12), replace=False)) for user in range(5)}
    places = {(user, time): rng.integers(500, 600, 2) for user in fixes for time in fixes[user]}
    rows = [(time, user, *place) for (user, time), place in places.items()]
    expected = []
    for now in range(min(row[0] for row in rows), 100, step_s):
        present = []
        for user, times in fixes.items():
            if times[0] <= now <= times[-1]:
                before, after = times[times <= now][-1], times[times >= now][0]
                if after - before <= (gap_s or 100):
                    share = (now - before) / max(after - before, 1)
                    present.append((1 - share) * places[user, before] + share * places[user, after])
        if present:
            expected.append(np.sort((np.array(present) - np.min([*places.values()], axis=0)) @ [1, np.pi]))
    trace_m = stepped(write(table(rng.permutation(rows))), trace_step_s=step_s, trace_gap_s=gap_s)
    for at_m, keys in zip(trace_m, expected, strict=True):
        assert np.sort(at_m[~np.isnan(at_m[:, 0])] @ [1, np.pi]) == pytest.approx(keys)


def test_users_on_their_own_clocks(stepped):
    path = TESTS / "faults" / "own_clocks.csv"
    with pytest.warns(UserWarning, match="holds 2.0 of the 6.*set trace_step_s"):
        stepped(path)
    assert (~np.isnan(stepped(path, trace_step_s=60)[..., 0])).sum(axis=1).tolist() == [2, 6, 6, 6]


def test_a_few_users_who_report_often_do_not_hide_the_others(write, stepped):
    often = [(time, "a", 500, 0) for time in range(100)]
    seldom = [(time, user, 600, 0) for user in "bc" for time in (0, 50, 99)]
    with pytest.warns(UserWarning, match="few users last"):
        stepped(write(table(often + seldom)))


def test_tenths_of_a_second_in_unix_time_fall_on_their_steps(write, stepped):
    rows = [(f"{1_700_000_000.3 + tenth / 10:.1f}", "a", 500 + tenth, 0) for tenth in range(30)]
    assert stepped(write(table(rows)), trace_step_s=0.1, trace_gap_s=0.1)[:, 0, 0].tolist() == list(range(30))


def test_a_user_who_leaves_bbox_is_absent_until_it_returns(write, stepped):
    rows = [(0, "b", 500, 0), (40, "b", 500, 0), *((10 * k, "a", x, 0) for k, x in enumerate([600, 700, 2000, 800]))]
    trace_m = stepped(write(table(rows)), trace_step_s=5, bbox=[0, 0, 1000, 10])
    np.testing.assert_array_equal(trace_m[:7, 1, 0], [100, 150, 200, np.nan, np.nan, np.nan, 300])


@pytest.mark.parametrize(
    ("header", "times", "options", "doubt"),
    [
        ("t", [0, 1, 2, 7200], {"trace_step_s": 600}, "2.0 hours.*trace_gap_s"),
        ("t", [0, 10, 40, 50], {"trace_step_s": 10, "trace_gap_s": 10}, "nobody is present at 2 of 6 steps"),
        ("t", [0, 0.01, 0.02, 0.03], {"trace_step_s": 0.01}, "10,000 m/s"),
        ("time", ["23:58:00", "23:59:00", "00:00:00", "00:01:00"], {}, "may cross midnight"),
        ("frame", [0, 10, 20, 30], {"trace_step_s": 10}, "taken as seconds"),
        ("t", [f"08{30 + k // 4}{k % 4 * 15:02}" for k in range(12)], {"trace_step_s": 15}, "time_format.*%H%M%S"),
    ],
)
def test_a_doubtful_clock_is_warned_of(write, stepped, header, times, options, doubt):
    rows = [(time, "a", 500 + 100 * place, 0) for place, time in enumerate(times)]
    with pytest.warns(UserWarning, match=doubt):
        stepped(write(table(rows, f"{header},user,x_m,y_m")), **options)


def test_a_repeated_row_counts_once_and_a_second_position_is_a_bad_row(write, stepped):
    rows = [(0, "a", 500, 0), (0, "a", 500, 0), (1, "a", 510, 0), (2, "a", 520, 0)]
    assert stepped(write(table(rows)))[:, 0, 0].tolist() == [0, 10, 20]
    with pytest.warns(UserWarning, match="Left out 1 of 5 rows.*row 4.*twice at one time, here and in row 2"):
        trace_m = stepped(write(table([*rows[:2], (0, "a", 100, 0), *rows[2:]])), skip_bad_rows=True)
    assert trace_m[:, 0, 0].tolist() == [0, 10, 20]
