"""What every id promises. The cases come from the registry, so a new id is checked at once."""

import multiprocessing
import sys
import warnings
from functools import cache
from importlib import import_module

import brute_force
import gymnasium as gym
import numpy as np
import pytest
import skyhaul
from helpers import FAMILIES, IDS, make, play, random_action
from numpy.testing import assert_array_equal
from pyparsing.warnings import PyparsingWarning
from skyhaul.testing import check_family

every_id = pytest.mark.parametrize("env_id", IDS)
DISCRETE_IDS = [env_id for env_id in IDS if not isinstance(make(env_id).action_space, gym.spaces.Box)]
# Options that keep slow solvers quick, and repeatable whatever the machine's speed.
QUICK = {
    "association": {"exact": {"time_limit_s": 1e-9}},
    "drones": {"monte-carlo": {"samples": 20}, "anneal": {"samples": 20, "moves": 100}}
    | {name: {"moves": 10} for name in ("padd", "padd-strict")},
    "deployment": {name: {"time_limit_s": 1e-9, "moves": 2000} for name in ("exact", "single-hop", "fibre-only")}
    | {name: {"rounds": 2} for name in ("tabu", "tabu-chains")}
    | {"anneal": {"moves": 2000}, "tabu-lagrangian": {"rounds": 1, "relaxed_rounds": 1, "updates": 2}},
    "admission": {"exact": {"time_limit_s": 1e-9}},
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


@pytest.fixture
def quick_tuning(monkeypatch):
    """The drones' `fixed` has no option for its effort. What it finds in haste is kept apart from its real results."""
    fixed = import_module("skyhaul.baselines.drones.fixed")
    monkeypatch.setattr(fixed, "SAMPLES", 10)
    monkeypatch.setattr(fixed, "MOVES", 50)
    monkeypatch.setattr(fixed, "_tuned_for_settings", cache(fixed._tuned_for_settings.__wrapped__))


@every_id
@pytest.mark.usefixtures("quick_tuning")
def test_the_contract_holds(env_id):
    quick = QUICK.get(make(env_id).task.family, {}) | {"lagrangian": {"rounds": 1, "time_limit_s": 1e-9}}
    check_family(env_id, quick)


@every_id
def test_an_unseeded_reset_never_plays_a_held_out_seed(env_id):
    env = make(env_id)
    for seed in (None, 7, None):
        env.reset(seed=seed)
        assert seed or env.task.seeds[0] >= 20_000


@every_id
@pytest.mark.parametrize("checker", ["gymnasium.utils", "stable_baselines3.common"])
def test_checkers_pass(env_id, checker):
    check_env = pytest.importorskip(f"{checker}.env_checker").check_env
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        warnings.simplefilter("ignore", PyparsingWarning)  # an old Matplotlib calls it by old names
        check_env(make(env_id))
    messages = [str(warning.message) for warning in caught]
    assert [message for message in messages if not any(known in message for known in ACCEPTED_WARNINGS)] == []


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


def test_masks_reach_subprocess_workers():
    from stable_baselines3.common.vec_env import SubprocVecEnv

    make(DISCRETE_IDS[0]).reset(seed=0)  # Numba imports much on first use
    libraries = [
        name for name in sys.modules if name.startswith(("stable_baselines3.", "numba.", "scipy.", "pydantic."))
    ]
    multiprocessing.set_forkserver_preload(libraries)  # so that each worker has only Skyhaul left to import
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
@pytest.mark.usefixtures("quick_tuning")
def test_each_policy_earns_its_solve_objective(env_id):
    env = make(env_id)
    baselines = FAMILIES[env.task.family].baselines
    for name in sorted(set(baselines.solvers) - {"ground"}):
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
