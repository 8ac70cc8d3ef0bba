from functools import partial

import gymnasium as gym
import pytest
import skyhaul
from helpers import SMALL, read_best
from skyhaul.agents.run_folder import RunFolder

pytestmark = pytest.mark.usefixtures("without_pictures")


def test_a_time_limit_wrapper_holds_the_reference_policies_too(tmp_path, own_id):
    name = own_id("me/Short-v0", wrappers=[partial(gym.wrappers.TimeLimit, max_episode_steps=2)])
    references = RunFolder(skyhaul.train(name, tmp_path, steps=1, hyper=SMALL)).read_record().references
    results = skyhaul.evaluate(name, list(references), SMALL["validation_episodes"], 10_000, reference=False)
    assert references == pytest.approx({row.policy: row.objective.mean for row in results.summary})


def test_the_command_reports_the_objective_of_the_weights_that_it_kept(cli, tmp_path, own_id):
    name = own_id("me/Tied-v0", wrappers=[partial(gym.wrappers.TransformReward, func=lambda reward: 0.0)])
    flags = [word for key, value in SMALL.items() for word in ("--hyper", f"{key}={value}")]
    output = cli("train", "--env", name, *flags, "--steps", 256, "--out", tmp_path)[1]
    first, kept = (objective for _, _, objective in read_best(tmp_path)[1].validations)
    assert f"{first:.5g}" != f"{kept:.5g}"
    assert f"best validation objective {kept / 1e9:.5g} Gbit/s" in output
    assert "--policies mdm2s,rate-first," in output
