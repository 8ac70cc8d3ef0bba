"""The pieces that all families share."""

import math

import gymnasium as gym
import numpy as np
import pytest
import skyhaul
from helpers import drawn
from scipy.stats import kstest
from skyhaul.envs import draws, simd_math
from skyhaul.envs.family import closest_preset


def test_the_generator_is_splitmix64():
    stream = np.zeros(1, np.uint64)
    published = [0xE220A8397B1DCDAF, 0x6E789E6AA1B965F4, 0x06C45D188009454F]
    assert [draws.uniform(stream) for _ in published] == [(bits >> 11) / 2**53 for bits in published]


def test_draws_follow_their_distributions():
    stream = draws.open_stream(0, 0)
    assert kstest([draws.uniform(draws.open_stream(seed, 1)) for seed in range(3000)], "uniform").pvalue > 0.01
    assert kstest(np.ravel([draws.normal_pair(stream) for _ in range(2000)]), "norm").pvalue > 0.01
    assert kstest([math.hypot(*draws.in_disc(stream, 1.0)) ** 2 for _ in range(3000)], "uniform").pvalue > 0.01
    picked = np.bincount(np.ravel([draws.pick_rows(stream, 5, 2) for _ in range(3000)]))
    assert picked == pytest.approx([1200] * 5, rel=0.08)


def test_simd_math_equals_the_librarys():
    rng = np.random.default_rng(0)
    for x in [1.0, *10 ** rng.uniform(-200, 200, 300), *rng.uniform(0.5, 2, 300)]:
        assert simd_math.log(x) == pytest.approx(math.log(x), rel=1e-15, abs=0)
        assert simd_math.log2_1p(x) == pytest.approx(math.log1p(x) / math.log(2), rel=1e-15, abs=0)
    for x in rng.uniform(-700, 700, 300):
        assert simd_math.exp(x) == pytest.approx(math.exp(x), rel=1e-15, abs=0)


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


@pytest.mark.parametrize("name", ["AssociationCellsTight-v0", "AssociationRate-v0", "CranDense-v0", "Deployment-v0"])
def test_an_instance_is_most_like_the_id_that_drew_it(name):
    assert closest_preset(drawn(name)) == name
