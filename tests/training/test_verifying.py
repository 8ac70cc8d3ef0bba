"""A run is what it claims to be, or it is refused."""

import shutil
from functools import partial

import gymnasium as gym
import numpy as np
import pytest
import skyhaul
import torch
from cases import study
from helpers import RATE, SMALL, TESTS, drawn, read_best
from sb3_contrib.common.wrappers import ActionMasker
from skyhaul import SkyhaulError
from skyhaul.agents.run_folder import RunFolder
from torch import nn

QUICK = SMALL | {"imitation_steps": 50, "imitation_epochs": 1, "width": 4}
train = partial(skyhaul.train, steps=128, hyper=QUICK)
pytestmark = [pytest.mark.usefixtures("without_pictures"), pytest.mark.filterwarnings("ignore:.*never did better")]


class Centred(gym.RewardWrapper):
    mean = 0.0

    def reward(self, reward):
        self.mean += 0.1 * (reward - self.mean)
        return reward - self.mean


class Noisy(gym.ObservationWrapper):
    def __init__(self, env, seed):
        super().__init__(env)
        self.rng = np.random.default_rng(seed)

    def observation(self, observation):
        return (observation + self.rng.random(observation.shape)).astype(np.float32)


class Priced(gym.Wrapper):
    price = 0.01

    def step(self, action):
        observation, reward, *rest = self.env.step(action)
        return observation, reward - self.price, *rest


class Scores(nn.Module):
    """One score a link, through layers that `hold` may hide from torch."""

    def __init__(self, spaces, hold=nn.ModuleList, make_bias=lambda: 0):
        super().__init__()
        self.layers = hold([nn.Linear(spaces.layout["links"][-1], 4)])
        self.bias = make_bias()
        self.head = nn.Linear(4, 1)
        nn.init.zeros_(self.head.weight)
        self.value = nn.Parameter(torch.zeros(1, 1))

    def forward(self, parts):
        links = self.head((self.layers[0](parts["links"]) + self.bias).tanh()).flatten(1)
        return nn.functional.pad(links, (0, 1), value=-9), self.value.repeat(len(links), 1)


@pytest.mark.parametrize("wrapper", [gym.wrappers.NormalizeReward, Centred])
def test_a_drifting_reward_is_refused(own_id, tmp_path, wrapper):
    with pytest.raises(SkyhaulError, match=rf"{wrapper.__name__}.* reward drifts"):
        train(own_id("me/Drifting-v0", wrappers=[wrapper]), tmp_path / "run")
    assert not (tmp_path / "run").exists()


@pytest.mark.filterwarnings("ignore:The validation of .* does not repeat")
@pytest.mark.parametrize("seed", [0, None])
def test_noise_is_no_drift(own_id, tmp_path, seed):
    name = own_id("me/Noisy-v0", wrappers=[partial(Noisy, seed=seed)])
    train(name, train(name, tmp_path), steps=256, resume=True)
    assert RunFolder(tmp_path).read_record().steps == 256


def test_noise_does_not_hide_a_drift(own_id, tmp_path):
    name = own_id("me/Both-v0", wrappers=[partial(Noisy, seed=None), gym.wrappers.NormalizeObservation])
    with pytest.raises(SkyhaulError, match="keeps running statistics"):
        train(name, tmp_path)


def test_the_usual_masking_wrapper_trains(own_id, tmp_path):
    name = own_id("me/Masker-v0", wrappers=[partial(ActionMasker, action_mask_fn=lambda env: env.action_masks())])
    assert RunFolder(train(name, tmp_path)).read_record().steps == 128


def test_a_changed_price_is_refused(own_id, tmp_path, monkeypatch):
    name = own_id("me/Priced-v0", wrappers=[Priced])
    train(name, tmp_path, seeds=[0])
    monkeypatch.setattr(Priced, "price", 0.0101)
    with pytest.raises(SkyhaulError, match=r"wrappers.* changed since it began"):
        train(name, tmp_path, seeds=[1], resume=True)


