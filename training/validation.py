"""Measuring a run on held-out seeds, beside the reference policies."""

import warnings
from statistics import fmean
from typing import NamedTuple

import numpy as np
from stable_baselines3.common.policies import BasePolicy

from ..agents.rollouts import Predictor
from ..agents.vec_env import SB3Env, SkyhaulVecEnv, WrappedVecEnv
from ..benchmark.evaluation import run_evaluation
from ..benchmark.running.options import EvalOptions, labelled
from ..benchmark.running.planning import make_plan
from ..core.kernels.draws import FIRST_VALIDATION_SEED
from ..core.seeding import seeded_globals
from ..envs.env import SkyhaulEnv
from ..policies.players import RANDOM
from ..policies.reference import PAPER
from .config import RunConfig
from .rewards import require_finite


def reference_means(config: RunConfig) -> dict[str, float]:
    """The mean objective of the paper's algorithm and of the family's quick solvers, on the validation seeds."""
    baselines = config.validation.family.baselines
    names = [PAPER] if baselines.paper else []
    names += baselines.quick_solvers or [RANDOM]
    options = EvalOptions(
        policies=labelled(names),
        episodes=config.hyper.validation_episodes,
        seed=FIRST_VALIDATION_SEED,
        compares=False,
    )
    with warnings.catch_warnings(action="ignore"):  # they would be about policies that the user did not ask for
        rows = run_evaluation([make_plan(config.validation, options)]).summary
    complete = [row for row in rows if not (row.failed or row.infeasible)]
    return {row.marked_policy: row.objective.mean for row in complete if row.objective}


class Means(NamedTuple):
    """Means over the validation seeds."""

    objective: float
    mean_return: float  # as the wrappers give it


class Validator:
    """Plays a policy once on each validation seed."""

    def __init__(self, config: RunConfig) -> None:
        self._factory = config.validation
        self._count = config.hyper.validation_episodes
        self._bare_envs = [SkyhaulEnv(self._factory) for _ in range(self._count if self._factory.wrappers else 0)]
        self._env: SB3Env | None = None

    def _new_env(self) -> SB3Env:
        if not self._factory.wrappers:
            return self._env or SkyhaulVecEnv(self._count, self._factory)
        bare_envs = iter(self._bare_envs)
        return WrappedVecEnv(lambda: self._factory.wrap(next(bare_envs)), self._count)

    def __call__(self, policy: BasePolicy, keep_wrappers: bool = False) -> Means:
        """The wrappers are new unless asked otherwise, so that every validation meets the same."""
        with seeded_globals(0):  # so that validating does not change what is learned
            if self._env is None or not keep_wrappers:
                self._env = self._new_env()
            return _play(self._env, Predictor(policy))


def _play(env: SB3Env, predict: Predictor) -> Means:
    objectives = np.zeros(env.num_envs)
    returns = np.zeros(env.num_envs)
    is_running = np.ones(env.num_envs, bool)
    env.seed(FIRST_VALIDATION_SEED)
    observations = env.reset()
    while is_running.any():
        observations, rewards, dones, infos = env.step(predict(observations, env.action_masks))
        require_finite(rewards, "reward")
        returns += is_running * rewards
        for copy in np.flatnonzero(is_running & dones):
            objectives[copy] = infos[copy]["objective"]
        is_running &= ~dones
    return Means(fmean(objectives), fmean(returns))
