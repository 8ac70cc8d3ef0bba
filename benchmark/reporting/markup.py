"""A table as Markdown and as LaTeX, in which users' names stay text."""

import re
from collections.abc import Callable, Sequence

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
    "α": r"$\alpha$",
}
_AT_MOST_LINE_WIDTH = r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}"


def markdown_grid(rows: Sequence[Sequence[str]], num_labels: int) -> str:
    """Rows of Markdown as a table. The first is the header, and the columns after the labels align right."""
    lines = [f"| {' | '.join(cells)} |" for cells in rows]
    lines.insert(1, "|---" * num_labels + "|--:" * (len(rows[0]) - num_labels) + "|")
    return "\n".join(lines)


def _marked_up(table: Table, text: Callable[[str], str], bold: tuple[str, str]) -> list[list[str]]:
    """The header and the rows as `text` writes them, with each best objective between the two marks of `bold`."""
    rows = [list(map(text, cells)) for cells in table.rows]
    for place in table.best_rows:
        rows[place][table.num_labels] = bold[0] + rows[place][table.num_labels] + bold[1]
    return [list(map(text, table.header)), *rows]


def to_markdown(table: Table) -> str:
    """A GitHub-flavoured table under a heading."""

    def text(cell: str) -> str:
        return re.sub(r"[\\`*_|<>&~$!#]|(?<=\])[(\[:]|:(?=//)", r"\\\g<0>", cell)

    grid = markdown_grid(_marked_up(table, text, ("**", "**")), table.num_labels)
    return "\n".join([f"### {text(table.title)}", "", grid, "", *(f"- {text(note)}" for note in table.notes), ""])


def to_latex(table: Table) -> str:
    """A `table` float with its notes underneath. It needs the booktabs and graphicx packages."""

    def text(cell: str) -> str:
        return "".join(_LATEX.get(character, character) for character in cell)

    header, *rows = (" & ".join(cells) + r" \\" for cells in _marked_up(table, text, (r"\textbf{", "}")))
    alignment = ("l" * table.num_labels).ljust(len(table.header), "r")
    label = re.sub(r"[^A-Za-z0-9.]+", "-", table.title)
    lines = [
        r"\begin{table}",
        r"\centering",
        rf"\caption{{{text(table.caption or table.title)}}}",
        rf"\label{{tab:{label}}}",
        rf"{_AT_MOST_LINE_WIDTH}{{\begin{{tabular}}{{{alignment}}}",
        r"\toprule",
        header,
        r"\midrule",
        *rows,
        r"\bottomrule",
        r"\end{tabular}}",
        r"\par\smallskip",
        rf"\parbox{{\linewidth}}{{\footnotesize {text(' '.join(table.notes))}}}",
        r"\end{table}",
    ]
    return "\n".join([*lines, ""])
