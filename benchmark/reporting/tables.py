"""The results table: its columns and its notes, as text."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from ...core.records import TOLERANCE
from ...core.task import Task
from ..running.episodes import PERCENTILE
from ..running.metrics import INFO
from ..running.summary import PlanSummary
from .intervals import FEWEST_DIFFERING, FEWEST_INSTANCES, Estimate
from .per_user import FEWEST_FOR_PERCENTILE
from .quantities import Quantity, metric_quantity
from .references import BOUND
from .statistics import OTHER_CONDITIONS, Row

ROUGH = "†"
ROUGH_NOTE = f"{ROUGH} Too few episodes differ from the rest (under {FEWEST_DIFFERING}) to say how sure this figure is."
_UNMEASURED = "not measured"
_MOST_CLAIMS = 5
_SHARE_DIGITS = ".3f"


@dataclass(frozen=True)
class Table:
    """One env's results, ready to print.

    Attributes:
        num_labels: How many columns hold any swept settings and the policy. The objective and other figures follow.
        best_rows: The places of the rows to mark as the best.
        caption: One short sentence on what it shows.
    """

    title: str
    header: list[str]
    rows: list[list[str]]
    notes: list[str]
    num_labels: int = 1
    best_rows: tuple[int, ...] = ()
    caption: str = ""


def with_interval(estimate: Estimate | None, unit: float, digits: str, marks_rough: bool = False) -> str:
    """A figure with its interval, where that shows in these digits."""
    if estimate is None:
        return ""
    text = format(estimate.mean / unit, digits)
    if estimate.low is not None and estimate.high is not None:
        low = format(estimate.low / unit, digits)
        high = format(estimate.high / unit, digits)
        if low != high:
            text += f" [{low}, {high}]"
    return text + ROUGH if marks_rough and estimate.rough else text


def _largest(estimates: Iterable[Estimate | None]) -> float:
    """The size of the largest figure; or if all are 0, of the highest end of an interval."""
    known = [estimate for estimate in estimates if estimate]
    largest = max((abs(estimate.mean) for estimate in known), default=0)
    return largest or max((estimate.high or 0 for estimate in known), default=0)


def digits_for(estimates: Iterable[Estimate | None], unit: float) -> str:
    """The format that shows the largest of these to four figures."""
    largest = _largest(estimates) / unit
    if largest != 0 and not 1e-6 < largest < 1e12:
        return ".4g"
    return f".{max(0, 3 - math.floor(math.log10(largest or 1)))}f"


def duration(seconds: float) -> str:
    """A time in the unit that suits it."""
    if seconds >= 999:
        return f"{seconds:.0f} s"
    if seconds >= 0.9995:
        return f"{seconds:.3g} s"
    if seconds >= 0.9995e-3:
        return f"{seconds * 1e3:.3g} ms"
    return f"{seconds * 1e6:.3g} µs"


def _time(row: Row) -> str:
    if row.seconds is not None:
        return duration(row.seconds)
    return "unknown" if row.objective else ""


def _problems(row: Row) -> str:
    counts = {"failed": row.failed, "infeasible": row.infeasible}
    return ", ".join(f"{count} of {row.episodes} {kind}" for kind, count in counts.items() if count)


def _num_solved(row: Row) -> int:
    return row.episodes - row.failed - row.infeasible


def coverage(row: Row, count: int) -> str:
    """What follows a figure that only so many of a row's episodes stand behind."""
    return f" on {count} of {row.episodes}" if 0 < count < row.episodes else ""


def column_quantity(plan: PlanSummary, rows: Sequence[Row], name: str) -> Quantity:
    """What a user's column shows, in the unit that suits all these rows."""
    quantity = metric_quantity(plan, name, [_largest(row.columns[name] for row in rows)])
    if any(name in row.per_user for row in rows):
        return quantity._replace(name=f"{quantity.name}, {PERCENTILE}th percentile")
    return quantity


def _column_cell(row: Row, rows: list[Row], name: str, size: float, marks_rough: bool) -> str:
    if _num_solved(row) and not row.measured[name]:
        return _UNMEASURED
    digits = digits_for((other.columns[name] for other in rows), size)
    return with_interval(row.columns[name], size, digits, marks_rough) + coverage(row, row.measured[name])


