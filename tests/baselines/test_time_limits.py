"""Searches stop on time. The clock here ticks once a look, so nothing depends on the machine's speed."""

import itertools

import pytest
import skyhaul
from helpers import drawn
from skyhaul.core import clock

ENDLESS = 10**11
SEARCHES = [
    *(("CranTight-v0", name, {}) for name in ("optimal", "greedy", "single-rrh")),
    ("CranTight-v0", "priced", {"rounds": 10**6}),
    ("DronesPpp-v0", "padd", {"probes": ENDLESS}),
    ("DronesPpp-v0", "padd-strict", {"probes": ENDLESS}),
    ("DronesPpp-v0", "monte-carlo", {"samples": ENDLESS}),
    ("DronesPpp-v0", "anneal", {"samples": ENDLESS, "moves": ENDLESS}),
    ("DeploymentSmall-v0", "greedy", {}),
    ("DeploymentSmall-v0", "anneal", {"moves": ENDLESS}),
    *(("DeploymentSmall-v0", name, {"rounds": ENDLESS}) for name in ("tabu", "tabu-chains", "tabu-lagrangian")),
]


@pytest.fixture
def ticks(monkeypatch):
    counter = itertools.count()
    monkeypatch.setattr(clock, "now_s", lambda: next(counter))
    return counter


@pytest.mark.parametrize("limit", [1e-9, 60])
@pytest.mark.parametrize(("name", "policy", "options"), SEARCHES, ids=str)
def test_a_search_returns_a_feasible_best_so_far(ticks, name, policy, options, limit):
    instance = drawn(name)
    solution = skyhaul.solve(instance, policy, time_limit_s=limit, **options)
    worth = skyhaul.score(instance, solution)
    assert next(ticks) < limit + 100
    assert worth.feasible
    assert worth.objective > 0
    assert (
        solution.bound is None
        or solution.bound >= skyhaul.score(instance, skyhaul.solve(instance, "optimal")).objective
    )


@pytest.mark.parametrize(
    ("name", "policy"),
    [
        ("DeploymentSmall-v0", "tabu@rounds=2"),
        ("DeploymentSmall-v0", "anneal@moves=9000"),
        ("DronesPpp-v0", "anneal@moves=90@samples=9"),
    ],
)
def test_a_distant_limit_changes_nothing(name, policy):
    assert skyhaul.solve(drawn(name), policy, time_limit_s=1e6) == skyhaul.solve(drawn(name), policy)


@pytest.mark.parametrize(("name", "calls"), [("DronesPpp-v0", 1), ("DronesEvent-v0", 4)])
def test_an_evaluation_hands_its_limit_to_a_solver_that_takes_one(name, calls):
    given = []

    def mine(instance, time_limit_s: int = float("inf")):
        given.append(time_limit_s)
        return skyhaul.solve(instance, "random")

    results = skyhaul.evaluate(name, [mine], 1, time_limit_s=500, reference=False, num_users=50, num_steps=4)
    assert given == [400 / calls] * calls
    assert "best so far" in results.row("mine").note


def test_a_time_limit_leaves_the_dual_bound_as_it_is():
    usual, hurried = (skyhaul.evaluate("CranTight-v0", ["paced"], 1, time_limit_s=limit) for limit in (None, 1e-9))
    assert hurried.episodes[0].reference == usual.episodes[0].reference
