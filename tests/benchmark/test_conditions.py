"""Whatever acts step by step plays through the same wrappers, and a row that did not is marked."""

import shutil
from functools import partial

import gymnasium as gym
import numpy as np
import pytest
import skyhaul
from cases import knapsack
from helpers import ROOT, FirstLegal, make, play
from skyhaul import SkyhaulError
from skyhaul.wrappers import MaskInObservation, NamedObservation

pytestmark = pytest.mark.usefixtures("without_pictures")

TIGHT = "AssociationRateTight-v0"
CRAN = "CranTight-v0"
BLIND = partial(gym.wrappers.TransformObservation, func=np.zeros_like, observation_space=None)


class NoFirstPlatform(gym.Wrapper):
    def action_masks(self):
        mask = self.unwrapped.action_masks()
        mask[:-1:3] = False
        return mask


class Budget(gym.Wrapper):
    """Ends an episode after three steps."""

    def step(self, action):
        observation, reward, terminated, truncated, info = self.env.step(action)
        return observation, reward, terminated or self.unwrapped.steps_done == 3, truncated, info


def objectives(name, policy, **options):
    return [episode.objective for episode in skyhaul.evaluate(name, policy, 2, reference=False, **options).episodes]


def test_a_rule_sees_what_the_wrappers_give(own_id):
    seeing = objectives(CRAN, "lookahead")
    assert sum(objectives(own_id("me/Blind-v0", CRAN, wrappers=[BLIND]), "lookahead")) < 0.9 * sum(seeing)
    repacked = own_id("me/Repacked-v0", CRAN, wrappers=[NamedObservation, MaskInObservation])
    results = skyhaul.evaluate(repacked, "lookahead", 2, reference=False)
    assert [episode.objective for episode in results.episodes] == seeing
    assert results.summary[0].conditions == ()


@pytest.mark.filterwarnings("ignore:lookahead cannot read")
@pytest.mark.parametrize(
    ("base", "wrapper", "cause"),
    [
        (CRAN, partial(gym.wrappers.FrameStackObservation, stack_size=2), "reads the env's own observation"),
        (
            "CranPowerTight-v0",
            partial(gym.wrappers.RescaleAction, min_action=np.float32(-9), max_action=np.float32(9)),
            "played without them",
        ),
    ],
)
def test_a_rule_that_cannot_play_through_a_wrapper_is_marked(own_id, base, wrapper, cause):
    results = skyhaul.evaluate(own_id("me/Odd-v0", base, wrappers=[wrapper]), "lookahead", 2, reference=False)
    assert [episode.objective for episode in results.episodes] == objectives(base, "lookahead")
    assert cause in results.summary[0].conditions[0]


@pytest.mark.parametrize("policy", ["random", "pretrained", "pretrained@samples=4"])
def test_chance_and_agents_obey_a_mask_and_an_ending(own_id, policy):
    for wrapper, holds in (
        (NoFirstPlatform, lambda platform: 0 not in platform and 1 in platform),
        (Budget, lambda platform: (platform >= 0).sum() == 3),
    ):
        name = own_id("me/Held-v0", TIGHT, wrappers=[wrapper])
        results = skyhaul.evaluate(name, policy, 2, reference=False, keep_solutions=True)
        assert all(holds(episode.solution.platform) for episode in results.episodes)
        assert results.summary[0].conditions == ()


@pytest.mark.parametrize("policy", ["mdm2s", "pretrained@samples=4"])
def test_in_the_users_own_loop_a_plan_that_the_mask_forbids_is_refused(policy):
    with pytest.raises(SkyhaulError, match="mask forbids"):
        play(NoFirstPlatform(make(TIGHT)), skyhaul.make_policy(policy))


def test_a_users_policy_that_ignores_the_mask_is_marked(own_id):
    name = own_id("me/Masked-v0", TIGHT, wrappers=[NoFirstPlatform])
    assert "mask forbids" in skyhaul.evaluate(name, FirstLegal(), 2, reference=False).summary[0].note


