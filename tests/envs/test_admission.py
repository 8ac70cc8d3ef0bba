import itertools

import numpy as np
import pytest
import skyhaul
from helpers import drawn, make, random_action, vectors
from numpy.testing import assert_array_equal
from skyhaul.baselines.admission import tuning

ID = "Admission-v0"
every_vector = pytest.mark.parametrize("case", vectors("admission"), ids=lambda case: case["name"])
REQUEST_FIELDS = ("rate_bps", "bandwidth_hz", "allowed", "slots", "cell")


def by_hand(**changes):
    """Four requests for one platform. Only the first and the third can be live together."""
    fields = {"rate_bps": [[10], [30], [5], [20]], "bandwidth_hz": [[4], [8], [3], [9]], "allowed": [[True]] * 4}
    fields |= {"slots": [3, 1, 1, 9], "backhaul_bps": 100, "max_bandwidth_hz": [10], "max_links": [2]}
    return skyhaul.load_instance(fields | changes, "admission")


def test_each_step_earns_what_its_slot_carries():
    env = make(ID, instance=by_hand())
    env.reset()
    steps = [(env.action_masks().tolist(), env.step(0)[1] * env.reward_unit) for _ in range(4)]
    assert [mask[0] for mask, _ in steps] == [True, False, True, True]  # the masked-out second is a refusal
    assert [reward for _, reward in steps] == pytest.approx([10 / 4, 10 / 4, 15 / 4, 20 / 4])
    assert env.solution.platform.tolist() == [0, -1, 0, 0]


@pytest.mark.parametrize(
    ("changes", "violation"),
    [
        ({"max_bandwidth_hz": [6.99]}, "bandwidth"),
        ({"backhaul_bps": 14.99}, "backhaul"),
        ({"max_links": [1]}, "links"),
        ({"allowed": [[True], [True], [False], [True]]}, "link"),
    ],
)
def test_each_limit_holds_in_every_slot(changes, violation):
    assert skyhaul.score(by_hand(), {"platform": [0, -1, 0, -1]}).feasible
    assert skyhaul.score(by_hand(**changes), {"platform": [0, -1, 0, -1]}).violations == [violation]


@every_vector
def test_score_rules_and_bound_match_the_vectors(case):
    instance, expected, given = skyhaul.load_instance(case["instance"], "admission"), case["expected"], case["solution"]
    worth = skyhaul.score(instance, {"platform": given["platform"]})
    assert (worth.objective, worth.feasible) == (pytest.approx(given["objective"], rel=1e-12), given["feasible"])
    first_fit = skyhaul.solve(instance, "first-fit")
    assert first_fit.platform.tolist() == expected["first_fit"]
    assert skyhaul.score(instance, first_fit).objective == pytest.approx(expected["first_fit_objective"], rel=1e-12)
    assert skyhaul.bound(instance, "lp") == pytest.approx(expected["lp_bound"], rel=1e-8)
    if "optimum" in expected:
        best = skyhaul.solve(instance, "exact", time_limit_s=60)
        assert (best.proved_optimal, best.bound) == (True, pytest.approx(expected["optimum"], rel=1e-12))


@pytest.mark.parametrize("seed", range(4))
def test_exact_equals_enumeration(seed):
    objective = ("rate", "cells")[seed % 2]
    instance = drawn(
        ID, seed, num_slots=6, mean_slots=4, num_platforms=2, max_links=2, backhaul_bps=2.4e8, objective=objective
    )
    scores = (skyhaul.score(instance, {"platform": own}) for own in itertools.product((-1, 0, 1), repeat=6))
    best = max(worth.objective for worth in scores if worth.feasible)
    assert skyhaul.score(instance, skyhaul.solve(instance, "exact")).objective == pytest.approx(best)
    assert skyhaul.bound(instance, "lp") >= best


@pytest.mark.parametrize("has_layout", [True, False])
@pytest.mark.parametrize("policy", ["first-fit", "bid-price", "bid-price-timed", "random", "pretrained"])
def test_later_requests_change_no_earlier_observation_or_decision(policy, has_layout):
    instance, known = drawn(ID, 3, num_slots=80), 40
    instance = instance if has_layout else instance.replace(cell_efficiency=None, drawn_from=None)
    other = np.append(np.arange(known), np.random.default_rng(0).integers(known, size=80 - known))
    changed = instance.replace(**{name: getattr(instance, name)[other] for name in REQUEST_FIELDS})
    histories = []
    for played in (instance, changed):
        env, player = make(ID, instance=played), skyhaul.make_policy(policy)
        observation, history = env.reset(seed=0)[0], []
        player.reset(env)
        for _ in range(80):
            history.append([*observation, action := player.act(observation)])
            observation = env.step(action)[0]
        histories.append(np.array(history))
    assert_array_equal(histories[0][:known], histories[1][:known])
    assert (histories[0][known] != histories[1][known]).any()


