"""Masks, named observations, and ids that carry wrappers."""

import json
from functools import partial

import gymnasium as gym
import numpy as np
import pytest
import skyhaul
from gymnasium.envs.registration import EnvSpec
from gymnasium.wrappers import FlattenObservation, NormalizeObservation
from helpers import RATE, SMALL, FirstLegal, drawn, flat, make, outcomes, play, random_action
from numpy.testing import assert_array_equal
from skyhaul import SkyhaulError
from skyhaul.envs.drones.parallel import DronesParallelEnv
from skyhaul.wrappers import MaskInObservation, NamedObservation

pytestmark = pytest.mark.usefixtures("without_pictures")

DISCRETE = [RATE, "CranTight-v0", "DeploymentSmall-v0"]


class Opposite(gym.Wrapper):
    def step(self, action):
        observation, reward, *rest = self.env.step(action)
        return observation, -reward, *rest


class Head(gym.ObservationWrapper):
    def __init__(self, env):
        super().__init__(env)
        self.observation_space = gym.spaces.Box(0, 1, (40,))

    def observation(self, observation):
        return observation[:40]


@pytest.mark.parametrize("name", DISCRETE)
def test_info_holds_the_mask_on_every_face(name):
    env, envs, sb3 = make(name), gym.make_vec(f"skyhaul/{name}", 2), skyhaul.make_sb3_vec_env(name, 2, seed=0)
    sb3.reset()
    infos, rng = (env.reset(seed=0)[1], envs.reset(seed=0)[1], sb3.unwrapped.reset_infos), np.random.default_rng(0)
    for _ in range(3):
        for mask in (infos[0]["action_mask"], infos[1]["action_mask"][0], infos[2][0]["action_mask"]):
            assert mask.dtype == np.int8
            assert_array_equal(mask, env.action_masks())
        action = random_action(env, rng)
        infos = env.step(action)[4], envs.step([action] * 2)[4], sb3.step(np.array([action] * 2))[3]
    assert "action_mask" not in make("CranPowerTight-v0").reset()[1]


@pytest.mark.parametrize("name", DISCRETE)
@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_the_vector_wrappers_equal_the_single_ones_in_a_loop(name, mode):
    def both(env):
        return MaskInObservation(NamedObservation(env))

    def same(left, right):
        assert_array_equal(flat(left["obs"]), flat(right["obs"]))
        assert_array_equal(left["mask"], right["action_mask"])

    native = both(gym.make_vec(f"skyhaul/{name}", 2, autoreset_mode=mode))
    looped = gym.make_vec(f"skyhaul/{name}", 2, "sync", {"autoreset_mode": mode}, wrappers=[both])
    same(native.reset(seed=0)[0], looped.reset(seed=0)[0])
    rng = np.random.default_rng(0)
    for _ in range(40):
        actions = np.array([random_action(env.unwrapped, rng) for env in looped.envs])
        ours, theirs = native.step(actions), looped.step(actions)
        assert ours[0] in native.observation_space
        same(ours[0], theirs[0])
        for row in np.flatnonzero(ours[4].get("_final_obs", [])):
            same(ours[4]["final_obs"][row], theirs[4]["final_obs"][row])


@pytest.mark.parametrize("name", [*DISCRETE, "DronesPpp-v0"])
def test_parts_and_features_are_the_same_on_every_face_and_after_flattening(name):
    env, envs, sb3 = make(name), gym.make_vec(f"skyhaul/{name}", 2), skyhaul.make_sb3_vec_env(name, 2, seed=0)
    parts = env.split_observation(env.reset(seed=0)[0])
    flattened = FlattenObservation(NamedObservation(make(name))).reset(seed=0)[0]
    for part, values in parts.items():
        assert_array_equal(env.split_observation(flattened)[part], values)
        assert_array_equal(envs.split_observation(envs.reset(seed=0)[0])[part][0], values)
    assert_array_equal(
        flat({part: values[0] for part, values in sb3.split_observation(sb3.reset()).items()}), flat(parts)
    )
    features = env.split_features(flattened)
    for part, names in env.feature_names.items():
        assert len(names) * features[part][names[0]].size == parts[part].size
    for wrong in (flattened[:-1], np.append(flattened, 0), {"links": np.zeros(3)}):
        with pytest.raises(SkyhaulError, match="not the env's observation"):
            env.split_observation(wrong)


