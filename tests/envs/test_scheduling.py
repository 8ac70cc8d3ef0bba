import numpy as np
import pytest
import skyhaul
from helpers import drawn, make, random_action, vectors
from numpy.testing import assert_allclose, assert_array_equal
from skyhaul.envs.scheduling import SchedulingInstance, amounts

ID = "Scheduling-v0"
every_vector = pytest.mark.parametrize("case", vectors("scheduling"), ids=lambda case: case["name"])
TIME_FIELDS = ("gain", "harvest_j", "file_bits", "file_slots")


def by_hand(**changes):
    """One link for three slots of a second, on 1,000 Hz. A watt gives an SNR of 3, and so 2,000 bit/s."""
    fields = {
        "gain": np.full((3, 1, 1, 1), 3.0),
        "power_w": [1],
        "fronthaul_bps": [1e4],
        "battery_j": [5],
        "harvest_j": [[1], [1], [1]],
        "file_bits": [[3000], [2500], [0]],
        "file_slots": [[3], [1], [0]],
        "weight": [2],
        "bandwidth_hz": 1000,
        "slot_s": 1,
    }
    return skyhaul.load_instance(fields | changes, "scheduling")


def schedule(power_w=(1, 1, 1), rate_bps=(2000, 2000, 2000), user=(0, 0, 0)):
    return {
        "user": np.reshape(user, (3, 1)),
        "power_w": np.reshape(power_w, (3, 1, 1)),
        "rate_bps": np.reshape(rate_bps, (3, 1)),
    }


def play_powers(instance, power_w, **settings):
    env = make(ID, instance=instance, action="power", **settings)
    env.reset()
    for power in power_w:
        env.step([1, np.sqrt(power)])
    return env.solution


def test_bits_go_to_the_earliest_deadline_and_late_ones_are_dropped():
    # The first file gets 2,000 bits at once and 1,000 in its third slot. The second gets 2,000 and loses 500.
    worth = skyhaul.score(by_hand(), schedule())
    assert (worth.objective, worth.feasible) == (pytest.approx(2 * 5000 / 3), True)
    assert worth.metrics["dropped_share"] == pytest.approx(500 / 5500)
    assert worth.metrics["delay_s"] == pytest.approx((2000 + 2000 + 3 * 1000) / 5000)
    assert worth.metrics["energy_j"] == 3


def test_metrics_count_the_slots_length_and_only_the_files_that_have_arrived():
    # Half a second sends 1,000 of the first file's 3,000 bits, and the rest is late. The second file is still to come.
    instance = by_hand(slot_s=0.5, file_slots=[[1], [1], [0]])
    first_slot = schedule(power_w=(1, 0, 0), rate_bps=(2000, 0, 0)) | {"slots_played": 1}
    metrics = skyhaul.score(instance, first_slot).metrics
    assert [metrics[name] for name in ("dropped_share", "delay_s", "energy_j")] == pytest.approx([2 / 3, 0.5, 0.5])


@pytest.mark.parametrize(
    ("changes", "solution", "violations"),
    [
        ({}, schedule(power_w=(0, 0, 3), rate_bps=(0, 0, 2000)), []),
        ({"battery_j": [2.99]}, schedule(power_w=(0, 0, 3), rate_bps=(0, 0, 2000)), ["energy"]),
        ({}, schedule(power_w=(1.01, 0, 0), rate_bps=(2000, 0, 0)), ["energy"]),
        ({"battery_j": [1e30]}, schedule(power_w=(1, 1, 1.01)), ["energy"]),
        ({}, schedule(rate_bps=(2000, 2001, 2000)), ["rate"]),
        ({}, schedule(user=(0, -1, 0)), ["rate"]),
        ({"fronthaul_bps": [1999]}, schedule(), ["fronthaul"]),
        ({"fronthaul_bps": [1999]}, schedule(rate_bps=(1999, 1999, 1999)), []),
    ],
)
def test_each_limit_holds_in_every_slot(changes, solution, violations):
    assert skyhaul.score(by_hand(**changes), solution).violations == violations


