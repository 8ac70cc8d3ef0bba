"""An agent plays many instances at once, with the results that it has alone."""

import numpy as np
import pytest
import skyhaul
from helpers import RATE, drawn, make, outcomes, play
from skyhaul.agents import rollouts


@pytest.mark.parametrize("name", [RATE, "AssociationCells-v0", "CranTight-v0", "DeploymentSmall-v0", "Admission-v0"])
def test_a_batch_gives_the_solutions_of_playing_alone(name):
    results = skyhaul.evaluate(name, ["pretrained"], 10, reference=False, keep_solutions=True)
    env, agent = make(name), skyhaul.make_policy("pretrained")
    for episode in results.episodes:
        play(env, agent, episode.seed)
        assert episode.solution == env.solution
    assert [episode.seconds_alone is not None for episode in results.episodes] == [True] * 3 + [False] * 7
    assert {"time", "time alone"} <= set(results.tables[0].header)


def test_close_calls_are_decided_alone(monkeypatch):
    usual, calls, choose = skyhaul.evaluate("CranTight-v0", ["pretrained"], 8), [], rollouts.Chooser.__call__
    monkeypatch.setattr(rollouts, "_CLEAR_LEAD", np.inf)
    monkeypatch.setattr(rollouts.Chooser, "__call__", lambda *given: calls.append(1) or choose(*given))
    assert outcomes(skyhaul.evaluate("CranTight-v0", ["pretrained"], 8)) == outcomes(usual)
    assert len(calls) == (8 + 3) * 32


def test_instances_of_each_size_are_a_batch_of_their_own():
    instances = [drawn(RATE, seed, num_cells=8 + seed % 2) for seed in range(15)]
    episodes = skyhaul.evaluate(RATE, ["pretrained"], instances=instances, reference=False).episodes
    assert [episode.seed for episode in episodes if episode.seconds_alone] == [0, 2, 4]  # the other seven are too few
    agent = skyhaul.make_policy("pretrained")
    assert [own.objective for own in episodes] == [
        play(make(RATE, instance=own), agent)["objective"] for own in instances
    ]


@pytest.mark.parametrize(("name", "more"), [("CranPowerTight-v0", {}), (RATE, {"time_limit_s": 500})])
def test_what_a_batch_would_change_is_played_alone(name, more):
    assert skyhaul.evaluate(name, ["pretrained"], 8, reference=False, **more).summary[0].seconds_alone is None
