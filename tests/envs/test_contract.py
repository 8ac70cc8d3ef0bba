"""What every id promises. The cases come from the registry, so a new id is checked at once."""

import copy
import json
import multiprocessing
import pickle
import warnings

import brute_force
import gymnasium as gym
import numpy as np
import pytest
import skyhaul
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import check_env
from gymnasium.vector import AutoresetMode
from helpers import IDS, flat, make, play, random_action, row_of
from numpy.testing import assert_array_equal
from skyhaul.baselines.catalogue import get_baselines
from stable_baselines3.common.env_checker import check_env as sb3_check_env
from stable_baselines3.common.vec_env import DummyVecEnv, SubprocVecEnv

every_id = pytest.mark.parametrize("env_id", IDS)
DISCRETE_IDS = [env_id for env_id in IDS if not isinstance(make(env_id).action_space, gym.spaces.Box)]
# Options that keep slow solvers quick, and repeatable whatever the machine's speed.
QUICK = {
    "association": {"exact": {"time_limit_s": 1e-9}},
    "drones": {"monte-carlo": {"samples": 20}, "anneal": {"samples": 20, "moves": 100}},
    "deployment": {name: {"time_limit_s": 1e-9, "moves": 2000} for name in ("exact", "single-hop", "fibre-only")}
    | {"anneal": {"moves": 2000}},
}
# CranPower's range is deliberate, and SB3 takes the drones' 2-D and 3-D parts for images.
ACCEPTED_WARNINGS = (
    "not having a spec",
    "symmetric and normalized",
    "unconventional shape",
    "is an image",
    "minimal resolution",
)
# The selection task gives these schemes better powers than their own.
IMPROVED_BY_THE_ENV = {"equal-power", "conventional"}


@every_id
@pytest.mark.parametrize("checker", [check_env, sb3_check_env], ids=["gymnasium", "sb3"])
def test_checkers_pass(env_id, checker):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        checker(make(env_id))
    messages = [str(warning.message) for warning in caught]
    assert [message for message in messages if not any(known in message for known in ACCEPTED_WARNINGS)] == []


@every_id
@pytest.mark.parametrize("masked", [True, False], ids=["masked", "unmasked"])
def test_random_play_ends_feasible_and_rewards_add_up(env_id, masked):
    env, rng = make(env_id), np.random.default_rng(1)
    for seed in range(3):
        observation, info = env.reset(seed=seed)
        first, total, kept = info["objective"], 0.0, [(observation, flat(observation).copy())]
        for _ in range(1000):
            snapshot = env.instance if env.task.moving else None
            observation, reward, terminated, truncated, info = env.step(random_action(env, rng, masked))
            total += reward
            kept.append((observation, flat(observation).copy()))
            if len(kept) == 4 and not snapshot:
                assert info["objective"] == pytest.approx(skyhaul.score(env.instance, env.solution).objective)
            if snapshot:
                worth = skyhaul.score(snapshot, env.solution)
                assert reward * env.reward_unit == pytest.approx(worth.objective, rel=1e-8)
            if terminated or truncated:
                break
        assert terminated or truncated
        worth = skyhaul.score(env.instance, env.solution)
        assert worth.feasible
        assert total * env.reward_unit == pytest.approx(info["objective"] - first, rel=1e-9, abs=1e-6)
        assert env.task.moving or info["objective"] == pytest.approx(worth.objective, rel=1e-8)
        for observation, as_returned in kept:
            assert observation in env.observation_space
            assert_array_equal(flat(observation), as_returned)


@pytest.mark.parametrize("env_id", DISCRETE_IDS)
def test_mask_equals_brute_force(env_id):
    env, rng = make(env_id), np.random.default_rng(2)
    env.reset(seed=4)
    stride, step, ended = 1 + len(env.action_masks()) // 200, 0, False
    while not ended:
        ended = any(env.step(random_action(env, rng))[2:4])
        if ended or step % stride == 0:
            legal = getattr(brute_force, env.task.family)(env.instance, env.solution)
            assert env.action_masks().tolist() == list(legal)
        step += 1


