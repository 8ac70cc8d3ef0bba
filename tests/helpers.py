import json
import os
import subprocess
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import skyhaul
from skyhaul.core.registry import registered_families

TESTS = Path(__file__).parent
ROOT = TESTS.parent
IDS = [env_id for env_id in skyhaul.env_ids() if env_id.startswith("skyhaul/")]
FAMILIES = {family.name: family for family in registered_families()}
RATE = "AssociationRate-v0"
# Training that is over in a moment.
SMALL = {"num_envs": 8, "rollout_steps": 16, "batch_size": 64, "validation_episodes": 2, "checkpoint_steps": 256}


def vectors(family):
    return json.loads((TESTS / "vectors" / f"{family}.json").read_text())


def make(name, **settings):
    return gym.make(f"skyhaul/{name.removeprefix('skyhaul/')}", **settings).unwrapped


def drawn(name, seed=0, **settings):
    env = make(name, **settings)
    env.reset(seed=seed)
    return env.instance


def random_action(env, rng, masked=True):
    """A random action. With the mask it stops only when it must."""
    if masked and isinstance(env.action_space, gym.spaces.Discrete):
        legal = np.flatnonzero(env.action_masks()[:-1])
        return rng.choice(legal) if len(legal) else env.action_space.n - 1
    env.action_space.seed(int(rng.integers(2**31)))
    return env.action_space.sample()


def flat(observation):
    if isinstance(observation, dict):
        return np.concatenate([observation[name].ravel() for name in sorted(observation)])
    return observation


def row_of(observations, row):
    if isinstance(observations, dict):
        return {name: part[row] for name, part in observations.items()}
    return observations[row]


def play(env, policy, seed=0):
    """The last info of one episode."""
    observation, _ = env.reset(seed=seed)
    policy.reset(env)
    while True:
        action = policy.act(observation)
        assert env.action_space.contains(action)
        observation, _, terminated, truncated, info = env.step(action)
        if terminated or truncated:
            return info


def python(*arguments, cwd, status=0, **environment):
    """The output of another Python process."""
    command, environment = [sys.executable, *map(str, arguments)], os.environ | environment
    done = subprocess.run(command, cwd=cwd, env=environment, capture_output=True, text=True, check=False)
    assert done.returncode == status, done.stdout + done.stderr
    return done.stdout + done.stderr


def outcomes(results):
    """All of an evaluation that must not depend on where or in what order it ran."""
    return [(e.full_key, e.objective, e.feasible, e.error, e.reference, e.share) for e in results.episodes]


def read_best(run):
    """A run's best weights, and its record as it stood then."""
    from safetensors.torch import load_file
    from skyhaul.agents.run_folder import record_in

    file = run / "best.safetensors"
    return load_file(file), record_in(file.read_bytes(), file)


class FirstLegal:
    def reset(self, env):
        self.env = env

    def act(self, observation):
        return self.env.unwrapped.action_masks().argmax()
