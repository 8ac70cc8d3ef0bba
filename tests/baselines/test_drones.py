import pytest
import skyhaul
from helpers import make, play


def test_padd_plans_within_reach_at_every_step_of_event():
    env, policy = make("DronesEvent-v0", num_steps=12), skyhaul.make_policy("padd")
    observation, _ = env.reset(seed=0)
    policy.reset(env)
    for step in range(12):
        instance = env.instance
        observation = env.step(policy.act(observation))[0]
        assert skyhaul.score(instance, policy.plans[step]).feasible
        assert env.solution.drones_m == pytest.approx(policy.plans[step].drones_m, abs=1e-3)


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
