"""Searching for solutions better than the best known."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from ..core.errors import SkyhaulError
from ..core.folders import taking_turns
from ..core.ids import resolve
from ..parallel.workers import Pool
from ..policies.names import PolicyLike
from .evaluation import run_evaluation
from .reporting.references import beats
from .running import best_known
from .running.episodes import Episode, Job, Key
from .running.options import EvalOptions, Progress, labelled
from .running.planning import make_plans
from .running.runner import Runner

_SEEDS_A_SAVE = 10
_Entry = dict[str, Any]  # one seed's, as `best_known.Stored` holds it


class _Scored(NamedTuple):
    entry: _Entry
    objective: float


def _entry(episode: Episode) -> _Entry:
    assert episode.solution
    solutions = episode.trajectory or [episode.solution]
    return {"found_by": episode.policy, "solutions": [solution.to_dict() for solution in solutions]}


def _best(entries: Sequence[_Entry], seed: int, runner: Runner) -> _Scored | None:
    """The first of the best feasible entries, with its objective. Each is scored as it will be on loading."""
    key = Key(runner.factory.name, best_known.LABEL, seed)
    best = None
    for entry in entries:
        episode = runner(Job(key, stored=entry["solutions"], is_listed=False))
        if not episode.feasible or episode.objective is None:
            continue
        if best is None or beats(episode.objective, best.objective):
            best = _Scored(entry, episode.objective)
    return best


def _keep_better(out: Path, episodes: Sequence[Episode], runner: Runner) -> dict[int, float]:
    """Add to the file those of these episodes that beat it. It is read anew, since another search may share it."""
    name = runner.factory.name
    shipped = best_known.read(best_known.shipped_file(name), name)
    gains = {}
    with taking_turns(out):
        stored = best_known.read(out, name)
        for seed in dict.fromkeys(episode.seed for episode in episodes):
            earlier = _best([known[seed] for known in (stored, shipped) if seed in known], seed, runner)
            feasible = [episode for episode in episodes if episode.seed == seed and episode.feasible]
            new = _best(list(map(_entry, feasible)), seed, runner)
            if new and (earlier is None or beats(new.objective, earlier.objective)):
                stored[seed] = new.entry
                gains[seed] = new.objective / earlier.objective - 1 if earlier and earlier.objective else math.inf
            elif earlier:
                stored[seed] = earlier.entry
        best_known.write(out, name, shipped | stored)
    return gains


def search(
    env_id: str,
    policies: Sequence[PolicyLike],
    seeds: range,
    out: Path,
    pool: Pool,
    trust_code: bool,
    progress: Progress,
) -> dict[int, float]:
    """Run policies, and keep in `out` each seed's best solution among theirs, its own and those that ship.

    Returns the seeds that improved, each with its gain as a share of the earlier best, or infinity if it had none.
    """
    name, keywords = resolve(env_id)
    if keywords != {"preset": name}:
        raise SkyhaulError(f"Best solutions are kept for a family's own ids at their default settings, not for {name}.")
    best_known.read(out, name)  # so that a wrong file shows before any waiting
    gains: dict[int, float] = {}
    for first in range(0, len(seeds), _SEEDS_A_SAVE):  # a few at a time, so that an interrupted search has lost little
        some_seeds = seeds[first : first + _SEEDS_A_SAVE]
        options = EvalOptions(
            policies=labelled(policies),
            episodes=len(some_seeds),
            seed=some_seeds[0],
            trust_code=trust_code,
            keep_solutions=True,
            compares=False,
        )
        [plan] = make_plans(env_id, {}, options)
        episodes = run_evaluation([plan], pool).episodes
        for episode in episodes:
            if episode.error:
                raise SkyhaulError(f"{episode.policy} failed on seed {episode.seed}: {episode.error}")
        gains |= _keep_better(out, episodes, plan.runner())
        progress(first + len(some_seeds), len(seeds))
    return gains
