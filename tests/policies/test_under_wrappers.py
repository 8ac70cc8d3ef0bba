"""A policy in the user's own loop gives the right result, or says what stands in its way."""

import gymnasium as gym
import numpy as np
import pytest
import skyhaul
from gymnasium import wrappers
from helpers import RATE, make, play
from skyhaul import SkyhaulError
from skyhaul.wrappers import NamedObservation

ENVS = {
    RATE: ("mdm2s", {}),
    "CranTight-v0": ("paced", {}),
    "CranPowerTight-v0": ("equal-power", {}),
    "DeploymentSmall-v0": ("greedy", {}),
    "DronesPpp-v0": ("ra", {"num_users": 60}),
    "DronesEvent-v0": ("ra", {"num_users": 60, "num_steps": 5}),
}


class Halves(gym.Wrapper):
    """It changes actions without being an ActionWrapper."""

    def step(self, action):
        return self.env.step(action // 2)


class Repeats(gym.Wrapper):
    def step(self, action):
        outcome = self.env.step(action)
        return outcome if any(outcome[2:4]) else self.env.step(action)


HARMLESS = [
    wrappers.FlattenObservation,
    wrappers.NormalizeReward,
    wrappers.RecordEpisodeStatistics,
    lambda env: wrappers.NormalizeObservation(wrappers.FlattenObservation(env)),
    lambda env: wrappers.FrameStackObservation(env, 2),
    lambda env: wrappers.TransformObservation(env, lambda _: 0, None),
]


def earned(env, policy):
    observation, _ = env.reset(seed=1)
    policy.reset(env)
    while True:
        observation, _, terminated, truncated, info = env.step(policy.act(observation))
        if terminated or truncated:
            return info["objective"]


@pytest.mark.filterwarnings("ignore:pretrained was trained without")
@pytest.mark.parametrize("name", ENVS)
@pytest.mark.parametrize("is_agent", [False, True], ids=["solver", "agent"])
def test_wrappers_either_change_nothing_or_are_named(name, is_agent):
    (solver, settings), rng = ENVS[name], np.random.default_rng(0)
    policy = skyhaul.make_policy("pretrained" if is_agent else solver)
    expected = earned(make(name, **settings), policy)
    for _ in range(3):
        env = NamedObservation(make(name, **settings)) if rng.random() < 0.3 else make(name, **settings)
        for place in sorted(rng.choice(len(HARMLESS), 2, replace=False)):
            env = HARMLESS[place](env)
        assert earned(env, policy) == expected
    with pytest.raises(SkyhaulError, match="Halves changes the actions"):
        earned(Halves(make(name, **settings)), policy)
    if not is_agent:
        with pytest.raises(SkyhaulError, match="Repeats"):
            earned(Repeats(make(name, **settings)), policy)


@pytest.mark.parametrize("name", ["greedy", "pretrained"])
def test_rescaled_actions_are_refused_and_clipped_ones_are_not(name):
    policy, env = skyhaul.make_policy(name), make("CranPowerTight-v0")
    with pytest.raises(SkyhaulError, match="RescaleAction changes the actions"):
        earned(wrappers.RescaleAction(env, np.float32(-1), np.float32(1)), policy)
    assert earned(wrappers.ClipAction(env), policy) == earned(env, policy)


def test_an_agent_says_when_it_ignores_a_wrapper_and_can_be_fed_it():
    pytest.importorskip("onnxruntime")
    env = wrappers.TransformObservation(make(RATE), np.zeros_like, None)
    with pytest.warns(UserWarning, match="trained without TransformObservation"):
        assert earned(env, skyhaul.make_policy("pretrained")) > 0
    assert earned(env, skyhaul.make_policy("pretrained", wrapped=True)) == 0


@pytest.mark.parametrize("name", list(ENVS)[:-1])
@pytest.mark.parametrize("is_agent", [False, True], ids=["solver", "best-of-k"])
def test_a_plan_is_never_played_out_of_step(name, is_agent):
    solver, settings = ENVS[name]
    env, policy = make(name, **settings), skyhaul.make_policy("pretrained@samples=2" if is_agent else solver)
    play(env, policy)
    observation, _ = env.reset(seed=1)
    with pytest.raises(SkyhaulError, match=r"policy\.reset\(env\) after every env\.reset"):
        policy.act(observation)
    policy.reset(env)
    env.step(policy.act(observation))
    with pytest.raises(SkyhaulError, match="mid-episode"):
        policy.reset(env)
