"""From episodes to the rows of a table."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from statistics import fmean

import numpy as np

from ...core.records import TOLERANCE
from ..running.episodes import Episode
from ..running.summary import PlanSummary
from .intervals import Estimate, estimate, interquartile
from .per_user import low_percentile, pooled
from .references import CEILINGS, beats

OTHER_CONDITIONS = "‡"  # marks a row that was not played as an agent is


@dataclass(frozen=True)
class Paired:
    """A policy beside its rival, instance by instance. An episode that fails is a loss, and counts as 0.

    Attributes:
        against: The rival, which is the paper's algorithm unless `versus` names another.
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
        paired: Its comparison with the rival.
        seconds: The mean time of the feasible episodes; None for solutions that were made elsewhere.
        evaluations: The mean count of candidates scored, if it counts them.
        metrics: The mean of each metric over the feasible episodes.
        note: What the table says about the policy.
        first_error: Why it first failed.
        columns: The metrics of `metrics=`, with intervals. For a per-user metric, the 5th percentile of all users.
        violations: How many episodes broke each constraint.
        new_bests: How many episodes beat a reference that is no optimum or bound.
        runs: How many training runs it pools.
        iqm: With several runs, the interquartile mean of the objective.
        share_iqm: With several runs, the interquartile mean of the share.
        at: The point of a sweep, as in "num_cells=20".
        seconds_alone: The same as `seconds`, in results of release 0.2.0 where an agent played in batches.
        conditions: How it played under other conditions than an agent, if it did. `note` says so too.
        measured: On how many episodes each of `columns` has a value. A solver has none for a key of `info`.
        per_user: The names of the columns that are per-user metrics.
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
    conditions: tuple[str, ...] = ()
    measured: dict[str, int] = field(default_factory=dict)
    per_user: tuple[str, ...] = ()

    @property
    def marked_policy(self) -> str:
        """The label as tables and charts show it, with a mark if the row had other conditions."""
        return f"{self.policy} {OTHER_CONDITIONS}" if self.conditions else self.policy


def _grid(plan: PlanSummary, episodes: list[Episode], value_of: Callable[[Episode], float | None]) -> np.ndarray:
    """Values as [runs][instances], with NaN for none. Seeds that name the same listed instance are averaged."""
    runs = list(dict.fromkeys(episode.run for episode in episodes))
    sums = np.zeros((len(runs), plan.num_samples))
    counts = np.zeros_like(sums)
    for episode in episodes:
        value = value_of(episode)
        if value is not None:
            place = runs.index(episode.run), plan.sample_of(episode.seed)
            sums[place] += value
            counts[place] += 1
    return np.divide(sums, counts, out=np.full_like(sums, np.nan), where=counts > 0)


def earned(episode: Episode) -> float:
    """Its objective, or 0 if it failed."""
    return (episode.objective or 0.0) if episode.feasible else 0.0


def paired(plan: PlanSummary, episodes: list[Episode], rivals: list[Episode]) -> Paired:
    """A policy's episodes beside a rival's. A rival with several runs is their mean, and adds their spread."""
    by_seed = defaultdict(list)
    for rival in rivals:
        by_seed[rival.seed].append(earned(rival))

    def gap(episode: Episode) -> float:
        objective = earned(episode)
        rival_objective = fmean(by_seed[episode.seed])
        difference = objective - rival_objective
        is_tie = abs(difference) <= TOLERANCE * max(abs(objective), abs(rival_objective))
        return 0.0 if is_tie else difference

    gaps = _grid(plan, episodes, gap)
    failed = _grid(plan, episodes, lambda episode: not episode.feasible).any(axis=0)
    rival_failed = _grid(plan, rivals, lambda episode: not episode.feasible).any(axis=0)
    signs = np.select([failed, rival_failed], [-1, 1], np.sign(gaps.mean(axis=0)))
    zero_flatters = (failed | rival_failed).any() and min(map(earned, [*episodes, *rivals])) < 0
    rivals_runs = _grid(plan, rivals, earned).mean(axis=1)
    return Paired(
        against=rivals[0].policy,
        difference=None if zero_flatters else estimate(gaps, less_runs=rivals_runs),
        wins=int(np.sum(signs > 0)),
        ties=int(np.sum(signs == 0)),
        losses=int(np.sum(signs < 0)),
    )


def reference_name(episodes: Iterable[Episode]) -> str:
    """What these episodes' shares are of."""
    kind_by_instance = {(episode.at, episode.seed): episode.reference_kind for episode in episodes}
    kinds = Counter(filter(None, kind_by_instance.values()))
    if len(kinds) <= 1:
        return next(iter(kinds), "none")
    return ", ".join(f"{kind} on {count}" for kind, count in kinds.most_common())


