"""The comparison of quality against time that the experiments and the results page share."""

from collections.abc import Sequence

from ..core.baselines import Baselines
from ..core.errors import SkyhaulError
from ..core.registry import family_of
from ..policies.options import START, takes_start
from .reporting.results import Results
from .running.options import EvalOptions, labelled
from .running.plan import Plan
from .running.planning import make_plans
from .running.stopwatch import OVER_THE_LIMIT
from .running.sweep import TIME_LIMIT

LIMITS_S = (0.03, 0.1, 0.3, 1.0)


def searches_with_start(baselines: Baselines) -> list[str]:
    """The names of the solvers that can begin from another policy's answer, and have a role in the family."""
    names = [name for name in (baselines.paper, baselines.strongest) if isinstance(name, str)]
    return [name for name in dict.fromkeys(names) if name in baselines.solvers and takes_start(baselines.solvers[name])]


def only_late(results: Results) -> Results:
    """The same results, or an error if an episode failed for any reason but the time limit."""
    for episode in results.episodes:
        if not episode.feasible and OVER_THE_LIMIT not in (episode.error or ""):
            raise SkyhaulError(f"{episode.policy} failed on {episode.env}: {episode.error or episode.violations}")
    return results


def plans_against_time(preset: str, agent: str | None, limits_s: Sequence[float], episodes: int) -> list[Plan]:
    """Under each limit: the searches alone, the agent alone, and the strongest search from the agent's answer."""
    policies = searches_with_start(family_of(preset).baselines)
    if agent:
        name, *options = agent.split("@")
        start = "".join([f"@{START}={name}", *(f"@{START}.{option}" for option in options)])
        policies += [agent, policies[-1] + start]
    options_of_all = EvalOptions(policies=labelled(policies), episodes=episodes)
    return make_plans(preset, {}, options_of_all, {TIME_LIMIT: limits_s})
