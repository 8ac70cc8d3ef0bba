"""A released id keeps its spaces, seeded instances and rewards. Run this file to add the fingerprints of a new id."""

import json

import numpy as np
import pytest
from helpers import IDS, TESTS, flat, make

FILE = TESTS / "fingerprints.json"
SEEDS = (0, 1, 2)


def digest(values):
    """A sum weighted by position, which rounding barely moves and a reordering does."""
    values = np.abs(np.ravel(values).astype(float))
    return float(np.log1p(values) @ (2 + np.sin(np.arange(len(values)))))


def scripted_action(env, step):
    space = env.action_space
    if hasattr(space, "n"):
        legal = np.flatnonzero(env.action_masks())
        return legal[7 * step % max(len(legal) - 1, 1)]
    if hasattr(space, "nvec"):
        return (step + np.arange(len(space.nvec))) % space.nvec
    return np.sin(step + np.arange(space.shape[0]))


def fingerprint(env_id, seed):
    env = make(env_id)
    observation, _ = env.reset(seed=seed)
    found = {name: digest(value) for name, value in env.instance if isinstance(value, np.ndarray | int | float)}
    found |= {"observation": digest(flat(observation)), "observation size": flat(observation).size}
    found["return"] = sum(env.step(scripted_action(env, step))[1] for step in range(4))
    env.reset()
    return found | {"next seed": int(env.task.seeds[0]) % 10**5}


@pytest.mark.parametrize("env_id", IDS)
def test_first_test_instances_are_as_released(env_id):
    for seed, stored in zip(SEEDS, json.loads(FILE.read_text())[env_id], strict=True):
        found = fingerprint(env_id, seed)
        assert {name: found[name] for name in stored} == pytest.approx(stored, rel=1e-6)


if __name__ == "__main__":
    kept = json.loads(FILE.read_text()) if FILE.exists() else {}
    kept = {env_id: kept.get(env_id) or [fingerprint(env_id, seed) for seed in SEEDS] for env_id in IDS}
    FILE.write_text(
        "{\n" + ",\n".join(f"{json.dumps(key)}: {json.dumps(value)}" for key, value in kept.items()) + "\n}\n"
    )
