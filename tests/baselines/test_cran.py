import itertools

import numpy as np
import pytest
import skyhaul
from cases.cran import SCHEMES, every_vector, load, objective
from helpers import drawn, make
from skyhaul.baselines.cran.problem import Problem, select
from skyhaul.baselines.cran.searches import EXACT, choose
from skyhaul.envs.cran.powers import dual_value


@every_vector
def test_schemes_and_bound_match_the_vectors(case):
    instance, expected = load(case), case["expected"]
    bound = skyhaul.bound(instance, "dual")
    assert bound == pytest.approx(expected["dual_bound_bps"], rel=1e-5)
    for scheme, tolerance in SCHEMES.items():
        found = objective(instance, scheme)
        assert found == pytest.approx(expected[f"{scheme.replace('-', '_')}_bps"], rel=tolerance), scheme
        assert found <= bound * (1 + 1e-9)


@pytest.mark.parametrize("name", ["Cran-v0", "CranTight-v0", "CranDense-v0"])
def test_the_dual_method_nears_its_bound(name):
    results = skyhaul.evaluate(name, ["optimal", "greedy"], episodes=20)
    assert [row.infeasible + row.failed for row in results.summary] == [0, 0]
    assert 0.998 <= results.row("optimal").share.mean <= 1
    assert 0.995 <= results.row("greedy").share.mean <= 1


def test_a_saturated_fronthaul_is_used_in_full():
    instance = drawn("Cran-v0", fronthaul_bandwidth_hz=1e6, num_subchannels=32)
    for policy in ("optimal", "greedy", "single-rrh"):
        assert objective(instance, policy) == pytest.approx(instance.fronthaul_bps.max(), rel=1e-4)


def best_of_all_sets(problem, prices):
    """Each sub-channel's highest priced value, by trying every user and set."""
    sets = np.array(list(itertools.product((0, 1), repeat=len(problem.cost))))
    worth = problem.weight[:, None] - prices[0] * sets @ problem.cost
    strength = sets @ (problem.snr / prices[1:, None])  # [users][sets][subchannels]
    snr = (worth[..., None] * strength / np.log(2) - 1).clip(0)
    return (worth[..., None] * np.log2(1 + snr) - snr / strength.clip(1e-300)).max(axis=(0, 1))


def random_problem(rng):
    num_rrhs = rng.integers(1, 10)
    snr = rng.lognormal(0, rng.choice([0.1, 2]), (3, num_rrhs, 6)) * (rng.random((3, num_rrhs, 6)) > 0.1)
    problem = Problem(snr, rng.lognormal(0, rng.choice([0.05, 1]), num_rrhs), rng.choice([0.0, 0.5, 1, 1], 3))
    return problem, np.append(10 ** rng.uniform(-2.5, 0), 10 ** rng.uniform(-2, 0.5) * rng.lognormal(0, 0.3, num_rrhs))


def test_the_pruned_search_equals_trying_every_set():
    rng = np.random.default_rng(0)
    for _ in range(400):
        problem, prices = random_problem(rng)
        user, members, unproved = choose(problem, prices, EXACT)
        found = dual_value(select(problem, user, members), prices, np.empty(6)) - prices.sum()
        assert (found, unproved) == (pytest.approx(best_of_all_sets(problem, prices).mean(), abs=1e-10), 0)


def test_a_search_that_is_cut_short_still_gives_a_bound():
    cost, prices = np.linspace(2, 1, 60), np.append(0.01, np.ones(60))  # equally strong RRHs defeat the pruning
    problem, counts = Problem(np.ones((1, 60, 1)), cost, np.ones(1)), np.arange(1, 61)
    worth = 1 - 0.01 * cost[::-1].cumsum()  # so the best set of any size is the cheapest
    best = (worth * np.log2(worth * counts / np.log(2)) - worth / np.log(2) + 1 / counts).max()
    user, members, unproved = choose(problem, prices, EXACT)
    found = dual_value(select(problem, user, members), prices, np.empty(1)) - prices.sum()
    assert unproved > 0
    assert found <= best + 1e-12 <= found + unproved


@pytest.mark.parametrize("num_rrhs", [13, 32, 100])
def test_many_rrhs_have_a_bound_that_priced_nears(num_rrhs):
    instance = drawn("Cran-v0", num_rrhs=num_rrhs, num_subchannels=32)
    bound, found = skyhaul.bound(instance, "dual"), objective(instance, "priced")
    assert 0.99 * bound <= found <= bound
    assert objective(instance, "paced") <= objective(instance, "optimal") <= bound


@pytest.mark.parametrize("name", ["CranTight-v0", "CranPowerTight-v0"])
@pytest.mark.parametrize("rule", ["strongest-link", "lookahead"])
def test_a_rule_cannot_tell_the_order_of_the_later_subchannels(name, rule):
    instance = drawn(name)
    shuffled = instance.replace(gain=instance.gain[:, :, [*range(16), *range(31, 15, -1)]])
    actions = []
    for played in (instance, shuffled):
        env, policy = make(name, instance=played), skyhaul.make_policy(rule)
        observation, _ = env.reset()
        policy.reset(env)
        for _ in range(17):
            actions.append(policy.act(observation))
            observation = env.step(actions[-1])[0]
    assert np.array(actions[:16]) == pytest.approx(np.array(actions[17:33]), abs=1e-4)
    assert played.gain[:, :, 16].tolist() != instance.gain[:, :, 16].tolist()


def test_strongest_link_by_hand_and_lookahead_near_the_bound():
    instance = drawn("CranPowerTight-v0", fronthaul_bandwidth_hz=1e9)
    user, rrh = np.unravel_index(instance.gain[:, :, 0].argmax(), (3, 4))
    solution = skyhaul.solve(instance, "strongest-link", env_id="CranPowerTight-v0")
    assert solution.user[0] == user
    assert solution.power_w[:, 0] == pytest.approx(2 / 32 * instance.power_w * (np.arange(4) == rrh))
    assert skyhaul.evaluate("CranPowerTight-v0", ["lookahead"], 10).summary[0].share.mean > 0.94
