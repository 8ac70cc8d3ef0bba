"""Masked DQN, starting from other weights, the callback, and other devices."""

import json
import shutil

import gymnasium as gym
import numpy as np
import pytest
import skyhaul
import torch
from helpers import RATE, ROOT, SMALL, read_best
from skyhaul.agents.algorithms import build_model, build_policy
from skyhaul.agents.run_folder import Budget, RunFolder
from skyhaul.agents.spaces import spaces_of
from skyhaul.agents.vec_env import SkyhaulVecEnv
from skyhaul.core.factory import factory_for
from skyhaul.training.config import Choices, make_config
from skyhaul.training.demonstrations import Demonstrations
from skyhaul.training.imitation import Imitation
from skyhaul.training.resuming import resumed_config
from torch._subclasses import FakeTensorMode
from torch.fx.experimental.symbolic_shapes import ShapeEnv

pytestmark = [pytest.mark.usefixtures("without_pictures"), pytest.mark.filterwarnings("ignore:.*never did better")]
SHIPPED = ROOT / "agents" / "pretrained"


class OnlyLegal(gym.Wrapper):
    def step(self, action):
        assert self.unwrapped.action_masks()[action]
        return self.env.step(action)


@pytest.mark.parametrize("network", ["mlp", "tailored"])
def test_dqn_takes_only_legal_actions(own_id, tmp_path, network):
    name = own_id("me/Strict-v0", wrappers=[OnlyLegal])
    run = skyhaul.train(name, tmp_path, algo="dqn", network=network, hyper=SMALL | {"steps": 256})
    assert skyhaul.evaluate(name, run, 2, reference=False).summary[0].failed == 0


def mlp_dqn():
    env = SkyhaulVecEnv(1, RATE)
    hyper = RunFolder(SHIPPED / RATE).read_recipe().hyperparameters
    changes = {"algo": "dqn", "dqn_masks": True, "network": "mlp", "gamma": 0.5, "buffer_size": 8}
    return env, build_model(spaces_of(env.task), env, hyper.model_copy(update=changes))


@pytest.mark.parametrize(("has_ended", "target"), [(False, 3.0 + 0.5 * 4.0), (True, 3.0)])
def test_dqn_learns_towards_its_target_networks_best_legal_action(has_ended, target):
    """Every value is its bias. That of the forbidden actions is far the highest."""
    env, model = mlp_dqn()
    for q_net, best_legal in ((model.q_net, 9.0), (model.q_net_target, 4.0)):
        torch.nn.init.zeros_(q_net.q_net[-1].weight)
        q_net.q_net[-1].bias.data = torch.tensor([1.0, best_legal, *[100.0] * 89])
    observation = env.reset()
    model.replay_buffer.masks = (np.arange(91)[None] < 2,) * 2
    model.replay_buffer.add(observation, observation, np.array([0]), np.array([3.0]), np.array([has_ended]), [{}])
    assert model._loss(1).item() == pytest.approx(abs(1.0 - target) - 0.5)  # Huber's loss


def test_dqn_stores_each_observation_with_the_mask_that_held_then():
    env, model = mlp_dqn()
    model.set_random_seed(0)
    model.learn(1)
    [before] = model.replay_buffer.observations["(mask)"][0]
    [after] = model.replay_buffer.next_observations["(mask)"][0]
    assert after.tolist() == env.action_masks()[0].tolist()
    assert before.sum() > after.sum()


def test_a_hyperparameter_that_has_no_effect_is_named(tmp_path):
    with pytest.warns(UserWarning, match="maskable-ppo ignores the hyperparameter buffer_size and tau"):
        skyhaul.train(RATE, tmp_path, steps=1, hyper=SMALL | {"tau": 0.1, "buffer_size": 9})


def test_a_run_starts_from_other_weights_at_another_size_and_says_so(tmp_path):
    shutil.copytree(SHIPPED / RATE, tmp_path / "source")
    options = {"init": tmp_path / "source", "hyper": SMALL, "num_cells": 12, "max_links": 3}
    run = skyhaul.train(RATE, tmp_path / "run", steps=1, **options)
    results = skyhaul.evaluate(RATE, {"source": "pretrained", "tuned": run}, 2, 10_000, num_cells=12, max_links=3)
    assert read_best(run)[1].validations[0][2] == pytest.approx(results.row("source").objective.mean)
    assert f"started from the weights of {tmp_path / 'source'}" in results.row("tuned").note
    shutil.rmtree(tmp_path / "source")
    skyhaul.train(RATE, run, steps=256, resume=True, **options)
    assert RunFolder(run).read_record().steps == 256


