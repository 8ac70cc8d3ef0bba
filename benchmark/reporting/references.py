"""Each instance's reference, and each episode's share of it."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace

from ...core.errors import SkyhaulError
from ...core.records import TOLERANCE
from ..running.best_known import LABEL as BEST_KNOWN
from ..running.episodes import Episode
from ..running.summary import PlanSummary, ReferenceSource

OPTIMUM = "optimum"
BOUND = "bound"
BEST_IN_RUN = "best in this run"
CEILINGS = (OPTIMUM, BOUND, BEST_IN_RUN)  # no share of these is above 1
# A solution may use the slack of several limits, which a bound need not allow for.
_SLACK = 4 * TOLERANCE


def beats(objective: float, other: float) -> bool:
    """Whether one objective is above another by more than rounding."""
    return objective - other > _SLACK * max(abs(objective), abs(other))


def _objective(episode: Episode) -> float:
    assert episode.objective is not None
    return episode.objective


def _false_claim(episode: Episode, best: Episode) -> str | None:
    """What to say if the best episode beats this one's proof or bound."""
    claims = {"the optimum": episode.objective if episode.proved_optimal else None, "a bound": episode.bound}
    for kind, value in claims.items():
        if value is not None and beats(_objective(best), value):
            return (
                f"FALSE CLAIM: on seed {episode.seed}, {episode.policy} gave {value:.12g} as {kind}, but "
                f"{best.policy} has a feasible {best.objective:.12g}. The claim was dropped."
            )
    return None


def _without_false_claims(rivals: list[Episode]) -> tuple[list[Episode], list[str]]:
    """One instance's episodes, less any proof or bound that a feasible one among them beats; and what was dropped."""
    best = max((episode for episode in rivals if episode.feasible), key=_objective, default=None)
    kept = []
    dropped = []
    for episode in rivals:
        claim = _false_claim(episode, best) if best else None
        if claim:
            dropped.append(claim)
            episode = replace(episode, proved_optimal=False, bound=None)
        kept.append(episode)
    return kept, dropped


def _proved(episodes: list[Episode]) -> tuple[float, str] | None:
    optima = [_objective(episode) for episode in episodes if episode.feasible and episode.proved_optimal]
    if optima:
        return max(optima), OPTIMUM
    sound = [episode for episode in episodes if episode.feasible or episode.objective is None]  # or a bound alone
    bounds = [episode.bound for episode in sound if episode.bound is not None]
    return (min(bounds), BOUND) if bounds else None


def _reference(rivals: list[Episode], source: ReferenceSource | None) -> tuple[float | None, str | None]:
    """The source's figure, whoever else ran. Without one: any proof or bound, or else the best of the run."""
    from_source = [episode for episode in rivals if source and episode.policy == source.label]
    if source and from_source and not source.proves:
        episode = from_source[0]
        if episode.feasible:
            return episode.objective, source.name
        if source.label == BEST_KNOWN:
            cause = episode.error or f"it breaks {', '.join(episode.violations)}"
            raise SkyhaulError(f"The best known solution of {episode.env}, seed {episode.seed}, is not valid: {cause}")
    proved = _proved(from_source) or _proved(rivals)
    if proved:
        return proved
    objectives = [_objective(episode) for episode in rivals if episode.feasible]
    return (max(objectives), BEST_IN_RUN) if objectives else (None, None)


def _share(episode: Episode, reference: float | None) -> float | None:
    if not episode.feasible:
        return 0.0
    if reference is None or min(reference, _objective(episode)) < 0:  # a raw utility can be negative
        return None
    if reference == 0:
        return 1.0 if episode.objective == 0 else None
    return _objective(episode) / reference


def with_references(plan: PlanSummary, episodes: Iterable[Episode]) -> tuple[list[Episode], list[str]]:
    """A plan's episodes with their references and shares, and a line for each claim that proved false."""
    by_seed = defaultdict(list)
    for episode in episodes:
        by_seed[episode.seed].append(episode)
    compared = []
    false_claims = []
    for seed, rivals in by_seed.items():
        rivals, dropped = _without_false_claims(rivals)
        false_claims += dropped
        value, kind = _reference(rivals, plan.reference_of(seed))
        for episode in rivals:
            compared.append(replace(episode, reference=value, reference_kind=kind, share=_share(episode, value)))
    return compared, false_claims
