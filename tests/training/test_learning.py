"""Each algorithm, optimiser and kind of reward finds an answer that is known beforehand."""

import csv
from collections import Counter

import gymnasium as gym
import numpy as np
import pytest
import skyhaul
import torch
from cases import quiz
from safetensors.torch import load_file
from skyhaul.agents.slow_actor import SlowActorDDPG
from torch import nn

pytestmark = [
    pytest.mark.usefixtures("without_pictures"),
    pytest.mark.filterwarnings("ignore:.* ignores the hyperparameter"),
]
SEED = 0
# No answer affects a later question, so the learner need not look ahead.
QUICK = {
    "steps": 2048,
    "num_envs": 32,
    "rollout_steps": 8,
    "batch_size": 128,
    "epochs": 4,
    "gamma": 0.0,
    "width": 32,
    "depth": 1,
    "learning_rate": 0.03,
    "final_learning_rate": 0.003,
    "validation_episodes": 32,
    "checkpoint_steps": 10**6,
}
ONE_ROLLOUT = QUICK["num_envs"] * QUICK["rollout_steps"]
FULL_MARKS = 3.0  # the first point, and one for each of two questions


class Table(nn.Module):
    """A logit for each cue and action, and one value. It starts out preferring action 1.

    The logits are held in matrices of so many columns, so that a test can choose whether Muon acts on them.
    """

    def __init__(self, num_actions, num_columns):
        super().__init__()
        logits = torch.zeros(quiz.NUM_CUES, num_actions)
        logits[:, 1] = 0.01
        self.blocks = nn.ParameterList(block.clone() for block in logits.split(num_columns, dim=1))
        self.value = nn.Parameter(torch.zeros(1))

    def forward(self, parts):
        cues = parts["observation"]
        return cues @ torch.cat(list(self.blocks), dim=1), self.value.repeat(len(cues), 1)


def wide_table(spaces, hyper):
    return Table(spaces.action_space.n, num_columns=8)


def narrow_table(spaces, hyper):
    return Table(spaces.action_space.n, num_columns=4)


@pytest.fixture
def register(own_family):
    return lambda episode: own_family(**quiz.PARTS, episode=episode)


@pytest.fixture
def train(tmp_path):
    def run(env_id, network=wide_table, settings=None, **hyper):
        options = {"seed": SEED, "network": network, "hyper": QUICK | hyper}
        return skyhaul.train(env_id, tmp_path / "run", **options, **settings or {})

    return run


def resume(env_id, run, steps):
    skyhaul.train(env_id, run, network=wide_table, resume=True, steps=steps)


def answers(env_id, run):
    """What the run's agent does on each cue."""
    env = gym.make(env_id)
    policy = skyhaul.make_policy(run, trust_code=True)
    by_cue = {}
    for seed in range(50):
        observation, _ = env.reset(seed=seed)
        policy.reset(env)
        by_cue[observation.argmax()] = policy.act(observation)
    return np.ravel([by_cue[cue] for cue in range(quiz.NUM_CUES)])


def curve(run):
    """The mean objective at each validation, by the steps done."""
    with open(run / "validation.csv", newline="") as file:
        return {int(row["steps"]): float(row["objective"]) for row in csv.DictReader(file)}


@pytest.mark.parametrize(
    "hyper",
    [
        {"algo": "maskable-ppo"},
        {"algo": "ppo"},
        {"algo": "a2c", "rollout_steps": 2, "learning_rate": 0.01},
        {"algo": "dqn", "learning_rate": 0.01},
    ],
    ids=lambda hyper: hyper["algo"],
)
def test_an_algorithm_learns_the_right_choices(register, train, hyper):
    env_id = register(quiz.Choices)
    run = train(env_id, "mlp", **hyper)
    assert answers(env_id, run).tolist() == quiz.RIGHT_CHOICES.tolist()


@pytest.mark.parametrize(
    "hyper",
    [
        {"algo": "ppo", "steps": 6144, "learning_rate": 0.02, "entropy_coef": 0, "batch_size": 256, "epochs": 8},
        {"algo": "sac", "steps": 1536, "learning_rate": 0.02, "reward_scale": 10, "bottleneck": 0},
        {"algo": "td3", "steps": 1536, "learning_rate": 0.01, "epochs": 6},
        {
            "algo": "ddpg",
            "steps": 1536,
            "learning_rate": 0.01,
            "learning_starts": 256,
            "bottleneck": 0,
            "actor_rate_share": 1,
        },
        {"algo": "ddpg", "steps": 2560, "learning_rate": 0.005, "learning_starts": 256, "actor_rate_share": 0.3},
    ],
    ids=lambda hyper: hyper["algo"],
)
def test_an_algorithm_learns_the_right_levels(register, train, hyper):
    env_id = register(quiz.Levels)
    run = train(env_id, "mlp", **hyper)
    errors = np.abs(answers(env_id, run) - quiz.RIGHT_LEVELS)
    assert errors.mean() < 0.1  # no single level for all cues does better than 0.4


def test_a_slow_actor_takes_smaller_steps_than_its_critic():
    env = gym.make("Pendulum-v1")
    model = SlowActorDDPG("MlpPolicy", env, learning_rate=0.5, actor_rate_share=0.2, learning_starts=0, batch_size=2)
    model.learn(2)
    assert [part.optimizer.param_groups[0]["lr"] for part in (model.actor, model.critic)] == [0.1, 0.5]
    assert model.policy_delay == 1  # as in DDPG, and not in TD3


