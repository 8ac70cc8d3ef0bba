"""The results table as text, and as Markdown and LaTeX in which names stay text."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from ...core.task import Task, Unit
from ..running.comparison import Comparison
from .intervals import FEWEST_DIFFERING, FEWEST_INSTANCES, Estimate
from .statistics import Row

_ROUGH = "†"
_MOST_CLAIMS = 5
_LATEX = {character: "\\" + character for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",  # after a line break, a bracket or a star would be read as its argument
    "]": "{]}",
    "*": "{*}",
    _ROUGH: r"\dag{}",
    "µ": r"\textmu{}",
}


@dataclass(frozen=True)
class Table:
    """One env's results, ready to print."""

    title: str
    header: list[str]
    rows: list[list[str]]
    notes: list[str]
    num_labels: int = 1  # the first columns hold names, and the rest figures


def _interval(estimate: Estimate | None, unit: float, spec: str, marked: bool = False) -> str:
    if estimate is None:
        return ""
    figures = estimate.mean, estimate.low, estimate.high
    mean, low, high = (None if value is None else format(value / unit, spec) for value in figures)
    return (f"{mean} [{low}, {high}]" if low != high else str(mean)) + _ROUGH * (marked and estimate.rough)


def _digits(estimates: Iterable[Estimate | None], unit: float) -> str:
    """The format that shows the largest of these to four figures."""
    largest = max((abs(estimate.mean) for estimate in estimates if estimate), default=0) / unit
    return f".{max(0, 3 - math.floor(math.log10(largest or 1)))}f" if largest == 0 or 1e-6 < largest < 1e12 else ".4g"


def duration(seconds: float) -> str:
    """A time in the unit that suits it."""
    size, name = (1, "s") if seconds >= 0.9995 else (1e-3, "ms") if seconds >= 0.9995e-3 else (1e-6, "µs")
    return f"{seconds / size:.3g} {name}" if seconds < 999 else f"{seconds:.0f} s"


def _trouble(row: Row) -> str:
    counts = {"failed": row.failed, "infeasible": row.infeasible}
    return ", ".join(f"{count} of {row.episodes} {kind}" for kind, count in counts.items() if count)


def _coverage(row: Row) -> str:
    solved = row.episodes - row.failed - row.infeasible
    return f" on {solved} of {row.episodes}" if 0 < solved < row.episodes else ""


def _columns(unit: Unit, rows: list[Row], reference: str, marked: bool) -> dict[str, list[str]]:
    spec = _digits((row.objective for row in rows), unit.size)
    paper = [row.paired.against for row in rows if row.paired]

    def shown(row: Row, estimate: Estimate | None, size: float, digits: str) -> str:
        is_certain = estimate is row.share and (row.proved_optimal == row.episodes or row.policy == row.reference)
        return _interval(estimate, size, digits, marked and not is_certain)

    columns = {
        "setting": [row.at or "" for row in rows],
        "policy": [row.policy for row in rows],
        unit.name if unit == Task.unit else f"objective ({unit.name})": [
            shown(row, row.objective, unit.size, spec) + _coverage(row) for row in rows
        ],
        f"share of {reference}": [shown(row, row.share, 1, ".3f") for row in rows],
        "IQM of share": [shown(row, row.share_iqm, 1, ".3f") for row in rows],
        "IQM of objective": [shown(row, None if row.share_iqm else row.iqm, unit.size, spec) for row in rows],
        f"gain over {' or '.join(dict.fromkeys(paper))}": [
            shown(row, row.paired.difference if row.paired else None, unit.size, f"+{spec}") for row in rows
        ],
        "win/tie/loss": [f"{pair.wins}/{pair.ties}/{pair.losses}" if (pair := row.paired) else "" for row in rows],
    }
    last = {
        "time": ["" if row.seconds is None else duration(row.seconds) for row in rows],
        "time alone": ["" if row.seconds_alone is None else duration(row.seconds_alone) for row in rows],
        "evaluations": ["" if row.evaluations is None else f"{row.evaluations:,.0f}" for row in rows],
        "problems": [_trouble(row) for row in rows],
    }
    for name in rows[0].columns:
        digits = _digits((row.columns[name] for row in rows), 1)
        heading = f"{name} (metric)" if name in columns | last else name
        columns[heading] = [shown(row, row.columns[name], 1, digits) + _coverage(row) for row in rows]
    return {name: [" ".join(cell.split()) for cell in cells] for name, cells in (columns | last).items() if any(cells)}