def _clipped(share: Estimate | None, highest: float) -> Estimate | None:
    """A share whose interval ends where shares do."""
    if share is None or share.low is None or share.high is None:
        return share
    return replace(share, low=max(share.low, 0.0), high=min(share.high, max(highest, share.mean)))


def _mean(values: Iterable[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return fmean(known) if known else None


def mean_seconds(episodes: list[Episode]) -> float | None:
    """The one kind of time that tables and charts compare: that of an instance played alone."""
    alone_s = _mean(episode.seconds_alone for episode in episodes)
    return alone_s or _mean(episode.seconds for episode in episodes)


def _first_error(episodes: list[Episode]) -> str | None:
    for episode in episodes:
        if episode.error:
            instance = f" ({episode.instance})" if episode.instance else ""
            return f"seed {episode.seed}{instance}: {episode.error}"
    return None


def _row(plan: PlanSummary, label: str, episodes: list[Episode], rivals: list[Episode], has_shares: bool) -> Row:
    def solved_grid(value_of: Callable[[Episode], float | None]) -> np.ndarray:
        return _grid(plan, episodes, lambda episode: value_of(episode) if episode.feasible else None)

    def column(name: str) -> Estimate | None:
        distribution = pooled(plan, episodes, name)
        if distribution:
            return low_percentile(distribution, name, solved_grid)
        return estimate(solved_grid(lambda episode: episode.metrics.get(name)))

    def num_measured(name: str) -> int:
        if name in per_user:
            return sum(name in episode.per_user for episode in solved)
        return sum(name in episode.metrics for episode in solved)

    policy = plan.policies[label]
    solved = [episode for episode in episodes if episode.feasible]
    per_user = tuple(dict.fromkeys(name for episode in solved for name in episode.per_user))
    num_failed = sum(bool(episode.error) for episode in episodes)
    metric_counts = Counter(name for episode in solved for name in episode.metrics)
    metric_names = [name for name, count in metric_counts.items() if count == len(solved)]
    objectives = solved_grid(lambda episode: episode.objective)
    shares = _grid(plan, episodes, lambda episode: episode.share)
    has_shares = has_shares and all(episode.share is not None for episode in episodes)
    highest_share = 1.0 if all(episode.reference_kind in CEILINGS for episode in solved) else np.inf
    in_episodes = sorted({condition for episode in episodes for condition in episode.conditions})
    conditions = (*policy.conditions, *in_episodes)
    return Row(
        env=plan.env,
        policy=label,
        episodes=len(episodes),
        failed=num_failed,
        infeasible=len(episodes) - len(solved) - num_failed,
        proved_optimal=sum(episode.proved_optimal for episode in solved),
        objective=estimate(objectives),
        share=_clipped(estimate(shares), highest_share) if has_shares else None,
        reference=reference_name(episodes),
        paired=paired(plan, episodes, rivals) if rivals and label != rivals[0].policy else None,
        seconds=mean_seconds(solved),
        evaluations=_mean(episode.evaluations for episode in solved),
        metrics={name: fmean(episode.metrics[name] for episode in solved) for name in metric_names},
        note="; ".join([*policy.notes, *conditions]),
        first_error=_first_error(episodes),
        columns={name: column(name) for name in plan.metrics or ()},
        violations=dict(Counter(name for episode in episodes for name in episode.violations)),
        new_bests=sum(beats(earned(episode), episode.reference) for episode in solved if episode.reference is not None),
        runs=len(objectives),
        iqm=interquartile(objectives) if policy.runs else None,
        share_iqm=_clipped(interquartile(shares), highest_share) if policy.runs and has_shares else None,
        at=plan.at,
        seconds_alone=_mean(episode.seconds_alone for episode in solved),
        conditions=conditions,
        measured={name: num_measured(name) for name in plan.metrics or ()},
        per_user=per_user,
    )


def summarise(plan: PlanSummary, episodes: list[Episode]) -> list[Row]:
    """One row for each policy of a plan, from its episodes with their references."""
    by_label = defaultdict(list)
    for episode in episodes:
        by_label[episode.policy].append(episode)
    rivals = by_label[plan.rival] if plan.rival else []
    has_shares = all((episode.reference or 0) >= 0 for episode in episodes)
    return [_row(plan, label, by_label[label], rivals, has_shares) for label in plan.policies]