@pytest.mark.parametrize(
    ("optimiser", "network"), [("usual", wide_table), ("muon", wide_table), ("muon", narrow_table)]
)
def test_an_optimiser_learns_the_right_choices(register, train, optimiser, network):
    """Muon alone moves the wide table's logits, and it leaves the narrow table's to Adam."""
    env_id = register(quiz.Choices)
    run = train(env_id, network, optimiser=optimiser)
    assert answers(env_id, run).tolist() == quiz.RIGHT_CHOICES.tolist()


def test_the_learned_value_is_the_scaled_reward(register, train):
    env_id = register(quiz.Choices)
    run = train(env_id, reward_scale=3, learning_rate=0.3, steps=4096)
    weights = load_file(run / "best.safetensors")
    (value,) = (tensor.item() for name, tensor in weights.items() if name.endswith(".value"))
    assert value == pytest.approx(3, rel=0.1)
    assert curve(run)[4096] == FULL_MARKS  # validation keeps the true points


@pytest.mark.parametrize("log_rewards", [False, True])
def test_only_a_learner_of_logarithms_refuses_the_bet(register, train, log_rewards):
    run = train(register(quiz.Bet), log_rewards=log_rewards)
    objectives = curve(run)
    always_betting = objectives[0]
    assert always_betting > 3
    assert objectives[2048] == (2.0 if log_rewards else always_betting)


def test_copies_of_an_instance_learn_through_its_luck(register, train):
    """Luck outweighs a right choice a thousand times, so only a comparison between copies shows that choice."""
    env_id = register(quiz.Choices)
    run = train(env_id, settings={"most_luck": 1000}, copies_per_instance=8)
    assert answers(env_id, run).tolist() == quiz.RIGHT_CHOICES.tolist()


class PaysForTheNextChoice(gym.Wrapper):
    """Rewards the choice after the right one, which earns no points."""

    def step(self, action):
        wanted = (quiz.RIGHT_CHOICES[self.cue] + 1) % quiz.NUM_CUES
        observation, _, terminated, truncated, info = self.env.step(action)
        self.cue = observation.argmax()
        return observation, float(action == wanted), terminated, truncated, info

    def reset(self, *, seed=None, options=None):
        observation, info = self.env.reset(seed=seed, options=options)
        self.cue = observation.argmax()
        return observation, info


def test_an_own_reward_is_learned_and_decides_which_weights_are_kept(register, own_id, train):
    env_id = own_id("me/NextChoice-v0", register(quiz.Choices), wrappers=[PaysForTheNextChoice])
    run = train(env_id)
    assert answers(env_id, run).tolist() == ((quiz.RIGHT_CHOICES + 1) % quiz.NUM_CUES).tolist()


def test_a_drone_learns_to_fly_to_a_crowd_that_stands_still(tmp_path):
    """Here a reward is the rate itself, and not a gain. An untrained drone gets about 0.4 of the solver's rate."""
    crowd = {"num_users": 12, "crowd_share": 1, "stadium_radius_m": 30, "walk_m": 0, "num_trains": 1}
    settings = crowd | {"num_drones": 1, "num_sites": 1, "num_steps": 6, "width_m": 1500, "depth_m": 1500}
    hyper = QUICK | {"steps": 1536, "rollout_steps": 6, "batch_size": 96, "gamma": 0.8, "learning_rate": 0.01}
    hyper |= {"width": 16, "landmarks": 0, "validation_episodes": 4}
    run = skyhaul.train("DronesEvent-v0", tmp_path, seed=SEED, network="tailored", hyper=hyper, **settings)
    results = skyhaul.evaluate("DronesEvent-v0", {"agent": run, "padd": "padd"}, 8, reference=False, **settings)
    totals = Counter()
    for episode in results.episodes:
        totals[episode.policy] += episode.objective
    assert totals["agent"] > 0.8 * totals["padd"]


def test_without_a_checkpoint_resuming_starts_from_the_best_weights(register, train):
    env_id = register(quiz.Choices)
    run = train(env_id)
    learned = load_file(run / "best.safetensors")
    (run / "checkpoint.safetensors").unlink()
    resume(env_id, run, 2048 + ONE_ROLLOUT)
    assert curve(run)[2048 + ONE_ROLLOUT] == FULL_MARKS
    for name, tensor in load_file(run / "best.safetensors").items():
        assert torch.allclose(tensor, learned[name], atol=0.05), name  # eight small updates on


def test_resuming_goes_on_from_the_latest_weights_and_keeps_the_best(register, train):
    """The untrained agent bets, and validates best. Learning from logarithms then makes it worse."""
    env_id = register(quiz.Bet)
    run = train(env_id, log_rewards=True)
    latest = load_file(run / "checkpoint.safetensors")
    resume(env_id, run, 2048 + ONE_ROLLOUT)
    assert curve(run)[2048 + ONE_ROLLOUT] == 2.0
    assert answers(env_id, run).tolist() == [quiz.Bet.BET] * quiz.NUM_CUES
    for name, tensor in load_file(run / "checkpoint.safetensors").items():
        if name.startswith("policy/"):
            assert torch.allclose(tensor, latest[name], atol=0.05), name
