"""The results table as text, and as Markdown and LaTeX in which names stay text."""

import math
import re
from dataclasses import dataclass

from ..running.plan import Comparison
from .statistics import Estimate, Row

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
    "µ": r"\textmu{}",
}


@dataclass(frozen=True)
class Table:
    """One env's results, ready to print."""

    title: str
    header: list[str]
    rows: list[list[str]]
    notes: list[str]


def _interval(estimate: Estimate | None, unit: float, spec: str) -> str:
    if estimate is None:
        return ""
    mean, low, high = (None if value is None else format(value / unit, spec) for value in vars(estimate).values())
    return f"{mean} [{low}, {high}]" if low != high else str(mean)


def duration(seconds: float) -> str:
    """A time in the unit that suits it."""
    size, name = (1, "s") if seconds >= 0.9995 else (1e-3, "ms") if seconds >= 0.9995e-3 else (1e-6, "µs")
    return f"{seconds / size:.3g} {name}" if seconds < 999 else f"{seconds:.0f} s"


def _trouble(row: Row) -> str:
    counts = {"failed": row.failed, "infeasible": row.infeasible}
    return ", ".join(f"{count} of {row.episodes} {kind}" for kind, count in counts.items() if count)


def make_table(comparison: Comparison, rows: list[Row], seeds: range) -> Table:
    """The table of one comparison. Columns with nothing to say are left out."""
    unit, paper = comparison.unit, comparison.paper
    largest = max((abs(row.objective.mean) for row in rows if row.objective), default=0) / unit.size
    spec = f".{min(9, max(0, 3 - math.floor(math.log10(largest or 1))))}f"
    columns = {
        "policy": [row.policy for row in rows],
        f"objective ({unit.name})": [_interval(row.objective, unit.size, spec) for row in rows],
        f"share of {rows[0].reference}": [_interval(row.share, 1, ".3f") for row in rows],
        f"less {paper}": [
            _interval(row.paired.difference if row.paired else None, unit.size, f"+{spec}") for row in rows
        ],
        "win/tie/loss": [f"{pair.wins}/{pair.ties}/{pair.losses}" if (pair := row.paired) else "" for row in rows],
        "time": ["" if row.seconds is None else duration(row.seconds) for row in rows],
        "evaluations": ["" if row.evaluations is None else f"{row.evaluations:,.0f}" for row in rows],
        "problems": [_trouble(row) for row in rows],
    }
    columns = {name: [" ".join(cell.split()) for cell in cells] for name, cells in columns.items() if any(cells)}
    notes = [f"Means per instance over seeds {seeds[0]} to {seeds[-1]}, with 95% bootstrap intervals."]
    notes += [f"{row.policy}: {row.note}." for row in rows if row.note]
    notes += [
        f"{row.policy} proved optimality on {row.proved_optimal} of {row.episodes} instances."
        for row in rows
        if row.proved_optimal or row.policy.partition("@")[0] == "exact"
    ]
    notes += [f"{row.policy} failed, first on {row.first_error}" for row in rows if row.first_error]
    cells = [list(cells) for cells in zip(*columns.values(), strict=True)]
    return Table(comparison.env, list(columns), cells, [" ".join(note.split()) for note in notes])


def to_markdown(table: Table) -> str:
    """A GitHub-flavoured table under a heading."""

    def text(cell: str) -> str:
        return re.sub(r"[\\`*_|<>&~$!#]|(?<=\])[(\[:]|:(?=//)", r"\\\g<0>", cell)

    lines = [f"| {' | '.join(map(text, cells))} |" for cells in (table.header, *table.rows)]
    lines.insert(1, "|---" + "|--:" * (len(table.header) - 1) + "|")
    return "\n".join([f"### {text(table.title)}", "", *lines, "", *(f"- {text(note)}" for note in table.notes), ""])


def to_latex(table: Table) -> str:
    """A `table` float. It needs the booktabs and graphicx packages."""

    def text(cell: str) -> str:
        return "".join(_LATEX.get(character, character) for character in cell)

    header, *rows = (" & ".join(map(text, cells)) + r" \\" for cells in (table.header, *table.rows))
    caption = text(" ".join([f"{table.title}.", *table.notes]))
    opening = r"\resizebox{\linewidth}{!}{\begin{tabular}{l" + "r" * (len(table.header) - 1) + "}"
    body = [opening, r"\toprule", header, r"\midrule", *rows, r"\bottomrule", r"\end{tabular}}"]
    return "\n".join([r"\begin{table}", rf"\caption{{{caption}}}", *body, r"\end{table}", ""])
