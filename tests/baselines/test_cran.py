import pytest
import skyhaul
from cases.cran import SCHEMES, every_vector, load, objective
from helpers import drawn


@every_vector
def test_schemes_and_bound_match_the_vectors(case):
    instance, expected = load(case), case["expected"]
    bound = skyhaul.bound(instance, "dual")
    assert bound == pytest.approx(expected["dual_bound_bps"], rel=1e-5)
    for scheme, tolerance in SCHEMES.items():
        found = objective(instance, scheme)
        assert found == pytest.approx(expected[f"{scheme.replace('-', '_')}_bps"], rel=tolerance), scheme
        assert found <= bound * (1 + 1e-9)


@pytest.mark.parametrize("name", ["Cran-v0", "CranTight-v0", "CranDense-v0"])
def test_the_dual_method_nears_its_bound(name):
    results = skyhaul.evaluate(name, ["optimal", "greedy"], episodes=20)
    assert [row.infeasible + row.failed for row in results.summary] == [0, 0]
    assert 0.998 <= results.row("optimal").share.mean <= 1
    assert 0.995 <= results.row("greedy").share.mean <= 1


def test_a_saturated_fronthaul_is_used_in_full():
    instance = drawn("Cran-v0", fronthaul_bandwidth_hz=1e6, num_subchannels=32)
    for policy in ("optimal", "greedy", "single-rrh"):
        assert objective(instance, policy) == pytest.approx(instance.fronthaul_bps.max(), rel=1e-4)


def test_exhaustive_search_refuses_32_rrhs_and_greedy_takes_them():
    instance = drawn("CranTight-v0", num_rrhs=32, num_subchannels=8)
    with pytest.raises(skyhaul.SkyhaulError, match="greedy"):
        skyhaul.solve(instance, "optimal")
    assert objective(instance, "greedy") >= max(objective(instance, name) for name in ("paced", "equal-power"))
