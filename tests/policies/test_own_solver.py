"""The user's function is treated as a shipped solver is."""

import re
from functools import partial

import numpy as np
import pytest
import skyhaul
from helpers import RATE, drawn, make, play
from skyhaul import SkyhaulError

SMALL_EVENT = {"num_users": 60, "num_steps": 3}


def like(instance, name="cmca", *, shift: int = 0):
    return skyhaul.solve(instance, name, shift)


def everybody_on_one(instance):
    return {"platform": np.zeros(instance.num_cells, int)}


@pytest.mark.parametrize(
    ("env", "name", "settings"),
    [
        (RATE, "mdm2s", {}),
        ("CranTight-v0", "equal-power", {}),
        ("DeploymentSmall-v0", "greedy", {}),
        ("DronesPpp-v0", "random", {"num_users": 60, "num_steps": 1}),
        ("DronesEvent-v0", "ground", SMALL_EVENT),
    ],
)
def test_a_function_gets_the_figures_of_the_shipped_solver_that_it_calls(env, name, settings):
    results = skyhaul.evaluate(
        env, {"theirs": f"{name}@seed=0", "ours": partial(like, name=name)}, 2, reference=False, **settings
    )
    theirs, ours = ([e.objective for e in results.episodes[start::2]] for start in (0, 1))
    assert ours == theirs
    assert min(ours) > 0


def test_it_works_by_object_and_by_name_everywhere(own_module):
    own_module(
        "mine", "import skyhaul\ndef ours(instance, *, name: str = 'cmca'): return skyhaul.solve(instance, name)"
    )
    instance, expected = drawn(RATE), skyhaul.solve(drawn(RATE), "dmca")
    assert skyhaul.solve(instance, like, name="dmca") == skyhaul.solve(instance, "mine:ours@name=dmca") == expected
    assert (
        play(make(RATE), skyhaul.make_policy("mine:ours@name=dmca"))["objective"]
        == skyhaul.score(instance, expected).objective
    )
    assert [row.policy for row in skyhaul.evaluate(RATE, [like, "mine:ours"], 1).summary] == ["like", "mine:ours"]
    plan = drawn("DeploymentSmall-v0", budget=13)
    assert skyhaul.pareto_front(plan, "mine:ours@name=greedy", bound=None) == skyhaul.pareto_front(
        plan, "greedy", bound=None
    )


def test_a_function_that_builds_a_policy_is_still_a_factory(own_module):
    own_module("mine", "from helpers import FirstLegal\ndef make(seed, level=1): return FirstLegal()")
    assert type(skyhaul.make_policy("mine:make@level=2")).__name__ == "FirstLegal"


def test_an_infeasible_solution_is_reported_and_never_repaired(tmp_path):
    results = skyhaul.evaluate(RATE, everybody_on_one, 5, out=tmp_path, keep_solutions=True)
    row = results.summary[0]
    assert (row.infeasible, row.violations["links"], row.share.mean, row.paired.losses) == (5, 5, 0, 5)
    assert results.episodes[0].solution.platform.tolist() == [0] * 30
    assert "links on 5" in str(results)
    assert "bandwidth links" in (tmp_path / "episodes.csv").read_text()
    with pytest.raises(SkyhaulError, match=r"breaks .*links"):
        play(make(RATE), skyhaul.make_policy(everybody_on_one))


@pytest.mark.parametrize(
    ("env", "settings", "violation"),
    [("DronesEvent-v0", SMALL_EVENT, "reach"), ("DronesPpp-v0", {"num_users": 60, "num_steps": 1}, "airspace")],
)
def test_so_it_is_where_solvers_are_played_step_by_step(env, settings, violation):
    results = skyhaul.evaluate(env, lambda _: {"drones_m": [[0, 0, 9000]] * 5}, 1, reference=False, **settings)
    assert not results.episodes[0].feasible
    assert violation in results.episodes[0].violations


@pytest.mark.parametrize(
    ("rubbish", "cause"),
    [
        (None, "returned None.*a dict with platform"),
        ("solution.json", "must return a Solution"),
        ({"platfrom": [0]}, "returned no valid solution.*'platform'"),
        ({"platform": [0.5] * 30}, "whole number"),
        ({"platform": [0]}, "this instance needs"),
        ({"platform": [9] * 30}, "platforms are 0 to 2"),
    ],
)
def test_rubbish_is_named(rubbish, cause):
    episode = skyhaul.evaluate(RATE, lambda _: rubbish, 1, reference=False).episodes[0]
    assert episode.objective is None
    assert re.search(cause, episode.error)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"shfit": 1}, "like: Unknown setting 'shfit'. Did you mean 'shift'"),
        ({"shift": "far"}, "like: shift: .*integer"),
    ],
)
def test_its_options_are_checked(options, cause):
    with pytest.raises(SkyhaulError, match=cause):
        skyhaul.solve(drawn(RATE), like, **options)
