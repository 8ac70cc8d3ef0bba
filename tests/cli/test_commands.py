import csv
import json
import pydoc
from importlib.util import find_spec

import numpy as np
import pytest
import skyhaul
from helpers import FAMILIES, IDS, TESTS, make
from PIL import Image
from skyhaul.benchmark import experiments
from skyhaul.cli.options import counting


def test_list_names_every_id_and_setting(cli):
    status, output = cli("list")
    assert status == 0
    assert [env_id for env_id in IDS if env_id.removeprefix("skyhaul/") not in output] == []
    assert "fronthaul_bandwidth_hz" in cli("list", "--env", "Cran-v0")[1]
    assert "time_limit_s" in cli("list", "--env", "AssociationRate-v0")[1]


@pytest.mark.parametrize("family", FAMILIES)
def test_list_and_help_explain_the_task(cli, family):
    env = make(name := FAMILIES[family].first_preset)
    features = [feature for own in env.feature_names.values() for feature in own]
    for text in (cli("list", "--env", name)[1], pydoc.render_doc(env)):
        words = ["Observation:", "Action:", "Reward:", "Ending:", str(env.action_space), *features]
        assert [word for word in words if word not in text] == []


def test_progress_reaches_a_log_before_the_end(capsys, monkeypatch):
    monkeypatch.setattr("skyhaul.cli.options._LINE_EVERY_S", -1)
    with counting("episodes") as report:
        report(1, 3)
        assert "episodes: 1 of 3" in capsys.readouterr().err


def test_version(cli):
    assert cli("--version") == (0, f"skyhaul {skyhaul.__version__}\n")


@pytest.mark.parametrize("family", FAMILIES)
def test_solve_writes_a_solution_its_score_and_a_picture(cli, tmp_path, family):
    instance = TESTS / "format-1" / f"{family}-instance.json"
    assert cli("solve", instance, "--out", tmp_path)[0] == 0
    worth = skyhaul.score(instance, tmp_path / "solution.json")
    assert json.loads((tmp_path / "score.json").read_text())["objective"] == worth.objective > 0
    assert np.asarray(Image.open(tmp_path / "solution.png")).std() > 10
    status, output = cli("solve", instance, "--policy", "random", "--out", tmp_path)
    assert (status, "already exists" in output) == (2, True)


def test_solve_applies_settings_to_the_instance(cli, tmp_path):
    instance = TESTS / "format-1" / "association-instance.json"
    output = cli(
        "solve", instance, "--policy", "exact", "--set", "max_links=1", "--set", "objective=cells", "--out", tmp_path
    )[1]
    assert "exact: objective 2; feasible; proved optimal" in output


def test_render_writes_a_film_or_a_still_and_replaces_only_when_forced(cli, tmp_path):
    film = ["render", "--env", "AssociationRate-v0", "--set", "max_links=1", "--out", tmp_path / "a.gif"]
    assert cli(*film)[0] == 0
    assert Image.open(tmp_path / "a.gif").n_frames == 4
    assert [cli(*film)[0], cli(*film, "--force")[0], cli("render", "--out", tmp_path / "a.jpg")[0]] == [2, 0, 2]
    assert cli("render", "--env", "DronesPpp-v0", "--policy", "ground", "--out", tmp_path / "a.png")[0] == 0
    assert Image.open(tmp_path / "a.png").format == "PNG"


def test_render_sets_policies_side_by_side_until_the_last_has_ended(cli, tmp_path, own_module):
    own_module("idle", "def nobody(instance): return {'platform': [-1] * instance.num_cells}")
    flags = ["--set", "max_links=1", "--policy", "idle:nobody", "--policy", "mdm2s", "--out", tmp_path / "a.gif"]
    assert cli("render", *flags)[0] == 0
    film = Image.open(tmp_path / "a.gif")
    assert (film.size, film.n_frames) == ((2 * 960, 560), 4)


@pytest.mark.parametrize("name", sorted(set(experiments.choose([])) - {"drones-ppp"}))  # the same code as stadium
def test_quick_figures(cli, tmp_path, name):
    fewest_series = 3 if find_spec("onnxruntime") else 2  # one may be the shipped agent's
    status, output = cli("figures", name, "--quick", "--out", tmp_path)
    assert status == 0, output
    with (tmp_path / f"{name}.csv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    assert len({row["series"] for row in rows}) >= fewest_series
    assert all(np.isfinite(float(row["mean"])) for row in rows)
    assert Image.open(tmp_path / f"{name}.png").width > 500
    if name == "association-unserved":  # with ample limits, every cell that has a link is served
        assert len({row["mean"] for row in rows if row["x"] == "1.2"}) == 1


def test_speed_reports_each_face(cli):
    status, output = cli("speed", "--env", "CranTight-v0", "--num-envs", 4, "--seconds", 0.01)
    assert status == 0
    assert next(line for line in output.splitlines() if "CranTight-v0" in line).count("×") == 3


def test_speed_measures_the_growth(cli):
    status, output = cli("speed", "--env", "AssociationRate-v0", "--scale", 4, "--seconds", 0.002)
    assert (status, "mdm2s" in output, "at 4 ×" in output) == (0, True, True)
    grown = {"num_cells": 120, "num_platforms": 12, "backhaul_bps": 9.2e9, "side_m": 8000}
    assert make("AssociationRate-v0").config.scaled(4) == grown
    assert cli("speed", "--scale", 2, "--memory")[0] == 2


@pytest.mark.usefixtures("without_pictures")
def test_the_results_page_has_the_figures_of_evaluate(cli, tmp_path):
    pytest.importorskip("onnxruntime")
    name = "AssociationRateTight-v0"
    flags = ["results", "--env", name, "--episodes", 9, "--out", tmp_path]
    assert cli(*flags)[0] == 0
    page, results = (tmp_path / "results.md").read_text(), skyhaul.evaluate(name, ["dm2s", "pretrained"], 9)
    published, agent = results.summary
    rows = {cells[2].strip(" `"): cells for line in page.splitlines() if len(cells := line.split("|")) > 3}
    assert "as published" in rows["dm2s"][3]  # the paper advises it where links are few
    assert f"{agent.share.mean:.3f}" in rows["pretrained"][5]
    assert rows["dm2s"][7].startswith(
        f" {100 * (agent.objective.mean / published.objective.mean - 1):+.1f}%"
    )  # no verdict
    assert cli(*flags)[0] == 2
    assert cli(*flags, "--resume")[0] == 0
    assert (tmp_path / "results.md").read_text() == page