def _cells(row: Row, rows: list[Row], plan: PlanSummary, reference: str, marks_rough: bool) -> dict[str, str]:
    """A row's cells by heading. To add a column, add it here."""
    unit = plan.unit
    digits = digits_for((other.objective for other in rows), unit.size)
    rivals = [
        f"{label} {OTHER_CONDITIONS}" if plan.conditions_of(label) else label
        for label in dict.fromkeys(other.paired.against for other in rows if other.paired)
    ]
    share_is_certain = row.proved_optimal == row.episodes or row.policy == row.reference
    objective_heading = unit.name if unit == Task.unit else f"objective ({unit.name})"
    objective = with_interval(row.objective, unit.size, digits, marks_rough)
    paired = row.paired
    gain = paired.difference if paired else None
    cells = {
        "policy": row.marked_policy,
        objective_heading: objective + coverage(row, _num_solved(row)),
        f"share of {reference}": with_interval(row.share, 1, _SHARE_DIGITS, marks_rough and not share_is_certain),
        "IQM of share": with_interval(row.share_iqm, 1, _SHARE_DIGITS, marks_rough),
        "IQM of objective": "" if row.share_iqm else with_interval(row.iqm, unit.size, digits, marks_rough),
        f"gain over {' or '.join(rivals)}": with_interval(gain, unit.size, f"+{digits}", marks_rough),
        "win/tie/loss": f"{paired.wins}/{paired.ties}/{paired.losses}" if paired else "",
    }
    last_cells = {
        "time": _time(row),
        "evaluations": "" if row.evaluations is None else f"{row.evaluations:,.0f}",
        "problems": _problems(row),
    }
    for name in row.columns:
        quantity = column_quantity(plan, rows, name)
        heading = quantity.label
        while heading in cells | last_cells:
            heading += " (metric)"
        cells[heading] = _column_cell(row, rows, name, quantity.size, marks_rough)
    return cells | last_cells


def _merit(row: Row) -> float:
    """The mean objective with failures as 0, unless that would flatter."""
    if row.objective is None or (row.objective.mean < 0 and _num_solved(row) < row.episodes):
        return -math.inf
    return row.objective.mean * _num_solved(row) / row.episodes


def _best_rows(rows: list[Row]) -> list[Row]:
    """The best at each point of a sweep. A row with other conditions competes only where all have them."""
    best = []
    for at in dict.fromkeys(row.at for row in rows):
        here = [row for row in rows if row.at == at]
        rivals = [row for row in here if not row.conditions] or here
        highest = max(map(_merit, rivals))
        if len(rivals) > 1 and math.isfinite(highest):
            best += [row for row in rivals if math.isclose(_merit(row), highest, rel_tol=TOLERANCE)]
    return best


def _best_note(best: list[Row], rows: list[Row]) -> str:
    note = "In bold, the highest mean objective"
    if any(row.conditions for row in rows) and not any(row.conditions for row in best):
        note += f" of the rows without {OTHER_CONDITIONS}"
    if any(row.failed or row.infeasible for row in rows):
        note += ", with failures as 0"
    if best[0].at:
        return f"{note}, at each setting."
    return f"{note}: {', '.join(row.policy for row in best)}."


def _column_notes(plan: PlanSummary, rows: list[Row]) -> Iterator[str]:
    if any(row.per_user for row in rows):
        note = "A percentile is that of all users of all feasible episodes together."
        if plan.num_samples < FEWEST_FOR_PERCENTILE:
            note += f" Its interval needs at least {FEWEST_FOR_PERCENTILE} instances."
        yield note
    for name, source in plan.metric_sources.items():
        if source.startswith(INFO):
            note = f"{column_quantity(plan, rows, name).name}: {source}, summed over each episode."
            if any(row.measured[name] < _num_solved(row) for row in rows):
                note += f" It is {_UNMEASURED} where a policy does not step through the env and its wrappers."
            yield note


