"""The evaluations behind the published results: on each id every policy, and then the shipped agent elsewhere."""

import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from enum import Enum, auto
from pathlib import Path
from typing import Any

from ...agents.saved_run import other_shipped_runs
from ...core.baselines import Baselines
from ...core.family import Family
from ...core.records import Instance
from ...core.registry import family_of
from ...envs.env import SkyhaulEnv
from ...policies.names import PRETRAINED
from ...policies.players import RANDOM
from ...sites.config import SitedConfig
from ..running.options import EvalOptions, labelled
from ..running.plan import Plan
from ..running.planning import make_plans
from ..time_limits import LIMITS_S, plans_against_time, searches_with_start

CITY = "a city"
_MOST_VARIANT_SEEDS = 30  # no verdict rests on them


class Kind(Enum):
    """What a trial asks."""

    USUAL = auto()  # every policy, at the id's own settings
    TIME = auto()  # the searches with and without the agent, under time limits
    TRANSFER = auto()  # the agent and the quick policies, at settings that it was not trained on
    VARIANT = auto()  # every classical policy, at other settings


@dataclass(frozen=True)
class Trial:
    """One evaluation of one id."""

    env: str
    kind: Kind = Kind.USUAL
    name: str = ""
    settings: Mapping[str, Any] = field(default_factory=dict)

    @property
    def folder_name(self) -> str:
        """The name of its results' folder and file."""
        return "-".join([self.env.replace("/", "-"), *self.name.split()])

    def first_instance(self) -> Instance:
        """The instance of seed 0. Which solver has which role can depend on its size."""
        env = SkyhaulEnv(self.env, **self.settings)
        env.reset(seed=0)
        return env.instance


def trials_of(family: Family, city_file: Path | None = None, reading: Mapping[str, Any] = {}) -> Iterator[Trial]:
    """A family's trials. `reading` says how to read `city_file`. Without that file, the city's has no settings."""
    yield from map(Trial, family.presets)
    main_id = next(iter(family.transfers or ()), family.first_preset)
    if searches_with_start(family.baselines):
        yield Trial(main_id, Kind.TIME, "against time")
    config = family.config(**family.presets[main_id])
    if config.growing:
        yield Trial(main_id, Kind.TRANSFER, "twice the size", config.scaled(2))
    if isinstance(config, SitedConfig) and config.site_files:
        yield Trial(main_id, Kind.TRANSFER, CITY, _in_a_city(config, city_file, reading))
    for kind, by_env in ((Kind.TRANSFER, family.transfers), (Kind.VARIANT, family.variants)):
        for env, by_name in (by_env or {}).items():
            for name, settings in by_name.items():
                yield Trial(env, kind, name, settings)


def _in_a_city(config: SitedConfig, file: Path | None, reading: Mapping[str, Any]) -> dict[str, Any]:
    if not file:
        return {}
    return {next(iter(config.site_files)): os.path.abspath(file), "sampling": "neighbourhood", **reading}


def agents_of(env: str) -> list[str]:
    """The names of the agents that ship for an id, with the usual one first."""
    return [PRETRAINED, *(f"{PRETRAINED}@run={name}" for name in other_shipped_runs(family_of(env), env))]


def simple_rules(baselines: Baselines) -> list[str]:
    """The quick policies, among which the agent's fair rival is."""
    return [name for name in baselines.quick_solvers if name != RANDOM] or [RANDOM]


def plans_of(trial: Trial, episodes: int) -> list[Plan]:
    """What a trial plays."""
    if trial.kind is Kind.TIME:
        return plans_against_time(trial.env, PRETRAINED, LIMITS_S, episodes)
    instance = trial.first_instance()
    baselines = family_of(trial.env).baselines
    too_slow = baselines.too_slow(instance) if baselines.too_slow else ()
    names = [name for name in baselines.policies if name not in too_slow]
    if trial.kind is Kind.USUAL:
        names += agents_of(trial.env)
    elif trial.kind is Kind.TRANSFER:
        rivals = filter(None, [baselines.solver_for("paper", instance), *simple_rules(baselines)])
        names = [*dict.fromkeys(rivals), PRETRAINED]
    else:
        episodes = min(episodes, _MOST_VARIANT_SEEDS)
    options = EvalOptions(policies=labelled(names), episodes=episodes, reference=trial.kind is Kind.USUAL)
    return make_plans(trial.env, trial.settings, options)