def test_a_file_without_a_slot_is_refused():
    with pytest.raises(skyhaul.SkyhaulError, match=r"file_slots: entry \[1, 0\]"):
        by_hand(file_slots=[[3], [0], [0]])


@every_vector
def test_the_step_and_the_score_match_the_vectors(case):
    instance = skyhaul.load_instance(case["instance"], "scheduling")
    expected = case["expected"]
    env = make(ID, instance=instance)
    env.reset()
    earned = sum(env.step(action)[1] for action in case["actions"]) * env.reward_unit
    assert earned == pytest.approx(expected["objective_bps"], rel=1e-9)
    for name, values in case["solution"].items():
        assert_allclose(getattr(env.solution, name), values, rtol=1e-6, atol=1e-12)

    solution = skyhaul.load_solution(case["solution"], "scheduling")
    worth = skyhaul.score(instance, solution)
    assert (worth.objective, worth.feasible) == (pytest.approx(expected["objective_bps"], rel=1e-9), True)
    stronger = skyhaul.score(instance, solution.replace(power_w=3 * solution.power_w))
    assert sorted(stronger.violations) == expected["triple_power_breaks"]
    faster = skyhaul.score(instance, solution.replace(rate_bps=1.5 * solution.rate_bps))
    assert sorted(faster.violations) == expected["faster_by_half_breaks"]
    assert faster.objective == pytest.approx(expected["faster_by_half_bps"], rel=1e-9)


def test_powers_are_cut_to_the_energy_the_backlog_and_the_fronthaul():
    solution = play_powers(by_hand(), [9, 0, 9])
    assert_allclose(solution.power_w.ravel(), [1, 0, 1 / 3])  # the last 1,000 bits need an SNR of 1
    assert_allclose(solution.rate_bps.ravel(), [2000, 0, 1000])
    solution = play_powers(by_hand(fronthaul_bps=[1000]), [1, 1, 1])
    assert_allclose(solution.power_w.ravel(), 1 / 3)


def test_under_a_delay_a_subchannel_sends_the_lesser_of_its_planned_and_its_true_rate():
    gain = np.reshape([3.0, 1.0, 7.0], (3, 1, 1, 1))
    instance = by_hand(gain=gain, file_bits=[[1e4], [0], [0]])
    assert_allclose(play_powers(instance, [1, 1, 1]).rate_bps.ravel(), [2000, 1000, 3000])
    assert_allclose(play_powers(instance, [1, 1, 1], channel_delay_slots=1).rate_bps.ravel(), [2000, 1000, 1000])
    assert_allclose(play_powers(instance, [1, 1, 1], channel_delay_slots=2).rate_bps.ravel(), [2000, 1000, 2000])


def awkward(seed):
    """A small instance whose numbers span many decades, and of which many are zero."""
    rng = np.random.default_rng(seed)
    slots, users, rrhs, subchannels = rng.integers(1, 6, 4)

    def spread(middle, *shape):
        return middle * 10 ** rng.uniform(-3, 3, shape) * (rng.random(shape) > 0.15)

    return by_hand(
        gain=spread(30, slots, users, rrhs, subchannels),
        power_w=10 ** rng.uniform(-1, 1, rrhs),
        fronthaul_bps=spread(3000, rrhs),
        battery_j=spread(3, rrhs),
        harvest_j=spread(1, slots, rrhs),
        file_bits=spread(1000, slots, users),
        file_slots=rng.integers(1, 20, (slots, users)),
        weight=spread(1, users),
    )


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("action", ["prices", "power"])
def test_any_play_of_an_awkward_instance_is_feasible_earns_its_score_and_keeps_under_the_bound(action):
    rng = np.random.default_rng(0)
    for seed in range(60):
        instance = awkward(seed)
        env = make(ID, instance=instance, action=action, channel_delay_slots=seed % 2)
        env.reset()
        for _ in range(instance.num_slots):
            observation, *_, info = env.step(random_action(env, rng) * rng.choice([0.1, 1, np.inf]))
            assert observation in env.observation_space
        worth = skyhaul.score(instance, env.solution)
        assert (worth.violations, worth.objective) == ([], pytest.approx(info["objective"], rel=1e-9)), seed
        assert worth.objective <= skyhaul.bound(instance, "dual", rounds=40) * (1 + 1e-12), seed


