"""What other libraries do to an env."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
import skyhaul
from helpers import FAMILIES, RATE, FirstLegal, flat, make, random_action
from numpy.testing import assert_array_equal
from skyhaul import SkyhaulError
from skyhaul.envs.wrapper_stack import step_limit

every_family = pytest.mark.parametrize("name", [family.first_preset for family in FAMILIES.values()])
both_faces = pytest.mark.parametrize(
    "build", [make, lambda name: gym.make_vec(f"skyhaul/{name}", 2)], ids=["single", "vector"]
)


def first_observation(env, **arguments):
    return flat(env.reset(**arguments)[0]).tobytes()


@every_family
def test_copies_of_an_env_that_was_never_reset_play_other_instances(name):
    for env in (make(name), gym.make_vec(f"skyhaul/{name}", 2)):
        assert len({first_observation(copy.deepcopy(env)) for _ in range(3)}) == 3
    sb3 = skyhaul.make_sb3_vec_env(name, 2).unwrapped
    assert flat(copy.deepcopy(sb3).reset()).tobytes() != flat(sb3.reset()).tobytes()


@both_faces
def test_np_random_works_as_on_cartpole(build):
    env, seen = build(RATE), []
    for seed in (1, 1, 2):
        env.np_random = np.random.default_rng(seed)
        seen.append((first_observation(env), first_observation(env)))
    assert seen[0] == seen[1] != seen[2]
    env = build(RATE)
    assert first_observation(env) == first_observation(env, seed=env.np_random_seed)
    assert (env.task.seeds >= 20_000).all()


def test_an_unknown_setting_is_the_type_error_that_torchrl_retries_on():
    with pytest.raises(TypeError, match="unexpected keyword argument 'frameskip'") as raised:
        gym.make(f"skyhaul/{RATE}", frameskip=1)
    assert isinstance(raised.value, SkyhaulError)


def test_sb3_cannot_pretend_to_change_a_setting():
    with pytest.raises(SkyhaulError, match="max_links is fixed"):
        skyhaul.make_sb3_vec_env(RATE, 2).set_attr("max_links", 1)


def test_a_step_limit_holds_on_every_face_and_in_evaluate(monkeypatch):
    spec = gym.spec(f"skyhaul/{RATE}")
    monkeypatch.setitem(gym.registry, "me/Short-v0", None)
    del gym.registry["me/Short-v0"]
    gym.register(
        "me/Short-v0",
        spec.entry_point,
        vector_entry_point=spec.vector_entry_point,
        kwargs=spec.kwargs,
        max_episode_steps=3,
    )
    sb3 = skyhaul.make_sb3_vec_env("me/Short-v0", 1, seed=0)
    sb3.reset()
    endings = [sb3.step(sb3.action_masks().argmax(axis=1))[3][0].get("TimeLimit.truncated") for _ in range(6)]
    assert endings == [None, None, True] * 2
    for envs in (gym.make_vec("me/Short-v0", 1), gym.make_vec(f"skyhaul/{RATE}", 1, max_episode_steps=3)):
        envs.reset(seed=0)
        assert [envs.step(envs.action_masks().argmax(axis=1))[3][0] for _ in range(7)] == [0, 0, 1, 0, 0, 0, 1]
    results = skyhaul.evaluate("me/Short-v0", [FirstLegal(), "exact", "pretrained@samples=2"], 2)
    assert [episode.metrics["cells"] for episode in results.episodes] == [3] * 6
    assert (results.row("exact").proved_optimal, results.row("exact").reference) == (0, "bound")


@pytest.mark.parametrize("name", [RATE, "DeploymentSmall-v0"])
def test_there_is_no_mask_or_instance_before_a_reset(name):
    envs, sb3 = gym.make_vec(f"skyhaul/{name}", 2, render_mode="rgb_array"), skyhaul.make_sb3_vec_env(name, 2)
    for ask in (
        envs.action_masks,
        envs.render,
        sb3.action_masks,
        lambda: sb3.get_attr("instance"),
        lambda: sb3.env_method("action_masks"),
    ):
        with pytest.raises(gym.error.ResetNeeded):
            ask()


@every_family
def test_an_env_unpickled_from_read_only_buffers_steps(name):
    env, envs, buffers = make(name), gym.make_vec(f"skyhaul/{name}", 1), []
    env.reset(seed=0)
    envs.reset(seed=0)
    content = pickle.dumps((env, envs), 5, buffer_callback=buffers.append)
    twin, twins = pickle.loads(content, buffers=[bytes(buffer) for buffer in buffers])
    action = random_action(env, np.random.default_rng(0))
    assert_array_equal(flat(twin.step(action)[0]), flat(env.step(action)[0]))
    assert_array_equal(flat(twins.step([action])[0]), flat(envs.step([action])[0]))
    assert first_observation(twins) == first_observation(envs)


@pytest.mark.parametrize("name", FAMILIES["drones"].presets)
def test_rewards_too_large_for_float32_are_refused_on_the_sb3_face(name):
    with pytest.raises(SkyhaulError, match="float32"):
        skyhaul.make_sb3_vec_env(name, 2, alpha=20, reward="utility")


def test_a_step_limit_is_never_lost_to_a_change_in_gymnasium():
    class Renamed(gym.wrappers.TimeLimit):
        spec = None

    limited = Renamed(make(RATE), 3)
    del limited._max_episode_steps
    with pytest.raises(SkyhaulError, match="Cannot read the steps of a TimeLimit"):
        step_limit(limited)
    limited.spec = gym.envs.registration.EnvSpec("Short-v0", max_episode_steps=3)
    assert step_limit(limited) == 3