def _row_notes(row: Row, rows: list[Row], seeks_proof: bool) -> Iterator[str]:
    name = f"{row.policy} at {row.at}" if row.at else row.policy
    if row.note:
        yield f"{row.marked_policy}: {row.note}."
    if row.at and all(other.proved_optimal == other.episodes for other in rows if other.policy == row.policy):
        yield f"{row.policy} proved its answer the best on every instance."
    elif row.proved_optimal or seeks_proof:
        so_what = ", so the shares are of a bound" if row.reference == BOUND else ""
        yield f"{name} proved its answer the best on {row.proved_optimal} of {row.episodes} instances{so_what}."
    if row.new_bests:
        yield f"{name} is a new best on {row.new_bests} of {row.episodes} instances: it beats the reference."
    if row.violations:
        yield f"{name} broke " + ", ".join(f"{kind} on {count}" for kind, count in row.violations.items()) + "."
    if row.first_error:
        yield f"{name} failed, first on {row.first_error}"
    if row.failed or row.infeasible:
        yield "An episode that failed or is infeasible has share 0, is a loss, and is left out of the mean objective."
    if row.iqm:
        yield "IQM is the mean of the middle half of all episodes. With several runs, intervals cover their spread too."


def _table_notes(plans: list[PlanSummary], rows: list[Row], has_rough_cell: bool) -> Iterator[str]:
    seeds = plans[0].seeds
    if all(plan.seeds == seeds for plan in plans):
        yield f"Means per instance over seeds {seeds[0]} to {seeds[-1]}, with 95% intervals."
    else:
        yield "Means per instance over each point's instances, with 95% intervals."
    if plans[0].distinct == 1:
        yield "Every seed plays the same instance, so the intervals say nothing of other instances."
    elif plans[0].distinct:
        yield f"The seeds name only {plans[0].distinct} different instances, and each counts once in the intervals."
    if min(plan.num_samples for plan in plans) < FEWEST_INSTANCES:
        yield f"Too few episodes to trust the intervals: with under {FEWEST_INSTANCES} they are often too narrow."
    elif has_rough_cell:
        yield ROUGH_NOTE
    if len(plans[0].played_policies) < len(plans[0].policies):
        played = ", ".join(plans[0].played_policies)
        yield f"All rows but {played} are the published ones. Their times are left out, being from another machine."
    yield from _column_notes(plans[0], rows)
    unlisted = [label for label in plans[0].unlisted if plans[0].conditions_of(label)]
    if unlisted or any(row.conditions for row in rows):
        yield f"{OTHER_CONDITIONS} This policy did not play under the same conditions as an agent. Its note says how."
    for label in unlisted:
        role = "the rival" if label == plans[0].rival else "the reference"
        yield f"{label} {OTHER_CONDITIONS}, {role}: {'; '.join(plans[0].conditions_of(label))}."
    plan_at = {plan.at: plan for plan in plans}
    for row in rows:
        yield from _row_notes(row, rows, plan_at[row.at].policies[row.policy].seeks_proof)


def _one_line(text: str) -> str:
    return " ".join(text.split())


def _caption(plans: list[PlanSummary]) -> str:
    counts = {plan.num_seeds for plan in plans}
    over = f" over {counts.pop()} episodes" if len(counts) == 1 and counts != {1} else ""
    return f"{plans[0].env}: means{over}, with 95% intervals."


def make_table(plans: list[PlanSummary], rows: list[Row], reference: str, false_claims: list[str]) -> Table:
    """The table of one env, with all points of a sweep. Columns with nothing to say are left out."""
    marks_rough = min(plan.num_samples for plan in plans) >= FEWEST_INSTANCES  # otherwise a note covers them all
    cells = [_cells(row, rows, plans[0], reference, marks_rough) for row in rows]
    header = [heading for heading in cells[0] if any(row_cells[heading] for row_cells in cells)]
    swept = list(plans[0].swept_texts)
    plan_at = {plan.at: plan for plan in plans}
    lines = []
    for row, row_cells in zip(rows, cells, strict=True):
        texts = [plan_at[row.at].swept_texts[setting] for setting in swept]
        texts += [row_cells[heading] for heading in header]
        lines.append(list(map(_one_line, texts)))
    notes = false_claims[:_MOST_CLAIMS]
    if len(false_claims) > _MOST_CLAIMS:
        notes.append(f"{len(false_claims) - _MOST_CLAIMS} more false claims were dropped.")
    notes += _table_notes(plans, rows, has_rough_cell=any(ROUGH in cell for line in lines for cell in line))
    best = _best_rows(rows)
    if best:
        notes.append(_best_note(best, rows))
    return Table(
        title=plans[0].env,
        header=[*swept, *header],
        rows=lines,
        notes=list(dict.fromkeys(map(_one_line, notes))),
        num_labels=len(swept) + 1,
        best_rows=tuple(place for place, row in enumerate(rows) if row in best),
        caption=_caption(plans),
    )
