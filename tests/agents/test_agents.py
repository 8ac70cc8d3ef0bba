import pytest
import skyhaul
import torch
from helpers import IDS, drawn, make, play
from sb3_contrib import MaskablePPO
from sb3_contrib.common.maskable.distributions import MaskableCategorical
from skyhaul.agents.networks.categorical import SparseCategorical
from skyhaul.agents.networks.deployment_plans import _left_uncovered
from stable_baselines3 import SAC

ENV = "AssociationRate-v0"


@pytest.mark.parametrize(("algorithm", "name"), [(MaskablePPO, ENV), (SAC, "CranPowerTight-v0")])
def test_an_sb3_zip_loads_only_when_trusted(tmp_path, algorithm, name):
    env = make(name)
    model = algorithm("MlpPolicy", env, **{"buffer_size": 10} if algorithm is SAC else {})
    model.save(tmp_path / "mine.zip")
    with pytest.raises(skyhaul.SkyhaulError, match="--trust-zip"):
        skyhaul.make_policy(tmp_path / "mine.zip")
    policy = skyhaul.make_policy(tmp_path / "mine.zip", trust_zip=True)
    observation, _ = env.reset(seed=0)
    policy.reset(env)
    masks = {} if algorithm is SAC else {"action_masks": env.action_masks()}
    assert policy.act(observation) == pytest.approx(model.predict(observation, deterministic=True, **masks)[0])


def test_sparse_categorical_equals_sb3s():
    torch.manual_seed(0)
    logits, masks = torch.randn(4, 6), torch.tensor([[1, 0, 1, 1, 0, 0]] * 4).bool()
    ours, theirs = SparseCategorical().proba_distribution(logits), MaskableCategorical(logits=logits, masks=masks)
    ours.apply_masking(masks.numpy())
    assert ours.entropy() == pytest.approx(theirs.entropy())
    assert ours.log_prob(torch.tensor([0, 2, 3, 0])) == pytest.approx(theirs.log_prob(torch.tensor([0, 2, 3, 0])))
    counts = torch.nn.functional.one_hot(torch.stack([ours.sample() for _ in range(3000)]), 6).float().mean(dim=0)
    assert counts == pytest.approx(theirs.probs, abs=0.03)


def test_a_sketch_expects_the_points_that_all_sites_miss():
    ranges = torch.tensor([[[1.0, 1, 0], [0, 1, 1]]])  # two sites share the middle one of three points
    effort = -(1 - torch.tensor([[[0.5, 0.75]]])).log()
    assert _left_uncovered(effort, ranges).flatten() == pytest.approx([0.5 + 0.5 * 0.25, 0.5 * 0.25 + 0.25])


@pytest.mark.parametrize("env_id", IDS)
def test_pretrained_is_better_than_random(env_id):
    env = make(env_id)
    agent, chance = (
        sum(play(env, skyhaul.make_policy(name), seed)["objective"] for seed in range(10_000, 10_003))
        for name in ("pretrained", "random")
    )
    assert agent > chance


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        (ENV, {"num_cells": 7, "num_platforms": 1}),
        ("CranPower-v0", {"num_users": 2, "num_rrhs": 9, "num_subchannels": 5}),
        ("DronesPpp-v0", {"num_drones": 2, "num_sites": 3, "num_users": 80}),
        ("Deployment-v0", {"num_bans": 2, "num_sbs": 9, "num_mas": 0}),
    ],
)
def test_pretrained_serves_other_sizes_and_best_of_k_is_no_worse(name, settings):
    env = make(name, **settings)
    once, sampled = (play(env, skyhaul.make_policy("pretrained", samples=k))["objective"] for k in (1, 8))
    assert 0 < once <= sampled * (1 + 1e-9)
    instance = drawn(name, **settings)
    assert skyhaul.score(instance, skyhaul.solve(instance, "pretrained")).feasible
