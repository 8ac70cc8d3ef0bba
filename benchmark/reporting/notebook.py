"""A table as a notebook shows it, in which users' names stay text."""

from collections.abc import Sequence
from html import escape

from .tables import Table

_NO_MATHS = "tex2jax_ignore mathjax_ignore"  # or a label with two dollar signs would be set as a formula


def _row(cells: Sequence[str], tag: str, num_labels: int) -> str:
    sides = ["left"] * num_labels + ["right"] * (len(cells) - num_labels)
    parts = [
        f'<{tag} style="text-align: {side}">{escape(cell)}</{tag}>' for cell, side in zip(cells, sides, strict=True)
    ]
    return f"<tr>{''.join(parts)}</tr>"


def to_html(table: Table) -> str:
    """A table under its title, with its notes. The notebook's own style gives it its look."""
    lines = [
        f'<div class="{_NO_MATHS}">',
        f"<p><b>{escape(table.title)}</b></p>",
        '<table style="white-space: nowrap">',
        f"<thead>{_row(table.header, 'th', table.num_labels)}</thead>",
        "<tbody>",
        *(_row(cells, "td", table.num_labels) for cells in table.rows),
        "</tbody>",
        "</table>",
        '<ul style="font-size: smaller">',
        *(f"<li>{escape(note)}</li>" for note in table.notes),
        "</ul>",
        "</div>",
    ]
    return "\n".join(lines)
