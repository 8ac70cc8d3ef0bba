"""`users_trace`: the moving crowd comes from a recording."""

import gymnasium as gym
import numpy as np
import pytest
import skyhaul
from helpers import make
from scipy.spatial.distance import cdist
from skyhaul import SkyhaulError

EVENT = "DronesEvent-v0"
# Four times and three users: the first leaves, and the last comes late.
TRACE_M = np.array(
    [
        [[0, 0], [1000, 800], [np.nan] * 2],
        [[50, 10], [900, 700], [np.nan] * 2],
        [[np.nan] * 2, [800, 600], [300, 300]],
        [[np.nan] * 2, [700, 500], [350, 300]],
    ]
)
ROWS = [
    [30 * time, user, *TRACE_M[time, user]]
    for time in range(4)
    for user in range(3)
    if not np.isnan(TRACE_M[time, user, 0])
]


def present(time):
    return TRACE_M[time][~np.isnan(TRACE_M[time, :, 0])]


@pytest.fixture
def table(tmp_path):
    (tmp_path / "walk.csv").write_text("t,user,x_m,y_m\n" + "".join(f"{t},u{user},{x},{y}\n" for t, user, x, y in ROWS))
    return tmp_path / "walk.csv"


@pytest.mark.parametrize("form", ["table", "array", "lists", "rows"])
def test_each_step_is_paid_for_the_users_of_its_time(table, form):
    trace = {
        "table": table,
        "array": TRACE_M,
        "lists": [present(time) for time in range(4)],
        "rows": np.array(ROWS[::-1]),
    }[form]
    env, endings = make(EVENT, users_trace=trace), []
    env.reset(seed=0)
    for time in range(4):
        snapshot = env.instance
        assert snapshot.users_m.tolist() == present(time).tolist()
        _, reward, terminated, _, _ = env.step(np.full(15, 0.1))
        assert reward * env.reward_unit == pytest.approx(skyhaul.score(snapshot, env.solution).objective)
        endings.append(terminated)
    assert endings == [False, False, False, True]


def test_a_user_keeps_its_shadowing_while_others_come_and_go():
    env = make(EVENT, users_trace=TRACE_M, shadowing_db=8)
    env.reset(seed=0)
    before_db = env.instance.shadow_loss_db
    env.step(np.zeros(15))
    env.step(np.zeros(15))
    assert env.instance.shadow_loss_db[:, 0].tolist() == before_db[:, 1].tolist() != before_db[:, 0].tolist()


def test_a_trace_shares_the_map_with_the_sites(table, tmp_path):
    sites_m = [[-200, 100], [400, 1500]]
    (tmp_path / "sites.csv").write_text("x_m,y_m\n-200,100\n400,1500\n")
    for trace in (table, TRACE_M):
        env = make(EVENT, users_trace=trace, sites_file=tmp_path / "sites.csv")
        env.reset(seed=0)
        assert cdist(env.instance.sites_m, env.instance.users_m) == pytest.approx(cdist(sites_m, present(0)))


def test_it_runs_on_the_vector_face_and_in_an_evaluation(table, cli, tmp_path):
    envs = gym.make_vec(f"skyhaul/{EVENT}", 2, users_trace=TRACE_M, num_steps=2)
    envs.reset(seed=0)
    assert [envs.step(np.zeros((2, 15)))[2].all() for _ in range(2)] == [False, True]
    by_array = skyhaul.evaluate(
        EVENT, ["padd", "pretrained"], 1, reference=False, users_trace=TRACE_M, out=tmp_path / "a"
    )
    flags = [
        "--policies",
        "padd",
        "--episodes",
        1,
        "--no-reference",
        "--set",
        f"users_trace={table}",
        "--out",
        tmp_path / "b",
    ]
    assert cli("evaluate", "--env", EVENT, *flags)[0] == 0
    assert repr(by_array.episodes[0].objective) in (tmp_path / "b" / "episodes.csv").read_text()


@pytest.mark.parametrize(
    ("name", "settings", "cause"),
    [
        ("DronesPpp-v0", {}, "Use DronesEvent-v0"),
        (EVENT, {"num_steps": 5}, "at most 4"),
        (EVENT, {"num_users": 5}, "num_users has no effect"),
        (EVENT, {"users_trace": TRACE_M[0]}, r"\[times\]\[users\]\[2\]"),
        (EVENT, {"users_trace": TRACE_M[:, :1]}, "nobody is present at time 2"),
        (EVENT, {"users_trace": TRACE_M * [1, np.nan]}, "two finite numbers"),
        (EVENT, {"users_trace": [*ROWS, ROWS[0]]}, "twice at one time"),
    ],
)
def test_a_bad_trace_is_named(name, settings, cause):
    with pytest.raises(SkyhaulError, match=cause):
        make(name, **{"users_trace": TRACE_M} | settings)


