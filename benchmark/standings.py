"""The evaluations behind the results page: on each id the classical policies, and the shipped agent beside them."""

import os
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from ..agents.run_folder import RunFolder
from ..agents.saved_run import shipped_folder
from ..core.errors import SkyhaulError
from ..core.family import Family
from ..core.registry import family_of
from ..envs.env import SkyhaulEnv
from ..parallel.workers import Pool
from ..policies.names import PRETRAINED
from ..policies.players import RANDOM
from ..sites.config import SitedConfig
from .evaluation import run_evaluation
from .reporting.results import Results
from .reporting.results_page import EnvResults
from .running.episodes import Episode
from .running.options import EvalOptions
from .running.plan import Plan
from .running.planning import make_plans
from .time_limits import LIMITS_S, only_late, plans_against_time, searches_with_start

CITY = "a city"


@dataclass(frozen=True)
class Trial:
    """An id at its own settings; or, with a name, at others than the agent was trained on."""

    env: str
    name: str = ""
    settings: Mapping[str, Any] = field(default_factory=dict)


def _main_id(family: Family) -> str:
    """The id on which a family's agent is tried further."""
    return next(iter(family.transfers or ()), family.first_preset)


def trials_of(family: Family, city_file: Path | None, reading: Mapping[str, Any]) -> Iterator[Trial]:
    """Each id, and then the transfers. `reading` holds the options for the city's site file."""
    yield from map(Trial, family.presets)
    first = _main_id(family)
    config = SkyhaulEnv(first).config
    if config.growing:
        yield Trial(first, "twice the size", config.scaled(2))
    if city_file and isinstance(config, SitedConfig) and config.site_files:
        settings = {next(iter(config.site_files)): os.path.abspath(city_file), "sampling": "neighbourhood", **reading}
        SkyhaulEnv(first, **settings)  # so that a bad file shows now, and not an hour on
        yield Trial(first, CITY, settings)
    for env, by_name in (family.transfers or {}).items():
        for name, transfer_settings in by_name.items():
            yield Trial(env, name, transfer_settings)


def _episodes(plan: Plan, pool: Pool, folder: Path) -> dict[str, list[Episode]]:
    """Each policy's episodes. What the folder holds already does not run again."""
    by_policy = defaultdict(list)
    for episode in run_evaluation([plan], pool, folder, resume=True).episodes:
        if not episode.feasible:
            raise SkyhaulError(f"{episode.policy} failed on {episode.env}: {episode.error or episode.violations}")
        by_policy[episode.policy].append(episode)
    return dict(by_policy)


def _folder(trial: Trial, out: Path) -> Path:
    return out / "-".join([trial.env.replace("/", "-"), *trial.name.split()])


def classical_results(trial: Trial, episodes: int, pool: Pool, out: Path) -> EnvResults:
    """A trial without its agent. A transfer leaves out the reference and the slow policies."""
    env = SkyhaulEnv(trial.env, **trial.settings)
    env.reset(seed=0)
    instance = env.instance
    baselines = family_of(trial.env).baselines
    paper = baselines.solver_for("paper", instance)
    simple = [name for name in baselines.quick_solvers if name != RANDOM] or [RANDOM]
    published = None
    best = None
    if not trial.name:
        published = baselines.solver_for("published", instance)
        best = baselines.prover_for(instance) or baselines.solver_for("strongest", instance)
    names = {name: name for name in filter(None, [published, paper, *simple, best])}
    options = EvalOptions(policies=names, episodes=episodes, reference=not trial.name)
    [plan] = make_plans(trial.env, trial.settings, options)
    played = _episodes(plan, pool, _folder(trial, out) / "classical")
    best_simple = max(simple, key=lambda name: sum(episode.objective or 0 for episode in played[name]))
    return EnvResults(trial.env, trial.name, baselines, env.task.unit, played, published, paper, best_simple, best)


def is_tried_against_time(trial: Trial) -> bool:
    """Whether it is the main id of a family whose searches can start from the agent's answer."""
    family = family_of(trial.env)
    return not trial.name and trial.env == _main_id(family) and bool(searches_with_start(family.baselines))


def against_time(trial: Trial, episodes: int, pool: Pool, out: Path) -> Results:
    """The sweep of the time limit."""
    plans = plans_against_time(trial.env, PRETRAINED, LIMITS_S, episodes)
    return only_late(run_evaluation(plans, pool, _folder(trial, out) / "time", resume=True))


def _other_seeds(trial: Trial) -> Sequence[Path]:
    folder = family_of(trial.env).pretrained
    return () if trial.name or not folder else sorted(Path(folder, trial.env.rpartition("/")[2]).glob("seed-*"))


def with_agents(results: EnvResults, trial: Trial, pool: Pool, out: Path) -> EnvResults:
    """The same with the shipped agent, and with any that ship from other training seeds."""
    episodes = len(results.classical[results.simple])
    agents: dict[str, str | Path] = {PRETRAINED: PRETRAINED, **{run.name: run for run in _other_seeds(trial)}}
    [plan] = make_plans(trial.env, trial.settings, EvalOptions(policies=agents, episodes=episodes, compares=False))
    run = RunFolder(shipped_folder(plan.factory.task(1)))
    played = _episodes(plan, pool, _folder(trial, out) / "agents")
    return replace(results, agents=list(played.values()), recipe=run.read_recipe(), command=run.read_command())
