"""Compiling several families side by side, before an evaluation would compile them one after another."""

from collections.abc import Sequence

from ...core.family import Family
from ...envs.env import SkyhaulEnv
from ...parallel.shipping import Shipment
from ...parallel.workers import Workers, run_here
from ...policies.names import make_policy
from ...policies.players import RANDOM


def _take_a_step(preset: str) -> None:
    env = SkyhaulEnv(preset)
    policy = make_policy(RANDOM)
    observation, _ = env.reset(seed=0)
    policy.reset(env)
    env.step(policy.act(observation))


def compile_ahead(families: Sequence[Family], jobs: int) -> None:
    """Have local workers fill the kernel cache."""
    with Workers(jobs=jobs).started() as pool:
        if pool is not run_here:
            list(pool(Shipment(_take_a_step, families), [family.first_preset for family in families]))
