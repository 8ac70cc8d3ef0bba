import json
import shlex
from types import SimpleNamespace

import numpy as np
import pytest
import skyhaul
import torch
from helpers import RATE, SMALL, drawn, make
from safetensors.torch import load_file
from skyhaul.agents.networks.cran_prices import PriceSetter
from skyhaul.training.rewards import SharedBaseline

pytestmark = pytest.mark.usefixtures("without_pictures")

QUICK = SMALL | {"imitation_steps": 200, "imitation_epochs": 1}


def test_an_agent_takes_after_its_teacher_and_tables_say_so(tmp_path, monkeypatch):
    monkeypatch.setattr("skyhaul.training.runs.reference_means", lambda config: {})  # it would tune two rules

    def refuse_all(instance):
        return {"platform": np.full(instance.num_slots, -1)}

    hyper, settings = (
        QUICK | {"imitation_steps": 1500, "imitation_epochs": 6, "validation_episodes": 4},
        {"num_slots": 50},
    )
    first = {}
    for name, teacher in (("idle", refuse_all), ("busy", "first-fit")):
        skyhaul.train("Admission-v0", tmp_path / name, steps=1, imitate=teacher, hyper=hyper, **settings)
        first[name] = float((tmp_path / name / "validation.csv").read_text().split()[1].split(",")[2])
    results = skyhaul.evaluate("Admission-v0", {"agent": tmp_path / "busy", "rule": "first-fit"}, 4, 10_000, **settings)
    assert first == {"idle": 0, "busy": pytest.approx(results.row("rule").objective.mean, rel=0.03)}
    assert "learned from first-fit" in results.row("agent").note


@pytest.mark.parametrize(
    ("env", "teacher", "settings"),
    [("CranPowerTight-v0", "lookahead", {}), ("DronesHotspots-v0", "ra", {"num_users": 50}), (RATE, "pretrained", {})],
)
def test_the_recorded_command_makes_the_same_agent(cli, tmp_path, env, teacher, settings):
    skyhaul.train(env, tmp_path / "a", steps=128, seed=3, imitate=teacher, hyper=QUICK, **settings)
    words = shlex.split(json.loads((tmp_path / "a" / "run.json").read_text())["command"])
    assert words[:2] == ["python", "train.py"]
    assert cli("train", *words[2:], "--out", tmp_path / "b")[0] == 0
    first, second = (load_file(tmp_path / name / "checkpoint.safetensors") for name in "ab")
    assert all(torch.equal(first[name], second[name]) for name in first)
    assert cli("train", "--env", env, "--resume", "--steps", 256, "--out", tmp_path / "a")[0] == 0


@pytest.mark.parametrize(
    ("env", "teacher", "more", "cause"),
    [
        (RATE, "mdm2", {}, "Did you mean 'mdm2s'"),
        (RATE, "padd", {}, "Cannot imitate padd"),
        (RATE, "mdm2s", {"algo": "dqn"}, "dqn cannot imitate"),
        (RATE, lambda instance: {"platform": np.zeros(30, int)}, {}, "Cannot imitate.*breaks"),
        (RATE, "mdm2s", {"hyper": {"imitation_steps": 10**9}}, "imitation_steps="),
    ],
)
def test_a_teacher_that_cannot_teach_writes_nothing(tmp_path, env, teacher, more, cause):
    with pytest.raises(skyhaul.SkyhaulError, match=cause):
        skyhaul.train(env, tmp_path / "run", steps=1, imitate=teacher, **{"hyper": QUICK} | more)
    assert not (tmp_path / "run").exists()


def test_resuming_imports_a_teacher_only_when_trusted(tmp_path, own_module):
    own_module("teaching", "import skyhaul\ndef solver(instance): return skyhaul.solve(instance, 'cmca')")
    run = skyhaul.train(RATE, tmp_path / "run", steps=1, imitate="teaching:solver", hyper=QUICK)
    for weights in run.glob("*.safetensors"):  # as if it had been killed while imitating
        weights.unlink()
    with pytest.raises(skyhaul.SkyhaulError, match="--trust-code"):
        skyhaul.train(RATE, run, resume=True)
    assert (skyhaul.train(RATE, run, resume=True, trust_code=True) / "best.safetensors").exists()


def test_a_shared_baseline_is_the_mean_of_the_other_copies_at_the_same_step():
    starts = np.array([[1, 1, 1, 1], [0, 1, 0, 0], [1, 0, 0, 0]])  # the second copy's first episode is shorter
    advantages = np.array([[1, 3, 10, 30], [5, 7, 0, 2], [4, 9, 1, 1]], np.float32)
    buffer = SimpleNamespace(episode_starts=starts, advantages=advantages, buffer_size=3, n_envs=4)
    model = SimpleNamespace(rollout_buffer=buffer, train=lambda: None, _last_episode_starts=np.zeros(4))
    SharedBaseline(model, None, 2)
    model.train()
    assert buffer.advantages.tolist() == [[-2, 2, -20, 20], [5, 3, -2, 2], [-3, 9, 0, 0]]


@pytest.mark.parametrize("name", ["CranTight-v0", "CranPowerTight-v0"])
def test_the_price_networks_samples_are_as_likely_as_it_says(name):
    torch.manual_seed(0)
    env, count = make(name, instance=drawn(name, num_rrhs=5)), 4000
    parts = env.split_observation(torch.as_tensor(env.reset()[0]).expand(count, -1))
    with torch.no_grad():
        choices = PriceSetter(8, 1, 32 if "Power" in name else None)(parts)[0]
        actions = choices.sample()
    user = actions[:, :3].argmax(dim=1) if "Power" in name else actions[:, 0]
    _, kind, counts = torch.column_stack([user, actions[:, -5:] > 0]).unique(
        dim=0, return_inverse=True, return_counts=True
    )
    expected = (counts[kind] / count).log().mean()
    if "Power" in name:  # the log density of a normal SNR, less its constant
        expected += -0.5 - choices._powers.log_deviation[0]
    assert choices.log_prob(actions).mean().item() == pytest.approx(expected.item(), abs=0.04)
