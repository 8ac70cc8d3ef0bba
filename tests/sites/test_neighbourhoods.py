"""A city as a source of instances, and the warning for instances with little to choose."""

import warnings

import gymnasium as gym
import numpy as np
import pytest
import skyhaul
from helpers import IDS, RATE, SMALL, drawn, flat, make, play, random_action, row_of
from numpy.testing import assert_array_equal
from scipy.spatial.distance import cdist, pdist
from skyhaul import SkyhaulError

# The id, the file's setting, the instance's field, and the paper's count.
KINDS = [
    (RATE, "cells_file", "cells_m", 30),
    (RATE, "platforms_file", "platforms_m", 3),
    ("CranTight-v0", "rrhs_file", "rrhs_m", 4),
    ("DronesHotspots-v0", "sites_file", "sites_m", 10),
    ("DronesEvent-v0", "sites_file", "sites_m", 10),
    ("DeploymentSmall-v0", "sbs_file", "sbs_xy", 14),
    ("DeploymentSmall-v0", "ban_file", "ban_xy", 3),
]
every_kind = pytest.mark.parametrize(("name", "setting", "field", "count"), KINDS, ids=lambda value: str(value)[:12])
RNG = np.random.default_rng(0)
# Forty dense districts, far apart.
CITY_M = (RNG.uniform(0, 60_000, (40, 1, 2)) + RNG.uniform(0, 700, (40, 35, 2))).reshape(-1, 2).round(2)


def write_sites(path, points_m):
    np.savetxt(path, points_m, delimiter=",", header="x_m,y_m", comments="", fmt="%.2f")
    return path


@pytest.fixture(scope="module")
def city(tmp_path_factory):
    return write_sites(tmp_path_factory.mktemp("city") / "city.csv", CITY_M)


@every_kind
@pytest.mark.filterwarnings("error", "ignore::ResourceWarning")
def test_an_episode_takes_the_sites_nearest_to_one_of_them(city, name, setting, field, count):
    env, seen = make(name, sampling="neighbourhood", **{setting: city}), set()
    shapes = [pdist(CITY_M[np.sort(nearest)]) for nearest in cdist(CITY_M, CITY_M).argsort(axis=1)[:, :count]]
    for seed in range(6):
        info = play(env, skyhaul.make_policy("random"), seed)
        sites_m = getattr(env.instance, field)[:, :2]
        [matches] = np.isclose(shapes, pdist(sites_m), atol=1e-6).all(axis=1).nonzero()
        assert (len(sites_m), len(matches) > 0, 0 <= sites_m.min() <= sites_m.max() < 2500) == (count, True, True)
        worth = skyhaul.score(env.instance, env.solution)
        assert worth.feasible
        assert env.task.moving or info["objective"] == pytest.approx(worth.objective) != 0
        seen.add(matches[0])
    assert len(seen) > 3


@every_kind
def test_the_three_faces_agree_and_a_drawn_instance_can_be_given_back(city, name, setting, field, count):
    settings, rng = {"sampling": "neighbourhood", setting: city}, np.random.default_rng(0)
    env, envs = make(name, **settings), gym.make_vec(f"skyhaul/{name}", 3, **settings)
    sb3 = skyhaul.make_sb3_vec_env(name, 3, seed=4, **settings)
    observation, instance = env.reset(seed=6)[0], env.instance
    for observations in (envs.reset(seed=4)[0], sb3.reset()):
        assert_array_equal(flat(row_of(observations, 2)), flat(observation))
    action = random_action(env, rng)
    assert env.step(action)[1] == envs.step([action] * 3)[1][2]
    assert flat(env.reset(seed=6, options={"instance": instance})[0]) == pytest.approx(flat(observation), abs=1e-6)


def test_two_files_share_the_centre_and_a_short_file_is_taken_whole(city, tmp_path):
    users = write_sites(tmp_path / "users.csv", CITY_M[::2] + 5)
    instance = drawn("CranTight-v0", sampling="neighbourhood", rrhs_file=city, users_file=users)
    assert (instance.gain.shape[:2], cdist(instance.users_m, instance.rrhs_m).max() < 1000) == ((3, 4), True)
    assert (
        drawn(RATE, sampling="neighbourhood", cells_file=write_sites(tmp_path / "few.csv", CITY_M[:7])).num_cells == 7
    )


