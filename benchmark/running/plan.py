"""What an evaluation will run: a comparison for each env, and for each point of a sweep."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from ...core.errors import SkyhaulError
from ...core.imports import is_code_name, load, short_name
from ...core.registry import family_of
from ...core.validation import plain, require_at_most
from ...envs.making import split_keywords
from ...parallel.shipping import Shipment
from ...policies.names import solver_names
from .batches import Runners
from .comparison import Comparison, Request
from .entrants import several
from .episodes import Job
from .keywords import portable_keywords
from .runner import Metric

MAX_EPISODES = 1_000_000
CSV_COLUMNS = ("env", "policy", "seed", "objective", "reference", "share", "feasible", "seconds")
OPTIONAL_CSV_COLUMNS = ("at", "run", "instance", "violations")


@dataclass(frozen=True)
class Plan:
    """A whole evaluation.

    Attributes:
        sweep: The first setting that is swept, and its value at each point by the point's name; or None.
        modules: Those that the ids named, as in module:id.
    """

    comparisons: list[Comparison]
    request: Request
    sweep: tuple[str, dict[str, Any]] | None = None
    modules: tuple[str, ...] = ()

    def jobs(self) -> Iterator[Job]:
        """Every episode, in the order in which results list them."""
        for comparison in self.comparisons:
            yield from comparison.jobs()

    def shipment(self) -> Shipment:
        """What runs a job, in any process."""
        runners = {(own.env, own.at): own.runner for own in self.comparisons}
        code = [
            part
            for runner in runners.values()
            for maker in runner.makers.values()
            for part in (maker.target, *maker.options.values(), *runner.wrappers, *runner.metrics.values())
        ]
        return Shipment(Runners(runners), [own.family for own in self.comparisons], self.modules, code)

    def settings(self) -> dict[str, Any]:
        """All that decides the results and can be written down, as JSON."""
        seeds, limit_s = self.comparisons[0].seeds, self.request.time_limit_s
        envs = {_title(own): own.settings() for own in self.comparisons}
        return {"envs": envs, "seed": seeds.start, "episodes": len(seeds), "time_limit_s": limit_s}

    def states(self) -> dict[str, str]:
        """Digests of the rest."""
        return {f"{name} on {_title(own)}": state for own in self.comparisons for name, state in own.states().items()}


def _title(comparison: Comparison) -> str:
    return ", ".join(filter(None, [comparison.env, comparison.at]))


def named_metrics(metrics: Any) -> dict[str, Metric]:
    """What `metrics=` was given, as functions or names of the score's metrics, by column."""
    if not isinstance(metrics, Mapping):
        metrics = {short_name(metric): metric for metric in several(() if metrics is None else metrics)}
    for name, metric in metrics.items():
        if not isinstance(name, str) or name in (*CSV_COLUMNS, *OPTIONAL_CSV_COLUMNS):
            raise SkyhaulError(f"{name!r} cannot name a metric. Use text that is not one of the usual columns.")
        if not (callable(metric) or isinstance(metric, str)):
            raise SkyhaulError(
                f"The metric {name!r} must be a function of an instance and a solution, not {metric!r:.60}."
            )
    return {name: load(metric) if is_code_name(metric) else metric for name, metric in metrics.items()}


def _points(sweep: Mapping[str, Iterable[Any]] | None, settings: Mapping[str, Any]) -> dict[str | None, dict[str, Any]]:
    """The settings of each point, by its name."""
    if not sweep:
        return {None: {}}
    if not isinstance(sweep, Mapping):
        raise SkyhaulError('sweep must map a setting to its values, as in {"num_cells": [10, 20, 40]}.')
    values = {key: list(several(own)) for key, own in sweep.items()}
    if both := values.keys() & settings.keys():
        raise SkyhaulError(f"{both.pop()} is both set and swept. Keep one.")
    if len(lengths := {len(own) for own in values.values()}) > 1 or 0 in lengths:
        raise SkyhaulError(f"The swept settings {', '.join(values)} vary together, so each needs as many values.")
    points: dict[str | None, dict[str, Any]] = {}
    for place, point in enumerate(dict(zip(values, own, strict=True)) for own in zip(*values.values(), strict=True)):
        shown = {key: plain(value) for key, value in point.items()}
        name = ", ".join(f"{key}={_shown(value, place)}" for key, value in shown.items())
        if name in points:
            raise SkyhaulError(f"The sweep has {name} twice. Keep one.")
        points[name] = point
    return points


def _shown(value: Any, place: int) -> str:
    if isinstance(value, float):
        return f"{value:.12g}"
    return str(value) if isinstance(value, int | str | None) else f"#{place + 1}"


def make_plan(
    env_ids: str | Sequence[str],
    settings: Mapping[str, Any],
    request: Request,
    sweep: Mapping[str, Iterable[Any]] | None = None,
) -> Plan:
    """Check an evaluation's arguments. With several families, a solver runs on those that have it."""
    episodes, seed, limit_s = plain(request.episodes), plain(request.seed), request.time_limit_s
    if not (
        isinstance(seed, int)
        and 0 <= seed < 2**63
        and (episodes is None or (isinstance(episodes, int) and episodes >= 1))
    ):
        raise SkyhaulError(f"episodes must be at least 1 and seed at least 0, but got {episodes!r} and {seed!r}.")
    if limit_s is not None and not 0 < limit_s < 1e15:
        raise SkyhaulError(f"The time limit must be above zero and finite, but got {limit_s}.")
    require_at_most("episodes", episodes or 1, MAX_EPISODES)
    env_ids, points = list(several(env_ids)), _points(sweep, settings)
    if isinstance(settings.get("instances"), Iterator):  # every env and point must meet all of them
        settings = {**settings, "instances": list(settings["instances"])}
    envs = {
        (name, at): keywords
        for env_id in env_ids
        for at, point in points.items()
        for name, keywords in [portable_keywords(env_id, {**settings, **point})]
    }
    if not envs:
        raise SkyhaulError("evaluate needs at least one id.")
    solvers = solver_names({family_of(keywords["preset"]) for keywords in envs.values()})
    request = replace(request, episodes=episodes, seed=seed, solvers=frozenset(solvers))
    comparisons: list[Comparison] = []
    for (name, at), keywords in envs.items():
        try:
            blueprint, wrappers = split_keywords(keywords)
        except SkyhaulError as error:
            raise SkyhaulError(f"{', '.join(filter(None, [name, at]))}: {error}") from None
        comparisons.append(Comparison(name, blueprint, wrappers, request, keywords, at))
        if len({own.unit for own in comparisons if own.env == name}) > 1:
            raise SkyhaulError(f"{at} changes the objective's unit, so the sweep cannot be one table.")
    swept = next(iter(sweep)) if sweep else None
    modules = tuple(env_id.rpartition(":")[0] for env_id in env_ids if ":" in env_id)
    return Plan(
        comparisons,
        request,
        (swept, {str(at): plain(own[swept]) for at, own in points.items()}) if swept else None,
        modules,
    )
