import numpy as np
import pytest
import skyhaul
from helpers import drawn, make, play, vectors
from skyhaul.baselines.scheduling import RULES, tune
from skyhaul.envs.scheduling import amounts

ID = "Scheduling-v0"
RELAXED = [case for case in vectors("scheduling") if "relaxed_optimum_bps" in case["expected"]]


@pytest.mark.parametrize("case", RELAXED, ids=lambda case: case["name"])
def test_the_bound_is_just_above_the_optimum_with_time_sharing(case):
    bound = skyhaul.bound(skyhaul.load_instance(case["instance"], "scheduling"), "dual")
    assert 1 - 1e-9 <= bound / case["expected"]["relaxed_optimum_bps"] <= 1.003


def test_the_bound_of_one_slot_with_endless_files_is_the_papers():
    instance = drawn(ID, 1, num_slots=1, file_probability=1).replace(file_bits=1e9)
    static = skyhaul.bound(instance.snapshot(0), "dual")
    assert static * (1 - 1e-5) <= skyhaul.bound(instance, "dual") <= static * 1.003


@pytest.mark.parametrize(("battery_j", "last_w"), [(1, 1), (2.5, 2.5), (1e30, 4)])
def test_the_bound_saves_what_a_battery_can_hold_for_the_only_useful_slot(battery_j, last_w):
    fields = {"gain": np.full((4, 1, 1, 1), 3.0), "power_w": [1], "fronthaul_bps": [1e9], "battery_j": [battery_j]}
    fields |= {"harvest_j": [[1]] * 4, "file_bits": [[0], [0], [0], [1e6]], "file_slots": [[1]] * 4, "weight": [2]}
    instance = skyhaul.load_instance(fields | {"bandwidth_hz": 1000, "slot_s": 1}, "scheduling")
    optimum = 2 * 1000 * np.log2(1 + 3 * last_w) / 4
    assert optimum <= skyhaul.bound(instance, "dual") <= 1.003 * optimum


def test_the_textbook_rules_set_their_textbook_weights():
    env = make(ID, file_probability=0.9)
    env.reset(seed=0)
    for _ in range(20):
        observation = env.step(np.zeros(10))[0]
    users = env.split_features(amounts(observation))["users"]
    waits = users["backlog"] > 1e-6
    assert waits.sum() >= 3

    def factors(rule, **options):
        return np.exp(3 * RULES[rule](env, **options)(observation)[:6][waits])

    def over_highest(values):
        return pytest.approx((values[waits] / values[waits].max()).clip(np.exp(-3)), rel=1e-5)

    assert factors("equal") == pytest.approx(1)
    assert factors("max-weight") == over_highest(users["backlog"])
    assert factors("proportional-fair") == over_highest(1 / (users["mean_rate"] + 0.1 * users["mean_rate"].mean()))
    assert factors("earliest-deadline", deadline=1) == pytest.approx(1 / users["first_deadline"][waits], rel=1e-5)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("action", ["prices", "power"])
@pytest.mark.parametrize("rule", RULES)
def test_a_rule_acts_on_whatever_observation_it_is_given(rule, action):
    env = make(ID, action=action)
    observation, _ = env.reset(seed=1)
    act = RULES[rule](env)
    noisy = observation + np.random.default_rng(0).normal(0, 1, observation.shape)
    odd = [np.full_like(observation, value) for value in (0, -1, 8, np.inf, np.nan)]
    assert all(act(seen) in env.action_space for seen in (noisy, *odd))
    assert (act(noisy) != act(observation)).any()


def test_a_rule_earns_the_same_when_it_sets_the_powers_itself():
    by_prices, by_powers = (
        play(make(ID, action=action, num_slots=30), skyhaul.make_policy("pace"), 2)["objective"]
        for action in ("prices", "power")
    )
    assert by_powers == pytest.approx(by_prices, rel=1e-3)


def test_a_schedule_replays_through_powers_even_if_it_sends_below_the_shannon_rate():
    instance = drawn(ID, num_slots=20)
    solution = skyhaul.solve(instance, "pace")
    slower = solution.replace(rate_bps=solution.rate_bps / 2)
    earned = play(make(ID, instance=instance, action="power"), skyhaul.make_policy(lambda _: slower))["objective"]
    assert earned == pytest.approx(skyhaul.score(instance, slower).objective, rel=1e-6)


def test_tuning_suits_a_rule_to_other_settings():
    settings = {"num_slots": 16, "user_weights": [1, 0.1, 0.1, 0.1, 0.1, 0.1], "battery_slots": 0.3}
    tuned = skyhaul.make_policy("equal", **tune("equal", 8, **settings))
    results = skyhaul.evaluate(ID, {"tuned": tuned, "usual": "equal"}, 12, reference=False, **settings)
    means = {row.policy: row.objective.mean for row in results.summary}
    assert means["tuned"] > 1.02 * means["usual"]


def test_tables_take_shares_of_the_bound_and_mark_only_what_sees_the_future():
    def idle(instance):
        return {"user": np.full((8, 16), -1), "power_w": np.zeros((8, 4, 16)), "rate_bps": np.zeros((8, 16))}

    results = skyhaul.evaluate(ID, ["paper", "pace", idle], 2, num_slots=8)
    assert [row.policy for row in results.summary if "sees the future" in row.note] == ["idle"]
    first = results.episodes[0]
    assert (first.policy, first.reference_kind) == ("equal", "bound")
    assert first.reference == skyhaul.bound(drawn(ID, num_slots=8), "dual")
