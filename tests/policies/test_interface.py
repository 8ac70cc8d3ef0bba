"""The public functions, called as users call them and as they get them wrong."""

import gymnasium as gym
import numpy as np
import pytest
import skyhaul
from helpers import drawn, make, play
from skyhaul import SkyhaulError

RATE = "AssociationRate-v0"


class Buggy:
    def reset(self, env):
        pass

    def act(self, observation):
        return {}["missing"]


def test_a_registered_ids_settings_are_defaults_like_a_shipped_ones(own_id, tmp_path):
    (tmp_path / "sites.csv").write_text("x_m,y_m\n0,0\n3000,0\n0,3000\n")
    mine = own_id("mine/Second-v0", own_id("mine/First-v0", num_cells=40, side_m=5000), max_links=2)
    config = gym.make(mine, max_links=3).unwrapped.config
    assert (config.num_cells, config.side_m, config.max_links) == (40, 5000, 3)
    assert gym.make(mine, cells_file=tmp_path / "sites.csv").action_space.n == 3 * 3 + 1
    assert skyhaul.evaluate(mine, "mdm2s", 1, instance=drawn(RATE)).episodes[0].objective > 1e9


def test_an_id_can_be_registered_with_a_file_or_an_instance(own_id, tmp_path):
    (tmp_path / "sites.csv").write_text("x_m,y_m\n0,0\n3000,0\n0,3000\n")
    sited = own_id("mine/Sited-v0", cells_file=tmp_path / "sites.csv", num_cells=2)
    assert gym.make(sited, site_units="metres").action_space.n == 2 * 3 + 1
    assert skyhaul.evaluate(sited, "mdm2s", 1).episodes[0].feasible
    fixed = own_id("mine/Fixed-v0", instance=drawn(RATE), max_links=1, objective="cells")
    assert skyhaul.evaluate(fixed, "exact", 1).episodes[0].objective == 3


@pytest.mark.parametrize(("stand_in", "name"), [("paper", "mdm2s"), ("reference", "exact")])
def test_stand_in_names_work_wherever_a_policy_is_named(stand_in, name):
    instance = drawn(RATE)
    solution = skyhaul.solve(instance, name)
    assert skyhaul.solve(instance, stand_in) == solution
    assert play(make(RATE), skyhaul.make_policy(stand_in))["objective"] == skyhaul.score(instance, solution).objective


def test_a_changed_solution_loses_its_proof():
    solution = skyhaul.solve(drawn(RATE), "exact")
    assert solution.replace(evaluations=1).proved_optimal
    assert not solution.replace(platform=-1).proved_optimal


def test_an_instance_that_replaces_the_ids_objective_says_so():
    with pytest.warns(UserWarning, match="objective, 'rate'"):
        make("AssociationCells-v0", instance=drawn(RATE))


def test_results_find_rows_and_are_not_overwritten(tmp_path):
    results = skyhaul.evaluate(RATE, skyhaul.make_policy("mdm2s"), np.int64(1), np.int64(0), reference=False)
    assert results.row("paper", f"skyhaul/{RATE}") is results.summary[0]
    with pytest.raises(SkyhaulError, match="Did you mean 'mdm2s'"):
        results.row("mdms")
    (tmp_path / "episodes.csv").write_text("mine")
    with pytest.raises(SkyhaulError, match="overwrite=True"):
        results.write(tmp_path)
    assert (tmp_path / "episodes.csv").read_text() == "mine"


def test_a_policys_bug_is_reported_with_its_place():
    assert "test_interface.py, line" in skyhaul.evaluate(RATE, Buggy(), 1, reference=False).episodes[0].error


def test_a_dict_is_saved_as_the_instance_it_holds(tmp_path):
    skyhaul.save_instance(drawn(RATE).to_dict(), tmp_path / "a.json")
    assert skyhaul.load_instance(tmp_path / "a.json") == drawn(RATE)


@pytest.mark.parametrize(
    ("mistake", "cause"),
    [
        (lambda instance: skyhaul.solve(instance, Buggy), r"Buggy\(\)"),
        (lambda instance: skyhaul.solve(instance, Buggy(), time_limit_s=1), "already built"),
        (lambda instance: skyhaul.solve(instance, "random", seed=-1), "seed must be"),
        (lambda instance: skyhaul.save_solution(instance, "never.json"), "the solution is needed"),
        (lambda instance: skyhaul.load_instance(skyhaul.solve(instance, "cmca")), "the instance is needed"),
        (lambda _: skyhaul.evaluate(make(RATE), ["cmca"]), "An id such as"),
        (lambda _: skyhaul.make_policy("cmca").reset(gym.make_vec(f"skyhaul/{RATE}", 2)), "one Skyhaul env"),
        (lambda _: skyhaul.make_policy(__file__), "run folder"),
        (lambda _: make(RATE, seed=3), r"reset\(seed"),
        (lambda _: make(RATE, cell_density_per_m2=1e-5), "matern"),
    ],
)
def test_a_mistake_is_named(mistake, cause):
    with pytest.raises(SkyhaulError, match=cause):
        mistake(drawn(RATE))
