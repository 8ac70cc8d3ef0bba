"""Means with 95% intervals, over instances and over training runs."""

import math
from collections import Counter
from dataclasses import dataclass
from statistics import fmean
from typing import Any

import numpy as np
from scipy.special import stdtrit

FEWEST_INSTANCES, FEWEST_DIFFERING = 20, 10
_TRIMMED = 0.25  # from each end, for the interquartile mean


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


def _reach(values: np.ndarray) -> np.ndarray:
    """How far below and above their mean the interval of independent values reaches.

    It is Student's, stretched on the side of the longer tail by the first term of the Edgeworth expansion.
    """
    count, scale = len(values), np.abs(values - values.mean()).max()
    if count < 2 or scale == 0:
        return np.zeros(2)
    offsets = (values - values.mean()) / scale  # so that powers of a raw utility cannot overflow
    deviation, quantile = offsets.std(ddof=1), stdtrit(count - 1, 0.975)
    stretch = np.mean(offsets**3) / deviation**3 * (2 * quantile**2 + 1) / (6 * math.sqrt(count))
    return scale * deviation / math.sqrt(count) * (quantile + np.maximum([-stretch, stretch], 0))


def estimate(values: Any) -> Estimate | None:
    """The mean of values [instances] or [runs][instances], of which NaN marks those that are missing.

    With several runs, the spread among instances and the spread among runs each give a reach, and their squares add.
    """
    table = np.atleast_2d(np.asarray(values, float))
    present = ~np.isnan(table)
    if not present.any():
        return None
    table = table[present.any(axis=1)][:, present.any(axis=0)]
    by_instance = np.nanmean(table, axis=0)
    mean = float(by_instance[0]) if np.ptp(by_instance) == 0 else fmean(by_instance)
    if table.size == 1:
        return Estimate(mean, None, None, rough=True)
    below, above = np.hypot(_reach(by_instance), _reach(np.nanmean(table - by_instance, axis=1)))
    rounded = np.round(by_instance / (np.abs(by_instance).max() or 1), 9)
    differing = len(rounded) - max(Counter(rounded.tolist()).values())
    return Estimate(
        mean, mean - float(below), mean + float(above), len(rounded) < FEWEST_INSTANCES or differing < FEWEST_DIFFERING
    )


def interquartile(values: Any) -> Estimate | None:
    """The mean of the middle half of all the values. Its interval is that of Tukey and McLaughlin's winsorised ones."""
    table = np.atleast_2d(np.asarray(values, float))
    ordered = np.sort(table[~np.isnan(table)])
    if not len(ordered):
        return None
    middle = ordered[(cut := int(_TRIMMED * len(ordered))) : len(ordered) - cut]
    winsorised, mean = table.clip(middle[0], middle[-1]), fmean(middle)
    spread = estimate((winsorised - np.nanmean(winsorised)) * len(ordered) / len(middle))
    if spread is None or spread.low is None or spread.high is None:
        return Estimate(mean, None, None, rough=True)
    return Estimate(mean, mean + spread.low - spread.mean, mean + spread.high - spread.mean, spread.rough)