def test_a_deployment_keeps_exactly_the_subareas_that_a_station_could_cover(city):
    instance = drawn("Deployment-v0", sampling="neighbourhood", sbs_file=city)
    stations_m = instance.sites_m[: instance.num_parents]
    grid_m = (
        np.unique((stations_m[:, None] // 10 + np.indices((19, 19)).reshape(2, -1).T - 9).reshape(-1, 2), axis=0) * 10
        + 5
    )
    expected_m = grid_m[(cdist(grid_m, stations_m) <= instance.sbs_radius).any(axis=1)]
    assert sorted(map(tuple, instance.subarea_xy)) == sorted(map(tuple, expected_m))
    assert instance.ban_sbs_limit.any(axis=1).all()


def test_a_district_can_be_held_out_for_testing(city, tmp_path, own_id):
    name = own_id("me/City-v0", "AssociationCellsTight-v0", cells_file=city)
    west, east = ({"sampling": "neighbourhood", "bbox": [edge, 0, edge + 30_000, 70_000]} for edge in (0, 31_000))
    run = skyhaul.train(name, tmp_path / "run", steps=128, hyper=SMALL, **west)
    results = skyhaul.evaluate(name, [run, "cmca"], 3, keep_solutions=True, **east)
    assert [len(episode.solution.platform) for episode in results.episodes] == [30] * 6


@pytest.mark.parametrize(
    ("name", "setting", "more", "cause"),
    [
        (RATE, "cells_file", {}, "of 1400 cells fit the limits.*sampling='neighbourhood'"),
        (RATE, None, {"side_m": 2e6}, "cells have a platform in range.*lower side_m"),
        (RATE, None, {"backhaul_bps": 1e8}, "Raise backhaul_bps"),
        (RATE, None, {"max_bandwidth_hz": 1e6}, "Raise max_bandwidth_hz"),
        ("Cran-v0", "rrhs_file", {"num_rrhs": 6}, "m from the nearest RRH.*sampling='neighbourhood'"),
        ("DronesPpp-v0", "sites_file", {"num_sites": 10}, "m from the nearest site.*sampling='neighbourhood'"),
        ("Deployment-v0", "sbs_file", {"num_sbs": 40, "subarea_side_m": 2000}, "no BAN reaches a small cell"),
        ("Deployment-v0", None, {"budget": 5}, "buys no BAN. Raise budget"),
    ],
)
def test_one_warning_names_why_there_is_little_to_choose(city, name, setting, more, cause):
    settings = more | ({setting: city} if setting else {})
    with pytest.warns(UserWarning, match=cause) as caught:
        envs = gym.make_vec(f"skyhaul/{name}", 2, **settings)
    with pytest.raises(gym.error.ResetNeeded):
        envs.step(envs.action_space.sample())
    with pytest.warns(UserWarning, match=cause) as in_evaluate:
        skyhaul.evaluate(name, "random", 2, reference=False, **settings)
    assert (len(caught), len(in_evaluate)) == (1, 1)


@pytest.mark.parametrize("env_id", IDS)
def test_no_shipped_instance_is_called_empty(env_id):
    env = make(env_id)
    for seed in range(5):
        env.reset(seed=seed)
        assert env.task.why_empty(env.instance) is None


def test_neighbourhoods_need_a_file():
    with pytest.raises(SkyhaulError, match="no site file"):
        make(RATE, sampling="neighbourhood")


@pytest.mark.parametrize(
    ("file", "options"),
    [
        ("paris_antennes_relais.csv", {}),
        ("brighton_o2_cells.csv", {}),
        ("shanghai_telecom.csv", {"bbox": [120.8, 30.6, 122.2, 31.9]}),
    ],
)
@every_kind
def test_real_cities_give_problems_with_a_choice(data, file, options, name, setting, field, count):
    with warnings.catch_warnings(action="error"):
        env = make(name, sampling="neighbourhood", merge_within_m=10, **{setting: data / "sites" / file}, **options)
    assert play(env, skyhaul.make_policy("random"))["objective"] > 0