@every_id
def test_a_seed_names_one_episode_whatever_came_before(env_id):
    used, fresh, rng = make(env_id), make(env_id), np.random.default_rng(0)
    used.reset(seed=1)
    other = used.instance
    for _ in range(3):
        used.step(random_action(used, rng))
    assert_array_equal(flat(used.reset(seed=7)[0]), flat(fresh.reset(seed=7)[0]))
    assert used.instance == fresh.instance != other
    used.reset()
    assert used.task.seeds[0] >= 20_000


def _same(left, right):
    assert_array_equal(flat(left), flat(right))


@every_id
@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
def test_native_vector_env_equals_gymnasiums_loop(env_id, mode):
    native = gym.make_vec(env_id, 3, autoreset_mode=mode, num_threads=1 + (mode is AutoresetMode.SAME_STEP))
    looped = gym.make_vec(env_id, 3, vectorization_mode="sync", vector_kwargs={"autoreset_mode": mode})
    singles, rng, endings = [env.unwrapped for env in looped.envs], np.random.default_rng(3), 0
    _same(native.reset(seed=5)[0], looped.reset(seed=5)[0])
    while endings < 5:
        if env_id in DISCRETE_IDS:
            assert_array_equal(native.action_masks(), [env.action_masks() for env in singles])
        actions = np.array([random_action(env, rng, masked=rng.random() < 0.9) for env in singles])
        (*ours, our_info), (*theirs, their_info) = native.step(actions), looped.step(actions)
        assert ours[0] in native.observation_space
        for left, right in zip(ours, theirs, strict=True):
            _same(left, right)
        assert our_info.keys() == their_info.keys()
        assert_array_equal(our_info["objective"], their_info["objective"])
        for row in np.flatnonzero(our_info.get("_final_obs", [])):
            _same(our_info["final_obs"][row], their_info["final_obs"][row])
            assert our_info["final_info"]["objective"][row] == their_info["final_info"]["objective"][row]
        endings += np.sum(ours[2] | ours[3])


@every_id
def test_sb3_vec_env_equals_sb3s_loop(env_id):
    native, looped = skyhaul.make_sb3_vec_env(env_id, 3, seed=5), DummyVecEnv([lambda: make(env_id)] * 3)
    looped.seed(5)
    rng, endings = np.random.default_rng(3), 0
    _same(native.reset(), looped.reset())
    while endings < 5:
        if env_id in DISCRETE_IDS:
            assert_array_equal(native.env_method("action_masks"), looped.env_method("action_masks"))
        actions = np.array([random_action(env, rng) for env in looped.envs])
        (*ours, our_infos), (*theirs, their_infos) = native.step(actions), looped.step(actions)
        for left, right in zip(ours, theirs, strict=True):
            _same(left, right)
        for row in np.flatnonzero(ours[2]):
            _same(our_infos[row]["terminal_observation"], their_infos[row]["terminal_observation"])
            assert our_infos[row]["TimeLimit.truncated"] == their_infos[row]["TimeLimit.truncated"]
            assert our_infos[row]["objective"] == their_infos[row]["objective"]
            endings += 1
    assert native.get_attr("instance", 2) == [looped.envs[2].instance]
    assert row_of(ours[0], 0) in native.observation_space


@every_id
@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))], ids=["copy", "pickle"])
def test_a_clone_made_mid_episode_goes_on_alike(env_id, clone):
    env, rng = make(env_id), np.random.default_rng(0)
    env.reset(seed=3)
    env.step(random_action(env, rng))
    twin, ended = clone(env), False
    while not ended:
        action = random_action(env, rng)
        ours, theirs = env.step(action), twin.step(action)
        _same(ours[0], theirs[0])
        assert ours[1:4] == theirs[1:4]
        ended = any(ours[2:4])
    _same(env.reset()[0], twin.reset()[0])


@every_id
def test_spec_survives_json(env_id):
    env = gym.make(env_id)
    again = gym.make(EnvSpec.from_json(env.spec.to_json()))
    _same(env.reset(seed=0)[0], again.reset(seed=0)[0])


