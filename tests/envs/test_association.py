import math

import numpy as np
import pytest
import skyhaul
from cases.association import RULES, objective, tiny
from helpers import drawn, make, play
from scipy.spatial.distance import pdist
from skyhaul.envs.association import AssociationConfig
from skyhaul.envs.association.scenario import platform_spacing_m


def test_accepted_settings_work_on_every_seed():
    env = make("AssociationRate-v0", num_cells=125)  # near the most that fit
    env.reset(seed=50)
    assert pdist(env.instance.cells_m).min() >= 300


def test_channel_check_values():
    config = AssociationConfig()
    losses_db = config.channel.loss_db(np.array([0, 300, 1000, 3000]), 300)
    assert losses_db == pytest.approx([89.011, 92.635, 114.198, 127.051], abs=5e-4)
    assert platform_spacing_m(config) == pytest.approx(1050.08, abs=5e-3)


@pytest.mark.parametrize("exponent", [2, 2.5])
def test_drawn_links_follow_the_formulas(exponent):
    instance = drawn("AssociationRate-v0", 3, path_loss_exponent=exponent, platform_spacing_m=1000)
    for cell, (x, y) in enumerate(instance.cells_m):
        received_w = []
        for px, py, height in instance.platforms_m:
            ground = math.hypot(x - px, y - py)
            los = 1 / (1 + 9.61 * math.exp(-0.16 * (math.degrees(math.atan2(height, ground)) - 9.61)))
            spread = 4 * math.pi * 2e9 * math.hypot(ground, height) / 299_792_458
            received_w.append(5 * 10 ** (-(10 * exponent * math.log10(spread) + los + 20 * (1 - los)) / 10))
        sinr = np.array([power / (sum(received_w) - power + 10**-13.4) for power in received_w])
        assert instance.bandwidth_hz[cell] == pytest.approx(instance.rate_bps[cell] / np.log2(1 + sinr), rel=1e-8)
        assert instance.allowed[cell].tolist() == (sinr >= 10**-0.5).tolist()


@pytest.mark.parametrize("process", ["sequential", "matern"])
def test_points_keep_their_spacing(process):
    for seed in range(20):
        instance = drawn("AssociationRate-v0", seed, cell_process=process)
        assert pdist(instance.cells_m).min() >= 300
        assert pdist(instance.platforms_m[:, :2]).min() >= 1050.07
        assert 0 <= instance.cells_m.min() < instance.cells_m.max() <= 4000
        assert set(instance.rate_bps.flat) <= {30e6, 60e6, 90e6, 120e6, 150e6}


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"num_cells": 400}, "400 cells do not fit"),
        ({"num_platforms": 40}, "40 platforms do not fit"),
        ({"cell_process": "matern", "num_cells": 80}, "Matérn"),
        ({"max_path_loss_db": 50}, "max_path_loss_db"),
        ({"num_platforms": None, "max_links": 0}, "no count of them"),
        ({"num_cells": 20_000, "num_platforms": 1000}, "over the limit"),
        ({"instance": tiny(), "num_cells": 5}, "cannot go with instance"),
    ],
)
def test_impossible_scenarios_name_their_cause(settings, cause):
    with pytest.raises(skyhaul.SkyhaulError, match=cause):
        make("AssociationRate-v0", **settings)


def test_automatic_platform_count():
    def count(**settings):
        return drawn("AssociationRate-v0", num_platforms=None, **settings).num_platforms

    assert count(max_bandwidth_hz=1e12, max_links=7) == 5
    best_hz = [drawn("AssociationRate-v0", seed).bandwidth_hz.min(axis=1) for seed in range(100)]
    assert count(max_bandwidth_hz=6.5 * np.mean(best_hz), max_links=30) == 5


def test_a_masked_out_link_gives_up_one_cell():
    env = make("AssociationRate-v0", instance=tiny())
    env.reset()
    assert env.step(5)[1:3] == (0, False)  # not allowed: gives up cell 2, the one named
    assert env.action_masks().tolist() == [1, 1, 1, 1, 0, 0, 1]
    assert env.step(5)[1:3] == (0, False)  # cell 2 is closed: gives up cell 0, the lowest
    assert env.action_masks().tolist() == [0, 0, 1, 1, 0, 0, 1]
    assert env.step(3)[1:3] == (20 / 1e9, True)


def test_score_names_each_broken_limit():
    def violations(platform, **changes):
        return skyhaul.score(tiny(**changes), {"platform": platform}).violations

    assert violations([-1, -1, 1]) == ["link"]
    assert violations([0, 1, 0], backhaul_bps=59) == ["backhaul"]
    assert violations([1, 1, 0]) == ["bandwidth"]
    assert violations([0, -1, 0], max_links=[1, 1]) == ["links"]
    for platform in ([0, 0], [0, 0, 2], [0, 0, -2], [0, 0, 0.5]):
        with pytest.raises(skyhaul.SkyhaulError, match="platform"):
            violations(platform)


@pytest.mark.parametrize(
    "changes",
    [{"allowed": np.zeros((3, 2), bool)}, {"backhaul_bps": 0}, {"max_links": [0, 0]}, {"max_bandwidth_hz": [0, 0]}],
)
def test_nothing_can_be_served(changes):
    instance = tiny(**changes)
    env = make("AssociationRate-v0", instance=instance, render_mode="rgb_array")
    for policy in [*RULES, "exact", "random"]:
        assert objective(instance, policy) == play(env, skyhaul.make_policy(policy))["objective"] == 0
    assert skyhaul.bound(instance, "lp") == 0
    assert env.render().ndim == 3


def test_settings_override_a_fixed_instances_limits():
    assert drawn("AssociationRate-v0", instance=tiny(), max_links=1).max_links.tolist() == [1, 1]
