"""Folders of runs, and what resuming keeps."""

import json
import random
import shutil
from pathlib import Path

import numpy as np
import pytest
import skyhaul
import torch
from helpers import RATE, SMALL
from safetensors.torch import load_file
from scipy.stats import trim_mean
from skyhaul import SkyhaulError
from skyhaul.agents.run_folder import RunFolder


def interrupt(*_):
    raise KeyboardInterrupt


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    return skyhaul.train(RATE, tmp_path_factory.mktemp("runs"), seeds=range(3), steps=256, hyper=SMALL, jobs=2)


def test_a_run_among_others_equals_one_trained_alone(runs, tmp_path):
    alone = load_file(skyhaul.train(RATE, tmp_path, seed=1, steps=256, hyper=SMALL) / "checkpoint.safetensors")
    among = load_file(runs / "seed-1" / "checkpoint.safetensors")
    assert all(torch.equal(alone[name], among[name]) for name in among)


def test_a_folder_of_runs_is_one_row(runs, tmp_path):
    pooled = skyhaul.evaluate(RATE, {"agent": runs}, 6, out=tmp_path)
    apart = skyhaul.evaluate(RATE, [runs / f"seed-{seed}" for seed in range(3)], 6)
    row, shares = pooled.row("agent"), [episode.share for episode in apart.episodes]
    assert (len(pooled.summary), row.runs, row.episodes) == (1, 3, 18)
    assert (row.share.mean, row.share_iqm.mean) == pytest.approx((np.mean(shares), trim_mean(shares, 0.25)))
    assert row.paired.wins + row.paired.ties + row.paired.losses == 6
    assert "Learning curve of agent" in (tmp_path / "report.html").read_text()
    assert (tmp_path / "episodes.csv").read_text().count("seed-2") == 6


def test_runs_that_differ_in_more_than_their_seeds_are_not_pooled(runs, tmp_path):
    shutil.copytree(runs, tmp_path / "runs")
    file = tmp_path / "runs" / "seed-2" / "run.json"
    recipe = json.loads(file.read_text())
    for change, cause in (
        ({"keywords": {"preset": RATE, "max_links": 1}}, "differ in keywords"),
        ({"seed": 0}, "one seed"),
    ):
        file.write_text(json.dumps(recipe | change))
        with pytest.raises(SkyhaulError, match=cause):
            skyhaul.evaluate(RATE, tmp_path / "runs", 1)
    with pytest.raises(SkyhaulError, match="holds 3 runs"):
        skyhaul.make_policy(runs)


def test_resume_finishes_every_run_and_adds_new_seeds(cli, tmp_path):
    with pytest.raises(KeyboardInterrupt):
        skyhaul.train(RATE, tmp_path, seeds=[0, 1], steps=256, hyper=SMALL, progress=interrupt)
    with pytest.raises(SkyhaulError, match="seed-1 has no weights yet"):
        skyhaul.evaluate(RATE, tmp_path, 1)
    assert cli("train", "--env", RATE, "--resume", "--seeds", "1,5", "--out", tmp_path)[0] == 0
    assert [RunFolder(tmp_path / f"seed-{seed}").read_record().steps for seed in (0, 1, 5)] == [256] * 3


@pytest.mark.parametrize("seeds", ["4-0", "a", "1,1", "", "0-99999999"])
def test_bad_seeds_are_refused(cli, tmp_path, seeds):
    status, output = cli("train", "--env", RATE, "--seeds", seeds, "--out", tmp_path / "runs")
    assert (status, "seeds" in output, (tmp_path / "runs").exists()) == (2, True, False)


def test_a_new_budget_outlives_a_stop_before_the_next_checkpoint(tmp_path):
    run = skyhaul.train(RATE, tmp_path, steps=256, hyper=SMALL)
    saved = (run / "checkpoint.safetensors").read_bytes()
    with pytest.raises(KeyboardInterrupt):
        skyhaul.train(RATE, run, steps=640, resume=True, progress=interrupt)
    assert (run / "checkpoint.safetensors").read_bytes() == saved
    assert RunFolder(skyhaul.train(RATE, run, resume=True)).read_record().steps == 640


@pytest.mark.skipif(not Path("/proc/self/maps").exists(), reason="needs Linux's list of mapped files")
def test_a_resumed_run_does_not_keep_its_checkpoint_mapped(tmp_path):
    run, mapped = skyhaul.train(RATE, tmp_path, steps=128, hyper=SMALL), []
    skyhaul.train(
        RATE,
        run,
        steps=256,
        resume=True,
        progress=lambda *_: mapped.append(f"{run}/checkpoint" in Path("/proc/self/maps").read_text()),
    )
    assert set(mapped) == {False}


def test_training_and_loading_leave_the_users_generators_alone(tmp_path, monkeypatch):
    def states():
        return random.getstate(), np.random.get_state()[1].tolist(), torch.get_rng_state().tolist()  # noqa: NPY002

    monkeypatch.setattr(torch.cuda, "manual_seed_all", lambda seed: pytest.fail("the GPU's generators were seeded"))
    before = states()
    run = skyhaul.train(RATE, tmp_path, steps=128, hyper=SMALL)
    assert skyhaul.evaluate(RATE, [run, "pretrained@samples=2"], 1).summary[1].failed == 0
    assert states() == before
