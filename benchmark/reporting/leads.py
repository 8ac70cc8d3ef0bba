"""One policy's gain over another on the same instances, and the verdict on it."""

from collections.abc import Sequence
from statistics import fmean
from typing import NamedTuple

from ..running.episodes import Episode
from .intervals import estimate

FEWEST_SEEDS = 200  # for a verdict


class Lead(NamedTuple):
    """A gain in percent of the other policy's mean, with its 95% interval. With few seeds the verdict is blank."""

    percent: float
    low: float
    high: float
    verdict: str

    def __str__(self) -> str:
        verdict = "**wins**" if self.verdict == "wins" else self.verdict
        return f"{verdict} {self.percent:+.1f}% ({self.low:+.1f}, {self.high:+.1f})".strip()


def objectives(episodes: Sequence[Episode]) -> list[float]:
    """What each episode earned. One that failed earned nothing."""
    return [(episode.objective or 0.0) * episode.feasible for episode in episodes]


def lead_over(episodes: Sequence[Episode], rivals: Sequence[Episode]) -> Lead:
    """The lead of some episodes over those of a rival, in the same order of seeds."""
    scale = abs(fmean(objectives(rivals)))
    pairs = zip(objectives(episodes), objectives(rivals), strict=True)
    gain = estimate([100 * (objective - rivals_objective) / scale for objective, rivals_objective in pairs])
    assert gain
    low, high = (gain.mean if end is None else end for end in (gain.low, gain.high))
    if len(episodes) < FEWEST_SEEDS:
        verdict = ""
    elif low > 0:
        verdict = "wins"
    elif high < 0:
        verdict = "loses"
    else:
        verdict = "ties"
    return Lead(gain.mean, low, high, verdict)
