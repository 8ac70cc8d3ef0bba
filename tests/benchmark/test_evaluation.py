import csv
import json
import shutil
import time

import pytest
import skyhaul
from helpers import TESTS, FirstLegal, drawn, outcomes

ENV = "AssociationRate-v0"


class Faulty(FirstLegal):
    def __init__(self, fault):
        self.fault = fault

    def reset(self, env):
        super().reset(env)
        if env.task.seeds[0] == 1:
            self.fault()


def rows_of(folder):
    with (folder / "episodes.csv").open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_command_writes_what_solve_and_score_give(cli, tmp_path):
    status, output = cli(
        "evaluate", "--env", ENV, "--policies", "cmca,mdm2s", "--episodes", 3, "--seed", 5, "--out", tmp_path
    )
    assert status == 0
    assert "share of optimum" in output
    rows = rows_of(tmp_path)
    assert list(rows[0]) == ["env", "policy", "seed", "objective", "reference", "share", "feasible", "seconds"]
    assert [(row["seed"], row["policy"]) for row in rows] == [(s, p) for s in "567" for p in ("cmca", "mdm2s")]
    for row in rows:
        instance = drawn(ENV, int(row["seed"]))
        own, best = (
            skyhaul.score(instance, skyhaul.solve(instance, name)).objective for name in (row["policy"], "exact")
        )
        assert [float(row[name]) for name in ("objective", "reference", "share")] == [own, best, own / best]
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert (summary["format"], summary["settings"]["seed"], summary["versions"]["skyhaul"]) == (
        1,
        5,
        skyhaul.__version__,
    )
    gaps = [float(a["objective"]) - float(b["objective"]) for a, b in zip(rows[::2], rows[1::2], strict=True)]
    paired = summary["results"][0]["paired"]
    assert paired["difference"]["mean"] == pytest.approx(sum(gaps) / 3)
    assert [paired["wins"], paired["ties"], paired["losses"]] == [
        sum(gap > 0 for gap in gaps),
        gaps.count(0),
        sum(gap < 0 for gap in gaps),
    ]


def test_an_unproved_reference_is_called_a_bound():
    results = skyhaul.evaluate(ENV, ["exact@time_limit_s=1e-9"], episodes=2, max_links=4)
    assert (results.summary[0].reference, results.summary[0].proved_optimal) == ("bound", 0)


def test_a_failing_policy_is_recorded_and_the_rest_go_on(tmp_path):
    policies = {"raises": Faulty(lambda: 1 / 0), "hangs": Faulty(lambda: time.sleep(600)), "sound": FirstLegal()}
    results = skyhaul.evaluate(ENV, policies, episodes=3, time_limit_s=2, out=tmp_path)
    assert [row.failed for row in results.summary] == [1, 1, 0]
    assert "seed 1: ZeroDivisionError" in results.row("raises").first_error
    assert "time limit" in results.row("hangs").first_error
    assert "1 of 3 failed" in (tmp_path / "report.html").read_text()
    assert [row["objective"] for row in rows_of(tmp_path) if row["feasible"] == "False"] == ["", ""]


@pytest.mark.usefixtures("without_pictures")
def test_worker_count_does_not_change_results():
    alone, shared = (skyhaul.evaluate(ENV, ["random", "dmca"], episodes=6, jobs=jobs) for jobs in (1, 2))
    assert outcomes(alone) == outcomes(shared)


@pytest.mark.usefixtures("without_pictures")
def test_resume_neither_repeats_nor_loses_an_episode(tmp_path):
    def interrupt(done, total):
        if done == 5:
            raise KeyboardInterrupt

    def run(**options):
        return skyhaul.evaluate(ENV, ["random", "mdm2s"], episodes=4, **options)

    with pytest.raises(KeyboardInterrupt):
        run(out=tmp_path, progress=interrupt)
    journal = tmp_path / "episodes.jsonl"
    saved = journal.read_text()
    journal.write_text(saved + '{"env": "Assoc')  # as a kill in mid-line leaves it
    with pytest.raises(skyhaul.SkyhaulError, match="already exists"):
        run(out=tmp_path)
    with pytest.raises(skyhaul.SkyhaulError, match="max_links was None and is now 3"):
        run(out=tmp_path, resume=True, max_links=3)
    with pytest.raises(skyhaul.SkyhaulError, match="random lacks 2 of the seeds"):
        skyhaul.evaluate(ENV, "mdm2s", episodes=4, out=tmp_path, resume=True)
    assert outcomes(run(out=tmp_path, resume=True)) == outcomes(run())
    assert journal.read_text().splitlines()[3:5] == saved.splitlines()[3:]  # the first three may be timed again
    assert len(journal.read_text().splitlines()) == 12


@pytest.mark.filterwarnings("ignore:The finished episodes ran with other software")
def test_format_1_results_can_be_completed(tmp_path):
    shutil.copytree(TESTS / "format-1" / "results", tmp_path / "out")
    stored = json.loads((tmp_path / "out" / "episodes.jsonl").read_text().splitlines()[0])
    results = skyhaul.evaluate(ENV, ["cmca"], episodes=2, out=tmp_path / "out", resume=True)
    assert results.episodes[0].seconds == stored["seconds"]
    assert outcomes(results) == outcomes(skyhaul.evaluate(ENV, ["cmca"], episodes=2))


