"""Checks of a family's solvers and bounds."""

from itertools import islice
from typing import Any

from ..benchmark.reporting.references import beats
from ..core.loading import score
from ..envs.env import SkyhaulEnv
from ..policies.names import make_policy
from ..policies.options import default_options
from ..policies.policy import play_episode
from ..policies.rounds import play_rounds
from ..policies.solvers import actions_for
from ..policies.solving import bound, solve
from .subject import Subject, require

_SEED = 6
_TIME_LIMIT_S = 2.0
_REPLAY_LOSS = 1e-4  # what rounding an action to float32 may cost


def _options(subject: Subject, name: str, function: Any) -> dict[str, Any]:
    hurry = {"time_limit_s": _TIME_LIMIT_S} if default_options(function).get("time_limit_s") else {}
    return hurry | dict(subject.options.get(name, {}))


def _earned(env: SkyhaulEnv, solution: Any) -> float:
    """What playing a solution gives, in the first round."""
    observation, _ = env.reset(seed=_SEED)
    *_, info = islice(play_episode(env, make_policy(lambda _: solution), observation), env.task.steps_per_round)
    return info["objective"]


def check_solvers(subject: Subject) -> None:
    """Solvers are feasible and repeatable, replaying earns their objective, and none beats a proof or a bound."""
    env = subject.make()
    baselines = subject.family.baselines
    env.reset(seed=_SEED)
    instance = env.instance
    objectives = {}
    ceilings = {
        f"the bound {name}": bound(instance, name, **_options(subject, name, function))
        for name, function in baselines.bounds.items()
    }
    for name, solver in baselines.solvers.items():
        options = _options(subject, name, solver)
        solution = solve(instance, name, 1, **options)
        scored = score(instance, solution)
        require(scored.feasible, f"The solver {name} breaks {', '.join(scored.violations)}. Mend it, or the score.")
        require(
            "time_limit_s" in options or solve(instance, name, 1, **options) == solution,
            f"The solver {name} gave two answers to one instance. Let it take `rng`, and all its randomness from that.",
        )
        objectives[name] = scored.objective
        ceiling = scored.objective if solution.proved_optimal else solution.bound
        if ceiling is not None:
            ceilings[f"the proof or bound of {name}"] = ceiling
        env.reset(seed=_SEED)
        if not env.task.too_short and actions_for(env, solution) is not None:
            require(
                _earned(env, solution) >= scored.objective - _REPLAY_LOSS * abs(scored.objective),
                f"Replaying the solution of {name} earns less than its score. Mend `replay`.",
            )
    for name in baselines.rules:
        observation, _ = env.reset(seed=_SEED)
        rounds, _ = play_rounds(env, make_policy(name, 1, **subject.options.get(name, {})), observation)
        objectives[name] = score(instance, rounds[0].solution).objective
    for claim, ceiling in ceilings.items():
        for name, objective in objectives.items():
            require(
                not beats(objective, ceiling), f"{name} finds {objective:.12g}, so {claim}, {ceiling:.12g}, is false."
            )
