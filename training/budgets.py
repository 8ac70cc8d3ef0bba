"""How long a run is to train, from what it has done and what the user asks."""

import math
from collections.abc import Sequence

from ..agents.run_folder import Budget, RunFolder
from ..core.errors import SkyhaulError

_LARGEST = 1e12


def check_budget(steps: float | None, minutes: float | None) -> None:
    """Refuse a budget that makes no sense."""
    if steps is not None and minutes is not None:
        raise SkyhaulError("Give --steps or --minutes, not both.")
    for amount in (steps, minutes):
        if amount is not None and not (isinstance(amount, int | float) and 0 < amount <= _LARGEST):
            raise SkyhaulError("--steps and --minutes must be above zero, and finite.")


def _stored(folder: RunFolder) -> Budget | None:
    record = folder.read_record()
    if not (record.budget_steps or record.budget_seconds):
        return None
    return folder.read_budget() or Budget(steps=record.budget_steps, seconds=record.budget_seconds)


def _is_repeated(budget: Budget, minutes: float) -> bool:
    return budget.seconds is not None and math.isclose(budget.minutes or budget.seconds / 60, minutes)


def budgets_for(
    folders: Sequence[RunFolder], steps: float | None, minutes: float | None, usual_steps: int, resume: bool
) -> list[Budget]:
    """Each run's budget. A run that joins others and is given none takes theirs.

    `minutes` is added to a run's time. But a command that is repeated in order to finish its work adds nothing.
    """
    stored = list(map(_stored, folders))
    first = next(filter(None, stored), None)
    is_requeued = first.is_requeued if first else resume
    if steps is not None:
        return [Budget(steps=math.ceil(steps), is_requeued=is_requeued)] * len(folders)
    if minutes is None:
        return [budget or first or Budget(steps=usual_steps, is_requeued=is_requeued) for budget in stored]
    records = [folder.read_record() for folder in folders]
    is_finishing = is_requeued or any(record.share_done < 1 for record in records)
    budgets = []
    for budget, record in zip(stored, records, strict=True):
        if not (budget and is_finishing and _is_repeated(budget, minutes)):
            budget = Budget(seconds=record.seconds + 60 * minutes, minutes=minutes, is_requeued=is_requeued)
        budgets.append(budget)
    return budgets
