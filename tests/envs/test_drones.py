import itertools
import math

import numpy as np
import pytest
import skyhaul
from helpers import drawn, make, random_action, vectors
from scipy.optimize import linprog
from scipy.spatial.distance import pdist
from skyhaul.envs.drones import Network
from skyhaul.envs.drones.allocation import Cell, Limits, allocate
from skyhaul.envs.drones.backhaul import assign_sites

VECTORS = vectors("drones")
ALPHAS = [0, 1e-4, 0.1, 0.5, 1, 1 + 1e-7, 2, 10, 300, math.inf]
METRICS = ("utility", "sum_bps", "min_bps", "jain")


def allocated(limits, efficiencies, backhaul):
    """Each station's rates in Mbit/s, the site's first."""
    sizes = np.array([len(part) for part in efficiencies])
    end, efficiency = sizes.cumsum(), np.concatenate(efficiencies).astype(float)
    cell = Cell(end - sizes, end, np.append(1.0, backhaul), efficiency, np.empty_like(efficiency))
    allocate(limits, cell)
    return np.split(cell.rate_mbps, end[:-1])


def utility(rates, alpha):
    if math.isinf(alpha):
        return rates.min()
    return np.log(rates).sum() if alpha == 1 else np.sum(rates ** (1 - alpha)) / (1 - alpha)


@pytest.mark.parametrize("case", VECTORS["allocation"], ids=lambda case: case["name"])
def test_allocation_matches_the_vectors(case):
    names = [f"{band}_{part}_hz" for band in ("ground", "air", "backhaul") for part in ("bw", "min_bw")]
    limits = Limits(float(case["alpha"]), *(case[name] / 1e6 for name in [*names, "backbone_bps"]))
    rates = np.concatenate(allocated(limits, [case["ground_se"], *case["drone_se"]], case["backhaul_se"]))
    assert utility(rates, limits.alpha) == pytest.approx(case["expected"]["utility"], rel=1e-6)
    if "throughput_bps" in case["expected"]:
        assert rates * 1e6 == pytest.approx(case["expected"]["throughput_bps"], rel=1e-4)


@pytest.mark.parametrize("case", VECTORS["network"], ids=lambda case: case["name"])
def test_score_and_kernels_match_the_vectors(case):
    instance, expected = skyhaul.load_instance(case["instance"], "drones"), case["expected"]
    drones_m = np.reshape(case["solution"]["drones_m"], (-1, 3))
    worth, network = skyhaul.score(instance, case["solution"]), Network(instance, len(drones_m))
    service = network.serve(drones_m)
    assert worth.metrics["user_station"] == service.station_of.tolist() == expected["user_station"]
    assert worth.metrics["drone_site"] == service.site_of.tolist() == expected["drone_site"]
    assert [worth.metrics[name] for name in METRICS] == pytest.approx([expected[name] for name in METRICS], rel=1e-6)
    assert network.rate_bps(drones_m) == pytest.approx(worth.objective, rel=1e-9)
    assert worth.feasible


def best_direction_gain(limits, efficiencies, backhaul, rates, slope):
    """By linear programming, the most that `slope @ rates` can rise over all feasible rates."""
    efficiency, users, drones = np.concatenate(efficiencies), len(rates), len(backhaul)
    owns = np.repeat(np.arange(1 + drones), [len(part) for part in efficiencies]) == np.arange(1 + drones)[:, None]
    zeros = np.zeros
    rows = np.block(  # over rates, access bandwidths and backhaul bandwidths
        [
            [np.eye(users), -np.diag(efficiency), zeros((users, drones))],
            [zeros(owns.shape), owns, zeros((1 + drones, drones))],
            [owns[1:], zeros((drones, users)), -np.diag(backhaul)],
            [zeros(2 * users), np.ones(drones)],
            [np.ones(users), zeros(users + drones)],
        ]
    )
    ceilings = [
        *zeros(users),
        *[limits.air_mhz] * (1 + drones),
        *zeros(drones),
        limits.backhaul_mhz,
        limits.backbone_mbps,
    ]
    floors = [(0, None)] * users + [(limits.air_min_mhz, None)] * users + [(limits.backhaul_min_mhz, None)] * drones
    return -linprog(np.append(-slope, zeros(users + drones)), rows, ceilings, bounds=floors).fun - slope @ rates


