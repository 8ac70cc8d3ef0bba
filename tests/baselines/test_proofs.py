"""No optimum or bound is false, however near a limit the sums land. Each is checked against enumeration."""

import itertools
import os

import numpy as np
import pytest
import skyhaul
from cases.deployment import tight
from cases.optima import association_optima, deployment_optimum
from helpers import RATE, TESTS, drawn
from skyhaul.baselines import highs
from skyhaul.baselines.cran.problem import with_best_powers
from skyhaul.core import clock

SEEDS = int(os.environ.get("SKYHAUL_PROOF_SEEDS", 1))  # times the usual number of instances
MISSES = [0, 3e-10, -3e-10, 3e-9, -3e-9, 1e-8, -1e-8, 1e-7, -1e-7, 5e-7, -5e-7, 1e-6, -1e-6]


def objective(instance, solution):
    worth = skyhaul.score(instance, solution)
    assert worth.feasible
    return worth.objective


def near_sum(rng, values):
    """A limit that some of these values just meet or just miss."""
    return values[rng.random(len(values)) < 0.5].sum() * (1 + rng.choice(MISSES))


def near_limit_association(seed, cells=7, platforms=2):
    rng = np.random.default_rng(seed)

    def thirds(*shape):  # many sums of these nearly coincide
        return np.round(rng.integers(1, 6, shape) * 1e8 / 3, -rng.integers(3)) * (
            1 + rng.choice([0, 1e-7]) * rng.normal(size=shape)
        )

    rate_bps, bandwidth_hz = np.repeat(thirds(cells, 1), platforms, axis=1), thirds(cells, platforms)
    fields = {
        "rate_bps": rate_bps,
        "bandwidth_hz": bandwidth_hz,
        "allowed": rng.random((cells, platforms)) < 0.9,
        "backhaul_bps": rng.choice([near_sum(rng, rate_bps[:, 0]), 1e8 * rng.integers(2, 6)]),
        "max_bandwidth_hz": [rng.choice([near_sum(rng, own), 2e8]) for own in bandwidth_hz.T],
        "max_links": rng.integers(2, 6, platforms),
        "objective": str(rng.choice(["rate", "rate", "cells"])),
    }
    return skyhaul.load_instance(fields, "association")


@pytest.mark.parametrize("batch", range(4 * SEEDS))
def test_association_near_its_limits(batch):
    for seed in range(30 * batch, 30 * batch + 30):
        instance = near_limit_association(seed)
        best, relaxed = association_optima(instance)
        solution = skyhaul.solve(instance, "exact")
        assert (solution.proved_optimal, objective(instance, solution)) == (True, pytest.approx(best, rel=1e-10)), seed
        assert skyhaul.bound(instance, "gap") == pytest.approx(relaxed, rel=1e-9), seed
        assert skyhaul.bound(instance, "u1") >= relaxed * (1 - 1e-10), seed
        assert skyhaul.bound(instance, "lp") >= best * (1 - 1e-10), seed
        assert skyhaul.solve(instance, "exact", time_limit_s=1e-9).bound >= best * (1 - 1e-10), seed


def test_demands_that_nearly_add_up_to_the_backhaul():
    settings = {"backhaul_bps": 2e8, "demands_bps": [33333330, 66666670, 133333330, 166666670]}
    assert skyhaul.solve(drawn(RATE, 9, num_cells=8, **settings), "exact").bound == 200_000_000
    # Here thousands of choices miss the limit by 10 bit/s, so they cannot be ruled out one by one.
    solution = skyhaul.solve(drawn(RATE, backhaul_bps=4e8, demands_bps=[33333340, 66666670]), "exact")
    assert (solution.proved_optimal, solution.bound) == (True, 11 * 33333340)


def test_the_stored_near_limit_instances():
    association, deployment = (
        TESTS / "faults" / f"{family}-near-limit.json" for family in ("association", "deployment")
    )
    assert skyhaul.bound(association, "gap") == pytest.approx(association_optima(skyhaul.load_instance(association))[1])
    assert skyhaul.bound(association, "gap") >= 390e6 * (1 - 1e-12)
    solution = skyhaul.solve(deployment, "exact@moves=1")
    assert (solution.proved_optimal, objective(deployment, solution)) == (True, 62.5)


