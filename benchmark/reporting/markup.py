"""A table as Markdown and as LaTeX, in which users' names stay text."""

import re
from collections.abc import Sequence

from .statistics import OTHER_CONDITIONS
from .tables import ROUGH, Table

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
    ROUGH: r"\dag{}",
    OTHER_CONDITIONS: r"\ddag{}",
    "µ": r"\textmu{}",
}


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
