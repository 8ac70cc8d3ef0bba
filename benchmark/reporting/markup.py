"""A table as Markdown, LaTeX and HTML, in which users' names stay text."""

import re
import textwrap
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
# Sizes of LaTeX tables. Widths are in letters.
_COLUMN_WIDTH = 60  # what one column of a paper holds
_PAGE_WIDTH = 125  # what a page holds in small type
_GAP_WIDTH = 2
_PAGE_LINES = 50
_HEADER_LINES = 3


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


def _latex_text(text: str) -> str:
    return "".join(_LATEX.get(character, character) for character in text)


def _column_widths(table: Table) -> list[int]:
    """Each column's width in letters, once its heading is folded."""
    columns = zip(*table.rows, strict=True)
    return [max(map(len, [*heading.split(), *cells])) for heading, cells in zip(table.header, columns, strict=True)]


def _latex_heading(heading: str, width: int, side: str) -> str:
    lines = list(map(_latex_text, textwrap.wrap(heading, width, break_on_hyphens=False)))
    if len(lines) <= 1:
        return "".join(lines)
    folded = r" \\ ".join(lines)
    return rf"\begin{{tabular}}[b]{{@{{}}{side}@{{}}}}{folded}\end{{tabular}}"


def _split(widths: Sequence[int], num_labels: int, room: int) -> list[list[int]]:
    """The columns of each part of a table: the labels, and as many of the others as fit in `room`."""
    labels = range(num_labels)
    parts = [list(labels)]
    used = 0
    for column in range(num_labels, len(widths)):
        if used and used + widths[column] > room:
            parts.append(list(labels))
            used = 0
        parts[-1].append(column)
        used += widths[column] + _GAP_WIDTH
    return parts


def _parts(table: Table, widths: Sequence[int]) -> list[list[int]]:
    """Parts that fit the page's width, unless so many would not fit its height. Then they are wider, and shrink."""
    most_parts = max(1, _PAGE_LINES // (_HEADER_LINES + len(table.rows)))
    label_width = sum(width + _GAP_WIDTH for width in widths[: table.num_labels])
    room = max(_PAGE_WIDTH - label_width, _PAGE_WIDTH // 2)  # long labels must not give each column its own part
    while len(_split(widths, table.num_labels, room)) > most_parts:
        room += 1
    return _split(widths, table.num_labels, room)


def _tabular(rows: Sequence[Sequence[str]], sides: str, columns: Sequence[int]) -> list[str]:
    """The lines that set these columns. The first row is the header."""
    header, *body = (" & ".join(cells[column] for column in columns) + r" \\" for cells in rows)
    alignment = "".join(sides[column] for column in columns)
    return [
        rf"{_AT_MOST_LINE_WIDTH}{{\begin{{tabular}}{{{alignment}}}",
        r"\toprule",
        header,
        r"\midrule",
        *body,
        r"\bottomrule",
        r"\end{tabular}}",
        r"\par\smallskip",
    ]


def to_latex(table: Table) -> str:
    """A float with its notes underneath. It needs the booktabs and graphicx packages.

    A wide table spans both columns of a paper in small type. A wider one is split too, to stay legible.
    """
    widths = _column_widths(table)
    sides = ("l" * table.num_labels).ljust(len(widths), "r")
    _, *rows = _marked_up(table, _latex_text, (r"\textbf{", "}"))
    header = list(map(_latex_heading, table.header, widths, sides))
    is_wide = sum(widths) + _GAP_WIDTH * len(widths) > _COLUMN_WIDTH
    environment = "table*" if is_wide else "table"
    label = re.sub(r"[^A-Za-z0-9.]+", "-", table.title)
    lines = [
        rf"\begin{{{environment}}}",
        r"\centering",
        rf"\caption{{{_latex_text(table.caption or table.title)}}}",
        rf"\label{{tab:{label}}}",
    ]
    if is_wide:
        lines.append(r"\footnotesize\setlength{\tabcolsep}{3pt}")
    for columns in _parts(table, widths):
        lines += _tabular([header, *rows], sides, columns)
    lines.append(rf"\parbox{{\linewidth}}{{\footnotesize {_latex_text(' '.join(table.notes))}}}")
    return "\n".join([*lines, rf"\end{{{environment}}}", ""])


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