@pytest.mark.parametrize(
    ("policy", "settings"),
    [
        *((name, {}) for name in ("equal", "max-weight", "proportional-fair", "earliest-deadline", "pace")),
        ("pretrained", {}),
        ("random", {"action": "power"}),
        ("pace", {"action": "power", "channel_delay_slots": 2}),
    ],
)
def test_later_slots_change_no_earlier_observation_action_or_reward(policy, settings):
    known = 14
    instance = drawn(ID, 3, num_slots=20)
    other = drawn(ID, 4, num_slots=20, max_deadline_slots=40, rrh_power_dbm=13)
    spliced = {
        name: np.concatenate([getattr(instance, name)[:known], getattr(other, name)[known:]]) for name in TIME_FIELDS
    }
    histories = []
    for played in (instance, instance.replace(**spliced)):
        env = make(ID, instance=played, **settings)
        observation, _ = env.reset(seed=0)
        player = skyhaul.make_policy(policy)
        player.reset(env)
        history = []
        for _ in range(known + 1):
            action = player.act(observation)
            following, reward, *_ = env.step(action)
            history.append([*observation, *action, reward])
            observation = following
        histories.append(history)
    assert_array_equal(histories[0][:known], histories[1][:known])
    assert histories[0][known] != histories[1][known]


def test_the_features_equal_sums_over_the_files_and_the_slots_so_far():
    slots = 30
    instance = drawn(ID, 1, num_slots=slots, max_deadline_slots=16, user_weights=[1, 2, 4, 1, 1, 1])
    instance = instance.replace(harvest_j=instance.harvest_j * np.random.default_rng(0).uniform(0, 2, (slots, 4)))
    env = make(ID, instance=instance, channel_delay_slots=1)
    observation, _ = env.reset()
    snr = instance.gain[[0, *range(slots - 1)]] * 0.01 / 16
    unit_bits = 20e6 * 5e-3
    harvest = instance.harvest_j / (0.01 * 5e-3)
    left = instance.file_bits / unit_bits
    ends = np.minimum(np.arange(slots)[:, None] + instance.file_slots, slots)
    battery = np.zeros(4)
    for slot in range(slots):
        battery = np.minimum(battery + harvest[slot], 8)
        arrived = np.arange(slots)[:, None] <= slot
        due = np.array([(left * arrived * (slot < ends) * (ends <= slot + d)).sum(axis=0) for d in range(1, 17)])
        before = env.solution
        sent = np.array([before.rate_bps[before.user == user].sum() for user in range(6)])
        mean_harvest = harvest[: slot + 1].mean(axis=0)
        expected = {
            "links": {
                "snr": snr[slot].mean(axis=2),
                "best_snr": snr[slot].max(axis=2),
                "mean_snr": snr[: slot + 1].mean(axis=(0, 3)),
            },
            "users": {
                "weight": instance.weight / 4,
                "backlog": due[-1],
                "first_deadline": np.where(due[-1] > 1e-9, (due > 1e-9).argmax(axis=0) + 1, 0),
                "pace": (due / np.arange(1, 17)[:, None]).max(axis=0),
                "mean_rate": sent / 20e6 / max(slot, 1),
                "mean_load": instance.file_bits[: slot + 1].mean(axis=0) / unit_bits,
                **{f"due_{d}": due[d - 1] for d in (1, 2, 3, 5, 8, 12)},
            },
            "rrhs": {
                "battery": battery,
                "capacity": 8,
                "reserve": battery / np.minimum(8, mean_harvest * (slots - slot)),
                "mean_harvest": mean_harvest,
                "mean_spent": before.power_w.sum(axis=(0, 2)) / 0.01 / max(slot, 1),
                "cost": 20e6 / instance.fronthaul_bps,
            },
            "network": {
                "slots_left": slots - slot,
                "slots_done": slot,
                "load": ((before.power_w[slot - 1] > 0) @ before.rate_bps[slot - 1] / instance.fronthaul_bps).sum(),
            },
        }
        for part, features in env.split_features(amounts(observation)).items():
            for name, values in features.items():
                assert_allclose(values, expected[part][name], rtol=1e-5, atol=1e-9, err_msg=name)

        observation = env.step(np.zeros(10))[0]
        after = env.solution
        battery -= after.power_w[slot].sum(axis=1) / 0.01
        for user in range(6):
            bits = after.rate_bps[slot][after.user[slot] == user].sum() / 20e6
            for file in np.argsort(ends[: slot + 1, user]):
                taken = min(bits, left[file, user]) * (ends[file, user] > slot)
                left[file, user] -= taken
                bits -= taken