def test_init_brings_its_architecture_and_is_dropped_once_its_weights_change(tmp_path):
    source = shutil.copytree(SHIPPED / RATE, tmp_path / "source")
    stored = json.loads((source / "run.json").read_text())
    stored["hyperparameters"] |= {"width": 7, "gamma": 0.123}
    (source / "run.json").write_text(json.dumps(stored))
    config = make_config(factory_for(RATE, {}), Choices(init=source))
    assert config.hyper.width == 7
    assert config.hyper.gamma != 0.123
    folder = RunFolder(tmp_path / "run")
    folder.write_recipe(config.recipe, Budget(steps=1), "")
    assert resumed_config(folder, RATE, {}, Choices()).init.path == source
    shutil.copy(SHIPPED / "AssociationRateTight-v0" / "best.safetensors", source)
    assert resumed_config(folder, RATE, {}, Choices()).init is None


def test_the_callback_sees_each_validation_and_can_stop_the_run(tmp_path):
    seen = []
    skyhaul.train(RATE, tmp_path, steps=2048, hyper=SMALL, on_validation=lambda one: seen.append(one) or one.steps > 0)
    saved = RunFolder(tmp_path).read_record().validations
    assert [(one.steps, one.objective) for one in seen] == [(steps, objective) for steps, _, objective in saved]
    assert [one.steps for one in seen] == [0, 256]


NETWORKS = [
    (RATE, "tailored"),
    ("Admission-v0", "tailored"),
    ("CranPowerTight-v0", "tailored"),
    ("CranPowerTight-v0", "prices"),
    ("DronesEvent-v0", "tailored"),
    ("DronesEvent-v0", "signals"),
    ("DronesEvent-v0", "local"),
    ("DeploymentSmall-v0", "tailored"),
    ("DeploymentSmall-v0", "plans"),
    ("Scheduling-v0", "tailored"),
]


@pytest.mark.parametrize(("name", "network"), NETWORKS)
def test_a_network_makes_no_tensor_on_the_cpu_when_it_is_elsewhere(monkeypatch, name, network):
    """Fake tensors hold no numbers, but refuse to mix devices as a GPU's do."""
    monkeypatch.setattr(torch.distributions.Distribution, "_validate_args", False)  # that would need the numbers
    env = SkyhaulVecEnv(2, name)
    hyper = RunFolder(SHIPPED / name).read_recipe().hyperparameters.model_copy(update={"network": network, "depth": 1})
    policy = build_policy(spaces_of(env.task), hyper).to("meta")
    observations, _ = policy.obs_to_tensor(env.reset())
    masks = {"action_masks": env.action_masks()} if hyper.algo == "maskable-ppo" else {}
    with fake_tensors(), torch.no_grad():
        actions, values, log_likelihoods = policy(observations, **masks)
    assert {tensor.device.type for tensor in (actions, values, log_likelihoods)} == {"meta"}


def fake_tensors():
    return FakeTensorMode(shape_env=ShapeEnv(), allow_non_fake_inputs=True)


def model_elsewhere(name, **hyper):
    config = make_config(factory_for(name, {}), Choices(hyper={"num_envs": 2, "buffer_size": 8, **hyper}))
    env = SkyhaulVecEnv(2, name)
    return config, env, build_model(spaces_of(env.task), env, config.hyper, device="meta")


@pytest.mark.parametrize(("name", "algo"), [(RATE, "dqn"), ("Scheduling-v0", "ddpg"), ("DronesPpp-v0", "sac")])
def test_a_replay_buffer_and_what_learns_from_it_follow_the_device(name, algo):
    _, _, model = model_elsewhere(name, algo=algo)
    model.replay_buffer.full = True
    with fake_tensors():
        if algo == "dqn":
            loss = model._loss(4)
        else:
            steps = model.replay_buffer.sample(4)
            loss = model.critic_target(steps.observations, steps.actions)[0] - steps.rewards
    assert loss.device.type == "meta"


def test_the_imitation_and_the_rollout_buffer_follow_the_device(tmp_path):
    config, env, model = model_elsewhere(RATE)
    steps = Demonstrations({"": env.reset()}, env.action_masks(), np.zeros(2, int), np.zeros(2, np.float32))
    with fake_tensors():
        loss = Imitation(config, model, RunFolder(tmp_path))._loss(steps, np.arange(2))
    assert {loss.device.type, model.rollout_buffer.device.type} == {"meta"}