@pytest.mark.parametrize("alpha", ALPHAS)
def test_allocations_keep_every_limit_and_no_feasible_change_gains(alpha):
    rng = np.random.default_rng(0)
    for _ in range(60):
        drones = rng.integers(4)
        limits = Limits(
            float(alpha), 18.0, 3.0, 18.0, 3.0, 18.0, rng.choice([1.0, 3.6, 6.0]), 10 ** rng.uniform(0.5, 2.7)
        )
        efficiencies = [10 ** rng.uniform(-2, 1, rng.integers(station == 0, 7)) for station in range(1 + drones)]
        backhaul = 10 ** rng.uniform(-1, 1, drones)
        parts = allocated(limits, efficiencies, backhaul)
        rates, slack = np.concatenate(parts), 1 + 1e-9
        assert rates.min() > 0
        assert all(np.maximum(3, part / own).sum() <= 18 * slack for part, own in zip(parts, efficiencies, strict=True))
        assert np.maximum(limits.backhaul_min_mhz, [part.sum() for part in parts[1:]] / backhaul).sum() <= 18 * slack
        assert rates.sum() <= limits.backbone_mbps * slack
        # The utility is concave, so a point from which no feasible direction climbs is the optimum.
        if alpha <= 300:
            slope = np.exp(-alpha * np.log(rates / rates.min()))
            assert best_direction_gain(limits, efficiencies, backhaul, rates, slope) <= 1e-6 * slope @ rates
        else:  # then no feasible rates lift all of the lowest
            near_max_min = np.concatenate(allocated(limits._replace(alpha=1e7), efficiencies, backhaul))
            assert rates == pytest.approx(near_max_min, rel=1e-4)


@pytest.mark.parametrize("alpha", [0, 0.5, 1, 3, math.inf])
def test_backhaul_assignment_equals_enumeration(alpha):
    rng = np.random.default_rng(1)
    plans = [plan for plan in itertools.product(range(3), repeat=5) if np.bincount(plan).max() <= 2]
    for _ in range(40):
        quality = rng.uniform(0.2, 1, (5, 3)) * rng.uniform(0.2, 1, 3)

        def merit(plan, quality=quality):
            chosen = quality[np.arange(5), plan]
            return utility(chosen, alpha), np.log(chosen).sum()

        exact, heuristic = np.empty(5, np.int64), np.empty(5, np.int64)
        assign_sites(np.log(quality), float(alpha), 2, False, exact)
        assign_sites(np.log(quality), float(alpha), 2, True, heuristic)
        assert tuple(exact) == max(plans, key=merit)
        assert tuple(heuristic) in plans


def test_gap_knap_by_hand():
    # Site 0 takes drone 0, its best; site 1 must then take the unfed drone 1. Swapping them would be better.
    site_of = np.empty(2, np.int64)
    assign_sites(np.log([[5.0, 4.9], [4.0, 1.0]]), 0.0, 1, True, site_of)
    assert site_of.tolist() == [0, 1]


@pytest.mark.parametrize(
    "settings",
    [
        *({"alpha": alpha} for alpha in ALPHAS),
        {"reward": "utility", "alpha": 2},
        {"shadowing_db": 8, "backhaul_association": "gap-knap"},
        {"num_users": 2000, "backbone_bps": 2e7},
        {"num_users": 1, "num_sites": 1, "num_drones": 1},
    ],
    ids=str,
)
def test_info_equals_score(settings):
    env, rng = make("DronesHotspots-v0", **settings), np.random.default_rng(0)
    env.reset(seed=2)
    for _ in range(4):
        observation, *_, info = env.step(random_action(env, rng))
        worth = skyhaul.score(env.instance, env.solution)
        assert observation in env.observation_space
        assert info == pytest.approx({"objective": worth.objective} | {n: worth.metrics[n] for n in METRICS}, rel=1e-7)
    assert skyhaul.load_instance(env.instance.to_dict()) == env.instance


@pytest.mark.parametrize("alpha", ALPHAS)
def test_ground_alone_gives_every_user_one_resource_block(alpha):
    instance = drawn("DronesPpp-v0", alpha=alpha)  # 1,000 users fill the ten sites exactly
    worth, service = (
        skyhaul.score(instance, skyhaul.solve(instance, "ground")),
        Network(instance, 0).serve(np.empty((0, 3))),
    )
    assert worth.metrics["sum_bps"] == pytest.approx(180e3 * service.efficiency.sum())


def test_ties_and_coincident_points():
    instance = {"family": "drones", "sites_m": [[0, 0]] * 2, "users_m": [[100, 0]] * 7, "max_users": 2, "num_drones": 1}
    drones_m = [[100, 0, 40]]  # directly above the users
    expected = [2, 2, 0, 0, 1, 1, -1]
    assert skyhaul.score(instance, {"drones_m": drones_m}).metrics["user_station"] == expected
    assert Network(skyhaul.load_instance(instance)).serve(drones_m).station_of.tolist() == expected


def test_a_move_is_clipped_to_the_reach_and_the_airspace():
    start_m = [[1000, 1000, 100], [3900, 1000, 100]]
    env = make("DronesEvent-v0", instance=drawn("DronesPpp-v0", num_drones=2).replace(start_m=start_m))
    env.reset()
    env.step(np.array([np.inf, -1, 0, 0.5, 0, -0.5]))
    assert env.solution.drones_m == pytest.approx(
        np.array([[1000 + 450 / 2**0.5, 1000 - 450 / 2**0.5, 100], [4000, 1000, 40]])
    )


