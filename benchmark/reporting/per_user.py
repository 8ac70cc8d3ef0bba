"""A per-user metric over all of a policy's episodes: its distribution, and the percentile that tables show."""

from collections import Counter
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..running.episodes import PERCENTILE, Episode
from ..running.summary import PlanSummary
from .intervals import Estimate, estimate

FEWEST_FOR_PERCENTILE = 60  # instances; fewer often miss the rare bad ones that make the tail
# Lays out a figure of each episode as [runs][instances].
Grid = Callable[[Callable[[Episode], float | None]], np.ndarray]


class Distribution(NamedTuple):
    """The users of many episodes, pooled.

    Attributes:
        values: In rising order.
        shares: Where each value stands, from 0 for the least to 1 for the greatest.
    """

    values: np.ndarray
    shares: np.ndarray

    def quantiles(self, shares: ArrayLike) -> np.ndarray:
        """The values at these shares. Where all weigh the same, they are NumPy's quantiles."""
        return np.asarray(np.interp(np.asarray(shares), self.shares, self.values))


def _num_users(episode: Episode, name: str) -> int:
    """How many values the metric had in an episode, before any thinning."""
    return episode.per_user_counts.get(name) or len(episode.per_user.get(name, ()))


def pooled(plan: PlanSummary, episodes: Sequence[Episode], name: str) -> Distribution | None:
    """Every user of one policy's episodes counts once, also where several seeds name the same listed instance."""

    def sample_of(episode: Episode) -> tuple[str | None, int]:
        return episode.run, plan.sample_of(episode.seed)

    measured = [episode for episode in episodes if episode.per_user.get(name)]
    if not measured:
        return None
    repeats = Counter(map(sample_of, measured))
    lengths = [len(episode.per_user[name]) for episode in measured]
    counts = [_num_users(episode, name) / repeats[sample_of(episode)] for episode in measured]
    values = np.concatenate([episode.per_user[name] for episode in measured])
    order = values.argsort()
    weights = np.repeat(np.divide(counts, lengths), lengths)[order]
    below = weights.cumsum() - weights
    return Distribution(values[order], below / (below[-1] or 1))


def low_percentile(distribution: Distribution, name: str, grid: Grid) -> Estimate:
    """The percentile of the pooled users, with Woodruff's interval.

    The users of an instance are not independent. So the interval is worked out over the instances, for the share of
    users up to the percentile, and its ends are then read off the distribution.
    """
    level = PERCENTILE / 100
    percentile = float(distribution.quantiles(level))

    def users_up_to(episode: Episode) -> float | None:
        values = episode.per_user.get(name)
        if not values:
            return None
        return _num_users(episode, name) * float(np.mean(np.less_equal(values, percentile)))

    low_users = grid(users_up_to)
    users = grid(lambda episode: _num_users(episode, name) or None)
    share = np.nansum(low_users) / np.nansum(users)
    error = estimate((low_users - share * users) / np.nanmean(users))
    if error is None or error.low is None or error.high is None:
        return Estimate(percentile, None, None, rough=True)
    # The more users may truly lie below, the lower the true percentile.
    shares = [level - (error.high - error.mean), level + (error.mean - error.low)]
    low, high = distribution.quantiles(shares).tolist()
    has_few = np.isfinite(users).any(axis=0).sum() < FEWEST_FOR_PERCENTILE
    return Estimate(percentile, low, high, rough=bool(error.rough or has_few or shares[0] < 0))
