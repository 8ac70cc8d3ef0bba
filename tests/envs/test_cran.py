import numpy as np
import pytest
import skyhaul
from cases.cran import SCHEMES, every_vector, load, objective
from helpers import drawn, make, play
from scipy.optimize import minimize
from skyhaul.envs.cran.powers import Selection, best_powers, dual_value, priced_powers


@every_vector
def test_score_matches_the_vectors(case):
    worth = skyhaul.score(load(case), case["solution"])
    assert (worth.objective, worth.feasible) == (pytest.approx(case["objective_bps"], rel=1e-9), case["feasible"])


@every_vector
def test_the_env_ends_with_the_selections_best_powers(case):
    env = make("Cran-v0", instance=case["instance"])
    env.reset()
    for user, power_w in zip(case["solution"]["user"], np.transpose(case["solution"]["power_w"]), strict=True):
        info = env.step([max(user, 0), *((power_w > 0) & (user >= 0))])[4]
    assert info["objective"] == pytest.approx(case["selection_optimum_bps"], rel=1e-4)


@pytest.mark.parametrize("seed", range(20))
def test_closed_form_power_agrees_with_a_numerical_optimiser(seed):
    rng = np.random.default_rng(seed)
    snr, prices, weight, cost = 10 ** rng.uniform(-1, 2, 3), rng.uniform(0.05, 1, 4), rng.uniform(0.5, 2), rng.random()

    def loss(roots):
        return prices[1:] @ roots**2 - (weight - prices[0] * cost) * np.log2(1 + (np.sqrt(snr) @ roots) ** 2)

    best = minimize(loss, np.ones(3), bounds=[(0, None)] * 3, tol=1e-14)
    selection = Selection(snr[:, None].copy(), np.array([weight]), np.array([cost]))
    strength, power = np.empty(1), np.empty((3, 1))
    assert dual_value(selection, prices, strength) - prices.sum() == pytest.approx(-best.fun, abs=1e-8)
    priced_powers(selection, prices, strength, power, np.empty(4))
    assert power[:, 0] == pytest.approx(best.x**2, abs=1e-4)


@pytest.mark.parametrize("seed", range(8))
def test_best_powers_agree_with_a_numerical_optimiser(seed):
    rng = np.random.default_rng(seed)
    snr, weight, cost = 10 ** rng.uniform(0, 2, (2, 4)), rng.uniform(0.5, 2, 4), rng.uniform(0.05, 0.4, 4)

    def rates(roots):
        return np.log2(1 + (np.sqrt(snr) * roots.reshape(2, 4)).sum(axis=0) ** 2)

    def slack(roots):
        return np.append(4 - (roots.reshape(2, 4) ** 2).sum(axis=1), 4 - cost @ rates(roots))

    starts = rng.uniform(0.05, 0.5, (5, 8))
    limits = {"constraints": {"type": "ineq", "fun": slack}, "bounds": [(0, 2)] * 8, "tol": 1e-10}
    runs = [minimize(lambda roots: -weight @ rates(roots) / 4, start, **limits) for start in starts]
    best = max(-run.fun for run in runs if slack(run.x).min() > -1e-7)
    assert best_powers(Selection(snr, weight, cost), np.empty((2, 4))) == pytest.approx(best, rel=1e-4)


def test_drawn_channels_follow_the_formulas():
    instance = drawn("Cran-v0", num_users=200, num_rrhs=20, num_subchannels=64)
    reach_m = np.hypot(*(instance.rrhs_m + np.array([2000, 0])).T)
    snr_db = 46 + 27 - 69.7 - 24 * np.log10(reach_m) - (-174 + 7 + 10 * np.log10(50e6))
    assert instance.fronthaul_bps == pytest.approx(50e6 * np.log2(1 + 10 ** (snr_db / 10)))
    distance_m = np.linalg.norm(instance.users_m[:, None] - instance.rrhs_m, axis=2).clip(10)
    median_db = 2 - 38 - 30 * np.log10(distance_m) - (-174 + 7 - 30 + 10 * np.log10(20e6 / 64))
    shadow_db = 10 * np.log10(instance.gain.mean(axis=2)) - median_db
    assert (shadow_db.mean(), shadow_db.std()) == pytest.approx((-0.3, 6.2), abs=0.3)  # fading adds 1.5 dB of spread
    assert np.hypot(*instance.users_m.T).max() <= 500


def test_share_rule_by_hand():
    fields = {"fronthaul_bps": [1e9, 1e9], "power_w": [2, 2], "weight": [2], "bandwidth_hz": 1e6}
    env = make("Cran-v0", instance={"gain": [[[3, 8], [1, 0]]], **fields})
    observation = env.split_observation(env.reset()[0])
    assert observation["links"][:, 0] * 5 == pytest.approx(np.log2([[4, 2], [9, 1]]))
    # Each RRH may spend half its 2 W on the first sub-channel.
    assert env.step([0, 1, 1])[1] == pytest.approx(2 * np.log2(1 + (3**0.5 + 1) ** 2) / 2)


def test_score_reports_rates_and_shares():
    fields = {"fronthaul_bps": [4e6, 8e6], "power_w": [2, 2], "weight": [1, 3], "bandwidth_hz": 2e6}
    instance = {"family": "cran", "gain": np.ones((2, 2, 2)), **fields}
    worth = skyhaul.score(instance, {"user": [0, 1], "power_w": [[1, 0.75], [0, 0.75]]})
    assert worth.metrics["user_rate_bps"] == pytest.approx([1e6, 2e6])
    assert worth.metrics["fronthaul_share"] == pytest.approx([0.75, 0.25])
    assert (worth.objective, worth.violations) == (pytest.approx(7e6), [])
    assert skyhaul.score(instance, {"user": [0, 1], "power_w": [[3, 3], [0, 0]]}).violations == ["power"]
    assert skyhaul.score(instance, {"user": [0, 1], "power_w": [[1, 1], [1, 1]]}).violations == ["fronthaul"]


@pytest.mark.parametrize("field", ["gain", "power_w", "fronthaul_bps", "weight"])
def test_nothing_can_be_earned(field):
    instance = drawn("CranTight-v0").replace(**{field: 0.0})
    assert skyhaul.bound(instance, "dual") == 0
    for policy in [*SCHEMES, "paced", "random"]:
        assert objective(instance, policy) == 0
        for name in ("Cran-v0", "CranPower-v0"):
            assert play(make(name, instance=instance), skyhaul.make_policy(policy))["objective"] == 0


def test_one_of_everything():
    instance = drawn("Cran-v0", num_users=1, num_rrhs=1, num_subchannels=1)
    access_bps = 20e6 * np.log2(1 + instance.gain.item() * instance.power_w.item())
    for policy in ("optimal", "greedy", "single-rrh", "conventional", "paced"):
        assert objective(instance, policy) == pytest.approx(min(access_bps, instance.fronthaul_bps.item()), rel=1e-4)
