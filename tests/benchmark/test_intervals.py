"""An interval called 95% covers about that often, or says that it cannot."""

import numpy as np
import pytest
import skyhaul
from scipy import stats
from skyhaul.benchmark.reporting.intervals import estimate, interquartile

TRIALS = 400
POPULATIONS = {
    "normal": lambda rng, size: rng.normal(size=size),
    "skewed": lambda rng, size: rng.exponential(size=size),
    # Like cmca's share on AssociationCells-v0: mostly perfect, and now and then a few cells short of 30.
    "mostly optimal": lambda rng, size: 1 - (rng.random(size) < 0.15) * rng.geometric(0.55, size) / 30,
}


def test_a_symmetric_sample_gets_students_interval():
    values = [1.0, 2.0, 3.0, 4.0, 5.0] * 8
    found = estimate(values)
    assert (found.low, found.high) == pytest.approx(stats.t.interval(0.95, 39, 3, stats.sem(values)))
    assert (found.rough, estimate([3.0]).low, estimate([])) == (False, None, None)


@pytest.mark.parametrize("count", [10, 20, 50, 200])
@pytest.mark.parametrize("name", POPULATIONS)
def test_it_seldom_misses_without_saying_so(name, count):
    rng = np.random.default_rng(0)
    truth = POPULATIONS[name](rng, 10**6).mean()
    found = [estimate(POPULATIONS[name](rng, count)) for _ in range(TRIALS)]
    trusted = [own.low <= truth <= own.high for own in found if not own.rough]
    assert len(trusted) < 100 or np.mean(trusted) >= 0.92
    assert len(trusted) == 0 if count == 10 else count < 200 or len(trusted) == TRIALS


@pytest.mark.parametrize("statistic", [estimate, interquartile])
@pytest.mark.parametrize("between_runs", [0.05, 1.0])
def test_it_covers_the_spread_of_runs_and_of_instances(statistic, between_runs):
    rng = np.random.default_rng(0)
    tables = (
        between_runs * rng.normal(size=(5, 1)) + rng.normal(size=30) + 0.3 * rng.normal(size=(5, 30))
        for _ in range(TRIALS)
    )
    assert 0.92 <= np.mean([own.low <= 0 <= own.high for own in map(statistic, tables)]) <= 0.995


def test_the_table_says_when_episodes_are_too_few():
    assert "Too few episodes to trust" in str(skyhaul.evaluate("AssociationCells-v0", "cmca", 10))
    assert "† Too few episodes differ" in str(skyhaul.evaluate("AssociationCells-v0", "cmca", 20))
    assert "Too few" not in str(skyhaul.evaluate("AssociationRateTight-v0", "mdm2s", 20))


def test_equal_values_have_an_interval_of_no_width_though_their_mean_rounds():
    result = estimate([0.1, 0.1, 0.1])
    assert (result.low, result.mean, result.high) == (0.1, 0.1, 0.1)
