"""Every solver, bound and shipped agent on what real data looks like, against enumeration or the bound."""

import itertools
import os

import gymnasium as gym
import numpy as np
import pytest
import skyhaul
from cases import awkward
from cases.deployment import tight
from cases.optima import admission_optimum, association_optima, deployment_optimum
from helpers import FAMILIES, TESTS, drawn, make
from skyhaul.baselines.cran.problem import scale, with_best_powers
from skyhaul.baselines.cran.ties import has_ties
from skyhaul.envs.cran import CranInstance

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "ignore::UserWarning")
SEEDS = int(os.environ.get("SKYHAUL_PROOF_SEEDS", 1))  # times the usual number of instances
DUAL_SCHEMES = ("optimal", "greedy", "priced")
BRIEFLY = {"tabu": "@rounds=1", "tabu-chains": "@rounds=1", "tabu-lagrangian": "@rounds=1@updates=2@relaxed_rounds=1"}
OPTIMUM = {
    "association": lambda instance: association_optima(instance)[0],
    "admission": admission_optimum,
    "deployment": deployment_optimum,
}
every_kind = pytest.mark.parametrize("kind", awkward.KINDS)


def objective(instance, policy, **options):
    worth = skyhaul.score(instance, skyhaul.solve(instance, policy, **options))
    assert worth.feasible, policy
    return worth.objective


def instances(family, kind, count):
    for seed in range(count * SEEDS):
        yield getattr(awkward, family)(np.random.default_rng([seed, awkward.KINDS.index(kind)]), kind)


@every_kind
@pytest.mark.parametrize(("family", "count"), [("association", 3), ("admission", 3), ("deployment", 1)])
def test_exact_is_the_optimum_which_no_policy_beats_and_no_bound_undercuts(family, count, kind):
    baselines = FAMILIES[family].baselines
    for instance in instances(family, kind, count):
        best = OPTIMUM[family](instance)
        assert objective(instance, "exact") == pytest.approx(best, rel=1e-9)
        for policy in [*baselines.policies, "pretrained"]:
            assert 0 <= objective(instance, policy + BRIEFLY.get(policy, "")) <= best * (1 + 1e-9), policy
        for bound in baselines.bounds:
            assert best * (1 - 1e-9) <= skyhaul.bound(instance, bound) < np.inf, bound


@every_kind
def test_the_dual_schemes_near_a_bound_that_no_cran_policy_beats(kind):
    for instance in instances("cran", kind, 2):
        bound = skyhaul.bound(instance, "dual")
        for policy in [*FAMILIES["cran"].baselines.policies, "pretrained"]:
            assert 0.99 * bound * (policy in DUAL_SCHEMES) <= objective(instance, policy) <= bound, policy
        for policy in ("lookahead", "strongest-link", "pretrained"):
            assert 0 <= objective(instance, policy, env_id="CranPower-v0") <= bound, policy


@every_kind
def test_drone_policies_stay_in_the_airspace_and_the_env_agrees_with_the_score(kind):
    searches = ["padd@probes=5", "padd-strict@probes=5", "monte-carlo@samples=9", "anneal@samples=9@moves=30"]
    for instance in instances("drones", kind, 2):
        for policy in [*searches, "ground", "ra", "random", "pretrained"]:
            assert 0 < objective(instance, policy) <= instance.num_sites * instance.backbone_bps, policy
        env = make("DronesPpp-v0", instance=instance)
        reported = env.reset(seed=0)[1]["objective"]
        assert reported == pytest.approx(skyhaul.score(instance, env.solution).objective, rel=1e-6)


@pytest.mark.parametrize("policy", [*DUAL_SCHEMES, "single-rrh", "conventional"])
def test_two_rrhs_on_a_flat_channel_take_half_of_the_band_each(policy):
    by_hand_bps = 20e6 * np.log2(1 + 1000 * 0.25 / 4)
    assert objective(TESTS / "faults" / "cran_flat_gain.json", policy) == pytest.approx(by_hand_bps, rel=1e-5)


@pytest.mark.parametrize("shape", ["flat", "blocks", "nearly flat", "one fading", "equal"])
@pytest.mark.parametrize(("name", "seed"), [("CranTight-v0", 1), ("CranTight-v0", 4), ("CranDense-v0", 0)])
def test_tied_subchannels_are_shared_out(name, seed, shape):
    instance = drawn(name, seed)
    rng = np.random.default_rng(seed)
    flat = instance.gain.mean(axis=2, keepdims=True).repeat(32, axis=2)
    gains = {
        "flat": flat,
        "blocks": instance.gain[:, :, ::16].repeat(16, axis=2),
        "nearly flat": flat * rng.lognormal(0, 0.003, flat.shape),
        "one fading": flat * rng.exponential(1, 32),
        "equal": np.median(flat),
    }
    instance = instance.replace(gain=gains[shape])
    bound = skyhaul.bound(instance, "dual")
    for policy in DUAL_SCHEMES:
        assert 0.99 * bound <= objective(instance, policy) <= bound, policy


