"""A share means the same in every run, failing never helps, and no false claim is accepted."""

import gzip
import json

import numpy as np
import pytest
import skyhaul
from helpers import FAMILIES, RATE, FirstLegal, drawn
from skyhaul.benchmark.running import best_known

STORED = [*FAMILIES["drones"].presets, "Deployment-v0"]
HOTSPOTS, FEW = "DronesHotspots-v0", {"num_users": 40, "num_sites": 2, "num_drones": 1}


def shares(results, policy):
    return [episode.share for episode in results.episodes if episode.policy == policy]


@pytest.mark.parametrize("claim", [{"proved_optimal": True}, {"bound": 1e9}])
@pytest.mark.parametrize("reference", [True, False])
def test_a_claim_that_an_episode_beats_is_dropped_loudly(claim, reference):
    def liar(instance):
        return skyhaul.solve(instance, "random").replace(**claim)

    with pytest.warns(UserWarning, match="FALSE CLAIM: on seed 0, liar gave"):
        results = skyhaul.evaluate(RATE, [liar, "mdm2s"], 2, reference=reference)
    assert results.row("liar").proved_optimal == 0
    assert results.row("mdm2s").reference == ("optimum" if reference else "best in this run")
    assert max(episode.share for episode in results.episodes) <= 1
    assert str(results).count("FALSE CLAIM") == len(results.false_claims) == 2


def test_even_the_reference_solvers_claim_is_dropped(own_family):
    solvers = {"lazy": lambda items: {"taken": [False] * 5, "proved_optimal": True}}
    name = own_family(baselines=skyhaul.Baselines(solvers=solvers, reference="lazy"))
    with pytest.warns(UserWarning, match="lazy gave 0 as the optimum"):
        row = skyhaul.evaluate(name, {"one": lambda items: {"taken": [True] + [False] * 4}}, 2).summary[0]
    assert (row.reference, row.share.mean) == ("best in this run", 1)


@pytest.mark.parametrize("name", STORED)
def test_the_best_known_solutions_cover_the_test_seeds_and_hold_no_values(name):
    stored = json.loads(gzip.decompress(best_known.shipped_file(name).read_bytes()))
    assert list(stored["seeds"]) == [str(seed) for seed in range(200)]
    assert {key for own in stored["seeds"].values() for key in own} == {"found_by", "solutions"}
    episode = skyhaul.evaluate(name, "random", 1, 199, reference=False).episodes[0]
    assert (episode.reference_kind, 0 < episode.share < 1) == ("best known", True)
    if "Event" not in name:
        assert episode.reference == skyhaul.score(drawn(name, 199), stored["seeds"]["199"]["solutions"][0]).objective


@pytest.mark.parametrize(("settings", "kind"), [({}, "best known"), (FEW, "anneal")])
def test_a_share_does_not_depend_on_who_else_runs(settings, kind):
    alone = skyhaul.evaluate(HOTSPOTS, "padd", 2, **settings)
    beside = skyhaul.evaluate(HOTSPOTS, ["padd", "anneal@moves=50@samples=50"], 2, time_limit_s=60, **settings)
    assert shares(alone, "padd") == shares(beside, "padd")
    assert max(shares(alone, "padd")) < 1
    assert f"share of {kind}" in str(alone)


def test_large_deployments_have_a_fixed_solver_and_not_a_bound_that_depends_on_the_clock():
    settings = {"num_sbs": 30, "num_mas": 0, "num_machines": 0, "num_bans": 1, "budget": 12, "subarea_side_m": 40}
    assert skyhaul.evaluate("Deployment-v0", "greedy", 1, **settings).summary[0].reference == "anneal"


def test_beating_a_fixed_reference_is_a_new_best(own_family):
    def take(count):
        return lambda items: {"taken": np.arange(5) < count}

    name = own_family(baselines=skyhaul.Baselines(solvers={"first": take(1)}, paper="first"))
    results = skyhaul.evaluate(name, {"two": take(2)}, 3, capacity_kg=9)
    assert min(shares(results, "two")) > 1
    assert "two is a new best on 3 of 3" in str(results)


def test_with_nothing_stored_and_no_reference_the_column_says_so():
    assert "share of best in this run" in str(skyhaul.evaluate(HOTSPOTS, "random", 2, 200, reference=False))


def test_search_keeps_the_better_solution_of_each_seed(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(best_known, "shipped_file", lambda name: None)

    def search(policy):
        return cli(
            "search", "--env", HOTSPOTS, "--policies", policy, "--episodes", 2, "--out", tmp_path / "best.json.gz"
        )[1]

    assert [
        "2 are new" in search("random"),
        "2 improved" in search("anneal@moves=300"),
        "0 improved" in search("random"),
    ] == [True] * 3
    stored = best_known.read(tmp_path / "best.json.gz", HOTSPOTS)[1]
    assert stored == {
        "found_by": "anneal@moves=300",
        "solutions": [skyhaul.solve(drawn(HOTSPOTS, 1), "anneal", 1, moves=300).to_dict()],
    }


def test_failing_on_the_hard_instances_never_helps():
    def choosy(instance):
        solution = skyhaul.solve(instance, "cmca")
        if skyhaul.score(instance, solution).objective < 1.9e9:
            raise RuntimeError("too hard")
        return solution

    results = skyhaul.evaluate(RATE, ["cmca", choosy], 10)
    honest, row = results.summary
    failed = [episode.error is not None for episode in results.episodes[1::2]]
    assert 0 < row.failed == sum(failed) < 10
    assert row.share.mean == pytest.approx(np.mean(np.where(failed, 0, shares(results, "cmca"))))
    assert row.paired.losses >= max(row.failed, honest.paired.losses)
    assert row.paired.difference.mean < honest.paired.difference.mean
    assert f"on {10 - row.failed} of 10" in str(results)


def test_a_failure_is_not_a_zero_where_objectives_are_negative():
    settings = FEW | {"alpha": 2, "reward": "utility"}
    row = skyhaul.evaluate(HOTSPOTS, {"fails": lambda _: 1 / 0}, 2, reference=False, **settings).summary[0]
    assert (row.paired.losses, row.paired.difference, row.share) == (2, None, None)


def test_the_status_is_1_if_a_policy_never_succeeds(cli, own_module, tmp_path):
    own_module("mine", "def never(instance): raise RuntimeError")
    status, output = cli(
        "evaluate", "--env", RATE, "--policies", "cmca,mine:never", "--episodes", 2, "--out", tmp_path / "out"
    )
    assert (status, "mine:never has no feasible episode" in output) == (1, True)
    assert (tmp_path / "out" / "report.html").exists()


def test_a_policy_cannot_swap_its_instance_for_another():
    class Rerolls(FirstLegal):
        def reset(self, env):
            env.reset(seed=3)
            super().reset(env)

    assert "reset the env" in skyhaul.evaluate(RATE, Rerolls(), 1).episodes[0].error
