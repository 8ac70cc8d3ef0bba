"""What differs on other machines, as far as it can be made up here."""

import errno
import io
import sys
from pathlib import Path

import pytest
import skyhaul
from helpers import RATE, ROOT, SMALL, FirstLegal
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
    pytest.importorskip("torch")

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


@pytest.mark.parametrize("name", [RATE, "CranPowerTight-v0", "DronesHotspots-v0"])
def test_agents_play_where_torch_defaults_to_float64(name):
    torch = pytest.importorskip("torch")

    def objectives():
        results = skyhaul.evaluate(name, ["pretrained", ROOT / "agents" / "pretrained" / name], 1, reference=False)
        return [episode.objective for episode in results.episodes]

    torch.set_default_dtype(torch.float64)
    try:
        wide = objectives()
        assert torch.get_default_dtype() == torch.float64
    finally:
        torch.set_default_dtype(torch.float32)
    assert wide == objectives()
    assert None not in wide


def test_a_gpu_that_is_in_use_is_seeded_for_each_episode_and_put_back(monkeypatch):
    torch = pytest.importorskip("torch")
    calls = []
    monkeypatch.setattr(torch.cuda, "is_initialized", lambda: True)
    monkeypatch.setattr(torch.cuda, "get_rng_state_all", lambda: "the user's")
    monkeypatch.setattr(torch.cuda, "set_rng_state_all", calls.append)
    monkeypatch.setattr(torch.cuda, "manual_seed_all", calls.append)
    skyhaul.evaluate(RATE, FirstLegal(), 1, 7, reference=False)
    assert calls == [7, "the user's"] * 2  # for the policy, and for the paper's algorithm beside it