def test_a_changed_site_file_or_function_is_refused(tmp_path):
    file = tmp_path / "sites.csv"
    shift = [0]
    for run, settings in (("a", {"cells_file": file}), ("b", {"instances": lambda seed: drawn(RATE, seed + shift[0])})):
        file.write_text("x_m,y_m\n0,0\n3000,0\n0,3000\n")
        train(RATE, tmp_path / run, **settings)
        file.write_text("x_m,y_m\n0,0\n3000,0\n0,2900\n")
        shift[0] += 1
        with pytest.raises(SkyhaulError, match="changed since it began"):
            train(RATE, tmp_path / run, steps=256, resume=True, **settings)


def test_seeds_cannot_share_their_layers(tmp_path):
    shared = nn.Linear(4, 1)

    def build(spaces, hyper):
        network = Scores(spaces)
        network.head = shared
        return network

    with pytest.raises(SkyhaulError, match="same layers each time"):
        train(RATE, tmp_path / "runs", seeds=[0, 1], network=build)
    for seed in (0, 1):
        train(RATE, tmp_path / "runs" / f"seed-{seed}", seed=seed, network=build)
    with pytest.raises(SkyhaulError, match="not independent"):
        skyhaul.evaluate(RATE, f"{tmp_path / 'runs'}@network=torch.nn:Linear", 1)


@pytest.mark.parametrize("unsaved", [{"hold": list}, {"make_bias": lambda: torch.randn(4)}], ids=["list", "tensor"])
def test_a_network_with_unsaved_state_is_refused_before_training(tmp_path, unsaved):
    with pytest.raises(SkyhaulError, match="register_buffer"):
        train(RATE, tmp_path / "run", seed=1, network=lambda spaces, hyper: Scores(spaces, **unsaved))
    assert not (tmp_path / "run").exists()


def test_a_network_may_return_a_view_of_a_parameter(tmp_path):
    class Viewing(Scores):
        def forward(self, parts):
            logits, _ = super().forward(parts)
            return logits, self.value.expand(len(logits), 1)

    assert RunFolder(train(RATE, tmp_path, network=lambda spaces, hyper: Viewing(spaces))).read_record().steps == 128


class Teacher:
    def __init__(self, name):
        self.solver = name

    def __call__(self, instance):
        return skyhaul.solve(instance, self.solver)


@pytest.mark.parametrize(
    ("teacher", "recorded"),
    [(lambda name: partial(skyhaul.solve, policy=name), "solve(policy='cmca')"), (Teacher, "Teacher")],
)
def test_a_teacher_is_recorded_by_what_it_is(tmp_path, teacher, recorded):
    train(RATE, tmp_path, seeds=[0], imitate=teacher("cmca"))
    with pytest.raises(SkyhaulError, match=r"begun with imitate|teacher of .* has changed"):
        train(RATE, tmp_path, seeds=[1], imitate=teacher("random"), resume=True)
    train(RATE, tmp_path, seeds=[1], imitate=teacher("cmca"), resume=True)
    assert f"{recorded} before reinforcement" in skyhaul.evaluate(RATE, tmp_path, 1).summary[0].note


def test_a_run_that_never_improved_says_so(tmp_path):
    frozen = QUICK | {"learning_rate": 1e-20, "final_learning_rate": 1e-20}
    with pytest.warns(UserWarning, match="never did better"):
        train(RATE, tmp_path, hyper=frozen)
    assert "never did better than its untrained weights" in str(skyhaul.evaluate(RATE, tmp_path, 1))


def test_the_learner_counts_nothing_after_a_cut(tmp_path, monkeypatch):
    from sb3_contrib.common.maskable.buffers import MaskableRolloutBuffer

    rewards = []
    add = MaskableRolloutBuffer.add
    monkeypatch.setattr(
        MaskableRolloutBuffer, "add", lambda *step, **more: rewards.append(step[3].copy()) or add(*step, **more)
    )
    train(RATE, tmp_path, max_episode_steps=3, hyper=QUICK | {"reward_scale": 1})
    in_demands = np.array(rewards) / 0.03  # every rate is a multiple of 30 Mbit/s
    assert in_demands == pytest.approx(in_demands.round(), abs=1e-4)