def test_the_first_slot_is_the_cran_instance_of_the_same_seed():
    settings = {"num_rrhs": 4, "num_users": 6, "num_subchannels": 16, "fronthaul_bandwidth_hz": 8e6}
    static = drawn("Cran-v0", 5, **settings)
    instance = drawn(ID, 5)
    assert_allclose(instance.gain[0], static.gain)
    assert_array_equal(instance.fronthaul_bps, static.fronthaul_bps)


def test_fading_and_files_follow_their_distributions():
    instance = drawn(ID, 2, num_slots=4000, shadowing_db=0, fading_correlation=0.8)
    distance_m = np.linalg.norm(instance.users_m[:, None] - instance.rrhs_m, axis=2)
    noise_dbw = -174 + 7 - 30 + 10 * np.log10(20e6 / 16)
    mean_gain = 10 ** ((2 - 38 - 30 * np.log10(distance_m) - noise_dbw) / 10)
    fading = instance.gain / mean_gain[..., None]
    assert (fading.mean(), fading.std()) == pytest.approx((1, 1), rel=0.02)  # Rayleigh: the power is exponential
    assert np.corrcoef(fading[1:].ravel(), fading[:-1].ravel())[0, 1] == pytest.approx(0.8**2, abs=0.01)
    sizes = instance.file_bits[instance.file_bits > 0]
    assert len(sizes) / instance.file_bits.size == pytest.approx(0.15, rel=0.05)
    assert sizes.sum() / (4000 * 5e-3) == pytest.approx(40e6, rel=0.06)
    assert sizes.std() == pytest.approx(sizes.mean(), rel=0.06)
    assert np.bincount(instance.file_slots.ravel()) == pytest.approx([0] + [2000] * 12, rel=0.08)


def test_site_files_give_the_layout_and_the_weights(tmp_path):
    (tmp_path / "users.csv").write_text("x_m,y_m,weight\n0,0,1\n300,0,2\n0,400,3\n")
    instance = drawn(ID, users_file=tmp_path / "users.csv")
    assert instance.weight.tolist() == [1, 2, 3]
    assert np.linalg.norm(instance.users_m[1] - instance.users_m[2]) == pytest.approx(500)


@pytest.mark.parametrize(
    ("setting", "value"),
    [("offered_load_bps", 40), ("offered_load_bps", 4e10), ("radius_m", 2e4), ("battery_slots", 1e-3)],
)
def test_settings_that_leave_little_to_choose_are_named(setting, value):
    with pytest.warns(UserWarning, match=setting):
        make(ID, **{setting: value})


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("field", "factor"),
    [("gain", 1e-14), ("file_bits", 1e-6), ("fronthaul_bps", 1e-6), ("bandwidth_hz", 1e-6), ("slot_s", 1e3)],
)
def test_a_slip_of_units_in_an_own_instance_is_named(field, factor):
    sound = drawn(ID)
    task = make(ID, instance=sound).task
    assert task.why_empty(sound) is None
    assert field in task.why_empty(sound.replace(**{field: getattr(sound, field) * factor}))


@pytest.mark.parametrize(("field", "factor"), [("gain", 1e-14), ("fronthaul_bps", 1e-6), ("harvest_j", 200)])
def test_a_slip_of_units_is_named_when_the_instance_is_made(field, factor):
    fields = dict(drawn(ID, num_slots=2))
    with pytest.warns(UserWarning, match=f"Check the units: {field}"):
        SchedulingInstance(**fields | {field: fields[field] * factor})
