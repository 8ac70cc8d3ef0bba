"""Compiling several families side by side.

Left to an evaluation, the envs would compile one after another, and then every worker would compile every solver.
"""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from ...core.errors import SkyhaulError
from ...core.family import Family
from ...envs.env import SkyhaulEnv
from ...parallel.shipping import Shipment
from ...parallel.workers import Workers, run_here
from ...policies.players import random_action
from ...policies.reference import PAPER, REFERENCE
from .options import EvalOptions, labelled
from .planning import make_plans

_TIME_LIMIT_S = 0.2  # enough for a search to reach all its kernels, since compiling does not count


def _play_briefly(preset: str) -> None:
    """A step, and one hurried episode of each usual policy. Tuning is slow, and only this process would keep it."""
    env = SkyhaulEnv(preset)
    env.reset(seed=0)
    env.step(random_action(env, np.random.default_rng(0)))
    with suppress(SkyhaulError):  # the evaluation itself says what is wrong
        options = EvalOptions(policies=labelled([PAPER, REFERENCE]), episodes=1, time_limit_s=_TIME_LIMIT_S)
        [plan] = make_plans(preset, {}, options)
        runner = plan.runner()
        for job in plan.jobs():
            is_repeat = job.key.policy in plan.unlisted
            if not (is_repeat or job.key.policy in plan.factory.family.baselines.tuning):
                runner(job)


def compile_ahead(families: Sequence[Family], jobs: int) -> None:
    """Have local workers fill the kernel cache, each for other families."""
    with Workers(jobs=jobs).started() as pool:
        if pool is not run_here:
            list(pool(Shipment(_play_briefly, families), [family.first_preset for family in families]))
