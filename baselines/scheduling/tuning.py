"""Tuning a rule's constants for other settings."""

import inspect
from typing import Any

import gymnasium as gym
import numpy as np

from ...core.errors import unknown
from ...core.kernels.draws import FIRST_TRAINING_SEED, FIRST_VALIDATION_SEED
from .rules import RULES

_PAIRS = 4  # of opposite trials in a round
_INSTANCES = 24  # that each trial plays
_MOMENTUM = 0.7
_HELD_BACK = 200  # the first validation seeds, on which tuned rules and agents can be compared
# About how far each constant can move before the rule's results do.
_SPREADS = {
    "level": 0.3,
    "slope": 0.1,
    "exponent": 0.06,
    "strength": 0.07,
    "deadline": 0.1,
    "busy": 0.15,
    "price": 0.3,
    "reserve": 0.3,
    "battery": 0.2,
    "demand": 0.15,
}


def tune(rule: str, rounds: int = 20, **settings: Any) -> dict[str, float]:
    """A rule's options for these settings, tuned on validation seeds by an evolution strategy.

    Args:
        rule: Its name.
        rounds: Each plays 192 episodes, and the first starts from the rule's defaults.
        **settings: Those of `Scheduling-v0`.
    """
    if rule not in RULES:
        raise unknown("rule", rule, RULES)
    defaults = {name: option.default for name, option in inspect.signature(RULES[rule]).parameters.items()}
    del defaults["env"]
    spreads = np.array([_SPREADS[name] for name in defaults])
    centre = np.array(list(defaults.values()))
    drift = np.zeros_like(centre)
    rng = np.random.default_rng(0)
    settings["action"] = "prices"  # the rules choose alike on both tasks, and only this one takes batches
    envs = gym.make_vec("skyhaul/Scheduling-v0", 2 * _PAIRS * _INSTANCES, **settings)
    for done in range(rounds):
        nudges = rng.normal(size=(_PAIRS, len(centre)))
        trials = centre + spreads / 2 * np.concatenate([nudges, -nudges])
        # All trials play at once, each on the same instances: a rule takes a column of values for each constant.
        columns = trials.repeat(_INSTANCES, axis=0).T[..., None]
        act = RULES[rule](envs, **dict(zip(defaults, columns, strict=True)))
        seeds = rng.integers(FIRST_VALIDATION_SEED + _HELD_BACK, FIRST_TRAINING_SEED, _INSTANCES)
        observations, info = envs.reset(seed=seeds.tolist() * len(trials))
        ended = np.zeros(1, bool)
        while not ended.any():
            observations, _, terminated, truncated, info = envs.step(act(observations))
            ended = terminated | truncated
        up, down = info["objective"].reshape(2, _PAIRS, _INSTANCES).mean(axis=2)
        direction = (up - down) @ nudges / (np.abs(up - down).sum() or 1)
        drift += (1 - _MOMENTUM) * (direction - drift)
        centre += spreads * drift * (1 - done / rounds)
    return dict(zip(defaults, centre.round(2).tolist(), strict=True))
