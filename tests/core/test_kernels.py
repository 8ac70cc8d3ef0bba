"""The small kernels that all families share."""

import math
import sys

import numpy as np
import pytest
from helpers import drawn
from scipy.stats import kstest
from skyhaul.core.kernels import draws, simd_math
from skyhaul.envs.drones import Network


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


def test_returning_a_named_tuple_skips_the_python_code_in_which_a_signal_crashes_numba():
    instance = drawn("DronesPpp-v0", num_users=20)
    network = Network(instance)
    drones_m = np.full((instance.num_drones, 3), 100.0)
    network.serve(drones_m)
    functions = set()
    sys.setprofile(lambda frame, event, argument: functions.add(frame.f_code.co_name))
    try:
        network.serve(drones_m)
    finally:
        sys.setprofile(None)
    assert "serve" in functions
    assert "_numba_unpickle" not in functions