def test_other_software_is_named_before_another_answer_is_refused(tmp_path):
    out = shutil.copytree(TESTS / "format-1" / "results", tmp_path / "out")
    stored = json.loads((out / "episodes.jsonl").read_text().splitlines()[0])
    (out / "episodes.jsonl").write_text(json.dumps(stored | {"objective": 1.0}) + "\n")
    with pytest.warns(UserWarning, match="other software"), pytest.raises(skyhaul.SkyhaulError, match="has changed"):
        skyhaul.evaluate(ENV, ["cmca"], episodes=2, out=out, resume=True)


@pytest.mark.usefixtures("without_pictures")
def test_a_label_keeps_to_one_policy(tmp_path):
    with pytest.raises(skyhaul.SkyhaulError, match="belongs to a reference policy"):
        skyhaul.evaluate(ENV, {"mdm2s": "random"})
    skyhaul.evaluate(ENV, {"mine": "cmca"}, episodes=1, out=tmp_path)
    with pytest.raises(skyhaul.SkyhaulError, match="mine was 'cmca' and is now 'dmca'"):
        skyhaul.evaluate(ENV, {"mine": "dmca"}, episodes=1, out=tmp_path, resume=True)


def test_without_the_reference_the_best_found_stands_in():
    assert skyhaul.evaluate(ENV, ["cmca"], episodes=1, reference=False).summary[0].reference == "best in this run"


def test_names_stay_text_in_every_export(tmp_path):
    name = r"=1+<script>x</script>|$\frac{ & _#"
    skyhaul.evaluate(ENV, {name: FirstLegal()}, episodes=2, out=tmp_path)
    assert rows_of(tmp_path)[0]["policy"] == "'" + name
    page = (tmp_path / "report.html").read_text()
    assert "<script>" not in page
    assert "&lt;script&gt;" in page
    assert "http" not in page.replace("http-equiv", "").split('src="data:')[0]
    assert r"\textbar{}\$\textbackslash{}frac\{ \& \_\#" in (tmp_path / "tables.tex").read_text()
    assert r"\<script\>x\</script\>\|\$\\frac" in (tmp_path / "tables.md").read_text()


@pytest.mark.usefixtures("without_pictures")
def test_instance_file_picks_its_family(cli, tmp_path):
    skyhaul.save_instance(drawn("AssociationCells-v0"), tmp_path / "mine.json")
    status, output = cli(
        "evaluate",
        "--instance",
        tmp_path / "mine.json",
        "--policies",
        "paper",
        "--episodes",
        1,
        "--out",
        tmp_path / "out",
    )
    assert (status, rows_of(tmp_path / "out")[0]["policy"]) == (0, "cmca")
    assert "objective (cells)" in output


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--env", "AsociationRate-v0"], "Did you mean 'AssociationRate-v0'"),
        (["--env", ENV, "--policies", "mdms"], "Did you mean"),
        (["--env", ENV, "--policies", "exact@seconds=3"], "time_limit_s"),
        (["--env", ENV, "--policies", "no_such_module:Policy"], "no_such_module"),
        (["--env", ENV, "--set", "num_cells"], "key=value"),
        (["--env", ENV, "--set", "num_cells=-3"], "num_cells"),
        (["--env", ENV, "--set", "cells_file=absent.csv"], "absent.csv"),
        (["--env", ENV, "--set", "num_envs=4"], "not an env setting"),
        (["--env", ENV, "--policies", "reference@seconds=3"], "exact: Unknown setting"),
        (["--env", ENV, "--episodes", "0"], "episodes"),
        (["--env", ENV, "--policies", "cmca", "--jobs", "0"], "jobs"),
        (["--instance", "absent.json"], "absent.json"),
    ],
)
def test_a_mistake_ends_with_one_message_and_writes_nothing(cli, tmp_path, flags, cause):
    status, output = cli("evaluate", *flags, "--out", tmp_path / "out")
    assert status == 2
    assert cause in output
    assert not (tmp_path / "out").exists()


@pytest.mark.filterwarnings("ignore:The finished episodes ran with other software")
@pytest.mark.usefixtures("without_pictures")
def test_format_1_results_of_policy_objects_can_be_completed_from_another_install(tmp_path):
    shutil.copytree(TESTS / "format-1" / "results-of-objects", tmp_path / "out")
    stored = json.loads((tmp_path / "out" / "episodes.jsonl").read_text().splitlines()[0])
    policies = [skyhaul.make_policy("dmca"), TESTS / "format-1" / "run"]
    results = skyhaul.evaluate(
        ENV, {"dmca": policies[0], "run": skyhaul.make_policy(policies[1])}, 2, out=tmp_path / "out", resume=True
    )
    assert results.episodes[0].seconds == stored["seconds"]


@pytest.mark.usefixtures("without_pictures")
def test_an_evaluation_of_all_that_shipped_resumes_when_more_ship(tmp_path):
    earlier = ["cmca", "dmca", "mdm2s", "cmdms", "dm2s", "exact", "random", "pretrained"]
    skyhaul.evaluate(ENV, earlier, 1, out=tmp_path)
    labels = [row.policy for row in skyhaul.evaluate(ENV, None, 1, out=tmp_path, resume=True).summary]
    assert labels == [*earlier, "rate-first", "least-bandwidth"]


def test_a_label_stays_free_when_a_policy_of_that_name_comes_to_ship():
    mine = skyhaul.evaluate(ENV, {"rate-first": "cmca", "other": "cmca"}, 1).episodes
    assert mine[0].objective == mine[1].objective
