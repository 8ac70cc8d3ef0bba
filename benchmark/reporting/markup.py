"""A table as Markdown, LaTeX and HTML, in which users' names stay text."""

import re
from collections.abc import Callable, Sequence
from html import escape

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
_NO_MATHS = "tex2jax_ignore mathjax_ignore"  # or a notebook sets a label with two dollar signs as a formula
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


def to_html(table: Table) -> str:
    """A table under its title, with its notes. A notebook's own style gives it its look."""
    sides = ["left"] * table.num_labels + ["right"] * (len(table.header) - table.num_labels)

    def row(cells: list[str], tag: str) -> str:
        pairs = zip(cells, sides, strict=True)
        tagged = "".join(f'<{tag} style="text-align: {side}">{cell}</{tag}>' for cell, side in pairs)
        return f"<tr>{tagged}</tr>"

    header, *rows = _marked_up(table, escape, ("<b>", "</b>"))
    lines = [
        f'<div class="{_NO_MATHS}">',
        f"<p><b>{escape(table.title)}</b></p>",
        '<table style="white-space: nowrap">',
        f"<thead>{row(header, 'th')}</thead>",
        "<tbody>",
        *(row(cells, "td") for cells in rows),
        "</tbody>",
        "</table>",
        '<ul style="font-size: smaller">',
        *(f"<li>{escape(note)}</li>" for note in table.notes),
        "</ul>",
        "</div>",
    ]
    return "\n".join(lines)