def test_features_hold_what_their_names_say():
    env = make(RATE)
    links, instance = env.split_features(env.reset(seed=0)[0])["links"], env.instance
    assert links["bandwidth"] == pytest.approx(links["fits"] * instance.bandwidth_hz / 0.4e9)
    env = make("DeploymentSmall-v0")
    env.reset(seed=0)
    sites = env.split_features(env.step(0)[0])["sites"]
    assert (sites["is_ban"].sum(), sites["is_ma"].sum(), sites["is_open"].tolist()) == (3, 6, [1] + [0] * 22)
    env = make("DronesPpp-v0")
    assert env.split_features(env.reset(seed=0)[0])["drones"]["north"] * 2500 == pytest.approx(
        env.solution.drones_m[:, 1]
    )


def test_pettingzoo_can_give_flat_observations():
    named, flattened = (DronesParallelEnv("DronesPpp-v0", flat=is_flat, num_users=50) for is_flat in (False, True))
    ours, theirs = flattened.reset(seed=0)[0]["drone_1"], named.reset(seed=0)[0]["drone_1"]
    assert ours in flattened.observation_space("drone_1")
    assert_array_equal(ours, flat(theirs))


def test_every_face_applies_an_ids_wrappers(own_id):
    name = own_id("me/Both-v0", own_id("me/Opposite-v0", wrappers=[Opposite]), wrappers=[Head], max_links=3)
    plain, env, envs, sb3 = make(RATE), gym.make(name), gym.make_vec(name, 2), skyhaul.make_sb3_vec_env(name, 2, seed=0)
    action = plain.reset(seed=0)[1]["action_mask"].argmax()
    assert [env.reset(seed=0)[0].shape, envs.reset(seed=0)[0].shape, sb3.reset().shape] == [(40,), (2, 40), (2, 40)]
    assert envs.action_masks().shape == sb3.action_masks().shape == (2, 91)
    rewards = env.step(action)[1], envs.step([action] * 2)[1][0], sb3.step(np.array([action] * 2))[1][0]
    assert rewards == pytest.approx([-plain.step(action)[1]] * 3)


def test_a_wrapped_ids_spec_survives_json(own_id):
    env = gym.make(own_id("me/Masked-v0", wrappers=[MaskInObservation]))
    assert gym.make(EnvSpec.from_json(env.spec.to_json())).reset(seed=0)[0].keys() == {"obs", "mask", "action_mask"}


def test_agents_meet_the_wrappers_while_solvers_and_tables_do_not(own_id):
    class Watcher(FirstLegal):
        def act(self, observation):
            assert observation.shape == (40,)
            return super().act(observation)

    name = own_id("me/Both-v0", wrappers=[Opposite, Head])
    with pytest.warns(UserWarning, match="trained without Head"):
        wrapped = skyhaul.evaluate(name, {"mdm2s": "mdm2s", "pretrained": "pretrained", "mine": Watcher()}, 3)
    plain = skyhaul.evaluate(RATE, {"mdm2s": "mdm2s", "pretrained": "pretrained", "mine": FirstLegal()}, 3)
    assert [own[1:] for own in outcomes(wrapped)] == [own[1:] for own in outcomes(plain)]
    assert "trained without Head" in wrapped.row("pretrained").note


