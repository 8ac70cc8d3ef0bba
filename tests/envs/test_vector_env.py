import gymnasium as gym
import numpy as np
import pytest
import skyhaul
from gymnasium.utils.env_checker import data_equivalence
from helpers import FAMILIES
from skyhaul.agents.vec_env import SkyhaulVecEnv


def test_a_vector_env_without_autoreset_waits_for_the_caller():
    envs = gym.make_vec("skyhaul/AssociationRate-v0", 2, autoreset_mode="Disabled")
    envs.reset(seed=0)
    observations, _, terminated, *_ = envs.step([90, envs.action_masks()[1].argmax()])
    assert terminated.tolist() == [True, False]
    with pytest.raises(gym.error.ResetNeeded):
        envs.step([0, 0])
    restarted, info = envs.reset(options={"reset_mask": terminated})
    assert (restarted == observations).all(axis=1).tolist() == [False, True]
    assert info["_objective"].tolist() == [True, False]


def test_too_many_copies_are_refused():
    with pytest.raises(skyhaul.SkyhaulError, match="GiB"):
        gym.make_vec("skyhaul/AssociationRateLarge-v0", 1_000_000)


@pytest.mark.parametrize("name", [family.first_preset for family in FAMILIES.values()])
def test_without_copying_the_observations_are_the_same_and_cannot_be_changed(name):
    copying, lending = (gym.make_vec(f"skyhaul/{name}", 3, max_episode_steps=4, copy=copy) for copy in (True, False))
    pairs = [copying.reset(seed=0)[0], lending.reset(seed=0)[0]]
    copying.action_space.seed(0)
    for step in range(12):
        assert data_equivalence(*pairs, exact=True)
        if step == 2:  # so that the copies end at different steps
            pairs = [envs.reset(options={"reset_mask": np.arange(3) == 1})[0] for envs in (copying, lending)]
        else:
            actions = copying.action_space.sample()
            pairs = [envs.step(actions)[0] for envs in (copying, lending)]
    parts = pairs[1].values() if isinstance(pairs[1], dict) else [pairs[1]]
    assert not any(part.flags.writeable for part in parts)


def test_without_copying_sb3_can_still_read_the_observation_before():
    copying, lending = (SkyhaulVecEnv(3, "DeploymentSmall-v0", copy=copy) for copy in (True, False))
    for envs in (copying, lending):
        envs.seed(0)
    before = [copying.reset(), lending.reset()]
    rng = np.random.default_rng(0)
    ends = 0
    for _ in range(40):
        actions = np.array([rng.choice(np.flatnonzero(mask)) for mask in copying.action_masks()])
        outcomes = [envs.step(actions) for envs in (copying, lending)]
        assert np.array_equal(*before)
        assert not np.array_equal(before[1], outcomes[1][0])
        before = [outcome[0] for outcome in outcomes]
        ends += outcomes[0][2].sum()
    assert ends > 3


def test_copy_must_be_a_bool():
    with pytest.raises(skyhaul.SkyhaulError, match="copy must be True or False"):
        gym.make_vec("skyhaul/AssociationRate-v0", 2, copy="no")