def test_masks_reach_subprocess_workers():
    multiprocessing.set_forkserver_preload(["stable_baselines3.common.vec_env"])  # else each worker imports torch
    makers = [lambda env_id=env_id: gym.make(f"skyhaul:{env_id}") for env_id in DISCRETE_IDS]
    for env_id, maker in zip(DISCRETE_IDS, makers, strict=True):
        workers, local = SubprocVecEnv([maker], start_method="forkserver"), make(env_id)
        try:
            workers.seed(2)
            workers.reset()
            local.reset(seed=2)
            assert_array_equal(workers.env_method("action_masks")[0], local.action_masks())
        finally:
            workers.close()


@every_id
def test_each_policy_earns_its_solve_objective(env_id):
    env = make(env_id)
    baselines = get_baselines(env.task.family)
    for name in sorted(set(baselines.solvers) - set(baselines.unplayable)):
        options = QUICK.get(env.task.family, {}).get(name, {})
        env.reset(seed=6)
        instance = env.instance
        planned = skyhaul.score(instance, skyhaul.solve(instance, name, seed=1, **options))
        assert planned.feasible, name
        policy = skyhaul.make_policy(name, seed=1, **options)
        if env.task.moving:  # one step shows it: the plan is for the first snapshot
            observation, _ = env.reset(seed=6)
            policy.reset(env)
            earned = env.step(policy.act(observation))[4]["objective"]
        else:
            earned = play(env, policy, seed=6)["objective"]
        settles_powers = getattr(env.config, "action", None) == "selection"
        if settles_powers and name in IMPROVED_BY_THE_ENV:
            assert earned >= planned.objective * (1 - 1e-4), name
        else:
            assert earned == pytest.approx(planned.objective, rel=1e-4 if settles_powers else 1e-6), name


@every_id
def test_a_saved_instance_and_solution_come_back_exactly(env_id, tmp_path):
    env, rng = make(env_id), np.random.default_rng(0)
    observation, _ = env.reset(seed=8)
    instance = env.instance
    env.step(random_action(env, rng))
    skyhaul.save_instance(instance, tmp_path / "instance.json")
    skyhaul.save_solution(env.solution, tmp_path / "solution.json")
    assert skyhaul.load_instance(tmp_path / "instance.json") == instance
    assert skyhaul.load_solution(tmp_path / "solution.json") == env.solution
    assert json.loads((tmp_path / "instance.json").read_text())["format"] == 1
    fixed = make(env_id, instance=tmp_path / "instance.json")
    np.testing.assert_allclose(flat(fixed.reset(seed=8)[0]), flat(observation), atol=1e-6)
    assert fixed.instance == instance


@every_id
def test_misspelt_and_impossible_settings_raise(env_id):
    fields = type(make(env_id).config).model_fields
    count = next(name for name in fields if name.startswith("num_"))
    with pytest.raises(skyhaul.SkyhaulError, match=f"Did you mean '{count}'"):
        make(env_id, **{count + "s": 3})
    for impossible in (-1, 2.5, "many", True, float("nan"), 10**12):
        with pytest.raises(skyhaul.SkyhaulError, match=count):
            make(env_id, **{count: impossible})


@every_id
def test_bad_actions_raise_and_change_nothing(env_id):
    env = make(env_id)
    with pytest.raises(gym.error.ResetNeeded):
        env.step(env.action_space.sample())
    env.reset(seed=0)
    before, shape = env.solution, env.action_space.shape
    bad = [np.full(shape, np.nan), np.zeros((*shape, 2)), "stop", None]
    if env_id in DISCRETE_IDS:
        bad += [np.full(shape, -1), np.full(shape, 10**6), np.full(shape, 0.5)]
    for action in bad:
        with pytest.raises(skyhaul.SkyhaulError, match="action"):
            env.step(action)
    assert env.solution == before


@every_id
def test_render_shows_the_step(env_id):
    env = make(env_id, render_mode="rgb_array")
    env.reset(seed=0)
    before = env.render()
    env.step(random_action(env, np.random.default_rng(1)))
    assert (before.dtype, before.shape[2]) == (np.uint8, 3)
    assert (env.render() != before).any()
