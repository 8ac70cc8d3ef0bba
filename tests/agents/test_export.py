"""`skyhaul export`, and .onnx files as policies. Exporting is slow, so most tests change a stored file."""

import hashlib
import json

import onnx
import pytest
import skyhaul
from helpers import ROOT, SMALL, TESTS, make, play
from onnx import TensorProto, helper
from skyhaul import SkyhaulError

TIGHT = "AssociationRateTight-v0"
STORED = TESTS / "format-1" / "agent.onnx"  # of the agent that ships for that id
RUN = ROOT / "agents" / "pretrained" / TIGHT


def objectives(env_id, policy, **settings):
    episodes = skyhaul.evaluate(env_id, policy, 2, reference=False, **settings).episodes
    assert all(episode.feasible for episode in episodes)
    return [episode.objective for episode in episodes]


def test_an_exported_run_plays_as_the_run_does(cli, tmp_path):
    small = {"num_users": 3, "num_rrhs": 2, "num_subchannels": 8}
    run = skyhaul.train(
        "CranTight-v0", tmp_path / "run", algo="maskable-ppo", network="mlp", steps=128, hyper=SMALL, **small
    )
    file = tmp_path / "agent.onnx"
    file.write_text("mine")
    status, output = cli("export", run, "--out", file)
    assert (status, "--force" in output, file.read_text()) == (2, True, "mine")

    status, output = cli("export", run, "--out", file, "--force")
    assert (status, "observation.links [?, 2, 3, 2]" in output) == (0, True), output
    assert str(ROOT).encode() not in file.read_bytes()
    once = objectives("CranTight-v0", file, **small)
    assert once == objectives("CranTight-v0", run, **small)
    assert sum(objectives("CranTight-v0", f"{file}@samples=16", **small)) > sum(once)
    with pytest.raises(SkyhaulError, match=r"do not fit CranTight-v0: observation\.links must have the shape"):
        objectives("CranTight-v0", file, num_users=2, num_rrhs=3)
    with pytest.raises(SkyhaulError, match="they give MultiDiscrete actions"):
        objectives("CranPower-v0", file, **small)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([ROOT / "docs"], "not a run folder"),
        ([TESTS / "format-1" / "0.2.0" / "seeds"], "holds several runs"),
        ([f"{RUN}@samples=2"], "option for playing"),
        ([RUN, "--set", "num_cells=3"], "--env"),
        ([RUN, "--env", "Cran-v0"], "do not fit"),
    ],
)
def test_export_says_what_is_wrong(cli, tmp_path, arguments, message):
    status, output = cli("export", *arguments, "--out", tmp_path / "agent.onnx")
    assert (status, message in output, list(tmp_path.iterdir())) == (2, True, []), output


def test_an_own_network_that_fixes_the_batch_plays_one_observation_at_a_time(cli, monkeypatch, tmp_path):
    monkeypatch.syspath_prepend(ROOT / "examples")
    run = skyhaul.train(TIGHT, tmp_path / "run", network="own_network:build", steps=128, hyper=SMALL)
    file = tmp_path / "agent.onnx"
    status, output = cli("export", run, "--out", file)
    assert (status, "--trust-code" in output) == (2, True)
    status, output = cli("export", run, "--out", file, "--trust-code")
    assert status == 0, output
    assert objectives(TIGHT, file, num_cells=11) == objectives(TIGHT, run, num_cells=11, trust_code=True)
    with pytest.raises(SkyhaulError, match="one observation at a time"):
        play(make(TIGHT), skyhaul.make_policy(file, samples=3))


def test_a_stored_file_plays_as_its_run_does_at_any_size():
    for settings in ({}, {"num_cells": 70, "num_platforms": 5}):
        assert objectives(TIGHT, STORED, **settings) == objectives(TIGHT, RUN, **settings)
    with pytest.raises(SkyhaulError, match=f"do not fit Cran-v0: they were trained on .*{TIGHT}"):
        objectives("Cran-v0", STORED)


def changed(folder, change):
    model = onnx.load(STORED)
    metadata(checksum=None)(model)
    change(model)
    (folder / "agent.onnx").write_bytes(model.SerializeToString())
    return folder / "agent.onnx"


def metadata(**fields):
    def change(model):
        (entry,) = model.metadata_props
        entry.value = json.dumps(json.loads(entry.value) | fields)

    return change


def test_a_table_shows_a_files_notes_and_records_its_digest(tmp_path):
    file = changed(tmp_path, metadata(notes=["it learned from exact"]))
    results = skyhaul.evaluate(TIGHT, {"mine": file}, 1, reference=False, out=tmp_path / "out")
    assert "it learned from exact" in results.row("mine").note
    assert hashlib.sha256(file.read_bytes()).hexdigest() in (tmp_path / "out" / "settings.json").read_text()


def elsewhere():
    tensor = TensorProto(name="far", data_type=TensorProto.FLOAT, dims=[1], data_location=TensorProto.EXTERNAL)
    tensor.external_data.add(key="location", value="weights.bin")
    return tensor


def in_a_branch(node):
    branch = helper.make_graph([node], "branch", [], [])
    return lambda model: model.graph.node.append(helper.make_node("If", ["a"], ["b"], then_branch=branch))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda model: model.graph.initializer.append(elsewhere()), "keeps data in another file"),
        (in_a_branch(helper.make_node("Constant", [], ["c"], value=elsewhere())), "keeps data in another file"),
        (lambda model: setattr(model.graph.node[0], "domain", "com.example"), "custom operator"),
        (in_a_branch(helper.make_node("Mine", [], ["c"])), "custom operator 'Mine'"),
        (lambda model: model.ClearField("metadata_props"), "does not say which env it plays"),
        (lambda model: model.ClearField("graph"), "not an ONNX file"),
        (lambda model: model.graph.node.pop(), "is damaged, or does not fit"),
        (lambda model: setattr(model.graph.input[0], "name", "image"), "nothing for the input 'image'"),
        (metadata(format=2), "Upgrade Skyhaul"),
        (metadata(notes=3), "metadata of .* is damaged"),
        (metadata(shaped_by=["Mine"]), "was trained under Mine"),
    ],
)
def test_a_file_that_is_no_plain_agent_is_refused(tmp_path, change, message):
    with pytest.raises(SkyhaulError, match=message):
        play(make(TIGHT), skyhaul.make_policy(changed(tmp_path, change)))


def test_one_changed_bit_is_noticed_wherever_it_lies(tmp_path):
    content = STORED.read_bytes()
    operator = content.index(b"Gemm")
    for place in (operator, *range(0, len(content), 997)):
        damaged = bytearray(content)
        damaged[place] ^= 0x80
        (tmp_path / "agent.onnx").write_bytes(damaged)
        with pytest.raises(SkyhaulError):
            skyhaul.make_policy(tmp_path / "agent.onnx")


@pytest.mark.parametrize("length", [0, 1, 100, 20_000, -10])
def test_a_file_that_was_cut_short_is_refused(tmp_path, length):
    (tmp_path / "agent.onnx").write_bytes(STORED.read_bytes()[:length])
    with pytest.raises(SkyhaulError, match="not an ONNX file, or is damaged"):
        skyhaul.make_policy(tmp_path / "agent.onnx")
