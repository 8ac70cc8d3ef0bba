import csv
import json
import pickle
import shutil
import signal
import subprocess
import sys
import time
from unittest.mock import patch

import pytest
import skyhaul
import torch
from helpers import ROOT, SMALL, TESTS, make, play, read_best
from safetensors.torch import load_file
from skyhaul.agents.run_folder import RunFolder

ENV = "AssociationRate-v0"
FLAGS = [word for key, value in SMALL.items() for word in ("--hyper", f"{key}={value}")]


@pytest.fixture
def train(cli, tmp_path, without_pictures):
    def train(*flags, env=ENV, out="run", status=0):
        found, output = cli("train", "--env", env, *FLAGS, *flags, "--out", tmp_path / out)
        assert found == status, output
        return output if status else tmp_path / out

    return train


def same_tensors(left, right):
    return left.keys() == right.keys() and all(torch.equal(left[name], right[name]) for name in left)


def test_an_agent_learns_to_beat_the_papers_rule(cli, tmp_path):
    assert cli("train", "--env", "AssociationRateTight-v0", "--steps", 40_000, "--out", tmp_path)[0] == 0
    results = skyhaul.evaluate("AssociationRateTight-v0", {"agent": tmp_path}, episodes=20)
    assert results.row("agent").paired.difference.low > 0
    assert {"run.json", "best.safetensors", "learning_curve.png", "tensorboard"} <= {
        path.name for path in tmp_path.iterdir()
    }
    with (tmp_path / "validation.csv").open() as file:
        best = max(float(row["objective"]) for row in csv.DictReader(file))
    assert read_best(tmp_path)[1].validations[-1][2] == best


@pytest.mark.parametrize(
    ("env", "flags"),
    [
        (ENV, ["--algo", "ppo"]),
        (ENV, ["--algo", "dqn"]),
        (ENV, ["--network", "mlp"]),
        ("CranTight-v0", ["--algo", "maskable-ppo"]),
        ("CranTight-v0", ["--algo", "a2c"]),
        ("CranPowerTight-v0", []),
        ("CranPowerTight-v0", ["--algo", "ddpg", "--hyper", "learning_starts=0"]),
        ("DronesEvent-v0", ["--set", "num_users=50", "--set", "num_steps=4"]),
        ("DronesPpp-v0", ["--algo", "sac", "--set", "num_users=50"]),
        ("DeploymentSmall-v0", []),
    ],
    ids=str,
)
def test_each_algorithm_trains_resumes_and_plays(train, env, flags):
    run = train("--steps", 256, *flags, env=env)
    before = load_file(run / "checkpoint.safetensors")
    train("--steps", 512, "--resume", env=env)
    after = load_file(run / "checkpoint.safetensors")
    counters = [name for name in before if name.endswith("/step")]
    assert counters
    assert all(after[name] > 1.9 * before[name] for name in counters)  # the optimisers went on counting
    assert not same_tensors(before, after)
    assert [row.split(",")[0] for row in (run / "validation.csv").read_text().split()] == ["steps", "0", "256", "512"]
    assert play(make(env), skyhaul.make_policy(run))["objective"] >= 0


def test_the_same_seed_and_steps_give_the_same_agent(train):
    runs = [train("--steps", 384, "--seed", seed, out=out) for out, seed in (("a", 1), ("b", 1), ("c", 2))]
    first, again, other = (load_file(run / "checkpoint.safetensors") for run in runs)
    assert same_tensors(first, again)
    assert not same_tensors(first, other)


def kill_a_process(train, run):
    table = run / "validation.csv"
    command = [sys.executable, ROOT / "train.py", "--env", ENV, *FLAGS, "--minutes", "10", "--out", run]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
        try:
            while process.poll() is None and not (table.exists() and len(table.read_text().split()) > 3):
                time.sleep(0.05)
            assert "Another process" in train("--resume", status=2)
        finally:
            process.kill()
    assert process.returncode == -signal.SIGKILL


def press_ctrl_c(train, run):
    def press(record):
        if record.steps == 384 and len(record.validations) == 2:
            signal.raise_signal(signal.SIGINT)

    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # background jobs ignore it
    try:
        with patch("skyhaul.cli.train._status", press):
            assert "Add --resume" in train("--minutes", 10, status=130)
    finally:
        signal.signal(signal.SIGINT, before)
    assert RunFolder(run).read_record().steps == 384  # between two checkpoints


