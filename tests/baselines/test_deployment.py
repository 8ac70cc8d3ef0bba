import itertools

import numpy as np
import pytest
import skyhaul
from cases.deployment import POLICIES, every_vector, load, scored, tight
from helpers import drawn
from skyhaul.baselines.deployment.lagrangian import connect_relaxed
from skyhaul.envs.deployment.forest import make_graph, new_forest


@every_vector
def test_optima_match_the_vectors_and_bounds_hold(case):
    instance, expected = load(case), case["expected"]
    best = skyhaul.solve(instance, "exact", time_limit_s=300)
    assert best.proved_optimal
    assert skyhaul.score(instance, best).metrics["F"] == instance.total_weight - best.bound == expected["optimum"]
    assert scored(instance, "single-hop").metrics["F"] == expected["single_hop_optimum"]
    assert scored(instance, "fibre-only").metrics["F"] == expected["fibre_only_optimum"]
    assert skyhaul.bound(instance, "lp") >= best.bound - 1e-6
    assert skyhaul.bound(instance, "lagrangian", rounds=3, time_limit_s=2) >= best.bound - 1e-6


@pytest.mark.parametrize("seed", range(6))
def test_the_program_equals_enumeration(seed, monkeypatch):
    instance = tight(seed, bans=1 + seed % 2, sbs=3, mas=1)
    limit, bans = instance.limit, instance.num_bans
    options = [[-2, -1] if site < bans else [-2, *np.flatnonzero(limit[:, site])] for site in range(instance.num_sites)]
    scores = [skyhaul.score(instance, {"parent": plan}) for plan in itertools.product(*options)]
    best = max(worth.objective for worth in scores if worth.feasible)
    for name in ("lp", "lagrangian"):
        assert skyhaul.bound(instance, name) >= best - 1e-6
    assert max(scored(instance, policy).objective for policy in POLICIES) == pytest.approx(best)
    # Without a good first plan, the program has to find the optimum itself.
    nothing = skyhaul.load_solution({"parent": [-2] * instance.num_sites}, "deployment")
    for module in ("exact", "bounds"):
        monkeypatch.setattr(f"skyhaul.baselines.deployment.{module}.anneal", lambda *_, **__: nothing)
    assert scored(instance, "exact").objective == pytest.approx(best)
    assert skyhaul.bound(instance, "lagrangian") >= best - 1e-6


def test_exact_out_of_time_claims_no_proof():
    instance = drawn("Deployment-v0", budget=30)
    solution = skyhaul.solve(instance, "exact", time_limit_s=0.05, moves=1000)
    assert not solution.proved_optimal
    assert skyhaul.score(instance, solution).objective < solution.bound <= 2600


def test_anneal_finds_that_one_ban_with_long_trees_beats_two():
    instance = drawn("Deployment-v0", 10_005, budget=30)  # greedy ranks every single BAN below the pairs
    solution = skyhaul.solve(instance, "anneal", moves=100_000)
    assert np.sum(solution.parent == -1) == 1
    assert skyhaul.score(instance, solution).objective > scored(instance, "tabu").objective


def test_tabu_chains_gives_a_relay_one_child():
    instance = drawn("DeploymentSmall-v0", 1)
    parent = skyhaul.solve(instance, "tabu-chains").parent
    assert np.bincount(parent[parent >= instance.num_bans]).max() == 1


@pytest.mark.parametrize("policy", ["exact", "greedy"])
def test_pareto_front(policy):
    instance = tight(3, bans=2, sbs=3, mas=1)
    front = skyhaul.pareto_front(instance, policy)
    assert (front[0].cost, front[0].objective) == (0, 0)
    assert all(a.cost < b.cost and a.objective < b.objective for a, b in itertools.pairwise(front))
    for budget in range(int(instance.budget) + 1):
        best = scored(instance.replace(budget=budget), "exact").objective
        point = [point for point in front if point.cost <= budget][-1]
        assert point.objective == pytest.approx(best) if policy == "exact" else point.objective <= best + 1e-9
        assert point.cost < budget or point.bound >= best - 1e-6


