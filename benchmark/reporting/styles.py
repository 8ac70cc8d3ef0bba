"""The colour and marker of each policy. They follow from its label, so that charts made apart still agree."""

import zlib
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from ...core.pictures import INK, MUTED, PALETTE
from .statistics import OTHER_CONDITIONS


class Style(NamedTuple):
    """How a policy is drawn."""

    colour: str
    marker: str
    is_solid: bool = False

    @property
    def keywords(self) -> dict[str, Any]:
        """For a Matplotlib line. Hollow markers of different shapes keep curves visible where they coincide."""
        face = self.colour if self.is_solid else "none"
        return {"color": self.colour, "marker": self.marker, "markerfacecolor": face, "linewidth": 1.3}


Styles = Mapping[str, Style]  # by label

# The policies that ship. No two of one family share a line.
_SHIPPED = {
    Style(PALETTE[0], "o"): "mdm2s greedy padd first-fit equal",
    Style(PALETTE[1], "s"): "dm2s single-rrh padd-strict tabu bid-price max-weight",
    Style(PALETTE[2], "D"): "rate-first lookahead anneal bid-price-timed pace",
    Style(PALETTE[3], "^"): "cmca equal-power ra tabu-lagrangian proportional-fair",
    Style(PALETTE[4], "v"): "dmca conventional monte-carlo tabu-chains earliest-deadline",
    Style(PALETTE[5], "*"): "pretrained",
    Style(PALETTE[6], "<"): "cmdms priced fixed single-hop",
    Style(PALETTE[7], ">"): "least-bandwidth paced ground fibre-only",
    Style("#8C564B", "d"): "strongest-link",
    Style(INK, "+"): "exact optimal",
    Style(MUTED, "x"): "random",
}
_BY_NAME = {name: style for style, names in _SHIPPED.items() for name in names.split()}
# Solid, so that a user's own policies stand out in grey too.
_FOR_OTHERS = [
    Style("#C1123F", "P", is_solid=True),
    Style("#8E24AA", "X", is_solid=True),
    Style("#00A5B5", "s", is_solid=True),
    Style("#1B2A80", "o", is_solid=True),
    Style("#4C8C00", "^", is_solid=True),
    Style("#7A5200", "v", is_solid=True),
    Style("#F032A6", "d", is_solid=True),
]


def unmarked(label: str) -> str:
    """A policy's label, less the mark of other conditions."""
    return label.removesuffix(f" {OTHER_CONDITIONS}")


def styles_for(labels: Iterable[str]) -> dict[str, Style]:
    """A different style for each label. Where two would have the same, the later takes the next that is free."""
    names = list(dict.fromkeys(map(unmarked, labels)))
    styles: dict[str, Style] = {}
    for name in names:
        if name in _BY_NAME and _BY_NAME[name] not in styles.values():
            styles[name] = _BY_NAME[name]
    usual = [*_FOR_OTHERS, *_SHIPPED]
    mixed = [other._replace(colour=one.colour) for other in usual for one in usual]
    for name in names:
        if name not in styles:
            first = zlib.crc32(name.encode(errors="replace")) % len(_FOR_OTHERS)
            choices = [*_FOR_OTHERS[first:], *usual, *mixed]
            styles[name] = next((style for style in choices if style not in styles.values()), choices[0])
    return styles
