import json
import shutil
import subprocess
import sys
from dataclasses import replace
from functools import partial
from statistics import fmean

import numpy as np
import pytest
import skyhaul
from helpers import TESTS, drawn, outcomes
from scipy import stats
from skyhaul.benchmark.reporting.report import _pictures
from skyhaul.benchmark.running import published
from skyhaul.benchmark.running.merging import differences, merge
from skyhaul.benchmark.running.summary import PlanSummary, PolicySummary, ReferenceSource

ENV = "AssociationRate-v0"
EARLIER = TESTS / "format-1"
ONE_SEED = PlanSummary(env=ENV, keywords={}, first_seed=0, num_seeds=1, policies={})
evaluate = partial(skyhaul.evaluate, ENV, episodes=3, reference=False)
pytestmark = pytest.mark.usefixtures("without_pictures")


def objectives(results, policy):
    return [episode.objective for episode in results.episodes if episode.policy == policy]


def idle(instance):
    return {"platform": [-1] * instance.num_cells}


def test_folders_merge_into_what_one_evaluation_gives(tmp_path):
    evaluate(["cmca"], out=tmp_path / "a")
    evaluate(["dmca"], out=tmp_path / "b")
    evaluate(["cmca", "dmca"], seed=3, out=tmp_path / "later")
    merged = skyhaul.load_results(tmp_path / "a", tmp_path / "b", tmp_path / "later")
    at_once = evaluate(["cmca", "dmca"], episodes=6)
    assert outcomes(merged) == outcomes(at_once)
    assert [(row.share, row.paired) for row in merged.summary] == [(row.share, row.paired) for row in at_once.summary]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"max_links": 3}, "max_links was None and is now 3"),
        ({"time_limit_s": 9}, "time_limit_s was None and is now 9"),
        ({"policies": {"cmca": "dmca"}}, "cmca was 'cmca' and is now 'dmca'"),
        ({"policies": ["dmca"], "episodes": 4}, "cmca lacks 1 of the seeds 0 to 3"),
        ({"seed": 5}, "cmca lacks 2 of the seeds 0 to 7"),
        ({"metrics": ["cells"]}, "the list of metrics"),
    ],
)
def test_unlike_folders_are_refused_by_their_difference(tmp_path, change, cause):
    evaluate(["cmca"], out=tmp_path / "a")
    evaluate(**{"policies": ["cmca"]} | change, out=tmp_path / "b")
    with pytest.raises(skyhaul.SkyhaulError, match=cause):
        skyhaul.load_results(tmp_path / "a", tmp_path / "b")


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"max_links": 3}, "max_links was None and is now 3"),
        ({"time_limit_s": 9}, "time_limit_s was None and is now 9"),
        ({"metrics": ["cells"]}, "the list of metrics"),
        ({"sweep": {"num_cells": [6], "max_links": [3]}}, "the list of swept settings"),
    ],
)
def test_the_points_of_a_sweep_may_differ_only_in_what_is_swept(tmp_path, change, cause):
    evaluate(["cmca"], sweep={"num_cells": [5]}, out=tmp_path / "a")
    other_point = {"sweep": {"num_cells": [6]}} | change
    with pytest.raises(skyhaul.SkyhaulError, match=cause):
        evaluate(["cmca"], out=tmp_path / "a", resume=True, **other_point)


def test_a_sweep_gains_points_unless_they_have_another_unit(tmp_path):
    evaluate(["cmca"], sweep={"num_cells": [5]}, out=tmp_path / "a")
    results = evaluate(["cmca"], sweep={"num_cells": [6]}, out=tmp_path / "a", resume=True)
    assert outcomes(results) == outcomes(evaluate(["cmca"], sweep={"num_cells": [5, 6]}))
    evaluate(["cmca"], sweep={"objective": ["rate"]}, out=tmp_path / "b")
    with pytest.raises(skyhaul.SkyhaulError, match="unit was 'Gbit/s'"):
        evaluate(["cmca"], sweep={"objective": ["cells"]}, out=tmp_path / "b", resume=True)


@pytest.mark.parametrize(("label", "more"), [("dmca", {"published": True}), ("mdm2s", {})])
def test_a_played_row_is_not_filled_up_with_published_or_unlisted_episodes(tmp_path, label, more):
    policy = idle if more else label
    evaluate({label: policy, "cmca": "cmca"}, out=tmp_path / "a", **more)
    evaluate(["cmca"], seed=3, out=tmp_path / "b", **more)
    with pytest.raises(skyhaul.SkyhaulError, match=f"{label} lacks 3 of the seeds 0 to 5"):
        skyhaul.load_results(tmp_path / "a", tmp_path / "b")


