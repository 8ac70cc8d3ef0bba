"""Measuring a run on held-out seeds, beside the reference policies."""

from functools import partial
from statistics import fmean
from typing import Any

import numpy as np
from gymnasium.wrappers import TimeLimit

from ..agents.rollouts import Chooser
from ..agents.vec_env import build_vec_env
from ..benchmark.evaluation import carry_out
from ..benchmark.running.comparison import Comparison, Request
from ..benchmark.running.plan import Plan
from ..core.kernels.draws import FIRST_VALIDATION_SEED
from ..core.registry import family_of
from ..core.seeding import seeded_globals
from ..envs.env import SkyhaulEnv
from ..envs.following import step_limit
from ..envs.making import wrap
from ..policies.solver_policy import PAPER, RANDOM
from .recipes import Course


def reference_means(course: Course) -> dict[str, float]:
    """The mean objective of the paper's algorithm and of the family's quick solvers, on the validation seeds."""
    baselines, hyper = family_of(course.validation.preset).baselines, course.recipe.hyperparameters
    names = [*[PAPER] * bool(baselines.paper), *(baselines.quick_solvers or [RANDOM])]
    request = Request({name: name for name in names}, hyper.validation_episodes, FIRST_VALIDATION_SEED, compares=False)
    # Of all that wrappers do, only a step limit binds these policies.
    limit = step_limit(wrap(SkyhaulEnv(course.validation), course.wrappers)) if course.wrappers else None
    wrappers = [partial(TimeLimit, max_episode_steps=limit)] if limit else []
    comparison = Comparison(course.recipe.env, course.validation, wrappers, request)
    rows = carry_out(Plan([comparison], request)).summary
    return {row.policy: row.objective.mean for row in rows if row.objective and not (row.failed or row.infeasible)}


class Validator:
    """Plays a policy once on each validation seed."""

    def __init__(self, course: Course) -> None:
        self.env = build_vec_env(course.validation, course.wrappers, course.recipe.hyperparameters.validation_episodes)

    def __call__(self, policy: Any) -> tuple[float, float]:
        """The mean objective, and the mean return as the wrappers give it."""
        env, choose = self.env, Chooser(policy)
        objectives, returns, running = np.zeros(env.num_envs), np.zeros(env.num_envs), np.ones(env.num_envs, bool)
        with seeded_globals(0):  # so that validating does not change what is learned
            env.seed(FIRST_VALIDATION_SEED)
            observations = env.reset()
            while running.any():
                observations, rewards, dones, infos = env.step(choose(observations, env.action_masks))
                returns += running * rewards
                for row in np.flatnonzero(running & dones):
                    objectives[row], running[row] = infos[row]["objective"], False
        return fmean(objectives), fmean(returns)
