import json

import gymnasium as gym
import numpy as np
import pytest
import skyhaul
from cases import knapsack
from gymnasium.envs.registration import EnvSpec
from helpers import SMALL, TESTS, drawn, outcomes
from skyhaul.core.factory import closest_preset
from skyhaul.envs.association import AssociationInstance


@pytest.mark.parametrize("name", ["AssociationCellsTight-v0", "AssociationRate-v0", "CranDense-v0", "Deployment-v0"])
def test_an_instance_is_most_like_the_id_that_drew_it(name):
    assert closest_preset(drawn(name)) == name


def test_the_least_family_has_defaults_for_all_else(own_family, cli, tmp_path):
    name = own_family()
    run = skyhaul.train(name, tmp_path / "run", steps=128, hyper=SMALL)
    hyper = json.loads((run / "run.json").read_text())["hyperparameters"]
    assert (hyper["algo"], hyper["network"]) == ("maskable-ppo", "mlp")
    results = skyhaul.evaluate(name, {"random": "random", "agent": run}, 3, out=tmp_path / "out")
    assert [(row.failed, row.reference, row.paired) for row in results.summary] == [(0, "best in this run", None)] * 2
    assert "The solution of" not in (tmp_path / "out" / "report.html").read_text()
    assert [row.policy for row in skyhaul.evaluate(name, episodes=1).summary] == ["random"]

    env = gym.make(name)
    env.reset(seed=4)
    value = np.random.default_rng(4).random(5)
    assert env.step(1)[1] == pytest.approx(value[0])  # every first item fits
    skyhaul.save_instance(env.unwrapped.instance, tmp_path / "items.json")
    assert cli("solve", tmp_path / "items.json", "--policy", "random", "--out", tmp_path / "solved")[0] == 0
    assert name in cli("list")[1]
    for arguments, cause in (
        (["evaluate", "--policies", "paper"], "names no paper solver"),
        (["evaluate", "--policies", "pretrained"], "No pretrained agent"),
        (["train", "--network", "tailored"], "no tailored network"),
        (["render", "--policy", "random"], "has no picture"),
    ):
        status, output = cli(*arguments, "--env", name, "--out", tmp_path / "never.png")
        assert (status, cause in output) == (2, True)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"ids": ["toy/Knapsack-v0"]}, "ids must map"),
        ({"ids": {"skyhaul/Cran-v0": {}}}, "is taken"),
        ({"ids": {"no id at all": {}}}, "not a Gymnasium id"),
        ({"episode": None}, "either episode"),
        ({"config": dict}, "subclass of skyhaul.Config"),
        ({"instance": AssociationInstance}, "belongs to 'association'. Use a subclass"),
        ({"score": 3}, "score must be a function"),
    ],
)
def test_a_bad_registration_is_refused(own_family, changes, cause):
    with pytest.raises(skyhaul.SkyhaulError, match=cause):
        own_family(**changes)


def test_a_family_may_be_registered_again_but_takes_no_others_name(own_family):
    own_family()
    name = own_family(ids={knapsack.ID: {"num_items": 3}})
    assert gym.make(name).unwrapped.config.num_items == 3
    with pytest.raises(skyhaul.SkyhaulError, match="belongs to the family of skyhaul/Cran-v0"):
        skyhaul.register_family(skyhaul.Family("cran", **knapsack.PARTS | {"instance": "m:A", "solution": "m:B"}))


def test_a_variant_of_a_shipped_family_reuses_its_parts(own_family):
    class Instance(AssociationInstance):
        pass

    own_family(instance=Instance)
    assert (Instance.family, AssociationInstance.family) == ("knapsack", "association")


@pytest.mark.parametrize(
    "line", (TESTS / "format-1" / "specs.jsonl").read_text().splitlines(), ids=lambda line: line[8:24]
)
def test_a_spec_saved_by_the_first_release_makes_its_env(line):
    spec = EnvSpec.from_json(line)
    settings = spec.kwargs.get("defaults", {}) | {k: v for k, v in spec.kwargs.items() if k.startswith("num_")}
    expected = drawn(spec.kwargs["preset"], 3, **settings)
    env, envs = gym.make(spec), gym.make_vec(spec, 2)
    env.reset(seed=3)
    envs.reset(seed=3)
    assert env.unwrapped.instance == envs.task.instance(0) == expected


def test_parts_may_be_given_by_name_and_reach_workers(own_family, own_module):
    own_module("sack", (TESTS / "cases" / "knapsack.py").read_text())
    names = {"config": "Settings", "instance": "Items", "solution": "Packing", "score": "score", "episode": "Offers"}
    name = own_family(**{part: f"sack:{own}" for part, own in names.items()})
    assert outcomes(skyhaul.evaluate(name, episodes=2)) == outcomes(skyhaul.evaluate(name, episodes=2, jobs=2))


def test_instances_that_need_other_actions_are_not_played_with_the_first_ones(own_family):
    class Graded(knapsack.Offers):
        def __init__(self, items, settings):
            super().__init__(items, settings)
            self.action_space = gym.spaces.Box(0, items.capacity_kg)

        def action_mask(self):
            return None

    name = own_family(episode=Graded)
    instances = [knapsack.Settings(capacity_kg=own).draw(np.random.default_rng(0)) for own in (1, 2)]
    with pytest.raises(skyhaul.SkyhaulError, match=r"traits\(\)"):
        gym.make(name, instances=instances).reset(seed=1)