def test_with_few_tied_subchannels_optimal_nears_the_best_of_all_selections():
    choices = list(itertools.product(range(2), [(0, 1), (1, 0), (1, 1)]))
    for seed in range(3 * SEEDS):
        instance = drawn("CranTight-v0", seed, num_users=2, num_rrhs=2, num_subchannels=4)  # one tap, so flat
        found = []
        for selection in itertools.combinations_with_replacement(choices, 4):
            users, members = map(np.array, zip(*selection, strict=True))
            found.append(skyhaul.score(instance, with_best_powers(instance, users, members.T.copy())).objective)
        assert objective(instance, "optimal") >= 0.998 * max(found)


@pytest.mark.parametrize("name", ["Cran-v0", "CranTight-v0", "CranDense-v0"])
def test_drawn_channels_have_no_ties(name):
    env = make(name)
    for seed in range(200):
        env.reset(seed=seed)
        assert not has_ties(scale(env.instance))


def test_ray_traced_channels(data):
    file = data / "other" / "insite_urban_best_beam_rsrp.csv"
    received_dbm = np.loadtxt(file, delimiter=",", skiprows=1, usecols=range(1, 6))
    for first in range(3):
        instance = CranInstance.from_received_power(received_dbm[first::103], 400e6)
        bound = skyhaul.bound(instance, "dual")
        for policy in DUAL_SCHEMES:
            assert 0.99 * bound <= objective(instance, policy) <= bound, policy


@pytest.mark.parametrize("policy", ["lookahead", "pretrained"])
def test_one_rrh_on_fibre_does_not_make_the_others_look_slow(policy):
    instance = drawn("CranTight-v0")
    on_fibre = instance.replace(fronthaul_bps=[1e11, *instance.fronthaul_bps[1:]])
    assert objective(on_fibre, policy, env_id="CranTight-v0") > 0.9 * skyhaul.bound(on_fibre, "dual")


def test_greedy_opens_a_ban_that_covers_nothing_itself():
    instance = tight(0, bans=2, sbs=3, mas=2).replace(ban_radius=0)
    assert objective(instance, "greedy") > 0.8 * deployment_optimum(instance) > 0


@pytest.mark.parametrize("policy", ["bid-price", "bid-price-timed"])
def test_a_link_limit_that_stands_for_none_does_not_price_all_requests_out(policy):
    instance = drawn("Admission-v0", objective="cells").replace(max_links=10**6, drawn_from=None)
    assert objective(instance, policy) > 0.95 * objective(instance, "first-fit")


JUNK = {
    "zeros": np.zeros_like,
    "noise": lambda seen: seen + np.random.default_rng(0).normal(0, 1, seen.shape),
    "huge": lambda seen: seen * 1e30,
    "negative": np.negative,
    "NaN": lambda seen: np.where(np.arange(len(seen)) % 3, seen, np.nan),
    "infinite": lambda seen: np.where(np.arange(len(seen)) % 2, np.inf, -np.inf),
}


def rule_actions(env, rule, change, seed):
    """A rule's actions in one episode, when it is shown a changed observation."""
    observation, _ = env.reset(seed=seed)
    chance = {"rng": np.random.default_rng(0)} if rule == "lookahead" else {}
    act = FAMILIES["cran"].baselines.rules[rule](env, **chance)
    actions = []
    for _ in range(32):
        actions.append(act(change(observation)))
        assert env.action_space.contains(actions[-1])
        observation = env.step(actions[-1])[0]
    return np.array(actions)


@pytest.mark.parametrize("name", ["CranTight-v0", "CranPowerTight-v0"])
@pytest.mark.parametrize("rule", ["strongest-link", "lookahead"])
def test_a_rule_acts_legally_on_any_junk_and_on_nothing_else(name, rule):
    env = make(name)
    for change in JUNK.values():
        rule_actions(env, rule, change, 0)
    fixed, _ = env.reset(seed=9)
    for change in (np.zeros_like, lambda _: fixed):
        assert rule_actions(env, rule, change, 0).tolist() == rule_actions(env, rule, change, 1).tolist()


@pytest.mark.parametrize("rule", ["strongest-link", "lookahead"])
@pytest.mark.parametrize("change", [np.copy, np.zeros_like])
def test_a_rule_obeys_a_wrappers_mask(rule, change):
    class Forbids(gym.Wrapper):
        def action_masks(self):  # user 0 is barred, RRH 0 must rest, and RRH 1 must send
            return np.array([0, 1, 1, 1, 0, 0, 1, 1, 1, 1, 1], bool)

    actions = rule_actions(Forbids(make("CranTight-v0")), rule, change, 0)
    assert (actions[:, 0] > 0).all()
    assert actions[:, 1:3].tolist() == [[0, 1]] * 32
