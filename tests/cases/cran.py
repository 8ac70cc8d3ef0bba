"""Instances that the cran tests share."""

import pytest
import skyhaul
from helpers import vectors

SCHEMES = {"optimal": 5e-3, "greedy": 5e-3, "single-rrh": 5e-3, "equal-power": 1e-3, "conventional": 1e-3}
every_vector = pytest.mark.parametrize("case", vectors("cran"), ids=lambda case: case["name"])


def load(case):
    return skyhaul.load_instance(case["instance"], "cran")


def objective(instance, policy):
    worth = skyhaul.score(instance, skyhaul.solve(instance, policy))
    assert worth.feasible, policy
    return worth.objective
