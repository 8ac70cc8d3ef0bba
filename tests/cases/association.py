"""Instances that the association tests share."""

import pytest
import skyhaul
from helpers import vectors

RULES = ["cmca", "dmca", "cmdms", "mdm2s", "dm2s"]
every_vector = pytest.mark.parametrize("case", vectors("association"), ids=lambda case: case["name"])


def load(fields, **more):
    return skyhaul.load_instance({"family": "association", **fields, **more})


def objective(instance, policy, **options):
    worth = skyhaul.score(instance, skyhaul.solve(instance, policy, **options))
    assert worth.feasible
    return worth.objective


def tiny(**changes):
    fields = {
        "rate_bps": [[10, 10], [20, 20], [30, 30]],
        "bandwidth_hz": [[5, 6], [5, 6], [5, 6]],
        "allowed": [[True, True], [True, True], [True, False]],
        "backhaul_bps": 100,
        "max_bandwidth_hz": [10, 10],
        "max_links": [2, 2],
    }
    return load(fields | changes)
