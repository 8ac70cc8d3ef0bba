"""Compiling several families side by side.

Left to an evaluation, the envs would compile one after another, and then every worker would compile every solver.
"""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from ...core.errors import SkyhaulError
from ...core.family import Family
from ...core.loading import score
from ...envs.env import SkyhaulEnv
from ...parallel.shipping import Shipment
from ...parallel.workers import Workers, run_here
from ...policies.names import make_policy
from ...policies.players import random_action
from ...policies.reference import PAPER, REFERENCE, solver_of
from ...policies.solving import bound

_TIME_LIMIT_S = 0.3  # enough for a search to reach all its kernels, since compiling does not count


def _play_briefly(preset: str) -> None:
    """Run each kernel that the usual evaluation needs: the env's, the usual policies' and the bound's."""
    env = SkyhaulEnv(preset)
    env.reset(seed=0)
    instance = env.instance
    env.step(random_action(env, np.random.default_rng(0)))
    for name in (PAPER, REFERENCE):
        with suppress(SkyhaulError):  # the evaluation itself says what is wrong
            _begin(name, env)
    reference_bound = env.task.factory.family.baselines.reference_bound
    if reference_bound:
        bound(instance, reference_bound)


def _begin(name: str, env: SkyhaulEnv) -> None:
    """A rule's first action, or a solver's hurried answer. Tuning is slow, and only this process would keep it."""
    observation, _ = env.reset(seed=0)
    instance = env.instance
    policy = make_policy(name)
    solver = solver_of(policy, instance)
    if solver is None:
        policy.reset(env)
        policy.act(observation)
    elif not solver.tune:
        score(instance, solver.started(instance, time_limit_s=_TIME_LIMIT_S)(instance))


def compile_ahead(families: Sequence[Family], jobs: int) -> None:
    """Have local workers fill the kernel cache, each for other families."""
    with Workers(jobs=jobs).started() as pool:
        if pool is not run_here:
            list(pool(Shipment(_play_briefly, families), [family.first_preset for family in families]))