@pytest.mark.parametrize(("metric", "measured"), [(lambda instance, solution: -1, 0), ("cells", 3)])
def test_a_scores_figure_fills_a_merged_column_only_if_the_column_reads_it(tmp_path, metric, measured):
    evaluate(["cmca"], metrics={"cells": metric}, out=tmp_path / "a")
    evaluate(["dmca"], out=tmp_path / "b")
    results = skyhaul.load_results(tmp_path / "a", tmp_path / "b")
    assert [row.measured["cells"] for row in results.summary] == [3, measured]


@pytest.mark.parametrize(("sources", "has_value"), [({}, False), ({"F": "F"}, True)])
def test_nor_does_a_published_figure_fill_another_column_of_its_name(sources, has_value):
    [stored], _ = published.read(published.FOLDER / "DeploymentSmall-v0.json.gz")
    plan = replace(stored, num_seeds=1, policies={}, metrics=("F",), metric_sources=sources)
    _, episodes = published.with_published([plan])
    assert any("F" in episode.metrics for episode in episodes) == has_value


def test_a_row_under_a_time_limit_does_not_become_the_reference():
    def plan(label, reference):
        references = [(0, ReferenceSource(reference, "tabu"))]
        return replace(ONE_SEED, time_limit_s=1, policies={label: PolicySummary(label)}, references=references)

    [merged], _ = merge([plan("tabu", "tabu, as the reference")], [plan("mine", "tabu")])
    assert merged.reference_of(0).label == "tabu, as the reference"


def test_only_the_first_seeds_solution_is_drawn_on_its_instance(tmp_path):
    evaluate(["cmca"], episodes=1, out=tmp_path / "a")
    evaluate(["cmca"], episodes=1, seed=1, out=tmp_path / "b")
    results = skyhaul.load_results(tmp_path / "b", tmp_path / "a")
    assert results.plans[0].pictured_instance == drawn(ENV).to_dict()
    assert _pictures(results.plans[0], results.episodes[1:]) == []


def test_other_instances_are_refused_even_where_only_the_rivals_answers_show_them(tmp_path):
    instances = [skyhaul.load_instance(EARLIER / "association-instance.json")]
    evaluate(["cmca"], instances=instances, out=tmp_path / "a")
    evaluate(["dmca"], instances=[instances[0].replace(backhaul_bps=1e8)], out=tmp_path / "b")
    with pytest.raises(skyhaul.SkyhaulError, match="the instance of seed 0 has changed"):
        skyhaul.load_results(tmp_path / "a", tmp_path / "b")
    settings = json.loads((tmp_path / "b" / "settings.json").read_text())
    settings["plans"][0]["instance_digests"] = {}  # as the first release wrote it
    (tmp_path / "b" / "settings.json").write_text(json.dumps(settings))
    with pytest.raises(skyhaul.SkyhaulError, match=r"gave .* on seed 0 .* so the instances"):
        skyhaul.load_results(tmp_path / "a", tmp_path / "b")


@pytest.mark.parametrize(
    ("later", "cause"),
    [({"a": "1", "b": "2"}, "the file b has changed"), ({"a": "1", "b": "1", "c": "2"}, "files was 2 and is now 3")],
)
def test_any_change_in_a_folder_of_files_is_a_difference(later, cause):
    plan = replace(ONE_SEED, files={"a": "1", "b": "1"})
    assert cause in " ".join(differences(plan, replace(plan, files=later)))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"policies": {"run": PolicySummary("run", {"best": "2"})}}, "the file best has changed"),
        ({"metric_sources": {"cost": "info.delay"}}, "the metric cost was 'info.cost' and is now 'info.delay'"),
    ],
)
def test_other_weights_or_another_key_under_one_name_are_a_difference(change, cause):
    policies = {"run": PolicySummary("run", {"best": "1"})}
    plan = replace(ONE_SEED, policies=policies, metric_sources={"cost": "info.cost"})
    assert list(differences(plan, replace(plan, **change))) == [cause]


def test_where_two_folders_hold_a_row_the_first_counts(tmp_path):
    first = evaluate(["cmca"], out=tmp_path / "a")
    evaluate(["cmca"], out=tmp_path / "b")
    assert skyhaul.load_results(tmp_path / "a", tmp_path / "b").row("cmca").seconds == first.row("cmca").seconds


def test_a_point_of_a_sweep_gets_the_published_episodes_of_that_point():
    stored, _ = published.read(published.FOLDER / "Deployment-v0-against-time.json.gz")
    _, episodes = published.with_published([replace(stored[1], num_seeds=1, policies={})])
    assert {episode.at for episode in episodes} == {"time_limit_s=0.1"}


def test_what_is_no_finished_evaluation_is_refused(tmp_path):
    with pytest.raises(skyhaul.SkyhaulError, match="not a results folder"):
        skyhaul.load_results(tmp_path)
    evaluate(["cmca"], out=tmp_path)
    lines = (tmp_path / "episodes.jsonl").read_text().splitlines(keepends=True)
    (tmp_path / "episodes.jsonl").write_text("".join(lines[:-1]))  # the rival's last
    with pytest.raises(skyhaul.SkyhaulError, match=r"mdm2s lacks 1 of the seeds.*--resume"):
        skyhaul.load_results(tmp_path)


