"""Instances written for another program, and its solutions scored as a row."""

import csv
import runpy
import warnings

import gymnasium as gym
import numpy as np
import pytest
import scipy.io
import skyhaul
from helpers import FAMILIES, ROOT, TESTS, drawn, outcomes
from skyhaul import SkyhaulError
from skyhaul.benchmark.evaluation import run_evaluation
from skyhaul.benchmark.running.instance_files import instance_id
from skyhaul.benchmark.running.options import EvalOptions
from skyhaul.benchmark.running.planning import make_plans
from skyhaul.core.factory import closest_preset
from skyhaul.core.files import read_json

TIGHT = "AssociationRateTight-v0"
THEIRS = "solutions@folder=answers"
STORED = TESTS / "format-1"
# Each cell is worth most on its own platform, and the last platform is of no use.
THREE_PLATFORMS = {
    "family": "association",
    "rate_bps": [[30e6, 10e6, 1e6], [20e6, 40e6, 1e6]],
    "bandwidth_hz": np.full((2, 3), 1e7),
    "allowed": np.ones((2, 3), bool),
    "backhaul_bps": 1e9,
    "max_bandwidth_hz": [1e9] * 3,
    "max_links": [2] * 3,
}


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch, without_pictures):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "answers").mkdir()


def answer_all(instances, answers, policy="mdm2s"):
    """As a MATLAB script does: doubles in rows, and the instance's id."""
    answers.mkdir(parents=True, exist_ok=True)
    for file in instances.glob("*.mat"):
        fields = {name: np.array(value, float) for name, value in skyhaul.solve(file, policy) if np.ndim(value)}
        fields["instance_id"] = scipy.io.loadmat(file)["instance_id"]
        scipy.io.savemat(answers / file.name, fields)


def evaluated(policies=THEIRS, episodes=3, env=TIGHT, **keywords):
    return skyhaul.evaluate(env, policies, episodes, reference=False, **keywords)


def objectives(results, policy=THEIRS):
    return [episode.objective for episode in results.episodes if episode.policy == policy]


def scored(platforms, policy=THEIRS):
    """The results of these solutions, each to the same small instance."""
    for seed, platform in enumerate(platforms):
        scipy.io.savemat(f"answers/{seed}.mat", {"platform": np.array(platform, float)})
    return evaluated(policy, len(platforms), instances=lambda seed: THREE_PLATFORMS)


@pytest.fixture
def answers(cli, tmp_path):
    assert cli("instances", "--env", TIGHT, "--episodes", 3, "--format", "mat", "--out", "instances")[0] == 0
    answer_all(tmp_path / "instances", tmp_path / "answers")
    return tmp_path / "answers"


def test_a_folder_is_a_row_like_its_solvers_but_for_the_time(cli, answers):
    assert skyhaul.load_instance("instances/0002.mat") == drawn(TIGHT, 2)
    status, output = cli("evaluate", "--env", TIGHT, "--episodes", 3, "--policies", THEIRS, "--out", "out")
    assert (status, "0/3/0" in output, " unknown " in output, "by name alone" in output) == (0, True, True, False)
    with open("out/episodes.csv") as file:
        rows = list(csv.DictReader(file))
    assert [(float(row["objective"]), row["seconds"]) for row in rows] == [
        (objective, "") for objective in objectives(evaluated("mdm2s"), "mdm2s")
    ]


