"""From episodes to the rows of a table."""

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from statistics import fmean
from typing import Any

import numpy as np

from ...core.records import TOLERANCE
from ..running.comparison import Comparison
from ..running.episodes import Episode
from .intervals import Estimate, estimate, interquartile
from .references import CEILINGS, beats


@dataclass(frozen=True)
class Paired:
    """A policy beside the paper's algorithm, instance by instance. An episode that fails is a loss, and counts as 0.

    Attributes:
        against: The paper's algorithm.
        difference: The policy's objective minus that one's. It is None if failures meet negative objectives.
        wins: On how many instances the policy did better.
        ties: On how many they were level.
        losses: On how many it did worse.
    """

    against: str
    difference: Estimate | None
    wins: int
    ties: int
    losses: int


@dataclass(frozen=True)
class Row:
    """One policy on one env.

    Attributes:
        env: The id's short name.
        policy: The policy's label.
        episodes: How many it played.
        failed: How many of them raised or passed the time limit.
        infeasible: How many broke a constraint.
        proved_optimal: How many it proved optimal.
        objective: The mean over the feasible episodes.
        share: The mean share of the reference over all episodes; those that are not feasible count as 0.
        reference: What the shares are of.
        paired: Its comparison with the paper's algorithm.
        seconds: The mean time of the feasible episodes.
        evaluations: The mean count of candidates scored, if it counts them.
        metrics: The mean of each metric over the feasible episodes.
        note: What the table says about the policy.
        first_error: Why it first failed.
        columns: The metrics of `metrics=`, with intervals.
        violations: How many episodes broke each constraint.
        new_bests: How many episodes beat a reference that is no optimum or bound.
        runs: How many training runs it pools.
        iqm: With several runs, the interquartile mean of the objective.
        share_iqm: With several runs, the interquartile mean of the share.
        at: The point of a sweep, as in "num_cells=20".
        seconds_alone: Where an agent played in batches, the mean time of the episodes that it played alone too.
    """

    env: str
    policy: str
    episodes: int
    failed: int
    infeasible: int
    proved_optimal: int
    objective: Estimate | None
    share: Estimate | None
    reference: str
    paired: Paired | None
    seconds: float | None
    evaluations: float | None
    metrics: dict[str, float]
    note: str
    first_error: str | None
    columns: dict[str, Estimate | None] = field(default_factory=dict)
    violations: dict[str, int] = field(default_factory=dict)
    new_bests: int = 0
    runs: int = 1
    iqm: Estimate | None = None
    share_iqm: Estimate | None = None
    at: str | None = None
    seconds_alone: float | None = None


def _table(comparison: Comparison, episodes: list[Episode], value: Callable[[Episode], float | None]) -> np.ndarray:
    """Values as [runs][instances], with NaN for none. Seeds that name the same listed instance are averaged."""
    runs = {run: place for place, run in enumerate(dict.fromkeys(episode.run for episode in episodes))}
    sums, counts = np.zeros((2, len(runs), comparison.num_samples))
    for episode in episodes:
        if (own := value(episode)) is not None:
            place = runs[episode.run], (episode.seed - comparison.seeds.start) % comparison.num_samples
            sums[place], counts[place] = sums[place] + own, counts[place] + 1
    return np.divide(sums, counts, out=np.full_like(sums, np.nan), where=counts > 0)


def _paired(comparison: Comparison, own: list[Episode], papers: dict[int, Episode]) -> Paired:
    def earned(episode: Episode) -> float:
        return (episode.objective or 0.0) * episode.feasible

    def gap(episode: Episode) -> float:
        mine, theirs = earned(episode), earned(papers[episode.seed])
        return 0.0 if abs(mine - theirs) <= TOLERANCE * max(abs(mine), abs(theirs)) else mine - theirs

    gaps = _table(comparison, own, gap)
    failed = _table(comparison, own, lambda episode: not episode.feasible).any(axis=0)
    paper_failed = _table(comparison, own, lambda episode: not papers[episode.seed].feasible).any(axis=0)
    signs = np.where(failed, -1, np.where(paper_failed, 1, np.sign(gaps.mean(axis=0))))
    zero_flatters = (failed | paper_failed).any() and min(map(earned, [*own, *papers.values()])) < 0
    counts = (int(np.sum(signs == sign)) for sign in (1, 0, -1))
    return Paired(str(comparison.paper), None if zero_flatters else estimate(gaps), *counts)


