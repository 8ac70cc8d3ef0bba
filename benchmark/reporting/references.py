"""Each instance's reference, and each episode's share of it."""

from collections import defaultdict
from dataclasses import replace

from ...core.errors import SkyhaulError
from ...core.records import TOLERANCE
from ..running.best_known import LABEL as BEST_KNOWN
from ..running.comparison import Comparison, Judge
from ..running.episodes import Episode

OPTIMUM, BOUND, BEST_IN_RUN = "optimum", "bound", "best in this run"
CEILINGS = (OPTIMUM, BOUND, BEST_IN_RUN)  # no share of these is above 1
# A solution may use the slack of several limits, which a bound need not allow for.
_SLACK = 4 * TOLERANCE


def beats(objective: float, other: float) -> bool:
    """Whether one objective is above another by more than rounding."""
    return objective - other > _SLACK * max(abs(objective), abs(other))


def _value(episode: Episode) -> float:
    assert episode.objective is not None
    return episode.objective


def _without_false_claims(rivals: list[Episode]) -> tuple[list[Episode], list[str]]:
    """One instance's episodes, less any proof or bound that a feasible one among them beats; and what was dropped."""
    best = max((episode for episode in rivals if episode.feasible), key=_value, default=None)
    kept, dropped = [], []
    for episode in rivals:
        claims = {"the optimum": episode.objective if episode.proved_optimal else None, "a bound": episode.bound}
        false = {
            kind: value for kind, value in claims.items() if best and value is not None and beats(_value(best), value)
        }
        if best and false:
            kind, value = next(iter(false.items()))
            dropped.append(
                f"FALSE CLAIM: on seed {episode.seed}, {episode.policy} gave {value:.12g} as {kind}, but "
                f"{best.policy} has a feasible {best.objective:.12g}. The claim was dropped."
            )
        kept.append(replace(episode, proved_optimal=False, bound=None) if false else episode)
    return kept, dropped


def _claimed(episodes: list[Episode]) -> tuple[float, str] | None:
    if optima := [_value(episode) for episode in episodes if episode.feasible and episode.proved_optimal]:
        return max(optima), OPTIMUM
    sound = [episode for episode in episodes if episode.feasible or episode.objective is None]  # or a bound alone
    bounds = [episode.bound for episode in sound if episode.bound is not None]
    return (min(bounds), BOUND) if bounds else None


def _reference(rivals: list[Episode], judge: Judge | None) -> tuple[float | None, str | None]:
    """The judge's figure, whoever else ran. Without one: any proof or bound, or else the best of the run."""
    own = [episode for episode in rivals if judge and episode.policy == judge.label]
    if judge and judge.label == BEST_KNOWN and not own[0].feasible:
        cause = own[0].error or f"it breaks {', '.join(own[0].violations)}"
        raise SkyhaulError(f"The best known solution of {own[0].env}, seed {own[0].seed}, is not valid: {cause}")
    if judge and not judge.proves and own[0].feasible:
        return own[0].objective, judge.name
    if found := _claimed(own) or _claimed(rivals):
        return found
    best = max((_value(episode) for episode in rivals if episode.feasible), default=None)
    return best, None if best is None else BEST_IN_RUN


def _share(episode: Episode, reference: float | None) -> float | None:
    if not episode.feasible:
        return 0.0
    if reference is None or min(reference, _value(episode)) < 0:  # a raw utility can be negative
        return None
    return _value(episode) / reference if reference else None if episode.objective else 1.0


def with_references(comparison: Comparison, episodes: list[Episode]) -> tuple[list[Episode], list[str]]:
    """A comparison's episodes with their references and shares, and a line for each claim that proved false."""
    by_seed = defaultdict(list)
    for episode in episodes:
        by_seed[episode.seed].append(episode)
    compared, false_claims = [], []
    for seed, rivals in by_seed.items():
        rivals, dropped = _without_false_claims(rivals)
        value, kind = _reference(rivals, comparison.judges[seed])
        compared += [replace(own, reference=value, reference_kind=kind, share=_share(own, value)) for own in rivals]
        false_claims += dropped
    return compared, false_claims