@pytest.mark.parametrize("family", FAMILIES)
def test_every_familys_solution_gets_its_stored_score(cli, tmp_path, family):
    skyhaul.save_instance(STORED / f"{family}-instance.json", "mine/city.npz")
    assert cli("instances", "--instances", "mine", "--format", "mat", "--out", "out")[0] == 0
    solution = skyhaul.load_solution(STORED / f"{family}-solution.json")
    fields = {name: np.array(value, float) for name, value in solution if np.ndim(value)}
    scipy.io.savemat("answers/city.mat", fields | {"instance_id": scipy.io.loadmat("out/city.mat")["instance_id"]})
    policy = f"{THEIRS}@first_index=0"
    env = closest_preset(skyhaul.load_instance("out/city.mat"))
    options = EvalOptions(policies={policy: policy}, compares=False)
    plans = make_plans(env, {"instances": "mine"}, options)
    row = run_evaluation(plans).summary[0]
    expected = read_json(STORED / f"{family}-score.json")["objective"]
    assert (row.objective.mean, row.seconds) == (pytest.approx(expected, rel=1e-6), None)
    assert ("sees the future" in row.note) == (family in ("admission", "scheduling"))


def test_an_outside_family_takes_part(cli, tmp_path, own_family):
    runpy.run_path(str(ROOT / "examples" / "own_family" / "power_control" / "__init__.py"))
    env = "example/PowerControl-v0"
    try:
        assert cli("instances", "--env", env, "--episodes", 3, "--format", "mat", "--out", "instances")[0] == 0
        answer_all(tmp_path / "instances", tmp_path / "answers", "wmmse")
        results = evaluated([THEIRS, "wmmse"], env=env)
    finally:
        gym.registry.pop(env)
    assert objectives(results) == objectives(results, "wmmse")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (None, "0001.mat, .npz or .json is missing"),
        (b"junk", "0001.mat: it is no MATLAB file"),
        ({"platform": [0, -1]}, "0001.mat: platform: its shape is [2], but this instance needs [30]"),
        ({"platform": [-1] * 30, "instance_id": "0123"}, "0001.mat: its instance_id is that of another instance"),
        ({"platform": [3] + [0] * 29}, "It seems to count from 1"),
        ({"user": [0], "family": "cran"}, "0001.mat belongs to the family 'cran'"),
    ],
)
def test_a_bad_file_fails_only_its_instance_and_is_named(answers, content, cause):
    right = objectives(evaluated())
    (answers / "0001.mat").unlink()
    if isinstance(content, bytes):
        (answers / "0001.mat").write_bytes(content)
    elif content:
        scipy.io.savemat(answers / "0001.mat", content)
    results = evaluated()
    assert objectives(results) == [right[0], None, right[2]]
    assert cause in results.summary[0].first_error


def test_two_files_for_one_instance_fail_it(answers):
    np.savez(answers / "1.npz", platform=[-1] * 30)
    assert "1.npz is a solution of the same instance" in evaluated().episodes[1].error


@pytest.mark.parametrize("changes", [{"max_links": 4}, {"env": "AssociationCellsTight-v0"}])
def test_solutions_for_other_settings_fail(answers, changes):
    assert evaluated(**changes).summary[0].failed == 3


def test_an_id_outlasts_rounding():
    instance = drawn(TIGHT)
    assert instance_id(instance.replace(bandwidth_hz=instance.bandwidth_hz * (1 + 4e-16))) == instance_id(instance)
    assert instance_id(skyhaul.load_instance(STORED / "cran-instance.json")) == "15be72ae3189f639"  # as released


@pytest.mark.parametrize("unserved", [0, -1])
def test_where_most_files_count_from_1_those_whose_indices_fit_fail_too(unserved):
    results = scored([[1, 3], [1, 2], [unserved, 1]])
    assert objectives(results) == [None] * 3
    assert all("count from 1" in episode.error for episode in results.episodes)


def test_files_that_count_from_1_within_the_range_are_never_scored_silently():
    with pytest.warns(UserWarning, match="0.mat would score better if it counted from 1"):
        assert "would score better" in scored([[1, 2]]).summary[0].note
    assert "which no file shows" in scored([[0, 1]]).summary[0].note  # as unserved and platform 0, it is worse