@pytest.mark.parametrize(
    "folder",
    [
        "0.1.0/finished-results",
        "0.1.0/written-results",
        "0.2.0/finished-results",
        "0.2.0/sweep-results",
        "0.3.0/sweep-results",
    ],
)
def test_an_earlier_releases_folder_gives_the_figures_that_it_showed(folder, tmp_path):
    shown = json.loads((EARLIER / folder / "summary.json").read_text())["results"]
    skyhaul.load_results(EARLIER / folder).write(tmp_path)
    results = skyhaul.load_results(tmp_path)
    assert "| objective (Gbit/s) | share of optimum |" in str(results)
    for row, then in zip(results.summary, shown, strict=True):
        assert (row.policy, row.at, row.note) == (then["policy"], then.get("at"), then["note"])
        figures = row.objective.mean, row.share.mean, row.seconds
        assert figures == pytest.approx((then["objective"]["mean"], then["share"]["mean"], then["seconds"]))
        if then["paired"] and "written" not in folder:  # that one kept no episodes of a rival without a row
            assert row.paired.difference.mean == pytest.approx(then["paired"]["difference"]["mean"])
        assert {name: column.mean for name, column in row.columns.items()} == pytest.approx(
            {name: column["mean"] for name, column in then.get("columns", {}).items()}
        )


def test_an_earlier_releases_solutions_and_per_user_values_come_back():
    results = skyhaul.load_results(EARLIER / "0.3.0" / "sweep-results")
    assert len(results.episodes) == 8
    for episode in results.episodes:
        rates_bps = episode.per_user["rates"]
        assert len(rates_bps) == len(episode.solution.platform)
        assert sum(rates_bps) == episode.objective


def test_a_new_baseline_joins_an_earlier_releases_folder(cli, tmp_path):
    name = "AssociationRateTight-v0"
    skyhaul.evaluate(name, ["least-bandwidth"], 4, reference=False, out=tmp_path / "new")
    folders = EARLIER / "0.1.0" / "finished-results", tmp_path / "new"
    status, output = cli("report", *folders, "--versus", "dm2s", "--out", tmp_path / "both")
    assert status == 0
    assert "gain over dm2s" in output
    row = skyhaul.load_results(tmp_path / "both").row("least-bandwidth")
    expected = skyhaul.evaluate(name, ["least-bandwidth"], 4, versus="dm2s").row("least-bandwidth")
    assert (row.share, row.paired) == (expected.share, expected.paired)
    assert cli("report", *folders, "--out", tmp_path / "both")[0] == 2


def test_a_folder_opens_without_torch_or_the_users_code(tmp_path):
    evaluate([idle, "pretrained"], metrics={"none": lambda instance, solution: 0}, out=tmp_path)
    script = (
        "import sys, skyhaul; print(skyhaul.load_results(sys.argv[1]));"
        "assert not {'torch', 'onnxruntime', 'test_loading'} & set(sys.modules)"
    )
    output = subprocess.run([sys.executable, "-c", script, tmp_path], capture_output=True, text=True, check=True).stdout
    assert "| idle |" in output


def test_a_folder_of_the_users_own_family_opens_without_that_family(own_family, tmp_path, monkeypatch):
    env_id = own_family(picture=lambda figure, instance, solution: None)
    played = skyhaul.evaluate(env_id, ["random"], 2, keep_solutions=True, out=tmp_path / "a")
    monkeypatch.undo()  # which unregisters it, and lets the report draw
    results = skyhaul.load_results(tmp_path / "a")
    assert results.summary == played.summary
    results.write(tmp_path / "b")
    assert (tmp_path / "b" / "episodes.jsonl").read_text() == (tmp_path / "a" / "episodes.jsonl").read_text()


def test_versus_picks_the_rival_now_or_later(tmp_path):
    results = evaluate(["cmca"], versus="rate-first", out=tmp_path)
    gain = fmean(objectives(results, "cmca")) - fmean(objectives(results, "rate-first"))
    assert results.row("cmca").paired.difference.mean == pytest.approx(gain)
    assert results.row("rate-first").paired is None
    assert skyhaul.load_results(tmp_path).row("cmca").paired.against == "rate-first"
    assert skyhaul.load_results(tmp_path, versus="paper").row("cmca").paired.against == "mdm2s"
    assert skyhaul.load_results(tmp_path, versus="cmca").row("rate-first").paired.difference.mean == pytest.approx(
        -gain
    )
    with pytest.raises(skyhaul.SkyhaulError, match="Did you mean 'cmca'"):
        evaluate(["cmca"], versus="cmcaa")


