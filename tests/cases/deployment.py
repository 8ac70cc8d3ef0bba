"""Instances that the deployment tests share."""

import numpy as np
import pytest
import skyhaul
from helpers import vectors

CASES = vectors("deployment")
POLICIES = ["tabu", "tabu-chains", "single-hop", "fibre-only", "greedy", "anneal", "exact", "random"]
every_vector = pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])


def load(case):
    return skyhaul.load_instance(case["instance"], "deployment")


def scored(instance, policy, **options):
    worth = skyhaul.score(instance, skyhaul.solve(instance, policy, **options))
    assert worth.feasible, policy
    return worth


def tight(seed, bans=2, sbs=7, mas=3):
    """A random instance whose links are scarce enough that items must be reassigned."""
    rng = np.random.default_rng(seed)
    counts = {"ban": bans, "sbs": sbs, "ma": mas, "subarea": 70, "machine": 40}
    return skyhaul.load_instance(
        {f"{kind}_xy": rng.uniform(0, 100, (count, 2)) for kind, count in counts.items()}
        | {f"{kind}_cost": rng.integers(1, 4, counts[kind]) for kind in ("ban", "sbs", "ma")}
        | {"ban_radius": 20, "sbs_radius": 40, "ma_radius": 50, "ma_capacity": 14, "machine_weight": 0.7}
        | {"ban_ports": 3, "max_relays": 2, "budget": 1.5 * (bans + sbs + mas)}
        | {
            f"{parent}_{child}_limit": rng.integers(-8, 30, (counts[parent], counts[child])).clip(0)
            for parent, child in (("ban", "sbs"), ("sbs", "sbs"), ("ban", "ma"))
        },
        "deployment",
    )
