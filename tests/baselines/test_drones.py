import itertools

import numpy as np
import pytest
import skyhaul
from helpers import drawn, make, play
from skyhaul.baselines.drones.airspace import Airspace, Lattice


def test_padd_plans_within_reach_at_every_step_of_event():
    env, policy = make("DronesEvent-v0", num_steps=12), skyhaul.make_policy("padd")
    results = skyhaul.evaluate("DronesEvent-v0", "padd", 1, reference=False, keep_solutions=True, num_steps=12)
    plans = results.episodes[0].trajectory
    observation, _ = env.reset(seed=0)
    policy.reset(env)
    for step in range(12):
        instance = env.instance
        observation = env.step(policy.act(observation))[0]
        assert skyhaul.score(instance, plans[step]).feasible
        assert env.solution.drones_m == pytest.approx(plans[step].drones_m, abs=1e-3)


def test_a_short_episode_holds_solvers_to_the_flight_too():
    earned = play(make("DronesPpp-v0", num_steps=1), skyhaul.make_policy("ra"))["objective"]
    assert skyhaul.evaluate("DronesPpp-v0", ["ra"], 1, num_steps=1).episodes[0].objective == pytest.approx(earned)


def test_padd_beats_ground_and_reports_its_evaluations():
    results = skyhaul.evaluate("DronesStadium-v0", ["padd", "ground", "ra"], episodes=2)
    assert results.row("padd").objective.mean > 4 * results.row("ground").objective.mean
    assert results.row("padd").evaluations > 500
    assert results.row("ra").reference == "best known"
    assert "stand-in" in str(results)
    with pytest.raises(skyhaul.SkyhaulError, match="solve"):
        play(make("DronesPpp-v0"), skyhaul.make_policy("ground"))


def test_padd_stops_after_a_gain_below_its_second_threshold():
    instance = drawn("DronesPpp-v0", num_users=200)
    usual = skyhaul.solve(instance, "padd", probes=5)
    assert skyhaul.solve(instance, "padd", probes=5, stop_gain=1e-3) == usual
    assert (
        skyhaul.solve(instance, "padd", probes=5, stop_gain=10)
        == skyhaul.solve(instance, "padd", probes=5, moves=1)
        != usual
    )
    with pytest.raises(skyhaul.SkyhaulError, match="at least least_gain"):
        skyhaul.solve(instance, "padd", stop_gain=0)


def test_a_lattice_gives_each_point_within_reach_once():
    instance = drawn("DronesPpp-v0", num_users=200)  # 4,000 × 2,500 m, from 40 to 300 m up
    lattice, centre_m = Lattice(Airspace(instance), 250), np.array([500, 500, 100])
    points_m = np.array(list(itertools.product(range(125, 4000, 250), range(125, 2500, 250), (105, 235))))
    given = list(itertools.takewhile(lambda own: own is not None, map(lattice.unvisited_near, [centre_m] * 99)))
    assert sorted(map(tuple, given)) == sorted(map(tuple, points_m[np.linalg.norm(points_m - centre_m, axis=1) <= 450]))
    heights_m = set(skyhaul.solve(instance, "padd", lattice_m=250).drones_m[:, 2])
    assert {170} < heights_m | {170} <= {105, 170, 235}  # 170 m is where the drones start
