"""The user's further columns: what they may be, and measuring them on an episode."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from numbers import Real
from statistics import fmean
from typing import Any

import numpy as np

from ...core.errors import SkyhaulError, described, unknown
from ...core.imports import is_code_name, load, short_name
from ...core.loading import score
from ...policies.rounds import InfoLog, Round
from .episodes import CSV_COLUMNS, OPTIONAL_CSV_COLUMNS, PERCENTILE, Episode

INFO = "info."  # before a key of the steps' `info`
MOST_KEPT = 2000  # of an episode's values; with more, as many evenly spaced quantiles stand for them

# A function of an instance and a solution, the name of a score's metric, or "info.KEY".
Metric = Callable[[Any, Any], Any] | str
Metrics = Metric | Iterable[Metric] | Mapping[str, Metric]


def is_number(value: object) -> bool:
    """Whether something is one finite number."""
    return isinstance(value, Real | np.bool_) and math.isfinite(value)


def named_metrics(metrics: Metrics | None) -> dict[str, Metric]:
    """What `metrics=` was given, by column."""
    if isinstance(metrics, Mapping):
        by_name = dict(metrics)
    elif isinstance(metrics, str) or not isinstance(metrics, Iterable):
        by_name = {} if metrics is None else {short_name(metrics): metrics}
    else:
        by_name = {}
        for metric in metrics:
            if by_name.setdefault(short_name(metric), metric) != metric:
                raise SkyhaulError(f"Two metrics are named {short_name(metric)!r}. Give a dict of names to metrics.")
    for name, metric in by_name.items():
        if not isinstance(name, str) or name in (*CSV_COLUMNS, *OPTIONAL_CSV_COLUMNS):
            raise SkyhaulError(f"{name!r} cannot name a metric. Use text that is not one of the usual columns.")
        if not (callable(metric) or isinstance(metric, str)):
            raise SkyhaulError(
                f"The metric {name!r} must be a function of an instance and a solution, not {metric!r:.60}."
            )
        if isinstance(metric, str) and is_code_name(metric):
            by_name[name] = load(metric)
    return by_name


def info_keys(metrics: Mapping[str, Metric]) -> dict[str, str]:
    """The keys of `info` that metrics read, by column."""
    texts = {name: metric for name, metric in metrics.items() if isinstance(metric, str)}
    return {name: text.removeprefix(INFO) for name, text in texts.items() if text.startswith(INFO)}


def _checked(name: str, value: object, where: str) -> np.ndarray:
    """One number, or a row of them."""
    if is_number(value):
        return np.asarray(value, float)
    try:
        numbers = np.asarray(value)
    except (ValueError, TypeError, RuntimeError):  # ragged lists, or a tensor that NumPy cannot take
        numbers = np.asarray(None)
    if numbers.dtype.kind not in "biuf" or numbers.ndim > 1 or not np.isfinite(numbers).all():
        raise SkyhaulError(
            f"The metric {name!r} must give one finite number, or one for each user, but gave {value!r:.60} {where}."
        )
    return numbers.astype(float)


def _of_round(name: str, metric: Metric, played: Round, where: str) -> object:
    if isinstance(metric, str):
        known = score(played.instance, played.solution).metrics
        if metric not in known:
            raise SkyhaulError(f"{unknown('metric', metric, known)} For a key of info, write {INFO}{metric}.")
        return known[metric]
    try:
        return metric(played.instance, played.solution)
    except Exception as error:  # the user's code can raise anything
        raise SkyhaulError(f"The metric {name!r} failed {where}: {described(error)}") from error


def _over_rounds(name: str, metric: Metric, rounds: Sequence[Round], where: str) -> np.ndarray:
    """The mean of the rounds' numbers. Users come and go, so their values are pooled instead."""
    values = [_checked(name, _of_round(name, metric, played, where), where) for played in rounds]
    if len({value.ndim for value in values}) > 1:
        raise SkyhaulError(f"The metric {name!r} gave one number at some steps and a list at others, {where}.")
    if values[0].ndim:
        return np.concatenate(values)
    return np.asarray(fmean(map(float, values)))


def _over_steps(name: str, key: str, log: InfoLog, where: str) -> np.ndarray:
    """The sum of a key of `info`. One that no step gave may be misspelt, so it is never taken for 0."""
    values = [_checked(name, value, where) for value in log.values[key]]
    if not values:
        raise SkyhaulError(
            f"No step's info held {key!r} {where}. {unknown('key', key, log.last_keys)} "
            "A wrapper must give the key in every episode, as 0 where there is no cost."
        )
    if len({value.shape for value in values}) > 1:
        raise SkyhaulError(f"info[{key!r}] changes its length from step to step, so it has no sum {where}.")
    return np.asarray(np.sum(values, axis=0))


def _with_users(episode: Episode, name: str, values: np.ndarray) -> Episode:
    """An episode with the values of a per-user metric, and their percentile."""
    percentile = {name: float(np.percentile(values, PERCENTILE))} if len(values) else {}
    counts = episode.per_user_counts | {name: len(values)}
    if len(values) > MOST_KEPT:
        values = np.quantile(values, (np.arange(MOST_KEPT) + 0.5) / MOST_KEPT, method="inverted_cdf")
    per_user = episode.per_user | {name: values.tolist()}
    return replace(episode, metrics=episode.metrics | percentile, per_user=per_user, per_user_counts=counts)


def without_namesakes(episode: Episode, columns: Iterable[str], sources: Mapping[str, Metric]) -> Episode:
    """An episode without those of its score's figures that would pass for one of these columns, by having its name.

    A figure stays if `sources` says that its column reads just that.
    """
    namesakes = {name for name in columns if sources.get(name) != name}
    return replace(episode, metrics={name: value for name, value in episode.metrics.items() if name not in namesakes})


def with_metrics(
    episode: Episode, metrics: Mapping[str, Metric], rounds: Sequence[Round], log: InfoLog | None
) -> Episode:
    """An episode with the user's metrics. A fault in one is not the policy's, so it ends the evaluation.

    Without a log the policy did not step through the env's wrappers, and so has no value for a key of `info`.
    """
    episode = without_namesakes(episode, metrics.keys(), metrics)
    if not episode.feasible:
        return episode
    where = f"on {episode.policy}'s solution of seed {episode.seed}"
    keys = info_keys(metrics)
    for name, metric in metrics.items():
        if name not in keys:
            value = _over_rounds(name, metric, rounds, where)
        elif log:
            value = _over_steps(name, keys[name], log, where)
        else:
            continue
        if value.ndim:
            episode = _with_users(episode, name, value)
        else:
            episode = replace(episode, metrics=episode.metrics | {name: float(value)})
    return episode
