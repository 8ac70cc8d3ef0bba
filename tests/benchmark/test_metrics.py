"""Costs from `info`, and metrics with one value a user."""

import csv
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
import skyhaul
from helpers import RATE, drawn
from skyhaul import SkyhaulError
from skyhaul.benchmark.reporting.results import Results
from skyhaul.benchmark.running.episodes import Episode
from skyhaul.benchmark.running.summary import PlanSummary, PolicySummary


class Toll(gym.Wrapper):
    """Charges 2.5 a link, under a key that the score has too, and refills one array with each platform's links."""

    def reset(self, **keywords):
        self.links = np.zeros(3)
        observation, info = self.env.reset(**keywords)
        return observation, info | {"cells": 1000}

    def step(self, action):
        *rest, info = self.env.step(action)
        self.links[:] = 0
        if action < self.action_space.n - 1:
            self.links[action % 3] = 1
            info["cells"] = 2.5
        return *rest, info | {"links": self.links}


def test_an_info_key_is_summed_over_the_steps_and_a_solver_has_none(own_id, without_pictures, tmp_path):
    name = own_id("me/Toll-v0", wrappers=[Toll])
    options = {"keep_solutions": True, "reference": False, "out": tmp_path, "resume": True}
    metrics = {"cells": "info.cells", "links": "info.links"}
    skyhaul.evaluate(name, ["random", "cmca"], 1, metrics=metrics, **options)
    results = skyhaul.evaluate(name, ["random", "cmca"], 2, metrics=metrics, **options)
    for episode in results.episodes[::2]:
        served = episode.solution.platform[episode.solution.platform >= 0]
        assert episode.metrics["cells"] == 2.5 * len(served)
        assert episode.per_user["links"] == np.bincount(served, minlength=3).tolist()
    assert results.row("cmca").columns == {"cells": None, "links": None}
    assert [row.count("not measured") for row in results.tables[0].rows] == [0, 2]
    with (tmp_path / "episodes.csv").open() as file:
        assert [row["cells"] for row in csv.DictReader(file) if row["policy"] == "cmca"] == ["", ""]
    with pytest.raises(SkyhaulError, match=r"the metric cells was 'info\.cells'"):
        skyhaul.evaluate(name, ["random", "cmca"], 2, metrics=metrics | {"cells": "cells"}, **options)


def test_a_misspelt_info_key_is_not_taken_for_zero():
    with pytest.raises(SkyhaulError, match="Did you mean 'objective'"):
        skyhaul.evaluate(RATE, "pretrained", 1, metrics="info.objectiv", reference=False)


def cell_rates_bps(instance, solution):
    return np.where(solution.platform >= 0, instance.rate_bps[:, 0] + np.arange(instance.num_cells), 0)[:20]


def test_the_percentile_and_the_cdf_are_those_of_all_users_of_the_feasible_episodes(tmp_path, monkeypatch):
    monkeypatch.setattr("skyhaul.benchmark.reporting.report._pictures", lambda *_: [])
    first = drawn(RATE, 0)
    policies = {"mine": lambda instance: 1 / 0 if instance == first else skyhaul.solve(instance, "cmca")}

    def served_bps(instance, solution):
        return [rate_bps for rate_bps in cell_rates_bps(instance, solution) if rate_bps]

    results = skyhaul.evaluate(RATE, policies, 4, metrics=served_bps, reference=False, out=tmp_path)
    instances = [drawn(RATE, seed) for seed in (1, 2, 3)]
    rates_bps = np.concatenate([served_bps(instance, skyhaul.solve(instance, "cmca")) for instance in instances])
    assert results.row("mine").columns["served_bps"].mean == pytest.approx(np.percentile(rates_bps, 5), abs=1e-3)
    assert "served, 5th percentile (Mbit/s)" in results.tables[0].header
    assert str(results).count("on 3 of 4") == 2
    with (tmp_path / "cdf.csv").open() as file:
        values, shares = np.array([(row["value"], row["cdf"]) for row in csv.DictReader(file)], float).T
    assert values == pytest.approx(np.quantile(rates_bps, shares), abs=1e-3)
    for chart in ("cdf", "gaps", "quality_time"):
        assert {path.suffix for path in tmp_path.glob(f"{chart}.*")} == {".csv", ".pdf", ".png"}


def test_resuming_notices_a_per_user_metric_that_changed_above_its_percentile(without_pictures, tmp_path):
    options = {"reference": False, "out": tmp_path, "resume": True}
    skyhaul.evaluate(RATE, "cmca", 1, metrics={"rates": lambda *_: [0, 0, 1]}, **options)
    with pytest.raises(SkyhaulError, match="a metric has changed"):
        skyhaul.evaluate(RATE, "cmca", 2, metrics={"rates": lambda *_: [0, 0, 2]}, **options)


def test_the_users_of_a_moving_task_are_pooled_over_the_steps_and_thinned():
    steps = []

    def rates(instance, solution):
        steps.append(np.tile(skyhaul.score(instance, solution).metrics["user_rate_bps"], 50))
        return steps[-1]

    results = skyhaul.evaluate("DronesEvent-v0", "ra", 1, metrics=rates, reference=False, num_users=60, num_steps=3)
    [episode] = results.episodes
    everyone = np.concatenate(steps[:3])  # the episode is played again for its time
    assert (len(episode.per_user["rates"]), episode.per_user_counts["rates"]) == (2000, len(everyone))
    for value in everyone[::97]:
        kept_share = np.mean(np.less_equal(episode.per_user["rates"], value))
        assert kept_share == pytest.approx(np.mean(everyone <= value), abs=0.00025 + 1e-12)


def percentile_of(users, **fields):
    """The column of one policy, whose episodes have these users' values."""
    policies = {"a": PolicySummary("a")}
    plan = PlanSummary(env=RATE, keywords={}, first_seed=0, num_seeds=len(users), policies=policies, metrics=("x",))
    episodes = [
        Episode(RATE, "a", seed, 1.0, 1.0, True, per_user={"x": list(values)}, per_user_counts={"x": len(values)})
        for seed, values in enumerate(users)
    ]
    return Results([replace(plan, **fields)], episodes).summary[0].columns["x"]


def test_an_instance_that_two_seeds_name_counts_once_and_one_without_users_not_at_all():
    low = np.arange(1000.0)
    high = low + 1000
    assert percentile_of([low, high, low], num_listed=2).mean == pytest.approx(100, abs=1)
    assert percentile_of([low, high, []]).mean == pytest.approx(np.percentile([low, high], 5))


def test_the_percentiles_interval_allows_for_users_who_share_an_instance():
    rng = np.random.default_rng(0)
    truth = -1.6449 * np.sqrt(2)
    columns = [percentile_of(rng.normal(size=(60, 1)) + rng.normal(size=(60, 20))) for _ in range(100)]
    assert 90 <= sum(column.low < truth < column.high for column in columns) <= 99
    assert [percentile_of(rng.normal(size=(count, 200))).rough for count in (59, 60)] == [True, False]
