"""One instance: a policy's solution to it, and a bound on all solutions."""

from typing import Any

from ..core.errors import SkyhaulError, unknown
from ..core.factory import closest_preset, factory_for
from ..core.ids import resolve
from ..core.loading import RecordLike, load_instance
from ..core.records import Solution
from ..core.registry import get_family
from ..core.validation import checked_seed
from ..envs.env import unwrap
from ..envs.making import make_env
from .names import PolicyLike, find_one_policy
from .options import with_options
from .policy import play_to_solution
from .reference import solver_of


def solve(
    instance: RecordLike, policy: PolicyLike, seed: int | None = 0, *, env_id: str | None = None, **options: Any
) -> Solution:
    """A policy's solution to an instance, as it stands: `score` says whether it is feasible.

    Args:
        instance: An instance, or a dict or path of one.
        policy: A policy, or anything that `make_policy` takes.
        seed: Seeds the policy's randomness.
        env_id: A solver needs no env. Any other policy, a search's start too, plays one episode of this id, or else
            of the id that is most like the instance.
        **options: As for `make_policy`.
    """
    if env_id:
        resolve(env_id)  # its module may register the instance's family
    problem = load_instance(instance)
    trust_code = any([options.pop("trust_code", False), options.pop("trust_zip", False)])
    player = find_one_policy(policy, trust_code, **options).make(seed)
    solver = solver_of(player, problem)
    if solver:
        factory = factory_for(env_id, {}) if env_id and solver.start else None
        return solver.started(problem, factory)(problem)
    env = make_env(env_id or closest_preset(problem), instance=problem)
    if unwrap(env).task.steps_per_round:
        raise SkyhaulError(f"{env_id} changes its instance as it goes, so it cannot solve one. Choose another id.")
    observation, _ = env.reset(seed=checked_seed(seed))
    return play_to_solution(env, player, observation)


def bound(instance: RecordLike, name: str, **options: Any) -> float:
    """A value that no feasible solution's objective exceeds.

    Args:
        instance: An instance, or a dict or path of one.
        name: One of the family's bounds, which `skyhaul list` shows.
        **options: That bound's options.
    """
    problem = load_instance(instance)
    bounds = get_family(problem.family).baselines.bounds
    if name not in bounds:
        raise unknown(f"{problem.family} bound", name, bounds)
    return float(with_options(bounds[name], name, options)(problem))
