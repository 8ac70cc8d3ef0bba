import itertools
import json
import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import skyhaul
from cases.association import RULES, every_vector, load, objective, tiny
from helpers import drawn, make, play


@every_vector
@pytest.mark.parametrize("rule", RULES)
def test_rules_match_the_vectors(case, rule):
    instance, expected = load(case["instance"]), case["expected"][rule]
    solution = skyhaul.solve(instance, rule)
    metrics = skyhaul.score(instance, solution).metrics
    assert solution.platform.tolist() == expected["platform"]
    assert (metrics["cells"], metrics["rate_bps"]) == (expected["cells"], pytest.approx(expected["rate_bps"]))


@every_vector
def test_optima_and_bounds_match_the_vectors(case):
    instance, expected = load(case["instance"]), case["expected"]
    assert objective(instance, "exact") == pytest.approx(expected["optimum_bps"], rel=1e-9)
    assert objective(instance.replace(objective="cells"), "exact") == expected["optimum_cells"]
    assert skyhaul.bound(instance, "lp") == pytest.approx(expected["lp_bound_bps"], rel=1e-7)
    assert skyhaul.bound(instance, "gap") == pytest.approx(expected["gap_bound_bps"], rel=1e-9)
    cells_env = make("AssociationCells-v0", instance=case["instance"])
    assert play(cells_env, skyhaul.make_policy("exact"))["objective"] == expected["optimum_cells"]


@pytest.mark.parametrize("seed", range(25))
def test_exact_equals_enumeration_and_bounds_are_ordered(seed):
    rng = np.random.default_rng(seed)
    instance = tiny(
        rate_bps=rng.uniform(1e6, 9e7, (5, 2)),
        bandwidth_hz=rng.uniform(1e6, 9e7, (5, 2)),
        allowed=rng.random((5, 2)) < 0.8,
        backhaul_bps=rng.uniform(0, 3e8),
        max_bandwidth_hz=rng.uniform(0, 2e8, 2),
        max_links=rng.integers(0, 4, 2),
        objective=["rate", "cells"][seed % 2],
    )
    scores = [skyhaul.score(instance, {"platform": plan}) for plan in itertools.product((-1, 0, 1), repeat=5)]
    best = max(worth.objective for worth in scores if worth.feasible)
    lp, gap, u1 = (skyhaul.bound(instance, name) * (1 + 1e-9) for name in ("lp", "gap", "u1"))
    assert skyhaul.solve(instance, "exact").proved_optimal
    assert objective(instance, "exact") == pytest.approx(best, rel=1e-12)
    assert max(objective(instance, rule) for rule in RULES) <= best <= min(lp, gap)
    assert gap <= u1 * (1 + 1e-9)


def test_u1_by_hand():
    # All three want platform 0 (U0 = 60), which holds two. Moving a cell costs 10 - 7, 20 - 15 or all of 30.
    assert skyhaul.bound(tiny(rate_bps=[[10, 7], [20, 15], [30, 30]]), "u1") == pytest.approx(57)


def test_exact_keeps_a_limit_that_the_solvers_tolerance_would_let_slip():
    instance = tiny(bandwidth_hz=[[5, 99], [5 + 1e-7, 99], [5 + 1e-7, 99]])
    assert objective(instance, "exact") == 30


def test_a_hopeless_link_does_not_upset_the_lp_bound():
    assert skyhaul.bound(tiny(bandwidth_hz=[[1e30, 1e30], [5, 6], [5, 6]]), "lp") == pytest.approx(50)


def test_solving_in_threads_leaves_standard_output_alone(capfd):
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(lambda _: skyhaul.bound(tiny(), "gap"), range(30)))
    os.write(1, b"still here")
    assert capfd.readouterr().out == "still here"


def test_exact_out_of_time_says_so():
    instance = drawn("AssociationRateLarge-v0")
    solution = skyhaul.solve(instance, "exact", time_limit_s=1e-9)
    assert not solution.proved_optimal
    assert objective(instance, "mdm2s") <= skyhaul.score(instance, solution).objective < solution.bound


def or_library(path):
    numbers = iter(map(int, path.read_text().split()))
    for _ in range(next(numbers)):
        agents, jobs = next(numbers), next(numbers)
        profit, resource = (np.fromiter(numbers, int, agents * jobs).reshape(agents, jobs).T for _ in range(2))
        yield profit, resource, np.fromiter(numbers, int, agents)


@pytest.mark.parametrize("name", ["gap1", "gap4", "gap7"])
def test_or_library_optima(data, name):
    published = json.loads((data / "gap" / "optima.json").read_text())[name]
    for (profit, resource, capacity), optimum in zip(or_library(data / "gap" / f"{name}.txt"), published, strict=True):
        bonus = 10_000  # makes serving every job worth more than any profit
        instance = tiny(
            rate_bps=profit + bonus,
            bandwidth_hz=resource,
            allowed=np.ones(profit.shape, bool),
            backhaul_bps=1e12,
            max_bandwidth_hz=capacity,
            max_links=[len(profit)] * len(capacity),
        )
        assert objective(instance, "exact") == optimum + bonus * len(profit)


@pytest.mark.parametrize("name", ["AssociationRateTight-v0", "AssociationCellsTight-v0"])
def test_the_simple_rules_equal_playing_by_the_observation(name):
    merits = {
        "rate-first": lambda links: links["rate"] / (links["bandwidth_of_free"] + 0.3),
        "least-bandwidth": lambda links: 2 - links["bandwidth"],
    }
    env = make(name)
    for (rule, merit), seed in itertools.product(merits.items(), range(10)):
        observation, ended = env.reset(seed=seed)[0], False
        while not ended:
            own = np.append(merit(env.split_features(observation)["links"]), 0)
            observation, _, ended, _, _ = env.step(np.where(env.action_masks(), own, -1).argmax())
        assert skyhaul.solve(env.instance, rule).platform.tolist() == env.solution.platform.tolist()
