"""Searches stop on time. The clock here ticks once a look, so nothing depends on the machine's speed."""

import itertools
from types import SimpleNamespace

import pytest
import skyhaul
from helpers import drawn
from skyhaul.baselines import highs
from skyhaul.baselines.deployment import program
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


@pytest.fixture
def solver_calls(monkeypatch):
    """The options of each call of HiGHS, which finds nothing. The clock stands still."""
    calls = []

    def out_of_time(*_, options, **__):
        calls.append(options)
        return SimpleNamespace(status=1, x=None, mip_dual_bound=None)

    monkeypatch.setattr(highs, "milp", out_of_time)
    monkeypatch.setattr(clock, "now_s", lambda: 0.0)
    return calls


def test_a_program_that_highs_could_not_take_in_on_time_is_not_started(solver_calls):
    instance = drawn("Admission-v0", num_slots=3000)
    solution = skyhaul.solve(instance, "exact", time_limit_s=1.6)
    online = skyhaul.score(instance, skyhaul.solve(instance, "first-fit")).objective
    assert solver_calls == []
    assert online < skyhaul.score(instance, solution).objective < solution.bound <= 2.3e9 * (1 + 1e-9)


def test_highs_is_spared_the_stages_in_which_it_ignores_the_clock(solver_calls):
    skyhaul.solve(drawn("Admission-v0", num_slots=3000), "exact", time_limit_s=5)
    (options,) = solver_calls
    assert options["time_limit"] < 4.5
    assert options["mip_heuristic_run_feasibility_jump"] is False


def test_the_lagrangian_bound_starts_no_solver_without_a_limit(solver_calls):
    instance = drawn("DeploymentSmall-v0")
    bound = skyhaul.bound(instance, "lagrangian", time_limit_s=9)
    assert max(options["time_limit"] for options in solver_calls) <= 9
    assert skyhaul.score(instance, skyhaul.solve(instance, "tabu")).objective <= bound <= instance.total_weight


def test_building_a_deployment_program_stops_at_the_deadline(ticks):
    with pytest.raises(program.OutOfTime):
        program.Program(drawn("Deployment-v0"), deadline=clock.Deadline(2))