def test_a_traced_user_keeps_its_position_error_when_another_leaves():
    trace_m = np.tile([[0.0, 0], [500, 0], [0, 500]], (2, 1, 1))
    trace_m[1, 0] = np.nan
    env = make("DronesEvent-v0", users_trace=trace_m, position_error_m=100)
    env.reset(seed=0)
    before_m = env.instance.position_errors_m
    env.step(np.zeros(15))
    assert env.instance.position_errors_m.tolist() == before_m[1:].tolist() != before_m[:2].tolist()


@pytest.mark.parametrize("form", ["table", "rows"])
def test_a_step_resamples_the_trace_and_gives_the_reach(table, form):
    trace = table if form == "table" else ROWS
    env = make(EVENT, users_trace=trace, trace_step_s=15)
    env.reset(seed=0)
    env.step(np.zeros(15))
    assert env.instance.users_m.tolist() == [[25, 5], [950, 750]]
    assert (env.task.num_steps, env.instance.reach_m) == (7, 225)
    assert make(EVENT, users_trace=trace, trace_step_s=15, reach_m=450).config.reach_m == 450
    assert make(EVENT, users_trace=trace).config.reach_m == 450


# One user, who is as many metres east as steps have passed, and one who holds the map's corner.
CLOCK_M = np.array([[[time, 0], [0, 500]] for time in range(103)], float)


def test_windows_of_test_seeds_are_apart_from_all_others():
    env = make(EVENT, users_trace=CLOCK_M, sampling="window", num_steps=6)

    def times_seen(seed):
        env.reset(seed=seed)
        times = [np.ptp(env.instance.users_m[:, 0])]
        for _ in range(6):
            env.step(np.zeros(15))
            times.append(np.ptp(env.instance.users_m[:, 0]))
        assert np.diff(times).tolist() == [1, 1, 1, 1, 1, 0]  # the last observation shows nothing past the window
        return times

    tests = [times_seen(seed) for seed in (*range(20), 9999)]
    assert len({times[0] for times in tests}) == 20
    assert set(np.ravel(tests)) == set(range(78, 103))
    assert set(np.ravel([times_seen(seed) for seed in (*range(10_000, 10_020), 19_999)])) == set(range(53, 78))
    training = (*range(20_000, 20_048), 2**64 - 1, None, None)
    assert set(np.ravel([times_seen(seed) for seed in training])) == set(range(53))

    seen = gym.make_vec(f"skyhaul/{EVENT}", 3, users_trace=CLOCK_M, sampling="window", num_steps=6).reset(seed=9998)[0]
    for row in range(3):
        np.testing.assert_array_equal(seen["around"][row], env.reset(seed=9998 + row)[0]["around"])


def test_a_window_needs_a_trace_that_is_long_enough():
    with pytest.raises(SkyhaulError, match=r"a window of 60 .* num_steps to at most 25"):
        make(EVENT, users_trace=CLOCK_M, sampling="window")
    with pytest.raises(SkyhaulError, match="users_trace"):
        make(EVENT, sampling="window")


def test_a_wide_trace_gets_advice_that_works(tmp_path):
    rows = [(0, 0), (10, 10), (20, 0), *((east, 90_000 - east) for east in range(15_000, 90_000, 9000))]
    path = tmp_path / "wide.csv"
    path.write_text("t,user,x_m,y_m\n" + "".join(f"0,{user},{x},{y}\n" for user, (x, y) in enumerate(rows)))
    with pytest.warns(UserWarning, match="hardly any link.*bbox") as caught:
        make(EVENT, users_trace=path)
    assert "neighbourhood" not in str(caught[0].message)


def test_resuming_is_told_of_every_file_in_a_folder(tmp_path):
    paths = [tmp_path / "a.csv", tmp_path / "b.csv"]
    for path in paths:
        path.write_text("t,x_m,y_m\n0,500,0\n1,510,0\n")
    assert make(EVENT, users_trace=tmp_path).config.files() == [str(path) for path in paths]
