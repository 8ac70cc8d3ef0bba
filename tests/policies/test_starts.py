"""The option `start`: any policy's answer as the solution that a search begins from."""

import inspect
import shutil

import numpy as np
import pytest
import skyhaul
from helpers import FAMILIES, RATE, drawn, make, play
from skyhaul import SkyhaulError
from skyhaul.core import clock
from skyhaul.policies.options import split_options

SMALL_DRONES = {"num_users": 60, "num_drones": 2}
SEARCHES = [
    ("DronesHotspots-v0", SMALL_DRONES, "anneal@moves=30", "ra"),
    ("DronesHotspots-v0", SMALL_DRONES, "padd@probes=2@moves=3", "ra"),
    ("DeploymentSmall-v0", {}, "anneal@moves=300", "greedy"),
    ("DeploymentSmall-v0", {}, "tabu@rounds=1", "greedy"),
]


def unchanged(instance, start=None):
    return start


def objective(instance, *arguments, **options):
    return skyhaul.score(instance, skyhaul.solve(instance, *arguments, **options)).objective


@pytest.mark.parametrize(("env", "settings", "search", "rule"), SEARCHES)
def test_a_search_improves_a_poor_start_and_keeps_a_good_one(env, settings, search, rule):
    instance = drawn(env, 1, **settings)
    assert objective(instance, f"{search}@start={rule}") > objective(instance, rule)
    good = skyhaul.solve(instance, "anneal@moves=3000")
    assert objective(instance, search, start=good) >= skyhaul.score(instance, good).objective * (1 - 1e-9)
    assert skyhaul.solve(instance, search, start=good) != skyhaul.solve(instance, search)


@pytest.mark.parametrize(
    ("env", "start"),
    [("DronesPpp-v0", "pretrained"), ("DeploymentSmall-v0", "pretrained@samples=2"), (RATE, "random@seed=7")],
)
def test_a_users_solver_is_handed_the_answer_of_the_policys_own_row(env, start, own_module):
    own_module("searches", inspect.getsource(unchanged))
    solver = skyhaul.make_policy(unchanged, start=start)
    name, *options = start.split("@")
    written = "".join([f"searches:unchanged@start={name}", *(f"@start.{option}" for option in options)])
    policies = {"alone": start, "written": written}
    results = skyhaul.evaluate(env, policies, 1, reference=False, raise_errors=True)
    assert results.row("written").objective == results.row("alone").objective
    assert f"starts from the answer of {start}" in results.row("written").note
    instance = drawn(env)
    assert objective(instance, solver, env_id=env) == results.episodes[0].objective


def test_a_started_search_steps_an_env():
    env = make(RATE)
    play(env, skyhaul.make_policy(unchanged, start="cmca"))
    assert np.array_equal(env.unwrapped.solution.platform, skyhaul.solve(drawn(RATE), "cmca").platform)


def test_the_start_takes_its_time_from_the_limit_and_its_loading_does_not(monkeypatch):
    now_s = [0.0]
    limits_s = []
    monkeypatch.setattr(clock, "now_s", lambda: now_s[0])

    def slow(instance, time_limit_s=None):
        limits_s.append(time_limit_s)
        now_s[0] += 30
        return skyhaul.solve(instance, "cmca")

    def search(instance, start, time_limit_s=None):
        limits_s.append(time_limit_s)
        return start

    skyhaul.solve(drawn(RATE), search, start=slow, time_limit_s=100)
    skyhaul.solve(drawn(RATE), search, start=slow, time_limit_s=10)
    assert limits_s == [50, 70, 5, 1e-9]

    def load_slowly(*_):
        now_s[0] += 30

    agent = skyhaul.make_policy("pretrained")
    monkeypatch.setattr(agent, "prepare", load_slowly)
    skyhaul.solve(drawn(RATE), search, start=agent, time_limit_s=100)
    assert (now_s[0], limits_s[-1]) == (90, 100)


