"""The user's further columns: what they may be, and measuring them on an episode."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from numbers import Real
from statistics import fmean
from typing import Any

import numpy as np

from ...core.errors import SkyhaulError, described, unknown
from ...core.imports import is_code_name, load, short_name
from ...core.loading import score
from ...policies.rounds import Round
from .episodes import CSV_COLUMNS, OPTIONAL_CSV_COLUMNS, Key

Metric = Callable[[Any, Any], Any] | str  # a function of an instance and a solution, or the name of a score's metric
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
        by_name = {short_name(metric): metric for metric in metrics}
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


def _value(name: str, metric: Metric, played: Round, where: str) -> Any:
    if isinstance(metric, str):
        scored = score(played.instance, played.solution).metrics
        known = {key: value for key, value in scored.items() if np.ndim(value) == 0}
        if metric not in known:
            raise unknown("metric", metric, known)
        return known[metric]
    try:
        return metric(played.instance, played.solution)
    except Exception as error:  # the user's code can raise anything
        raise SkyhaulError(f"The metric {name!r} failed {where}: {described(error)}") from error


def measure(name: str, metric: Metric, rounds: Sequence[Round], key: Key) -> float:
    """A metric's mean over an episode's rounds. A fault in it is not the policy's, so it ends the evaluation."""
    where = f"on {key.policy}'s solution of seed {key.seed}"
    values = []
    for played in rounds:
        value = _value(name, metric, played, where)
        if isinstance(value, np.ndarray):
            value = value[()]
        if not is_number(value):
            raise SkyhaulError(f"The metric {name!r} must give one finite number, but gave {value!r:.60} {where}.")
        values.append(float(value))
    return fmean(values)