def reference_name(episodes: Iterable[Episode]) -> str:
    """What these episodes' shares are of."""
    kinds = Counter(kind for kind in {(own.at, own.seed): own.reference_kind for own in episodes}.values() if kind)
    if len(kinds) <= 1:
        return next(iter(kinds), "none")
    return ", ".join(f"{kind} on {count}" for kind, count in kinds.most_common())


def _within(found: Estimate | None, highest: float) -> Estimate | None:
    """A share whose interval ends where shares do."""
    if found is None or found.low is None or found.high is None:
        return found
    return replace(found, low=max(found.low, 0.0), high=min(found.high, max(highest, found.mean)))


def _row(comparison: Comparison, label: str, own: list[Episode], papers: dict[int, Episode], has_shares: bool) -> Row:
    def table(value: Callable[[Episode], Any]) -> np.ndarray:
        return _table(comparison, own, lambda episode: value(episode) if episode.feasible else None)

    solved = [episode for episode in own if episode.feasible]
    errors = [f"seed {e.seed}{f' ({e.instance})' if e.instance else ''}: {e.error}" for e in own if e.error]
    alone_s = [episode.seconds_alone for episode in solved if episode.seconds_alone is not None]
    counts = [episode.evaluations for episode in solved if episode.evaluations is not None]
    shared = [name for name in solved[0].metrics if all(name in e.metrics for e in solved)] if solved else []
    objectives = table(lambda episode: episode.objective)
    shares = _table(comparison, own, lambda episode: episode.share)
    has_shares = has_shares and all(episode.share is not None for episode in own)
    highest = 1.0 if all(episode.reference_kind in CEILINGS for episode in solved) else np.inf
    is_pooled = None not in comparison.entrants[label].makers
    return Row(
        env=comparison.env,
        policy=label,
        episodes=len(own),
        failed=len(errors),
        infeasible=len(own) - len(solved) - len(errors),
        proved_optimal=sum(episode.proved_optimal for episode in solved),
        objective=estimate(objectives),
        share=_within(estimate(shares), highest) if has_shares else None,
        reference=reference_name(own),
        paired=_paired(comparison, own, papers) if papers and label != comparison.paper else None,
        seconds=fmean(episode.seconds for episode in solved) if solved else None,
        evaluations=fmean(counts) if counts else None,
        metrics={name: fmean(episode.metrics[name] for episode in solved) for name in shared},
        note=comparison.entrants[label].note,
        first_error=errors[0] if errors else None,
        columns={name: estimate(table(lambda e, name=name: e.metrics[name])) for name in comparison.runner.metrics},  # type: ignore[misc]
        violations=dict(Counter(name for episode in own for name in episode.violations)),
        new_bests=sum(beats(e.objective or 0, e.reference) for e in solved if e.reference is not None),
        runs=len(objectives),
        iqm=interquartile(objectives) if is_pooled else None,
        share_iqm=_within(interquartile(shares), highest) if is_pooled and has_shares else None,
        at=comparison.at,
        seconds_alone=fmean(alone_s) if alone_s else None,
    )


def summarise(comparison: Comparison, episodes: list[Episode]) -> list[Row]:
    """One row for each policy of a comparison, from its episodes with their references."""
    papers = {episode.seed: episode for episode in episodes if episode.policy == comparison.paper}
    has_shares = all((episode.reference or 0) >= 0 for episode in episodes)
    return [
        _row(comparison, label, [episode for episode in episodes if episode.policy == label], papers, has_shares)
        for label in comparison.entrants
    ]
