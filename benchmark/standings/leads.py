"""One policy's gain over another on the same instances, and the verdict on it."""

from statistics import fmean
from typing import NamedTuple

from ..reporting.statistics import earned, paired
from ..reporting.tables import ROUGH
from ..running.episodes import Episode
from ..running.summary import PlanSummary

FEWEST_SEEDS = 200  # for a verdict


class Lead(NamedTuple):
    """A gain in percent of the other policy's mean, with its 95% interval. With few seeds the verdict is blank."""

    percent: float
    low: float
    high: float
    verdict: str
    is_rough: bool

    def __str__(self) -> str:
        verdict = "**wins**" if self.verdict == "wins" else self.verdict
        return f"{verdict} {self.percent:+.1f}% ({self.low:+.1f}, {self.high:+.1f}){ROUGH * self.is_rough}".strip()


def lead_over(plan: PlanSummary, episodes: list[Episode], rivals: list[Episode]) -> Lead | None:
    """The gain that `evaluate` shows with that rival as `versus`. There is none over a rival that earned nothing."""
    one_percent = abs(fmean(map(earned, rivals))) / 100
    gain = paired(plan, episodes, rivals).difference
    if not (gain and one_percent):
        return None
    low, high = (gain.mean if end is None else end for end in (gain.low, gain.high))
    if plan.num_samples < FEWEST_SEEDS:
        verdict = ""
    elif low > 0:
        verdict = "wins"
    elif high < 0:
        verdict = "loses"
    else:
        verdict = "ties"
    return Lead(gain.mean / one_percent, low / one_percent, high / one_percent, verdict, gain.rough)