def test_a_solver_under_wrappers_is_marked_in_every_table_and_chart(own_id, tmp_path):
    name = own_id("me/Budget-v0", "DronesPpp-v0", wrappers=[Budget])
    sweep = {"num_users": [40, 50]}
    results = skyhaul.evaluate(name, ["ra", "pretrained"], 1, sweep=sweep, reference=False, out=tmp_path)
    assert "does not play under Budget" in results.row("ra", at=40).note
    for file, mark in (("tables.md", "‡"), ("tables.tex", r"\ddag"), ("report.html", "‡"), ("sweep.csv", "‡")):
        text = (tmp_path / file).read_text(encoding="utf-8")
        assert (f"ra {mark}" in text, f"pretrained {mark}" in text) == (True, False)


def test_the_users_own_loop_may_change_observations_and_actions():
    env = gym.make(f"skyhaul/{TIGHT}")
    agent = skyhaul.make_policy("pretrained")
    observation, info = env.reset(seed=0)
    agent.reset(env)
    assert agent.act(np.zeros_like(observation)) != agent.act(observation)
    other = next(action for action in np.flatnonzero(info["action_mask"]) if action != agent.act(observation))
    with pytest.warns(UserWarning, match="another action"):
        assert env.step(other)[1] > 0


@pytest.mark.filterwarnings("ignore:pretrained was trained without")
def test_wrappers_with_a_memory_are_noticed(own_id):
    late = own_id("me/Late-v0", TIGHT, wrappers=[partial(gym.wrappers.DelayObservation, delay=1)])
    results = skyhaul.evaluate(late, ["pretrained", "pretrained@samples=2"], 1, reference=False)
    assert all("reads the env's own observation" in row.note for row in results.summary)
    assert "gain over mdm2s ‡" in str(results)
    with pytest.warns(UserWarning, match="trained without DelayObservation"):
        play(gym.make(late), skyhaul.make_policy("pretrained"))
    for seed in range(4):
        with pytest.raises(SkyhaulError, match="StickyAction"):
            play(gym.wrappers.StickyAction(make(TIGHT), 0.5), skyhaul.make_policy("mdm2s"), seed)


def test_weights_are_read_once(tmp_path):
    shipped = ROOT / "agents" / "pretrained"
    shutil.copytree(shipped / TIGHT, tmp_path / "run")

    def train_on(done, total):
        shutil.copy(shipped / "AssociationCells-v0" / "best.safetensors", tmp_path / "run")

    assert objectives(TIGHT, tmp_path / "run", progress=train_on) == objectives(TIGHT, "pretrained")


class Arrivals(knapsack.Offers):
    hides_future = True


class Peeking(Arrivals):
    def observe(self):
        return [*super().observe(), self.items.value.sum()]


def as_they_come(items):
    taken = np.zeros(len(items.value), bool)
    for item, weight_kg in enumerate(items.weight_kg):
        taken[item] = items.weight_kg @ taken + weight_kg <= items.capacity_kg
    return {"taken": taken}


def most_valuable(items):
    return {"taken": np.arange(len(items.value)) == items.value.argmax()}


SOLVERS = {"as-they-come": as_they_come, "most-valuable": most_valuable}


def test_a_plain_episode_can_hide_its_future(own_family, tmp_path):
    name = own_family(episode=Arrivals, baselines=skyhaul.Baselines(solvers=SOLVERS, online=("as-they-come",)))
    skyhaul.testing.check_family(name)
    rows = skyhaul.evaluate(name, list(SOLVERS), 1).summary
    assert ["sees the future" in row.note for row in rows] == [False, True]
    run = skyhaul.train(name, tmp_path, steps=1, hyper={"validation_episodes": 2, "num_envs": 2})
    with pytest.raises(SkyhaulError, match="would see the future"):
        skyhaul.evaluate(name, f"{run}@samples=16", 1)


@pytest.mark.parametrize(
    ("episode", "online", "cause"),
    [
        (Peeking, (), "changes what an agent sees early on"),
        (Arrivals, ("most-valuable",), "most-valuable is listed as online"),
        (knapsack.Offers, ("as-they-come",), "hides_future is not set"),
    ],
)
def test_check_family_finds_a_future_that_is_not_hidden(own_family, episode, online, cause):
    name = own_family(episode=episode, baselines=skyhaul.Baselines(solvers=SOLVERS, online=online))
    with pytest.raises(skyhaul.testing.ContractError, match=cause):
        skyhaul.testing.check_family(name)
