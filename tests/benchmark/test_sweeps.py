"""Sweeps, metrics and kept solutions."""

import csv
from dataclasses import replace

import numpy as np
import pytest
import skyhaul
from helpers import RATE, drawn
from PIL import Image
from skyhaul import SkyhaulError
from skyhaul.benchmark.reporting.results import Results
from skyhaul.benchmark.reporting.sweeps import sweep_chart
from skyhaul.benchmark.running.episodes import Episode
from skyhaul.benchmark.running.options import EvalOptions
from skyhaul.benchmark.running.planning import make_plans
from skyhaul.benchmark.running.summary import PolicySummary
from skyhaul.benchmark.standings.time_section import time_section


def test_a_sweep_is_one_table_of_the_separate_evaluations(cli, tmp_path):
    flags = ["--policies", "cmca,mdm2s", "--episodes", 3, "--sweep", "num_cells=20,10", "--metric", "cells"]
    status, output = cli("evaluate", "--env", RATE, *flags, "--out", tmp_path)
    assert (status, output.count("share of optimum")) == (0, 1)
    with (tmp_path / "sweep.csv").open() as file:
        points = {(row["y_axis"], row["series"], row["x"]): float(row["mean"]) for row in csv.DictReader(file)}
    for cells in (10, 20):
        row = skyhaul.evaluate(RATE, "cmca", 3, num_cells=cells).summary[0]
        assert points["objective (Gbit/s)", "cmca", str(cells)] == pytest.approx(row.objective.mean / 1e9)
        assert points["cells", "cmca", str(cells)] == pytest.approx(row.metrics["cells"])
    assert Image.open(tmp_path / "sweep.png").width > 500
    pdf = (tmp_path / "sweep.pdf").read_bytes()
    assert (pdf[:4], b"/Type3" in pdf) == (b"%PDF", False)
    assert cli("evaluate", "--env", RATE, *flags, "--out", tmp_path, "--resume")[0] == 0


def test_settings_that_are_no_numbers_and_settings_that_vary_together(tmp_path):
    sweep = {"alpha": [0, "inf"], "num_drones": [1, 2]}
    results = skyhaul.evaluate("DronesPpp-v0", "random", 1, sweep=sweep, reference=False, num_users=40, out=tmp_path)
    instance = drawn("DronesPpp-v0", alpha="inf", num_drones=2, num_users=40)
    assert (
        results.row("random", at="inf").objective.mean
        == skyhaul.score(instance, skyhaul.solve(instance, "random")).objective
    )
    assert "alpha=inf, num_drones=2" in (tmp_path / "episodes.csv").read_text()


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--set", "num_cells=5", "--set", "num_cells=6"], "given twice"),
        (["--sweep", "num_cells=5,6", "--set", "num_cells=6"], "both set and swept"),
        (["--sweep", "num_cells=5,5"], "twice"),
        (["--sweep", "num_cells=5,,6"], "blank"),
        (["--sweep", "num_cells=5,-6"], "num_cells=-6"),
        (["--sweep", "num_cell=5,6"], "Did you mean 'num_cells'"),
        (["--sweep", "num_cells=5,6", "--sweep", "max_links=1"], "vary together"),
        (["--sweep", "objective=cells,rate"], "unit"),
        (["--sweep", "time_limit_s=1,2", "--time-limit", 3], "both set and swept"),
        (["--sweep", "time_limit_s=1,0"], "time_limit_s"),
        (["--sweep", "time_limit_s=1,none"], "time_limit_s"),
        (["--metric", "share=math:sqrt"], "cannot name a metric"),
    ],
)
def test_a_mistake_is_named_and_writes_nothing(cli, tmp_path, flags, cause):
    status, output = cli("evaluate", "--env", RATE, "--policies", "cmca", *flags, "--out", tmp_path / "out")
    assert (status, cause in output, (tmp_path / "out").exists()) == (2, True, False)


