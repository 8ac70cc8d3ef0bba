"""From episodes to references, shares, intervals and paired differences."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from statistics import fmean
from typing import Any

import numpy as np
from scipy.stats import bootstrap

from ...core.records import TOLERANCE
from ..running.episodes import Episode
from ..running.plan import Comparison

OPTIMUM, BOUND, BEST_FOUND = "optimum", "bound", "best found"
RESAMPLES = 2000


@dataclass(frozen=True)
class Estimate:
    """A mean over instances with its 95% percentile-bootstrap interval, which one instance does not have."""

    mean: float
    low: float | None
    high: float | None


@dataclass(frozen=True)
class Paired:
    """A policy's objective less that of the paper's algorithm, on the instances that both solved."""

    against: str
    difference: Estimate
    wins: int
    ties: int
    losses: int


@dataclass(frozen=True)
class Row:
    """One policy on one env. Its means leave out failed and infeasible episodes, which it counts."""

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


def estimate(values: Sequence[Any]) -> Estimate | None:
    """The mean and its interval, the same whenever the values are."""
    if len(set(values)) < 2:
        edge = values[0] if len(values) > 1 else None
        return Estimate(values[0], edge, edge) if values else None
    batch, rng = max(1, 10**7 // len(values)), np.random.default_rng(0)
    found = bootstrap((values,), np.mean, n_resamples=RESAMPLES, batch=batch, method="percentile", rng=rng)
    return Estimate(fmean(values), *map(float, found.confidence_interval))


def _reference(rivals: list[Episode]) -> tuple[float | None, str | None]:
    solved = [episode for episode in rivals if episode.feasible and episode.objective is not None]
    for kind, pick, values in (
        (OPTIMUM, max, [episode.objective for episode in solved if episode.proved_optimal]),
        (BOUND, min, [episode.bound for episode in solved if episode.bound is not None]),
        (BEST_FOUND, max, [episode.objective for episode in solved]),
    ):
        if values:
            return pick(values), kind  # type: ignore[type-var]
    return None, None


def with_references(episodes: Iterable[Episode]) -> list[Episode]:
    """The episodes with their instance's reference: the proven optimum, else a valid bound, else the best found."""
    episodes = list(episodes)
    rivals = defaultdict(list)
    for episode in episodes:
        rivals[episode.env, episode.seed].append(episode)
    references = {instance: _reference(group) for instance, group in rivals.items()}
    compared = []
    for episode in episodes:
        value, kind = references[episode.env, episode.seed]
        share = None
        # A raw utility can be negative, and then has no meaningful share.
        if episode.feasible and episode.objective is not None and episode.objective >= 0:
            share = episode.objective / value if value else 1.0
        compared.append(replace(episode, reference=value, reference_kind=kind, share=share))
    return compared


def _paired(solved: list[Episode], paper: str, papers: dict[int, float]) -> Paired | None:
    pairs = np.array([(episode.objective, papers[episode.seed]) for episode in solved if episode.seed in papers])
    if not len(pairs):
        return None
    gaps = pairs[:, 0] - pairs[:, 1]
    gaps[np.abs(gaps) <= TOLERANCE * np.abs(pairs).max(axis=1)] = 0
    difference = estimate(gaps.tolist())
    assert difference is not None
    return Paired(paper, difference, *(int(np.sum(np.sign(gaps) == sign)) for sign in (1, 0, -1)))


def _reference_name(episodes: list[Episode]) -> str:
    kinds = Counter(kind for kind in {episode.seed: episode.reference_kind for episode in episodes}.values() if kind)
    if len(kinds) <= 1:
        return next(iter(kinds), "none")
    return ", ".join(f"{kind} on {count}" for kind, count in kinds.most_common())


def summarise(comparison: Comparison, episodes: list[Episode]) -> list[Row]:
    """One row for each policy of a comparison."""
    episodes = [episode for episode in episodes if episode.env == comparison.env]
    papers: dict[int, Any] = {e.seed: e.objective for e in episodes if e.policy == comparison.paper and e.feasible}
    rows = []
    for label in comparison.policies:
        own = [episode for episode in episodes if episode.policy == label]
        solved = [episode for episode in own if episode.feasible]
        errors = [f"seed {episode.seed}: {episode.error}" for episode in own if episode.error]
        counts = [episode.evaluations for episode in solved if episode.evaluations is not None]
        shares = [episode.share for episode in solved]
        shared = [name for name in solved[0].metrics if all(name in e.metrics for e in solved)] if solved else []
        rows.append(
            Row(
                env=comparison.env,
                policy=label,
                episodes=len(own),
                failed=len(errors),
                infeasible=len(own) - len(solved) - len(errors),
                proved_optimal=sum(episode.proved_optimal for episode in solved),
                objective=estimate([episode.objective for episode in solved]),
                share=None if None in shares else estimate(shares),
                reference=_reference_name(episodes),
                paired=None if label == comparison.paper else _paired(solved, comparison.paper, papers),
                seconds=fmean(episode.seconds for episode in solved) if solved else None,
                evaluations=fmean(counts) if counts else None,
                metrics={name: fmean(episode.metrics[name] for episode in solved) for name in shared},
                note=comparison.notes.get(label, ""),
                first_error=errors[0] if errors else None,
            )
        )
    return rows
