import numpy as np
import pytest
import skyhaul
from cases.deployment import POLICIES, every_vector, load, tight
from helpers import drawn, make, play, random_action
from scipy.stats import poisson
from skyhaul.envs.deployment import DeploymentConfig
from skyhaul.envs.deployment.radio import Channel, subarea_limit


@every_vector
@pytest.mark.parametrize("which", ["solution", "optimal_solution"])
def test_score_and_env_match_the_vectors(case, which):
    instance, expected = load(case), case[which]
    worth = skyhaul.score(instance, {"parent": expected["parent"]})
    assert (worth.feasible, sorted(worth.violations)) == (expected["feasible"], sorted(expected["violations"]))
    assert worth.metrics["cost"] == expected["cost"]
    if expected["feasible"]:
        counts = {name: expected[name] for name in ("uncovered_subareas", "uncovered_machines", "cost")}
        assert worth.metrics == {"F": expected["objective"], **counts}
        assert worth.objective == instance.total_weight - expected["objective"]
        env, parent = make("Deployment-v0", instance=instance), np.array(expected["parent"])
        env.reset()
        while len(
            ready := np.flatnonzero(
                (env.solution.parent != parent) & ((parent == -1) | (env.solution.parent[parent] != -2))
            )
        ):
            site = ready[-1]
            info = env.step(site * instance.num_parents + (site if parent[site] == -1 else parent[site]))[4]
        assert info["objective"] == worth.objective


@pytest.mark.parametrize("seed", range(40))
def test_incremental_flow_equals_scipys_at_every_step(seed):
    instance, rng = tight(seed), np.random.default_rng(seed)
    env, ended, total = make("Deployment-v0", instance=instance), False, np.zeros(3)
    env.reset()
    while not ended:
        _, reward, ended, _, info = env.step(random_action(env, rng))
        worth, total = skyhaul.score(instance, env.solution), total + info["vector_reward"]
        assert (info["objective"], reward >= 0) == (pytest.approx(worth.objective), True)
    metrics = worth.metrics
    assert total.tolist() == [-metrics["cost"], 70 - metrics["uncovered_subareas"], 40 - metrics["uncovered_machines"]]


@pytest.mark.parametrize("seed", range(3))
def test_the_observed_demand_equals_a_recount_at_every_step(seed):
    env, rng = make("DeploymentSmall-v0"), np.random.default_rng(seed)
    observation, _ = env.reset(seed=seed)
    instance, ended = env.instance, False
    parents, sites = instance.num_parents, instance.num_sites
    linked, ranges = (instance.limit > 0).astype(int), [instance.in_range(site) for site in range(sites)]
    subareas, machines = np.array(ranges[:parents]), np.array(ranges[parents:])
    top_weight = max(subareas.sum(axis=1).max(), instance.machine_weight * machines.sum(axis=1).max())
    fed = linked[:, :parents] @ subareas > 0
    while not ended:
        left = np.unpackbits(env.task._forests.served[0, sites:].view(np.uint8), axis=1, bitorder="little").astype(
            float
        )
        left_subareas, left_machines = (
            left[0, : subareas.shape[1]],
            instance.machine_weight * left[1, : machines.shape[1]],
        )
        assert left_subareas.sum() + left_machines.sum() == skyhaul.score(instance, env.solution).metrics["F"]
        own = np.append(subareas @ left_subareas, machines @ left_machines)
        below = np.array(
            [
                fed @ left_subareas,
                (linked[:, :parents] @ fed > 0) @ left_subareas,
                (linked[:, parents:] @ machines > 0) @ left_machines,
            ]
        )
        seen = env.split_observation(observation)["sites"]
        np.testing.assert_allclose(seen[8], own / (own + top_weight), rtol=1e-6)
        np.testing.assert_allclose(seen[16:, :parents], below / (below + 2 * top_weight), rtol=1e-6)
        observation, _, ended, _, _ = env.step(rng.choice(np.flatnonzero(env.action_masks()[:-1])))


