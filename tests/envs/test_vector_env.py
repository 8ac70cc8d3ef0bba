import gymnasium as gym
import pytest
import skyhaul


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
