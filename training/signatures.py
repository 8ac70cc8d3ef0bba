"""A few figures from seeded play, which change when the code behind an env or a teacher does."""

import math
from collections.abc import Callable

import gymnasium as gym
import numpy as np

from ..agents.recipe import Signature
from ..core.errors import SkyhaulError, described
from ..core.factory import EnvFactory
from ..core.kernels.draws import FIRST_TRAINING_SEED
from ..core.seeding import seeded_globals
from ..envs.env import SkyhaulEnv
from ..envs.probing import random_steps
from ..policies.policy import play_episode
from ..policies.spec import PolicySpec

_SEEDS = range(FIRST_TRAINING_SEED, FIRST_TRAINING_SEED + 3)


def _repeating(figures: Callable[[], list[float]]) -> Signature:
    """The figures that come out the same twice. The others rest on unseeded noise, or on the clock."""
    plays = []
    for _ in range(2):
        with seeded_globals(0):
            plays.append(figures())
    pairs = zip(*plays, strict=True)
    return tuple(first if first == second and math.isfinite(first) else None for first, second in pairs)


def problem_signature(factory: EnvFactory) -> Signature:
    """Four sums over random play through the wrappers: objectives, rewards above and below 0, and observations."""
    bare = SkyhaulEnv(factory)

    def figures() -> list[float]:
        totals = np.zeros(4)
        for seed in _SEEDS:
            env = factory.wrap(bare)
            for step in random_steps(env, seed):
                observation = np.asarray(gym.spaces.flatten(env.observation_space, step.observation), float)
                totals[1:] += max(step.reward, 0), min(step.reward, 0), np.abs(observation).sum()
            totals[0] += bare.task.progress.objective.item()
        return totals.tolist()

    return _repeating(figures)


def teacher_signature(teacher: PolicySpec, name: str, factory: EnvFactory) -> Signature:
    """For each of a teacher's episodes, the objective summed over the steps, so that the order of actions shows."""
    bare = SkyhaulEnv(factory)

    def figure(seed: int) -> float:
        env = factory.wrap(bare)
        observation, _ = env.reset(seed=seed)
        try:
            return float(sum(info["objective"] for info in play_episode(env, teacher.make(seed), observation)))
        except Exception as error:  # the user's code can raise anything
            raise SkyhaulError(f"Cannot imitate {name}: {described(error)}") from error

    return _repeating(lambda: list(map(figure, _SEEDS)))
