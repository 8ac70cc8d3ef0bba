"""Other people's Stable-Baselines3 models are scored as their own library would play them, or refused."""

import numpy as np
import pytest
import skyhaul
from helpers import make
from sb3_contrib import ARS, RecurrentPPO
from skyhaul import SkyhaulError
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.vec_env import VecNormalize

POWER = "CranPowerTight-v0"


def by_sb3(model, normalise=lambda observation: observation):
    env, state, ended = make(POWER), None, False
    observation, _ = env.reset(seed=0)
    while not ended:
        action, state = model.predict(normalise(observation), state, deterministic=True)
        observation, _, ended, _, info = env.step(action)
    assert info["objective"] > 0
    return info["objective"]


def by_skyhaul(policy):
    return skyhaul.evaluate(POWER, policy, 1, reference=False, trust_code=True).episodes[0].objective


@pytest.mark.parametrize(
    ("algorithm", "options"), [(PPO, {"n_steps": 32, "batch_size": 32}), (SAC, {"buffer_size": 64})]
)
def test_a_model_trained_behind_vecnormalize_needs_its_statistics(tmp_path, algorithm, options):
    env, path = VecNormalize(skyhaul.make_sb3_vec_env(POWER, seed=20_000)), tmp_path / "model.zip"
    (model := algorithm("MlpPolicy", env, seed=0, **options).learn(40)).save(path)
    env.save(tmp_path / "statistics.pkl")
    with pytest.raises(SkyhaulError, match=r"model\.zip@normalize=FILE"):
        by_skyhaul(path)
    assert by_skyhaul(f"{path}@normalize={tmp_path / 'statistics.pkl'}") == pytest.approx(
        by_sb3(model, env.normalize_obs)
    )
    with pytest.raises(SkyhaulError, match=r"not a file that VecNormalize\.save wrote"):
        by_skyhaul(f"{path}@normalize={path}")

    (model := algorithm("MlpPolicy", make(POWER), seed=0, **options).learn(40)).save(path)
    assert by_skyhaul(path) == pytest.approx(by_sb3(model))


@pytest.mark.parametrize(
    "build",
    [
        lambda env: RecurrentPPO("MlpLstmPolicy", env, seed=0, policy_kwargs={"lstm_hidden_size": 8}),
        lambda env: ARS("MlpPolicy", env, seed=0, zero_policy=False),
        lambda env: ARS("LinearPolicy", env, seed=0, zero_policy=False),
    ],
    ids=["recurrent", "ars", "linear"],
)
def test_other_kinds_of_model_keep_their_memory_and_load(tmp_path, build):
    (model := build(make(POWER))).save(tmp_path / "model.zip")
    assert by_skyhaul(tmp_path / "model.zip") == pytest.approx(by_sb3(model), rel=1e-9)
    assert np.isfinite(by_skyhaul(f"{tmp_path / 'model.zip'}@samples=2"))
