"""Searching for solutions better than the best known."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ..core.errors import SkyhaulError
from ..core.ids import resolve
from ..parallel.workers import Pool
from .evaluation import Report, carry_out
from .reporting.references import beats
from .running import best_known
from .running.comparison import Request
from .running.entrants import labelled
from .running.episodes import Job, Key
from .running.plan import make_plan

_SEEDS_A_SAVE = 10


def search(
    env_id: str, policies: Sequence[Any], seeds: range, out: Path, pool: Pool, trust_code: bool, progress: Report
) -> dict[int, float]:
    """Run policies, and keep in `out` each seed's best solution among theirs, its own and those that ship.

    Returns the seeds that improved, each with its gain as a share of the earlier best, or infinity if it had none.
    """
    name, keywords = resolve(env_id)
    if keywords != {"preset": name}:
        raise SkyhaulError(f"Best solutions are kept for a family's own ids at their default settings, not for {name}.")
    shipped, stored = best_known.read(best_known.shipped_file(name), name), best_known.read(out, name)
    gains: dict[int, float] = {}
    # A few seeds at a time, so that an interrupted search has lost little.
    for first in range(seeds.start, seeds.stop, _SEEDS_A_SAVE):
        count = min(_SEEDS_A_SAVE, seeds.stop - first)
        request = Request(labelled(policies), count, first, trust_code=trust_code, reference=False, keep_solutions=True)
        plan = make_plan(env_id, {}, request)
        episodes, runner = carry_out(plan, pool).episodes, plan.comparisons[0].runner
        if failed := next((episode for episode in episodes if episode.error), None):
            raise SkyhaulError(f"{failed.policy} failed on seed {failed.seed}: {failed.error}")
        for seed in range(first, first + count):
            earlier = [own[seed] for own in (stored, shipped) if seed in own]
            found: list[dict[str, Any]] = [
                {"found_by": e.policy, "solutions": [own.to_dict() for own in e.trajectory or [e.solution]]}
                for e in episodes
                if e.seed == seed and e.feasible
            ]
            best = None
            for place, entry in enumerate(earlier + found):  # each is scored as it will be on loading
                scored = runner(Job(Key(name, best_known.LABEL, seed), stored=entry["solutions"], is_listed=False))
                if scored.feasible and scored.objective is not None and (best is None or beats(scored.objective, best)):
                    if place >= len(earlier):
                        gains[seed] = (1 + gains.get(seed, 0)) * scored.objective / best - 1 if best else float("inf")
                    best, stored[seed] = scored.objective, entry
        best_known.write(out, name, shipped | stored)
        progress(first + count - seeds.start, len(seeds))
    return gains