def test_evaluations_include_the_starts_or_are_unknown():
    instance = drawn("DronesHotspots-v0", **SMALL_DRONES)
    assert skyhaul.solve(instance, "anneal@moves=10@start=monte-carlo@start.samples=7").evaluations == 7 + 1 + 10
    uncounted = skyhaul.solve(instance, "ra").replace(evaluations=None)
    assert skyhaul.solve(instance, "anneal@moves=10", start=uncounted).evaluations is None


def test_a_starts_weights_count_for_resuming_and_its_code_needs_trust(tmp_path, own_module):
    own_module("searches", inspect.getsource(unchanged))
    run = tmp_path / "run"
    shutil.copytree(f"{FAMILIES['association'].pretrained}/{RATE}/seed-1", run)
    policy = f"searches:unchanged@start={run}"
    skyhaul.evaluate(RATE, policy, 1, reference=False, out=tmp_path / "out")
    shutil.copytree(f"{FAMILIES['association'].pretrained}/{RATE}/seed-2", run, dirs_exist_ok=True)
    with pytest.raises(SkyhaulError, match=r"the file .* has changed"):
        skyhaul.evaluate(RATE, policy, 2, reference=False, out=tmp_path / "out", resume=True)
    (tmp_path / "agent.zip").write_bytes(b"")
    with pytest.raises(SkyhaulError, match="trust"):
        skyhaul.make_policy(f"tabu@start={tmp_path / 'agent.zip'}")


def test_a_parameter_start_of_another_kind_stays_a_plain_option():
    seen = []

    def typed(instance, start: str):
        seen.append(start)
        return skyhaul.solve(instance, "cmca")

    def with_default(instance, start="cold"):
        return typed(instance, start)

    for solver in (typed, with_default):
        skyhaul.solve(drawn(RATE), solver, start="random")
    assert seen == ["random", "random"]


def test_options_are_split_between_the_search_and_its_start():
    options = {"moves": 4, "start.samples": 8, "start": "runs/a b"}
    assert split_options("anneal@start=runs/a b@start.samples=8@moves=4") == ("anneal", options)


@pytest.mark.parametrize(
    ("policy", "options", "cause"),
    [
        ("anneal@start=ground", {}, "places 0 drones, but the instance has 2"),
        ("padd", {"start": lambda instance: {"drones_m": [[0, 0, 1e4]] * 2}}, "breaks airspace"),
        ("padd", {"start": lambda instance: {"parent": [0]}}, "no valid solution"),
        ("anneal@start=pretraned", {}, "start: .*Did you mean 'pretrained'"),
        ("anneal@start=greedy", {}, "greedy"),
        ("anneal@start=3", {}, "start: 3 is not a name"),
        ("anneal@start=ra@start.speed=1", {}, "speed"),
        ("anneal@start.samples=2", {}, "start.samples"),
        ("anneal@start=ra@samples=2", {}, "use start.samples"),
        ("ra@start=random", {}, "start"),
    ],
)
def test_a_bad_start_is_named(policy, options, cause):
    with pytest.raises(SkyhaulError, match=cause):
        skyhaul.solve(drawn("DronesHotspots-v0", **SMALL_DRONES), policy, **options)


def test_a_start_of_another_size_is_named():
    with pytest.raises(SkyhaulError, match="does not fit the instance"):
        skyhaul.solve(drawn("DeploymentSmall-v0"), "tabu", start=lambda instance: {"parent": [-2]})


def test_where_the_instance_moves_only_a_solver_gives_the_start():
    settings = {"num_users": 60, "num_steps": 3, "reference": False, "raise_errors": True}
    assert skyhaul.evaluate("DronesEvent-v0", "anneal@moves=5@start=ra", 1, **settings).episodes[0].feasible
    with pytest.raises(SkyhaulError, match="Start from a solver"):
        skyhaul.evaluate("DronesEvent-v0", "anneal@start=pretrained", 1, **settings)