@pytest.mark.parametrize("interrupt", [press_ctrl_c, kill_a_process])
def test_resume_after_an_interruption(train, tmp_path, interrupt):
    table = tmp_path / "run" / "validation.csv"
    interrupt(train, tmp_path / "run")
    saved = table.read_text().split()
    steps = int(saved[-1].split(",")[0])
    train("--resume", "--steps", steps + 512)
    assert table.read_text().split()[: len(saved)] == saved
    assert table.read_text().split()[-1].startswith(f"{steps + 512},")


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--algo", "sac"], "Use maskable-ppo, ppo, a2c, dqn"),
        (["--algo", "sarsa"], "maskable-ppo"),
        (["--device", "cuda:7"], "cannot use the device"),
        (["--init", "absent"], "not a run folder"),
        (["--init", ROOT / "agents" / "pretrained" / "Cran-v0"], "do not fit"),
        (["--hyper", "learning_rte=1"], "Did you mean 'learning_rate'"),
        (["--steps", 5, "--minutes", 1], "not both"),
        (["--minutes", 0], "above zero"),
    ],
)
def test_a_mistake_writes_nothing(train, tmp_path, flags, cause):
    assert cause in train(*flags, status=2)
    assert not (tmp_path / "run").exists()


def test_a_run_is_neither_overwritten_nor_resumed_with_other_settings(train):
    run = train("--steps", 128)
    before = (run / "checkpoint.safetensors").read_bytes()
    assert "--resume" in train("--steps", 128, status=2)
    assert "max_links" in train("--resume", "--set", "max_links=2", status=2)
    assert (run / "checkpoint.safetensors").read_bytes() == before


def test_a_run_without_its_checkpoint_resumes_from_its_best(train):
    run = train("--steps", 512)
    (run / "checkpoint.safetensors").unlink()
    weights, record = read_best(run)
    train("--resume", "--steps", max(record.steps, 1))
    assert record.steps > 0
    assert same_tensors(read_best(run)[0], weights)


def test_weights_that_do_not_fit_say_so(train, monkeypatch):
    run = train("--steps", 128, "--network", "mlp")
    for name in ("load", "loads", "Unpickler"):
        monkeypatch.delattr(pickle, name)
    assert play(make(ENV), skyhaul.make_policy(run))["objective"] > 0
    for env, policy in (
        (make(ENV, num_cells=20), run),
        (make("Cran-v0"), run),
        (make("CranPower-v0"), ROOT / "agents" / "pretrained" / "Cran-v0"),
    ):
        with pytest.raises(skyhaul.SkyhaulError, match="do not fit"):
            play(env, skyhaul.make_policy(policy))
    (run / "best.safetensors").write_bytes(b"cut short")
    with pytest.raises(skyhaul.SkyhaulError, match="damaged"):
        play(make(ENV), skyhaul.make_policy(run))
    (run / "run.json").write_text(json.dumps({"format": 2}))
    with pytest.raises(skyhaul.SkyhaulError, match="Upgrade"):
        skyhaul.make_policy(run)


def test_a_format_1_run_plays_and_resumes(cli, tmp_path):
    shutil.copytree(TESTS / "format-1" / "run", tmp_path / "run")
    recorded = read_best(tmp_path / "run")[1].validations[-1][2]
    played = [play(make(ENV), skyhaul.make_policy(tmp_path / "run"), seed)["objective"] for seed in (10_000, 10_001)]
    assert sum(played) / 2 == pytest.approx(recorded)
    assert cli("train", "--env", ENV, "--resume", "--steps", 512, "--out", tmp_path / "run")[0] == 0


RELEASED = json.loads((TESTS / "format-1" / "runs" / "objectives.json").read_text())


@pytest.mark.parametrize("name", RELEASED)
def test_a_first_release_agent_plays_as_it_did_though_its_id_has_a_new_network(name):
    agent = skyhaul.make_policy(TESTS / "format-1" / "runs" / name)
    assert play(make(name), agent, 10_000)["objective"] == pytest.approx(RELEASED[name], rel=1e-3)