def test_radio_check_values():
    config = DeploymentConfig()
    backhaul = Channel(config, "backhaul")
    assert (Channel(config, "access").range_m(), backhaul.range_m()) == pytest.approx((74.04, 171.09), abs=5e-3)
    rate_bps = backhaul.rate_bps(np.array([50.0, 75, 100, 125, 150]))
    assert rate_bps / 1e6 == pytest.approx([3214, 1513, 733, 379, 212], abs=0.5)
    assert subarea_limit(config, rate_bps // 100e6).tolist() == [1294, 556, 232, 87, 55]
    users = np.arange(60)
    limits = subarea_limit(config, users)
    assert (poisson.sf(users, 0.02 * limits) <= 0.1).all()
    assert (poisson.sf(users, 0.02 * (limits + 1)) > 0.1).all()


def test_drawn_limits_follow_the_radio_model():
    instance, config = drawn("Deployment-v0"), DeploymentConfig()
    for limits, children, to_limit in (
        (instance.ban_sbs_limit, instance.sbs_xy, lambda rate_bps: subarea_limit(config, rate_bps // 100e6)),
        (instance.ban_ma_limit, instance.ma_xy, lambda rate_bps: rate_bps // 0.5e6),
    ):
        distance_m = np.linalg.norm(instance.ban_xy[:, None] - children, axis=2)
        expected = np.where(distance_m <= 171.09, to_limit(Channel(config, "backhaul").rate_bps(distance_m)), 0)
        assert np.array_equal(limits, expected)
    assert np.array_equal(instance.sbs_sbs_limit, instance.sbs_sbs_limit.T)
    assert (instance.total_weight, drawn("DeploymentSmall-v0").total_weight) == (2600, 1462.5)


def test_score_names_each_broken_constraint():
    instance = tight(0, bans=1, sbs=4, mas=1).replace(ban_sbs_limit=9, sbs_sbs_limit=9, ban_ma_limit=9, budget=99)
    for parent, changes, violations in [
        ([-1, 0, 1, 2, -2, 0], {}, []),
        ([-1, 0, 1, 2, -2, 0], {"budget": 1}, ["budget"]),
        ([-1, -2, 1, -2, -2, -2], {}, ["closed_parent"]),
        ([-1, 0, -2, -2, -2, 1], {}, ["link"]),
        ([-1, -1, -2, -2, -2, -2], {}, ["link"]),
        ([-1, 2, 1, -2, -2, -2], {}, ["cycle"]),
        ([-1, 0, 1, 2, 3, -2], {}, ["hops"]),
        ([-1, 0, 0, 0, -2, 0], {}, ["ports"]),
    ]:
        assert skyhaul.score(instance.replace(**changes), {"parent": parent}).violations == violations


def test_a_masked_out_action_takes_the_roomiest_parent_or_does_nothing():
    instance = tight(0, bans=2, sbs=1, mas=0).replace(ban_sbs_limit=[[3], [8]], budget=99)
    env = make("Deployment-v0", instance=instance)
    env.reset()
    assert [env.step(2 * 3)[2:4] for _ in range(12)] == [(False, False)] * 11 + [(False, True)]  # no parent is open
    env.reset()
    for action in (0 * 3 + 2, 1 * 3 + 1, 2 * 3 + 2):
        env.step(action)
    assert env.solution.parent.tolist() == [-1, -1, 1]


@pytest.mark.parametrize(
    "settings",
    [{"budget": 0}, {"num_sbs": 0, "num_mas": 0, "num_machines": 0}, {"ban_ports": 0}, {"side_m": 0.01}],
    ids=str,
)
def test_edge_cases(settings):
    env = make("DeploymentSmall-v0", render_mode="rgb_array", **{"num_sbs": 5, "num_mas": 2} | settings)
    env.reset(seed=0)
    best = skyhaul.solve(env.instance, "exact")
    assert best.proved_optimal
    assert skyhaul.load_instance(env.instance.to_dict()) == env.instance
    for policy in POLICIES:
        assert (
            play(env, skyhaul.make_policy(policy))["objective"]
            <= best.bound
            <= skyhaul.bound(env.instance, "lp") + 1e-6
        )
    assert env.render().ndim == 3