def test_a_rival_of_several_runs_is_their_mean_and_widens_the_interval():
    policies = {"mine": PolicySummary("mine"), "runs": PolicySummary("runs", runs=("a", "b", "c"))}
    plan = PlanSummary(env=ENV, keywords={}, first_seed=0, num_seeds=4, policies=policies, versus="runs")
    mine = [skyhaul.Episode(ENV, "mine", seed, 1.0, objective=10.0 + seed, feasible=True) for seed in range(4)]
    rivals = [
        replace(episode, policy="runs", run=run, objective=episode.objective - behind)
        for run, behind in zip("abc", [1, 2, 3], strict=True)
        for episode in mine
    ]
    gain = skyhaul.Results([plan], mine + rivals).row("mine").paired.difference
    assert (gain.low, gain.high) == pytest.approx(stats.ttest_1samp([1, 2, 3], 0).confidence_interval())


def test_resuming_keeps_the_folders_number_of_episodes(tmp_path):
    evaluate(["cmca"], out=tmp_path)
    results = evaluate(["dmca"], episodes=None, out=tmp_path, resume=True)
    assert [(row.policy, row.episodes) for row in results.summary] == [("cmca", 3), ("dmca", 3)]


def test_the_published_rows_stand_beside_the_users_without_running(tmp_path):
    played = skyhaul.evaluate(ENV, [idle, "rate-first"], 3, seed=7, versus="rate-first")
    progress = []
    results = skyhaul.evaluate(
        ENV, [idle], 3, seed=7, versus="rate-first", published=True, progress=lambda *_: progress.append(1)
    )
    assert len(progress) == 3
    assert results.row("idle").paired == played.row("idle").paired
    assert results.row("rate-first").share.mean == pytest.approx(played.row("rate-first").share.mean)
    assert results.row("exact").seconds is None

    evaluate([idle], out=tmp_path)
    assert skyhaul.load_results(tmp_path, published=True).row("pretrained").episodes == 3


def test_a_published_row_gives_way_to_one_that_is_played(tmp_path):
    more = {"published": True, "metrics": {"users": lambda instance, solution: solution.platform}}
    evaluate([idle], out=tmp_path / "a", **more)
    evaluate(["dmca"], out=tmp_path / "b", published=True)
    merged = skyhaul.load_results(tmp_path / "a", tmp_path / "b")
    assert [row.policy for row in merged.summary if row.seconds] == ["dmca", "idle"]
    evaluate(["cmca", idle], episodes=4, out=tmp_path / "a", resume=True, **more)
    resumed = evaluate([idle], episodes=4, out=tmp_path / "a", resume=True, **more)
    assert [row.policy for row in resumed.summary if row.measured["users"] == 4] == ["cmca", "idle"]
    assert "All rows but cmca, idle are the published ones" in str(resumed)
    with pytest.raises(skyhaul.SkyhaulError, match="cmca lacks 1 of the seeds"):
        evaluate([idle], episodes=5, out=tmp_path / "a", resume=True, **more)


@pytest.mark.parametrize(
    ("change", "cause"),
    [({"num_cells": 5, "cells_file": None}, "num_cells was None and is now 5"), ({"seed": 199}, "seeds 0 to 199")],
)
def test_published_rows_are_refused_for_other_problems(change, cause):
    with pytest.raises(skyhaul.SkyhaulError, match=cause):
        evaluate([idle], published=True, **change)


@pytest.mark.parametrize("name", ["episodes.csv", "summary.json"])
def test_a_damaged_earlier_folder_is_named(tmp_path, name):
    folder = shutil.copytree(EARLIER / "0.1.0" / "written-results", tmp_path / "old")
    (folder / name).write_text((folder / name).read_text().replace("cmca", "other", 1))
    with pytest.raises(skyhaul.SkyhaulError, match="damaged"):
        skyhaul.load_results(folder)


def test_a_new_report_of_old_episodes_names_the_software_that_played_them(tmp_path):
    evaluate(["cmca"], out=tmp_path / "a")
    evaluate(["dmca"], out=tmp_path / "b")
    settings = json.loads((tmp_path / "a" / "settings.json").read_text())
    settings["versions"]["numpy"] = "1.0"
    (tmp_path / "a" / "settings.json").write_text(json.dumps(settings))
    skyhaul.load_results(tmp_path / "a", tmp_path / "b").write(tmp_path / "both")
    for name in ("settings.json", "summary.json", "report.html"):
        assert f"1.0 and {np.__version__}" in (tmp_path / "both" / name).read_text(encoding="utf-8")


def test_two_metrics_of_one_name_are_refused():
    with pytest.raises(skyhaul.SkyhaulError, match="Two metrics are named"):
        evaluate(["cmca"], metrics=[lambda instance, solution: 1, lambda instance, solution: 2])