@pytest.mark.usefixtures("without_pictures")
def test_metrics_are_columns_and_solutions_are_kept_through_a_resume(tmp_path):
    options = {"metrics": {"idle": lambda _, solution: np.sum(solution.platform < 0)}, "keep_solutions": True}
    skyhaul.evaluate(RATE, "cmca", 4, out=tmp_path, **options)
    results = skyhaul.evaluate(RATE, "cmca", 4, out=tmp_path, resume=True, **options)
    solutions = [skyhaul.solve(drawn(RATE, seed), "cmca") for seed in range(4)]
    assert [episode.solution for episode in results.episodes] == solutions
    idle, column = [solution.platform.tolist().count(-1) for solution in solutions], results.summary[0].columns["idle"]
    assert column.low < column.mean == np.mean(idle) < column.high
    assert "| idle |" in str(results)
    with (tmp_path / "episodes.csv").open() as file:
        assert [float(row["idle"]) for row in csv.DictReader(file)] == idle


@pytest.mark.parametrize(
    ("metric", "cause"),
    [
        (lambda *_: 1 / 0, "ZeroDivisionError"),
        (lambda *_: [[1, 2]], "one finite number, or one for each user"),
        (lambda *_: [1, np.nan], "one finite number"),
        (lambda *_: [1, [2]], "one finite number"),
        (lambda *_: "1", "one finite number"),
        ("cell", "Did you mean 'cells'"),
    ],
)
def test_a_faulty_metric_is_not_blamed_on_the_policy(metric, cause):
    with pytest.raises(SkyhaulError, match=cause):
        skyhaul.evaluate(RATE, "cmca", 1, metrics={"mine": metric})


def test_where_the_instance_moves_a_metric_is_the_mean_over_the_steps():
    options = {"metrics": "equivalent_bps", "reference": False, "num_users": 60, "num_steps": 4, "keep_solutions": True}
    for episode in skyhaul.evaluate("DronesEvent-v0", ["random", "pretrained"], 1, **options).episodes:
        assert (len(episode.trajectory), episode.metrics["equivalent_bps"]) == (4, pytest.approx(episode.objective / 4))


def better_with_time(instance, time_limit_s=None):
    """Serves no cell in 80% of 100 s, and follows a rule in 80% of 1,000 s."""
    if time_limit_s == 80:
        return {"platform": [-1] * instance.num_cells}
    assert time_limit_s == 800
    return skyhaul.solve(instance, "cmca")


@pytest.mark.parametrize(("has_reference", "best"), [(True, "exact"), (False, "cmca")])
def test_a_sweep_of_the_time_limit_keeps_one_reference(has_reference, best):
    env = "AssociationCellsTight-v0"
    policies = {"mine": better_with_time, "never": lambda instance: 1 / 0}
    results = skyhaul.evaluate(env, policies, 1, sweep={"time_limit_s": [100, 1000]}, reference=has_reference)
    instance = drawn(env)
    rule, reference = (skyhaul.score(instance, skyhaul.solve(instance, name)).objective for name in ("cmca", best))
    assert [episode.reference for episode in results.episodes] == [reference] * 4
    panel, curves = next(iter(sweep_chart(results.plans, results.summary).curves.items()))
    assert (panel.log_x, list(curves)) == (True, ["mine"])
    assert [point[:2] for point in curves["mine"]] == [(100, 0), (1000, pytest.approx(rule / reference))]


def test_the_results_page_says_where_learning_wins():
    plans = make_plans(RATE, {}, EvalOptions(policies={"cmca": "cmca"}, episodes=200), {"time_limit_s": [1, 2, 3]})
    labels = {"search": PolicySummary("search"), "agent": PolicySummary("agent")}
    summaries = [replace(plan.summary, policies=labels, paper=None) for plan in plans]
    episodes = []
    for plan, agents in zip(summaries, [None, 11.0, 10.0], strict=True):
        for seed in plan.seeds:
            searched = Episode(RATE, "search", seed, 0.1, at=plan.at, objective=10.0, feasible=True)
            episodes += [searched, replace(searched, policy="agent", objective=agents, feasible=bool(agents))]
    section = time_section([Results(summaries, episodes)], "agent")
    assert "learning loses at 1 s; it wins at 2 s; it ties at 3 s." in section
    assert "| `agent` | too slow | 1.000 | 0.909 |" in section
    assert "**wins** +10.0%" in section


def test_a_swept_time_limit_does_not_hurry_the_reference_and_it_runs_once():
    options = EvalOptions(policies={"cmca": "cmca"}, episodes=1)
    plans = make_plans(RATE, {}, options, {"time_limit_s": [0.001, 0.01]})
    assert [plan.options.time_limit_s for plan in plans] == [0.001, 0.01]
    assert [job.key.policy for plan in plans for job in plan.jobs() if "exact" in job.key.policy] == ["exact"]