def test_score_names_a_broken_limit():
    instance = drawn("DronesEvent-v0", num_drones=1).replace(start_m=[[500, 500, 100]])
    assert skyhaul.score(instance, {"drones_m": [[500, 951, 100]]}).violations == ["reach"]
    assert skyhaul.score(instance, {"drones_m": [[500, 500, 301]]}).violations == ["airspace"]
    assert skyhaul.score(instance, {"drones_m": []}).feasible


def test_event_crowd_arrives_by_train_and_ignores_the_actions():
    env, other, rng = make("DronesEvent-v0"), make("DronesEvent-v0"), np.random.default_rng(0)
    env.reset(seed=1)
    other.reset(seed=1)
    for step in range(60):
        before_m = env.instance.users_m
        assert len(before_m) == 400 + 100 * min(6, 1 + step // 8)
        assert env.step(random_action(env, rng))[2] == other.step(np.zeros(15))[2] == (step == 59)
        assert np.linalg.norm(env.instance.users_m[: len(before_m)] - before_m, axis=1).max() <= 75 + 1e-9
    assert np.array_equal(env.instance.users_m, other.instance.users_m)
    assert np.linalg.norm(env.instance.users_m[400:900] - [2650, 1950], axis=1).max() <= 300


def test_hotspots_draws_new_layouts_and_shows_them_from_each_drone():
    first, second = drawn("DronesHotspots-v0", 0), drawn("DronesHotspots-v0", 1)
    assert not np.array_equal(first.sites_m, second.sites_m)
    assert pdist(first.sites_m).min() >= 600
    env = make("DronesHotspots-v0")
    observation, _ = env.reset(seed=0)
    for drone, (x_m, y_m, _) in enumerate(env.solution.drones_m):
        east_m, north_m = (first.users_m - [x_m, y_m]).T
        edges = [[0, 64, 128, 256, 512, 1024, np.inf], np.linspace(0, 2 * np.pi, 9)]
        counts = np.histogram2d(np.hypot(east_m, north_m), np.arctan2(north_m, east_m) % (2 * np.pi), edges)[0]
        assert np.expm1(observation["around"][drone, 0] * np.log(1001)) == pytest.approx(counts, abs=0.01)
        offsets_m = (2 * observation["site_offsets"][drone] - 1) * [4000, 2500]
        assert offsets_m == pytest.approx(first.sites_m - [x_m, y_m], abs=0.01)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"max_users": 101}, "ground_min_bw_hz"),
        ({"max_drones_per_site": 6}, "backhaul_min_bw_hz"),
        ({"num_drones": 31}, "cannot feed"),
        ({"alpha": -1}, "alpha"),
        ({"alpha": math.nan}, "alpha"),
        ({"alpha": 50, "reward": "utility"}, "overflows"),
        ({"min_height_m": 400}, "max_height_m"),
    ],
)
def test_impossible_settings_name_their_cause(settings, cause):
    with pytest.raises(skyhaul.SkyhaulError, match=cause):
        make("DronesPpp-v0", **settings)


@pytest.mark.parametrize("name", ["DronesHotspots-v0", "DronesEvent-v0"])
def test_pettingzoo_view(name):
    from pettingzoo.test import parallel_api_test, parallel_seed_test
    from skyhaul.envs.drones.parallel import DronesParallelEnv

    parallel_api_test(DronesParallelEnv(name), num_cycles=70)
    parallel_seed_test(lambda: DronesParallelEnv(name))
    view, env = DronesParallelEnv(name), make(name)
    view.reset(seed=3)
    env.reset(seed=3)
    action = np.linspace(-1, 1, 15, dtype=np.float32)
    observations, rewards, *_ = view.step(dict(zip(view.agents, action.reshape(5, 3), strict=True)))
    observation, reward, *_ = env.step(action)
    assert set(rewards.values()) == {reward}
    assert np.array_equal(observations["drone_2"]["drones"][0], observation["drones"][2])


@pytest.mark.parametrize("alpha", [0, 1, "inf"])
def test_an_overloaded_network_gains_nothing_by_turning_users_away(alpha):
    with pytest.warns(UserWarning, match="overloaded: its stations admit 1,500 of 6,000"):
        env = make("DronesPpp-v0", num_users=6000, alpha=alpha)
    info = env.reset(seed=0)[1]
    worth = skyhaul.score(env.instance, env.solution)
    rate_bps = np.array(worth.metrics["user_rate_bps"])
    served_bps = rate_bps[rate_bps > 0]
    equivalent_bps = {0: served_bps.mean(), 1: np.exp(np.log(served_bps).mean()), "inf": served_bps.min()}[alpha]
    assert worth.objective == pytest.approx(equivalent_bps / 4)
    assert [worth.metrics["unserved"], worth.metrics["min_bps"], info["min_bps"]] == [4500, 0, 0]
    assert [info["jain"], worth.metrics["jain"]] == pytest.approx([rate_bps.mean() ** 2 / np.mean(rate_bps**2)] * 2)
    assert [info["objective"], Network(env.instance).rate_bps(env.solution.drones_m)] == pytest.approx(
        [worth.objective] * 2
    )


