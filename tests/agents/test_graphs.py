"""The shipped graphs act as the torch weights do. If they do not, run python -m skyhaul.agents.rebuild_graphs."""

import shutil

import numpy as np
import pytest
import skyhaul
import torch
from helpers import FAMILIES, IDS, RATE, ROOT, SMALL, make, play
from skyhaul.agents.export import share_unlike
from skyhaul.agents.networks.categorical import choose
from skyhaul.agents.rollouts import rows_of
from skyhaul.agents.runtime import GraphPredictor
from skyhaul.agents.saved_run import other_shipped_runs, shipped_run
from skyhaul.agents.shipped_graphs import graph_file
from skyhaul.core.seeding import seeded_globals

PRETRAINED = ROOT / "agents" / "pretrained"
OTHER_RADIO = {
    "los_beta1": 5.0,
    "los_beta2": 0.4,
    "los_excess_db": 0.1,
    "nlos_excess_db": 34.0,
    "max_users": 30,
    "beam_width_deg": 20.0,
    "beam_floor_db": 12.0,
    "min_height_m": 100.0,
    "max_height_m": 500.0,
}
# Axes of length 0 and 1 are where an exported graph is likeliest to differ.
OTHER_SETTINGS = [
    (RATE, {"num_cells": 1, "num_platforms": 1}),
    ("Admission-v0", {"num_platforms": 1}),
    ("Cran-v0", {"num_users": 1, "num_rrhs": 1, "num_subchannels": 3}),
    ("CranPower-v0", {"num_users": 5, "num_rrhs": 3, "num_subchannels": 7}),
    ("CranPower-v0", {"num_users": 1, "num_rrhs": 9, "rrh_power_dbm": -30.0}),
    ("Scheduling-v0", {"num_users": 1, "num_rrhs": 1}),
    ("DronesPpp-v0", {"num_drones": 1, "num_sites": 1, "num_users": 40}),
    ("DronesHotspots-v0", {"num_drones": 1, "num_sites": 1, "num_users": 40}),
    ("DronesHotspots-v0", {"num_drones": 7, "num_users": 200} | OTHER_RADIO),
    ("Deployment-v0", {"num_bans": 2, "num_sbs": 9, "num_mas": 0}),
    ("Deployment-v0", {"num_bans": 1, "num_sbs": 0, "num_mas": 1}),
    ("DeploymentSmall-v0", {"num_bans": 1, "num_sbs": 0, "num_mas": 0}),
]


def on_torch_and_on_graph(env, run=None):
    policies = skyhaul.make_policy(shipped_run(env.task, run).path), skyhaul.make_policy("pretrained", run=run)
    loaded = [policy._loaded_on(env) for policy in policies]
    assert [isinstance(each.predictor(True), GraphPredictor) for each in loaded] == [False, True]
    return loaded


def test_every_shipped_agent_has_a_graph_and_every_graph_an_agent():
    tasks = [make(env_id).task for env_id in IDS]
    needed = {
        graph_file(shipped_run(task, run), FAMILIES[task.family]).name
        for task in tasks
        for run in [None, *other_shipped_runs(FAMILIES[task.family], task.preset)]
    }
    assert needed == {file.name for file in (PRETRAINED / "graphs").iterdir()}


@pytest.mark.parametrize(("name", "settings"), [*((env_id, {}) for env_id in IDS), *OTHER_SETTINGS])
@pytest.mark.filterwarnings("ignore::UserWarning")  # that little fits into the smallest instances
def test_a_graph_acts_as_its_weights_do(name, settings):
    env = make(name, **settings)
    assert share_unlike(*on_torch_and_on_graph(env), env, steps=20) <= 1 / 20  # rounding can tip one tie


def test_another_shipped_run_is_named_by_an_option():
    env = make("DronesEvent-v0", num_users=100, num_drones=3)
    assert share_unlike(*on_torch_and_on_graph(env, "local"), env, steps=10) == 0
    with pytest.raises(skyhaul.SkyhaulError, match="Did you mean 'seed-1'"):
        skyhaul.evaluate(RATE, "pretrained@run=seed1")
    with pytest.raises(skyhaul.SkyhaulError, match="Only one agent ships for Cran-v0"):
        skyhaul.evaluate("Cran-v0", "pretrained@run=seed-1")


@pytest.mark.parametrize(("name", "settings"), [(RATE, {"num_cells": 6}), ("CranPower-v0", {}), ("DronesPpp-v0", {})])
def test_a_graph_samples_as_its_weights_do(name, settings):
    copies = 400
    env = make(name, **settings)
    env.reset(seed=0)
    observations = rows_of(env.task.observe_all(), np.zeros(copies, int))
    masks = env.task.progress.mask.repeat(copies, axis=0)
    with seeded_globals(0):
        by_torch, by_graph = (each.predictor(False)(observations, lambda: masks) for each in on_torch_and_on_graph(env))
    assert by_graph.std(axis=0).max() > 0
    for power in (1, 2):
        ours, theirs = ((actions - by_torch.mean(axis=0)) ** power for actions in (by_graph, by_torch))
        error = np.sqrt((ours.var(axis=0) + theirs.var(axis=0)) / copies)
        assert (abs(ours.mean(axis=0) - theirs.mean(axis=0)) <= 4 * error + 1e-6).all()


def test_normal_noise_chooses_by_the_probabilities_and_zero_the_likeliest():
    logits = torch.tensor([0.0, 0.2, 0.0, 0.3, 0.5, 0.0]).log()
    quantiles = torch.special.ndtri((torch.arange(1000) + 0.5) / 1000)
    assert choose(logits.expand(1000, -1), quantiles).bincount(minlength=6).tolist() == [0, 200, 0, 300, 500, 0]
    assert choose(logits.expand(3, -1), torch.tensor([-40.0, 0.0, 40.0])).tolist() == [1, 4, 4]


def test_the_seed_decides_the_samples():
    env = make("DronesPpp-v0", num_drones=2, num_users=50)
    first, again, other = (play(env, skyhaul.make_policy("pretrained", seed, samples=16)) for seed in (1, 1, 2))
    assert first["objective"] == again["objective"] != other["objective"]


def test_an_agent_that_is_passed_as_an_object_keeps_its_label():
    results = skyhaul.evaluate(RATE, [skyhaul.make_policy("pretrained")], 1, reference=False)
    assert results.row("RunAgent").failed == 0


def test_an_outside_familys_agent_without_a_graph_plays_through_torch(own_family, tmp_path):
    env_id = own_family(pretrained=tmp_path / "shipped")
    run = skyhaul.train(env_id, tmp_path / "run", steps=128, hyper=SMALL)
    shutil.copytree(run, tmp_path / "shipped" / env_id.rpartition("/")[2])
    shipped, own = (skyhaul.evaluate(env_id, name, 2, reference=False).episodes for name in ("pretrained", run))
    assert [episode.objective for episode in shipped] == [episode.objective for episode in own]
    assert all(episode.feasible for episode in shipped)
