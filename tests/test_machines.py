"""What differs on other machines, as far as it can be made up here."""

import errno
import io
import sys
from pathlib import Path

import pytest
import skyhaul
import torch
from helpers import RATE, ROOT, SMALL, FirstLegal, python
from skyhaul.agents.run_folder import RunFolder
from skyhaul.cli.app import main


@pytest.mark.parametrize("encoding", ["gbk", "cp1252", "ascii"])
def test_a_pipe_with_a_code_page_is_printed_to(monkeypatch, encoding):
    pipe = io.TextIOWrapper(io.BytesIO(), encoding, write_through=True)
    monkeypatch.setattr(sys, "stdout", pipe)
    with pytest.raises(SystemExit, match="0"):
        main(["list", "--env", "DronesPpp-v0"])
    assert "-fair equivalent rate" in pipe.buffer.getvalue().decode(encoding)


@pytest.mark.filterwarnings("ignore:.*never did better")
def test_training_goes_on_while_its_table_is_open_in_a_spreadsheet(tmp_path, monkeypatch):
    def replace(draft, target, replace=Path.replace):
        if target.name == "validation.csv":
            raise PermissionError(errno.EACCES, "Access is denied")
        return replace(draft, target)

    monkeypatch.setattr(Path, "replace", replace)
    with pytest.warns(UserWarning, match="open in another program"):
        skyhaul.train(RATE, tmp_path, steps=128, hyper=SMALL)
    assert RunFolder(tmp_path).read_record().steps == 128


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs Linux's file that is always full")
def test_a_full_disk_is_named(tmp_path):
    def fill(done, total):
        (tmp_path / "episodes.jsonl").unlink()
        (tmp_path / "episodes.jsonl").symlink_to("/dev/full")

    with pytest.raises(skyhaul.SkyhaulError, match=r"Cannot write .*episodes.jsonl: No space left"):
        skyhaul.evaluate(RATE, "cmca", 2, out=tmp_path, progress=fill)


def test_agents_play_where_torch_defaults_to_float64(tmp_path):
    names = [RATE, "CranPowerTight-v0", "DronesHotspots-v0", "Deployment-v0", "Admission-v0"]
    runs = {name: str(ROOT / "agents" / "pretrained" / name) for name in names}
    objective = "skyhaul.evaluate(name, run, 1, reference=False).episodes[0].objective"
    report = f"print([{objective} for name, run in {runs}.items()])"
    wide, usual = python(
        "-c",
        f"import torch, skyhaul; torch.set_default_dtype(torch.float64); {report}; "
        f"assert torch.get_default_dtype() == torch.float64; torch.set_default_dtype(torch.float32); {report}",
        cwd=tmp_path,
    ).splitlines()
    assert wide == usual
    assert "None" not in wide


def test_a_gpu_that_is_in_use_is_seeded_for_each_episode_and_put_back(monkeypatch):
    calls = []
    monkeypatch.setattr(torch.cuda, "is_initialized", lambda: True)
    monkeypatch.setattr(torch.cuda, "get_rng_state_all", lambda: "the user's")
    monkeypatch.setattr(torch.cuda, "set_rng_state_all", calls.append)
    monkeypatch.setattr(torch.cuda, "manual_seed_all", calls.append)
    skyhaul.evaluate(RATE, {"mdm2s": "mdm2s", "mine": FirstLegal()}, 1, 7, reference=False)
    assert calls == [7, "the user's"] * 2