def _row_notes(row: Row, rows: list[Row]) -> Iterator[str]:
    name = f"{row.policy} at {row.at}" if row.at else row.policy
    if row.note:
        yield f"{row.policy}: {row.note}."
    if row.at and all(own.proved_optimal == own.episodes for own in rows if own.policy == row.policy):
        yield f"{row.policy} proved optimality on every instance."
    elif row.proved_optimal or row.policy.partition("@")[0] == "exact":
        yield f"{name} proved optimality on {row.proved_optimal} of {row.episodes} instances."
    if row.new_bests:
        yield f"{name} is a new best on {row.new_bests} of {row.episodes} instances: it beats the reference."
    if row.violations:
        yield f"{name} broke " + ", ".join(f"{kind} on {count}" for kind, count in row.violations.items()) + "."
    if row.first_error:
        yield f"{name} failed, first on {row.first_error}"
    if row.failed or row.infeasible:
        yield "An episode that failed or is infeasible has share 0, is a loss, and is left out of the mean objective."
    if row.seconds_alone is not None:
        yield "An agent played many instances at once; its time is per instance. A few were also timed alone."
    if row.iqm:
        yield "IQM is the mean of the middle half of all episodes. With several runs, intervals cover their spread too."


def make_table(comparisons: list[Comparison], rows: list[Row], reference: str, false_claims: list[str]) -> Table:
    """The table of one env, with all points of a sweep. Columns with nothing to say are left out."""
    first = comparisons[0]
    seeds, distinct = first.seeds, first.distinct
    fewest = min(own.num_samples for own in comparisons)
    columns = _columns(first.unit, rows, reference, marked=fewest >= FEWEST_INSTANCES)
    span = (
        f"seeds {seeds[0]} to {seeds[-1]}" if len({own.seeds for own in comparisons}) == 1 else "each point's instances"
    )
    notes = [*false_claims[:_MOST_CLAIMS], f"Means per instance over {span}, with 95% intervals."]
    if len(false_claims) > _MOST_CLAIMS:
        notes.insert(_MOST_CLAIMS, f"{len(false_claims) - _MOST_CLAIMS} more false claims were dropped.")
    if distinct == 1:
        notes.append("Every seed plays the same instance, so the intervals say nothing of other instances.")
    elif distinct:
        notes.append(f"The seeds name only {distinct} different instances, and each counts once in the intervals.")
    if fewest < FEWEST_INSTANCES:
        notes.append(
            f"Too few episodes to trust the intervals: with under {FEWEST_INSTANCES} they are often too narrow."
        )
    elif any(_ROUGH in cell for cells in columns.values() for cell in cells):
        notes.append(
            f"{_ROUGH} Too few episodes differ from the rest (under {FEWEST_DIFFERING}) to say how sure this figure is."
        )
    notes += dict.fromkeys(note for row in rows for note in _row_notes(row, rows))
    cells = [list(cells) for cells in zip(*columns.values(), strict=True)]
    return Table(
        first.env, list(columns), cells, [" ".join(note.split()) for note in notes], 1 + ("setting" in columns)
    )


def markdown_grid(rows: Sequence[Sequence[str]], num_labels: int) -> str:
    """Rows of Markdown as a table. The first is the header, and the columns after the labels align right."""
    lines = [f"| {' | '.join(cells)} |" for cells in rows]
    lines.insert(1, "|---" * num_labels + "|--:" * (len(rows[0]) - num_labels) + "|")
    return "\n".join(lines)


def to_markdown(table: Table) -> str:
    """A GitHub-flavoured table under a heading."""

    def text(cell: str) -> str:
        return re.sub(r"[\\`*_|<>&~$!#]|(?<=\])[(\[:]|:(?=//)", r"\\\g<0>", cell)

    grid = markdown_grid([list(map(text, cells)) for cells in (table.header, *table.rows)], table.num_labels)
    return "\n".join([f"### {text(table.title)}", "", grid, "", *(f"- {text(note)}" for note in table.notes), ""])


def to_latex(table: Table) -> str:
    """A `table` float. It needs the booktabs and graphicx packages."""

    def text(cell: str) -> str:
        return "".join(_LATEX.get(character, character) for character in cell)

    header, *rows = (" & ".join(map(text, cells)) + r" \\" for cells in (table.header, *table.rows))
    caption = text(" ".join([f"{table.title}.", *table.notes]))
    opening = (
        r"\resizebox{\linewidth}{!}{\begin{tabular}{" + ("l" * table.num_labels).ljust(len(table.header), "r") + "}"
    )
    body = [opening, r"\toprule", header, r"\midrule", *rows, r"\bottomrule", r"\end{tabular}}"]
    return "\n".join([r"\begin{table}", rf"\caption{{{caption}}}", *body, r"\end{table}", ""])