def test_the_sweep_skips_no_cost():
    instance = tight(0, bans=2, sbs=0, mas=0).replace(
        ban_xy=[[0, 0], [99, 0]], subarea_xy=[[0, 0], [99, 0], [99, 1]], ban_cost=[10, 10.25], budget=21
    )
    front = skyhaul.pareto_front(instance, "exact")
    assert [(point.cost, point.objective) for point in front] == [(0, 0), (10, 1), (10.25, 2), (20.25, 3)]


def greedy_by_trying_all(instance):
    """Every legal opening is scored from scratch."""
    parent = np.full(instance.num_sites, -2)
    while True:
        now, best, best_ratio = skyhaul.score(instance, {"parent": parent}).objective, None, 1e-9
        for site in np.flatnonzero(parent == -2):
            hosts = np.flatnonzero((instance.limit[:, site] > 0) & (parent[: instance.num_parents] != -2))
            for host in [-1] if site < instance.num_bans else hosts:
                trial = np.where(np.arange(len(parent)) == site, host, parent)
                worth = skyhaul.score(instance, {"parent": trial})
                if worth.feasible and (worth.objective - now) / instance.cost[site] > best_ratio * (1 + 1e-9):
                    best, best_ratio = trial, (worth.objective - now) / instance.cost[site]
        if best is None:
            return parent
        parent = best


@pytest.mark.parametrize("seed", range(8))
def test_greedy_equals_trying_every_opening(seed):
    instance = tight(seed, sbs=9).replace(machine_weight=0.5, sbs_radius=20 + 4 * seed, ban_ports=3 + seed % 3)
    assert skyhaul.solve(instance, "greedy").parent.tolist() == greedy_by_trying_all(instance).tolist()


def test_the_relaxed_objective_by_hand():
    nothing = np.zeros((0, 2))
    instance = tight(0, bans=1, sbs=2, mas=0).replace(
        ban_xy=[[0, 0]],
        sbs_xy=[[100, 0], [200, 0]],
        machine_xy=nothing,
        subarea_xy=[[100, 0]] * 4 + [[200, 0]] * 6,
        ban_sbs_limit=[[7, 0]],
        sbs_sbs_limit=[[0, 5], [0, 0]],
    )
    forest = new_forest(graph := make_graph(instance))
    # The chain carries 10 over a limit of 7, and 6 over one of 5.
    assert connect_relaxed(graph, forest, np.array([0, 0.5, 0.25]), np.ones(3, bool)) == 10 - 0.5 * 3 - 0.25 * 1
    # Now the far subareas are worth less than nothing, so they are let go.
    assert connect_relaxed(graph, forest, np.array([0, 0.5, 0.75]), np.ones(3, bool)) == 4 + 0.5 * 3 + 0.75 * 5


def test_tabu_lagrangian_gives_an_estimate_and_an_archive_but_no_bound():
    instance = drawn("DeploymentSmall-v0", 1)
    solution = skyhaul.solve(instance, "tabu-lagrangian", cost_window=10)
    worths = [skyhaul.score(instance, {"parent": plan}) for plan in solution.archive]
    assert (solution.bound, solution.proved_optimal, solution.estimate > 0) == (None, False, True)
    assert len(worths) > 1
    assert all(worth.feasible and worth.metrics["cost"] >= 14 for worth in worths)
    assert all(
        a.metrics["cost"] < b.metrics["cost"] and a.objective < b.objective for a, b in itertools.pairwise(worths)
    )


def test_the_sweep_takes_up_an_archive_and_goes_on_below_it():
    instance = tight(0, bans=3, sbs=0, mas=0).replace(ban_cost=[1, 1, 1], budget=3, ban_radius=30)
    budgets = []

    def solver(limited):
        budgets.append(limited.budget)
        if limited.budget < 3:
            return {"parent": [-1, -2, -2]}
        return {"parent": [-1, -1, -1], "archive": [[-1, -1, -2]], "estimate": 1.0}

    front = skyhaul.pareto_front(instance, solver)
    assert budgets == [3, 1.5]
    assert [(point.cost, point.estimate) for point in front] == [(0, None), (1, None), (2, 1.0), (3, 1.0)]
    assert all(point.bound >= point.objective - 1e-6 for point in front)
