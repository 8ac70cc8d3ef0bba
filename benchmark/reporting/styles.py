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

# The markers of the policies that ship, by colour. Within a family, each has a colour and a marker to itself.
_MARKERS = {
    PALETTE[0]: {"mdm2s": "o", "greedy": "s", "padd": "D", "first-fit": "^", "equal": "v"},
    PALETTE[1]: {"dm2s": "s", "single-rrh": "D", "padd-strict": "^", "tabu": "o", "bid-price": "v", "max-weight": "<"},
    PALETTE[2]: {"rate-first": "D", "lookahead": "^", "anneal": "v", "bid-price-timed": "o", "pace": "s"},
    PALETTE[3]: {"cmca": "^", "equal-power": "v", "ra": "s", "tabu-lagrangian": "D", "proportional-fair": "o"},
    PALETTE[4]: {"dmca": "v", "conventional": "o", "monte-carlo": "<", "tabu-chains": "^", "earliest-deadline": "D"},
    PALETTE[5]: {"pretrained": "*"},
    PALETTE[6]: {"cmdms": "<", "priced": ">", "fixed": "o", "single-hop": "d"},
    PALETTE[7]: {"least-bandwidth": ">", "paced": "d", "ground": "p", "fibre-only": "<"},
    "#8C564B": {"strongest-link": "<"},
    INK: {"exact": "+", "optimal": "p"},
    MUTED: {"random": "x"},
}
_SHIPPED = {name: Style(colour, marker) for colour, markers in _MARKERS.items() for name, marker in markers.items()}
# Solid, so that a user's own policies stand out in grey too.
_FOR_OTHERS = [
    Style("#C1123F", "P", is_solid=True),
    Style("#8E24AA", "X", is_solid=True),
    Style("#00A5B5", "s", is_solid=True),
    Style("#3B3BD9", "o", is_solid=True),
    Style("#4C8C00", "^", is_solid=True),
    Style("#FF6F61", "v", is_solid=True),
    Style("#F032A6", "d", is_solid=True),
]


def unmarked(label: str) -> str:
    """A policy's label, less the mark of other conditions."""
    return label.removesuffix(f" {OTHER_CONDITIONS}")


def styles_for(labels: Iterable[str]) -> dict[str, Style]:
    """A different style for each label. Where two would have the same, the later takes the next that is free."""
    mixed = [style._replace(marker=other.marker) for other in _FOR_OTHERS for style in _FOR_OTHERS]
    styles: dict[str, Style] = {}
    for label in labels:
        name = unmarked(label)
        if name not in styles:
            first = zlib.crc32(name.encode(errors="replace")) % len(_FOR_OTHERS)
            choices = [*_FOR_OTHERS[first:], *_FOR_OTHERS, *mixed]
            free = next((style for style in choices if style not in styles.values()), choices[0])
            styles[name] = _SHIPPED.get(name, free)
        styles[label] = styles[name]
    return styles
