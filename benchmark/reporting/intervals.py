"""Means with 95% intervals, over instances and over training runs."""

import math
from collections import Counter
from dataclasses import dataclass
from statistics import fmean

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtrit

FEWEST_INSTANCES = 20
FEWEST_DIFFERING = 10
_TRIMMED_SHARE = 0.25  # from each end, for the interquartile mean


@dataclass(frozen=True)
class Estimate:
    """A figure with its 95% interval.

    Attributes:
        mean: The figure.
        low: The interval's lower end; None for a single value.
        high: Its upper end.
        rough: Whether too few instances, or too few that differ, stand behind it for 95% to be trusted.
    """

    mean: float
    low: float | None
    high: float | None
    rough: bool = False


def _margins(values: np.ndarray) -> np.ndarray:
    """How far below and above their mean the interval of independent values reaches.

    It is Student's, stretched on the side of the longer tail by the first term of the Edgeworth expansion.
    """
    count = len(values)
    if np.ptp(values) == 0:
        return np.zeros(2)
    scale = np.abs(values - values.mean()).max()
    offsets = (values - values.mean()) / scale  # so that powers of a raw utility cannot overflow
    deviation = offsets.std(ddof=1)
    quantile = stdtrit(count - 1, 0.975)
    skewness = np.mean(offsets**3) / deviation**3
    stretch = skewness * (2 * quantile**2 + 1) / (6 * math.sqrt(count))
    standard_error = scale * deviation / math.sqrt(count)
    return standard_error * (quantile + np.maximum([-stretch, stretch], 0))


def _is_rough(by_instance: np.ndarray) -> bool:
    """Whether there are too few instances, or too few that differ from the commonest value."""
    scale = np.abs(by_instance).max() or 1
    rounded = np.round(by_instance / scale, 9)
    num_commonest = max(Counter(rounded.tolist()).values())
    return len(rounded) < FEWEST_INSTANCES or len(rounded) - num_commonest < FEWEST_DIFFERING


def estimate(values: ArrayLike, less_runs: ArrayLike = (0.0,)) -> Estimate | None:
    """The mean of values [instances] or [runs][instances], of which NaN marks those that are missing.

    With several runs, the spread among instances and the spread among runs each give a margin, and their squares add.
    Where the values are gains over the mean of a rival's runs, `less_runs` holds each one's mean, and gives a third.
    """
    table = np.atleast_2d(np.asarray(values, float))
    present = ~np.isnan(table)
    if not present.any():
        return None
    table = table[present.any(axis=1)][:, present.any(axis=0)]
    by_instance = np.nanmean(table, axis=0)
    all_equal = np.ptp(by_instance) == 0  # then a sum and a division could round their value
    mean = float(by_instance[0]) if all_equal else fmean(by_instance)
    if table.size == 1:
        return Estimate(mean, None, None, rough=True)
    by_run = np.nanmean(table - by_instance, axis=1)
    below, above = np.hypot.reduce([_margins(by_instance), _margins(by_run), _margins(-np.asarray(less_runs))])
    return Estimate(mean, mean - float(below), mean + float(above), _is_rough(by_instance))


def interquartile(values: ArrayLike) -> Estimate | None:
    """The mean of the middle half of all the values. Its interval is that of Tukey and McLaughlin's winsorised ones."""
    table = np.atleast_2d(np.asarray(values, float))
    ordered = np.sort(table[~np.isnan(table)])
    if not len(ordered):
        return None
    cut = int(_TRIMMED_SHARE * len(ordered))
    middle = ordered[cut : len(ordered) - cut]
    mean = fmean(middle)
    winsorised = table.clip(middle[0], middle[-1])
    spread = estimate((winsorised - np.nanmean(winsorised)) * len(ordered) / len(middle))
    if spread is None or spread.low is None or spread.high is None:
        return Estimate(mean, None, None, rough=True)
    return Estimate(mean, mean + spread.low - spread.mean, mean + spread.high - spread.mean, spread.rough)
