"""The user's own network."""

import sys
from functools import partial

import pytest
import skyhaul
import torch
from helpers import RATE, SMALL, drawn
from skyhaul import SkyhaulError
from torch import nn

pytestmark = pytest.mark.usefixtures("without_pictures")

SOURCE = """
import torch
from pathlib import Path
Path(__file__).with_name("imported").touch()

class Flat(torch.nn.Module):
    def __init__(self, spaces):
        super().__init__()
        self.layer = torch.nn.Linear(spaces.layout["network"][0], spaces.num_outputs + 1)

    def forward(self, parts):
        outputs = self.layer(parts["network"])
        return outputs[:, 1:], outputs[:, :1]

def build(spaces, hyper):
    return Flat(spaces)
"""
FLAGS = [word for key, value in SMALL.items() for word in ("--hyper", f"{key}={value}")]


class Answers(nn.Module):
    def __init__(self, answer):
        super().__init__()
        self.answer, self.weight = answer, nn.Parameter(torch.zeros(1))

    def forward(self, parts):
        return self.answer(parts["network"] + self.weight)


@pytest.mark.parametrize("env", [RATE, "CranTight-v0", "CranPowerTight-v0"])
def test_a_run_with_outside_code_loads_only_when_trusted(cli, own_module, tmp_path, env):
    own_module("mine", SOURCE)
    run = tmp_path / "run"
    assert (
        "--trust-code" in cli("train", "--env", env, "--network", "mine:build", *FLAGS, "--steps", 128, "--out", run)[1]
    )
    del sys.modules["mine"]
    (tmp_path / "imported").unlink()
    evaluate = ["evaluate", "--env", env, "--policies", f"pretrained,{run}", "--episodes", 1, "--out", tmp_path / "out"]
    resume = ["train", "--env", env, "--resume", "--steps", 256, "--out", run]
    for command in (evaluate, resume):
        status, output = cli(*command)
        assert (status, "--trust-code" in output, (tmp_path / "imported").exists()) == (2, True, False)
    assert [cli(*evaluate, "--trust-zip")[0], cli(*resume, "--trust-code")[0]] == [0, 0]


def test_a_network_without_a_name_is_passed_again(tmp_path):
    def build(spaces, hyper):
        return Answers(lambda network: (network[:, :1].expand(-1, 91), network[:, :1]))

    run = skyhaul.train(RATE, tmp_path / "run", network=build, steps=128, hyper=SMALL)
    assert skyhaul.evaluate(RATE, {"mine": skyhaul.make_policy(run, network=build)}, 1).summary[0].objective.mean > 0
    with pytest.raises(SkyhaulError, match="network=build"):
        skyhaul.make_policy(run, trust_code=True)


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda *_: Answers(lambda x: (x, x[:, :1])), r"\[\[3, 5\], \[3, 1\]\].*must give \[\[3, 91\], \[3, 1\]\]"),
        (lambda *_: Answers(lambda x: x), "must give"),
        (lambda *_: Answers(lambda x: x @ x), "failed on parts of shapes"),
        (lambda *_: "a network", "torch.nn.Module"),
        (lambda: None, r"\(spaces, hyperparameters\)"),
        (nn.Linear(1, 1), "makes a new torch module"),
        ("absent:build", "Cannot import 'absent'"),
        ("transformer", "tailored, mlp or module:function"),
    ],
)
def test_a_wrong_network_is_named_and_writes_nothing(tmp_path, build, cause):
    with pytest.raises(SkyhaulError, match=cause):
        skyhaul.train(RATE, tmp_path / "run", network=build, hyper=SMALL)
    assert not (tmp_path / "run").exists()


def signed(spaces, hyper, sign=1):
    return Answers(lambda network: (sign * network[:, :1] * torch.arange(91), network[:, :1]))


def test_bound_arguments_are_never_lost(tmp_path):
    def source(seed, count):
        return drawn(RATE, seed % count)

    options = {"network": partial(signed, sign=-1), "instances": partial(source, count=3)}
    run = skyhaul.train(RATE, tmp_path, steps=128, hyper=SMALL, **options)
    with pytest.raises(SkyhaulError, match=r"signed\(sign=-1\), cannot be imported"):
        skyhaul.evaluate(RATE, run, 1, trust_code=True)
    for change, cause in (({"instances": partial(source, count=4)}, "count=3"), ({"network": None}, "Give it again")):
        with pytest.raises(SkyhaulError, match=cause):
            skyhaul.train(RATE, run, resume=True, steps=256, trust_code=True, **options | change)


def test_a_run_is_not_resumed_on_a_changed_folder(tmp_path):
    skyhaul.save_instance(drawn(RATE, 0), tmp_path / "mine" / "a.json")
    run = skyhaul.train(RATE, tmp_path / "run", steps=128, hyper=SMALL, instances=tmp_path / "mine")
    skyhaul.save_instance(drawn(RATE, 1), tmp_path / "mine" / "a.json")
    with pytest.raises(SkyhaulError, match="have changed since it began"):
        skyhaul.train(RATE, run, resume=True, steps=256)