def test_best_weights_that_are_newer_than_the_checkpoint_are_kept(tmp_path):
    hyper = QUICK | {"width": 16, "checkpoint_steps": 128}
    train("AssociationRateTight-v0", tmp_path, hyper=hyper)
    early = (tmp_path / "checkpoint.safetensors").read_bytes()
    train("AssociationRateTight-v0", tmp_path, steps=1024, hyper=hyper, resume=True)
    _, best = read_best(tmp_path)
    assert best.steps > 256
    (tmp_path / "checkpoint.safetensors").write_bytes(early)
    train("AssociationRateTight-v0", tmp_path, steps=256, hyper=hyper, resume=True)
    assert read_best(tmp_path)[1].validations == best.validations


class Breaks(gym.Wrapper):
    """Goes wrong only in training, at the fifth step of an episode."""

    def __init__(self, env, part):
        super().__init__(env)
        self.part = part

    def is_due(self, part):
        return part == self.part and self.unwrapped.task.seeds[0] > 10**6 and self.unwrapped.steps_done == 5

    def action_masks(self):
        return self.unwrapped.action_masks() & (not self.is_due("mask"))

    def step(self, action):
        observation, reward, *rest = self.env.step(action)
        return observation, np.nan if self.is_due("reward") else reward, *rest


@pytest.mark.parametrize(
    ("part", "hyper", "cause"),
    [("mask", {}, "allows no action"), ("reward", {}, "reward holds NaN"), ("", {"learning_rate": 1e6}, "diverged")],
)
def test_what_breaks_training_is_named(own_id, tmp_path, part, hyper, cause):
    name = own_id("me/Breaks-v0", wrappers=[partial(Breaks, part=part)])
    with pytest.raises(SkyhaulError, match=cause):
        train(name, tmp_path, steps=2048, hyper=SMALL | hyper)


def test_runs_of_release_0_2_0_play_and_resume(own_id, tmp_path):
    shutil.copytree(TESTS / "format-1" / "0.2.0", tmp_path, dirs_exist_ok=True)
    name = own_id("me/Priced-v0", wrappers=study.WRAPPERS)
    played = skyhaul.evaluate(name, tmp_path / "run", 2, 10_000, reference=False).summary[0].objective.mean
    assert played == pytest.approx(read_best(tmp_path / "run")[1].validations[-1][2])
    skyhaul.train(name, tmp_path / "run", imitate=study.TEACHER, steps=384, resume=True)
    skyhaul.train(RATE, tmp_path / "seeds", seeds=[2], steps=384, resume=True)
    assert RunFolder(tmp_path / "run").read_record().steps == 384
    assert "3 training runs of 384 steps" in skyhaul.evaluate(RATE, tmp_path / "seeds", 1).summary[0].note
    dearer = own_id("me/Priced-v0", wrappers=[partial(study.Priced, prices=np.array([0.01, 0.03]))])
    with pytest.raises(SkyhaulError, match="do not give their validation's figures again"):
        skyhaul.train(dearer, tmp_path / "run", steps=512, resume=True)


@pytest.mark.parametrize("folder", ["0.2.0/dqn-run", "0.3.0/dqn-run", "0.3.0/ddpg-run", "0.3.0/init-run"])
def test_a_released_run_plays_as_it_did_and_resumes(tmp_path, folder):
    """The DQN of release 0.2.0 ignores the mask."""
    run = shutil.copytree(TESTS / "format-1" / folder, tmp_path / "run")
    recipe = RunFolder(run).read_recipe()
    settings = {name: value for name, value in recipe.keywords.items() if name != "preset"}
    played = skyhaul.evaluate(recipe.env, run, 2, 10_000, reference=False, **settings).summary[0].objective.mean
    assert played == pytest.approx(read_best(run)[1].validations[-1][2], rel=1e-5)
    skyhaul.train(recipe.env, run, steps=192, resume=True)
    assert RunFolder(run).read_record().steps == 192