def test_training_follows_the_wrapped_reward(own_id, tmp_path):
    name = own_id("me/Opposite-v0", num_cells=4, wrappers=[Opposite])
    run = skyhaul.train(name, tmp_path / "run", steps=1536, network="mlp", hyper=SMALL | {"learning_rate": 5e-3})
    header, *rows = (line.split(",") for line in (run / "validation.csv").read_text().split())
    assert header[-1] == "return"
    assert [float(row[3]) for row in rows] == pytest.approx([-float(row[2]) / 1e9 for row in rows])
    # Serving anybody costs it reward, so it stops at once; and that needs no wrapper to be played.
    assert skyhaul.evaluate(RATE, run, 3, num_cells=4).summary[0].objective.mean == 0


def test_an_agent_trained_on_a_wrapped_observation_needs_that_wrapper(own_id, tmp_path):
    name = own_id("me/Head-v0", wrappers=[Head])
    run = skyhaul.train(name, tmp_path / "run", steps=128, hyper=SMALL)
    assert json.loads((run / "run.json").read_text())["shaped_by"] == ["Head"]
    recorded = max(float(line.split(",")[2]) for line in (run / "validation.csv").read_text().split()[1:])
    assert skyhaul.evaluate(name, run, 2, 10_000).summary[0].objective.mean == pytest.approx(recorded)
    assert (
        play(gym.make(name), skyhaul.make_policy(run))["objective"]
        == skyhaul.score(drawn(RATE), skyhaul.solve(drawn(RATE), run, env_id=name)).objective
    )
    with pytest.raises(SkyhaulError, match="trained under Head"):
        skyhaul.evaluate(RATE, run, 1)
    with pytest.raises(SkyhaulError, match="does not fit under Head"):
        skyhaul.train(name, tmp_path / "other", network="tailored")


def test_unsound_wrappers_are_named(own_id, tmp_path):
    class Reseeds(gym.Wrapper):
        def reset(self, seed=None, options=None):
            return self.env.reset(seed=0)

    with pytest.raises(SkyhaulError, match=r"NormalizeObservation.* keeps running statistics"):
        skyhaul.train(own_id("me/Normal-v0", wrappers=[NormalizeObservation]), tmp_path / "run")
    with pytest.raises(SkyhaulError, match="pass its seed and options on"):
        skyhaul.evaluate(own_id("me/Reseeds-v0", wrappers=[Reseeds]), FirstLegal(), 2, seed=1)
    with pytest.raises(SkyhaulError, match="<lambda> must return the env"):
        gym.make(own_id("me/Nothing-v0", wrappers=[lambda env: None]))
    with pytest.raises(SkyhaulError, match="A wrapper is a class"):
        skyhaul.register("me/Never-v0", RATE, wrappers=[3])
    with pytest.raises(SkyhaulError, match="no mask"):
        MaskInObservation(make("CranPowerTight-v0"))


class Scaled(gym.Wrapper):
    def __init__(self, env, factor):
        super().__init__(env)
        self.factor = factor

    def step(self, action):
        observation, *rest = self.env.step(action)
        return observation * self.factor, *rest


class Halved(gym.Wrapper):
    def step(self, action):
        observation, *rest = self.env.step(action)
        return observation / 2, *rest


def test_a_wrappers_arguments_are_part_of_a_run(own_id, tmp_path):
    half = partial(Scaled, factor=0.5)
    run = skyhaul.train(own_id("me/Scaled-v0", wrappers=[half]), tmp_path, steps=128, hyper=SMALL)
    for wrappers, cause in (([partial(Scaled, factor=0.25)], r"factor=0\.25"), ([half, Halved], "has Halved")):
        name = own_id("me/Scaled-v0", wrappers=wrappers)
        with pytest.raises(SkyhaulError, match=cause):
            skyhaul.evaluate(name, run, 1)
        with pytest.raises(SkyhaulError, match="was begun with"):
            skyhaul.train(name, run, resume=True, steps=256)


def test_a_time_limit_among_the_wrappers_binds_solvers_too(own_id):
    name = own_id("me/Short-v0", wrappers=[partial(gym.wrappers.TimeLimit, max_episode_steps=2)])
    assert [episode.metrics["cells"] for episode in skyhaul.evaluate(name, ["mdm2s", FirstLegal()], 1).episodes] == [
        2,
        2,
    ]