def test_the_features_equal_sums_over_the_live_requests():
    env, rng = make(ID), np.random.default_rng(0)
    observation, _ = env.reset(seed=1)
    instance = env.instance
    for slot in range(instance.num_slots):
        seen, chosen = env.split_features(observation), env.solution.platform
        left, stay = (instance.end_slots - slot).clip(0), instance.end_slots[slot] - slot
        on = (chosen[:, None] == np.arange(3)) & (left[:, None] > 0)
        for name, weight in (
            ("used", np.ones(len(left))),
            ("overlap", left.clip(max=stay) / stay),
            ("lasting", left / (left + 64)),
        ):
            assert seen["platforms"][f"bandwidth_{name}"] == pytest.approx(
                weight @ (on * instance.bandwidth_hz) / 0.3e9
            )
            assert seen["platforms"][f"links_{name}"] == pytest.approx(weight @ on / 6)
            assert seen["network"][f"backhaul_{name}"] == pytest.approx(
                (weight @ (on * instance.rate_bps)).sum() / 2.3e9
            )
        observation = env.step(random_action(env, rng))[0]
    assert seen["platforms"]["cells_reached"] == pytest.approx((instance.cell_efficiency > 0).mean(axis=0))


def test_requests_follow_their_distributions_on_associations_layout():
    instance, static = drawn(ID, 5, num_slots=30_000, mean_slots=4), drawn("AssociationRateTight-v0", 5)
    assert np.bincount(instance.slots)[1:4] / 30_000 == pytest.approx([1 / 4, 3 / 16, 9 / 64], abs=0.01)
    assert np.bincount(instance.cell) == pytest.approx(np.full(30, 1000), rel=0.12)
    assert np.unique(instance.rate_bps[:, 0], return_counts=True)[1] == pytest.approx(np.full(5, 6000), rel=0.05)
    assert_array_equal(instance.allowed, static.allowed[instance.cell])
    assert instance.rate_bps / instance.bandwidth_hz == pytest.approx(
        (static.rate_bps / static.bandwidth_hz)[instance.cell]
    )


def test_a_site_files_demands_go_with_their_cells(tmp_path):
    (tmp_path / "cells.csv").write_text("x_m,y_m,demand_bps\n0,0,1000\n900,0,2000\n0,900,3000\n")
    instance = drawn(ID, cells_file=tmp_path / "cells.csv", num_platforms=1)
    assert_array_equal(instance.rate_bps[:, 0], 1000 * (1 + instance.cell))


def test_tables_take_shares_of_the_bound_and_mark_all_that_see_the_future():
    def mine(instance):
        return {"platform": np.full(instance.num_slots, -1)}

    results = skyhaul.evaluate(ID, ["first-fit", "bid-price", "exact", mine], 2, num_slots=20)
    assert [row.policy for row in results.summary if "sees the future" in row.note] == ["exact", "mine"]
    first = results.episodes[0]
    assert (first.reference_kind, first.reference) == ("bound", skyhaul.bound(drawn(ID, num_slots=20), "lp"))
    with pytest.raises(skyhaul.SkyhaulError, match="future"):
        skyhaul.evaluate(ID, ["pretrained@samples=2"], 1)


@pytest.mark.parametrize("is_timed", [False, True])
def test_the_ids_stored_prices_are_those_that_tuning_gives(is_timed):
    instance = drawn(ID)
    assert tuning.tuned_prices(instance, is_timed) is tuning.FOR_THE_ID[is_timed]
    assert tuning.tune(instance, is_timed) == pytest.approx(tuning.FOR_THE_ID[is_timed])


def test_other_limits_do_not_get_the_ids_prices(monkeypatch):
    monkeypatch.setattr(tuning, "_TUNED", {})
    monkeypatch.setattr(tuning, "tune", lambda *_: "tuned anew")
    for instance in (drawn(ID).replace(max_links=5), drawn(ID, mean_slots=61), drawn(ID, objective="cells")):
        assert tuning.tuned_prices(instance, is_timed=True) == "tuned anew"


def test_prices_are_tuned_for_the_settings_in_use():
    instances = [drawn(ID, seed, mean_slots=8, num_slots=100) for seed in range(30)]  # a light load needs low prices
    tuned, usual = (
        sum(skyhaul.score(own, skyhaul.solve(own.replace(**changes), "bid-price")).objective for own in instances)
        for changes in ({}, {"drawn_from": None})
    )
    assert tuned > 1.01 * usual


@pytest.mark.parametrize("more", [{}, {"max_links": 10**9}])
def test_an_ample_backhaul_does_not_price_every_request_out(more):
    instance = drawn(ID, backhaul_bps=1e12, **more).replace(drawn_from=None)
    priced, first_fit = (
        skyhaul.score(instance, skyhaul.solve(instance, name)).objective for name in ("bid-price", "first-fit")
    )
    assert priced > 0.95 * first_fit  # untuned, it need not be ahead