def test_files_that_show_or_say_that_they_count_from_0_are_not_doubted():
    with warnings.catch_warnings(action="error"):
        shown = scored([[0, 1], [0, -1]])
        said = scored([[1, 2], [0, 1]], f"{THEIRS}@first_index=0")
    assert (objectives(shown), [episode.objective for episode in said.episodes]) == ([70e6, 30e6], [11e6, 70e6])
    assert "count" not in shown.summary[0].note + said.summary[0].note


def test_files_that_are_numbered_from_1_are_noticed():
    for seed in range(3):
        skyhaul.save_solution(skyhaul.solve(drawn(TIGHT, seed), "mdm2s"), f"answers/{seed + 1}.npz")
    with pytest.raises(SkyhaulError, match="numbered 1 to 3, but the instances 0 to 2"):
        evaluated()
    assert "its files begin at 1" in evaluated(episodes=2).summary[0].note


def test_each_point_of_a_sweep_has_its_own_folder(cli, tmp_path, answers):
    with pytest.raises(SkyhaulError, match=r"would both read answers.*max_links=4"):
        evaluated(sweep={"max_links": [3, 4]})
    flags = ["--env", TIGHT, "--episodes", 3, "--format", "mat", "--sweep", "max_links=3,4", "--out", "swept"]
    assert cli("instances", *flags)[0] == 0
    for point in ("max_links=3", "max_links=4"):
        answer_all(tmp_path / "swept" / point, answers / point)
    results = evaluated([THEIRS, "mdm2s"], sweep={"max_links": [3, 4]})
    assert objectives(results) == objectives(results, "mdm2s")
    row = evaluated(sweep={"time_limit_s": [10, 20]}).summary[1]
    assert (row.failed, row.conditions) == (0, ("not held to the time limit",))


def test_resuming_scores_changed_and_new_files_again(answers):
    last = (answers / "0002.mat").read_bytes()
    (answers / "0002.mat").unlink()
    evaluated(out="out")
    (answers / "0002.mat").write_bytes(last)
    scipy.io.savemat(answers / "0000.mat", {"platform": [-1] * 30})
    with pytest.warns(UserWarning, match="changed, first .* seed 0.*2 in all"):
        resumed = evaluated(out="out", resume=True)
    assert (objectives(resumed)[0], outcomes(resumed)) == (0, outcomes(evaluated()))
    with warnings.catch_warnings(action="error"):
        assert outcomes(evaluated(out="out", resume=True)) == outcomes(resumed)


def test_a_solver_elsewhere_is_not_told_the_true_positions(cli):
    flags = ["--env", "DronesPpp-v0", "--set", "position_error_m=50", "--episodes", 1, "--out", "instances"]
    assert cli("instances", *flags)[0] == 0
    assert skyhaul.load_instance("instances/0000.json") == drawn("DronesPpp-v0", position_error_m=50).as_known()


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("instances --env DronesEvent-v0 --out out", "changes its instance as it goes"),
        (f"evaluate --env DronesEvent-v0 --policies {THEIRS}", "changes its instance as it goes"),
        ("instances --out out", "--env"),
        (f"instances --env {TIGHT} --out .", "already exists"),
        (f"evaluate --env {TIGHT} --policies {THEIRS}", "holds no solution of these instances"),
        (f"evaluate --env {TIGHT} --policies solutions", "solutions@folder=DIR"),
        (f"evaluate --env {TIGHT} --policies solutions@folder=1.50", "no folder 1.50."),
        (f"evaluate --env {TIGHT} --policies solutions@folder=a/b", "no folder a/b."),
        (f"evaluate --env {TIGHT} --policies {THEIRS}@first_index=1", "subtract 1"),
        (f"evaluate --env {TIGHT} --policies {THEIRS}@seed=1", "Unknown option"),
        (f"render --env {TIGHT} --policy {THEIRS}", "Only evaluate"),
    ],
)
def test_a_mistake_ends_with_one_message(cli, tmp_path, command, cause):
    status, output = cli(*command.split())
    assert (status, cause in output) == (2, True), output
    assert not (tmp_path / "out").exists()