def test_a_huge_hopeless_link_does_not_hide_the_others_from_the_lp_bound():
    instance = drawn(RATE, num_cells=5)
    huge = np.where(np.arange(5)[:, None] == 0, 1e30, 0)
    instance = instance.replace(
        rate_bps=np.maximum(instance.rate_bps, huge), bandwidth_hz=np.maximum(instance.bandwidth_hz, huge)
    )
    assert skyhaul.bound(instance, "lp") >= association_optima(instance)[0] > 0


def test_association_keeps_to_its_time_limit_by_starting_no_solver_without_one(monkeypatch):
    calls, solve = [], highs.milp
    monkeypatch.setattr(
        highs, "milp", lambda *args, **kwargs: calls.append(kwargs["options"].copy()) or solve(*args, **kwargs)
    )
    instance = drawn("AssociationRateLarge-v0")
    monkeypatch.setattr(clock, "now_s", lambda: 0.0)
    assert skyhaul.solve(instance, "exact", time_limit_s=1e-2).bound > 0
    assert skyhaul.bound(instance, "gap", time_limit_s=1e-2) > 0
    assert calls
    assert all(options["time_limit"] <= 1e-2 and not options["presolve"] for options in calls)  # presolve overruns it


@pytest.mark.parametrize("batch", range(4 * SEEDS))
def test_deployment_near_its_budget(batch, monkeypatch):
    for seed in range(6 * batch, 6 * batch + 6):
        rng, instance = np.random.default_rng(seed), tight(seed, bans=2, sbs=3, mas=2)
        cost = np.round(rng.integers(1, 7, 7) / 3, rng.integers(5, 9))
        instance = instance.replace(
            ban_cost=cost[:2],
            sbs_cost=cost[2:5],
            ma_cost=cost[5:],
            budget=rng.choice([near_sum(rng, cost), rng.integers(2, 6)]),
            machine_weight=rng.choice([0.5, 0.7, 1e-6, 1 + 1e-6, 1 / 3, 1e5]),
        )
        best = deployment_optimum(instance)
        assert skyhaul.bound(instance, "lp") >= best * (1 - 1e-9), seed
        nothing = skyhaul.load_solution({"parent": [-2] * 7}, "deployment")
        for first_plan in (nothing, skyhaul.solve(instance, "greedy")):  # so that the program has to find the optimum
            for module in ("exact", "bounds"):
                monkeypatch.setattr(
                    f"skyhaul.baselines.deployment.{module}.anneal", lambda *_, plan=first_plan, **__: plan
                )
            solution = skyhaul.solve(instance, "exact")
            assert (solution.proved_optimal, objective(instance, solution)) == (True, pytest.approx(best, rel=1e-9)), (
                seed
            )
        assert skyhaul.bound(instance, "lagrangian", rounds=2) >= best * (1 - 1e-9), seed


@pytest.mark.parametrize("seed", range(6 * SEEDS))
def test_no_cran_selection_beats_the_dual_bound(seed):
    rng = np.random.default_rng(seed)
    settings = {"rrh_power_dbm": rng.uniform(-40, 60), "fronthaul_bandwidth_hz": 10 ** rng.uniform(4, 10)}
    instance = drawn(
        "Cran-v0",
        seed,
        num_users=2,
        num_rrhs=2,
        num_subchannels=2,
        user_weights=list(10 ** rng.uniform(-3, 3, 2)),
        **settings,
    )
    found = []
    for bits in itertools.product((0, 1), repeat=6):
        solution = with_best_powers(instance, np.array(bits[:2]), np.reshape(bits[2:], (2, 2)))
        found.append(objective(instance, solution))
    assert 0 < max(found) <= skyhaul.bound(instance, "dual") == skyhaul.solve(instance, "optimal").bound