def test_the_ground_network_does_worse_with_six_times_the_users():
    with pytest.warns(UserWarning, match="overloaded"):
        few, many = (skyhaul.score(drawn("DronesPpp-v0", num_users=count), {"drones_m": []}) for count in (1000, 6000))
    assert many.objective < few.objective


def test_more_drones_than_an_instance_states_is_a_violation():
    instance, fleet = drawn("DronesPpp-v0"), {"drones_m": [[200 * drone, 900, 100] for drone in range(15)]}
    assert skyhaul.score(instance, fleet).violations == ["fleet"]
    unstated = skyhaul.load_instance(
        {name: value for name, value in instance.to_dict().items() if name != "num_drones"}
    )
    for again in (unstated, unstated.replace(alpha=2), unstated.to_dict()):
        assert skyhaul.score(again, fleet).feasible


@pytest.mark.filterwarnings("ignore:The network is overloaded")
@pytest.mark.parametrize("seed", range(30))
def test_association_among_many_stations_equals_the_plain_rounds_even_with_ties(seed):
    rng = np.random.default_rng(seed)
    sites_m, users_m = (400.0 * rng.integers(6, size=(count, 2)) for count in (14, 150))  # many coincide
    drones_m = np.column_stack([400.0 * rng.integers(3, size=(12, 2)), rng.choice([60, 300], 12)])
    users_m += rng.uniform(0, 300, (6, 2))[rng.integers(6, size=150)]
    fields = {"sites_m": sites_m, "users_m": users_m, "num_drones": 12, "max_users": int(rng.integers(3, 12))}
    instance = skyhaul.load_instance(fields, "drones")
    expected = skyhaul.score(instance, {"drones_m": drones_m}).metrics["user_station"]
    assert Network(instance).serve(drones_m).station_of.tolist() == expected


def test_backhaul_fading_is_a_loss_on_the_beam():
    instance = drawn("DronesHotspots-v0", backhaul_shadowing_db=8, num_drones=20, num_sites=30)
    drones_m, plain = np.random.default_rng(0).uniform(40, 300, (20, 3)), instance.replace(backhaul_loss_db=None)
    assert instance.backhaul_loss_db.std() == pytest.approx(8, rel=0.1)
    assert (plain.users_m == drawn("DronesHotspots-v0", num_drones=20, num_sites=30).users_m).all()
    faded, weaker, usual = (
        skyhaul.score(own, {"drones_m": drones_m}).objective
        for own in (instance.replace(backhaul_loss_db=60), plain.replace(beam_gain_dbi=8 - 60), plain)
    )
    assert faded == pytest.approx(weaker)
    assert faded < usual


@pytest.mark.parametrize("name", ["DronesHotspots-v0", "DronesEvent-v0"])
def test_fading_and_position_errors_keep_the_contract(name):
    env = make(name, backhaul_shadowing_db=20, position_error_m=100, num_users=200)
    observation, _ = env.reset(seed=2)
    instance, again = env.instance, make("DronesHotspots-v0", instance=env.instance)
    info = env.step(np.zeros(15))[4]
    assert info["objective"] == pytest.approx(skyhaul.score(instance, env.solution).objective, rel=1e-9)
    assert again.reset(seed=2)[0]["around"] == pytest.approx(observation["around"])
    assert again.step(np.zeros(15))[4]["objective"] == pytest.approx(info["objective"], rel=1e-9)


def test_policies_see_reported_positions_and_earn_at_the_true_ones():
    exact, blurred, given = make("DronesPpp-v0"), make("DronesPpp-v0", position_error_m=200), []
    (seen, info), (seen_blurred, info_blurred) = exact.reset(seed=0), blurred.reset(seed=0)
    assert info == info_blurred
    assert (seen["map"] != seen_blurred["map"]).any()
    plan = {"drones_m": exact.solution.drones_m}
    results = skyhaul.evaluate(
        "DronesPpp-v0", [lambda own: given.append(own) or plan], 1, reference=False, position_error_m=200
    )
    assert results.episodes[0].objective == pytest.approx(info["objective"])
    assert given[0].position_errors_m is None
    assert (given[0].users_m - exact.instance.users_m).std() == pytest.approx(200, rel=0.05)
