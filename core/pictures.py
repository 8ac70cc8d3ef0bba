"""Drawing any family's solution, with no display and no global Matplotlib state."""

import io
from collections.abc import Iterable

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from .errors import SkyhaulError
from .loading import RecordLike, load_instance, load_solution, score
from .records import Instance, Solution
from .registry import get_family

# Okabe and Ito's colours, which colour-blind readers can tell apart.
PALETTE = ["#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#6B5B95", "#999933"]
INK = "#222222"
MUTED = "#8A8F98"
FAINT = "#E6E8EB"
_PUBLISHERS_FONTS = {"pdf.fonttype": 42}  # they refuse the default, Type 3
_LABEL_LENGTH = 28
_MOST_LABELLED_POINTS = 32
_MOST_BAR_LABELS = 16
_THINNEST_MAP = 4  # its longer side over its shorter


def colours(indices: Iterable[int]) -> list[str]:
    """One palette colour an index, and grey for -1."""
    return [PALETTE[index % len(PALETTE)] if index >= 0 else MUTED for index in indices]


def paint(indices: np.ndarray) -> np.ndarray:
    """`colours` as RGBA rows for an image, with white for -1."""
    rgba = to_rgba_array([*PALETTE, "white"])
    return rgba[np.where(indices < 0, -1, indices % len(PALETTE))]


def ring(count: int, radius: float) -> np.ndarray:
    """Places on a circle, for sites that have no position."""
    angle = 2 * np.pi * np.arange(count) / count
    return radius * np.column_stack([np.cos(angle), np.sin(angle)])


def label_points(axes: Axes, points_m: np.ndarray, prefix: str) -> None:
    """Number the points, unless they are too many to read."""
    if len(points_m) > _MOST_LABELLED_POINTS:
        return
    for number, point_m in enumerate(points_m):
        axes.annotate(f"{prefix}{number}", point_m[:2], (7, 5), textcoords="offset points", fontsize=8)


def as_text(text: str) -> str:
    """A user's text in a form that Matplotlib never reads as mathematics."""
    return text.replace("$", r"\$")


def chart_label(label: str, most_letters: int = _LABEL_LENGTH) -> str:
    """A user's name for something as a chart can hold it: brief, and plain text."""
    label = " ".join(label.split())
    if len(label) > most_letters:
        label = "…" + label[1 - most_letters :]
    return as_text(label)


def tidy(axes: Axes) -> None:
    """Drop the frame lines that carry nothing."""
    axes.spines[["top", "right"]].set_visible(False)
    axes.tick_params(labelsize=8)


def as_map(axes: Axes, has_legend: bool = True) -> None:
    """Make the axes a map in metres, with any legend underneath."""
    axes.set_aspect("equal", adjustable="datalim")
    axes.set_xlabel("east (m)", fontsize=9)
    axes.set_ylabel("north (m)", fontsize=9)
    if has_legend:
        axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.1), ncols=4, frameon=False, fontsize=8)
    tidy(axes)


def frame_map(axes: Axes, points_m: np.ndarray, margin_m: float = 0.0) -> None:
    """Cut a map to the rectangle around these points, and widen only one too thin to read."""
    low_m = points_m.min(axis=0) - margin_m
    high_m = points_m.max(axis=0) + margin_m
    longer_m = max(high_m - low_m) or 1.0
    half_m = np.maximum(high_m - low_m, longer_m / _THINNEST_MAP) / 2 + 0.02 * longer_m
    west_m, south_m = (low_m + high_m) / 2 - half_m
    east_m, north_m = (low_m + high_m) / 2 + half_m
    axes.set_aspect("equal", adjustable="box", anchor="W")  # so that a long title has room
    axes.set(xlim=(west_m, east_m), ylim=(south_m, north_m))


def draw_usage(axes: Axes, labels: list[str], shares: ArrayLike, bar_colours: list[str], title: str) -> None:
    """Bars that show how much of each limit is in use."""
    places = np.arange(len(labels))
    axes.barh(places, 100, color=FAINT)
    axes.barh(places, 100 * np.asarray(shares), color=bar_colours)
    stride = len(labels) // _MOST_BAR_LABELS + 1
    axes.set_yticks(places[::stride], labels[::stride])
    axes.set(xlim=(0, 100), ylim=(len(labels) - 0.4, -0.6))
    axes.set_title(f"{title} (%)", fontsize=9, loc="left")
    tidy(axes)


def share_of(used: ArrayLike, limit: ArrayLike) -> np.ndarray:
    """The part of a limit in use; none of a limit of zero."""
    return np.where(np.asarray(limit) > 0, used / np.maximum(limit, 1e-300), 0.0)


def encoded(figure: Figure, file_format: str) -> bytes:
    """A figure as the content of an image file."""
    content = io.BytesIO()
    undated = {"CreationDate": None} if file_format == "pdf" else None  # so that the same chart is the same file
    with rc_context(_PUBLISHERS_FONTS):
        figure.savefig(content, format=file_format, metadata=undated)
    return content.getvalue()


class _SolutionFigure(Figure):
    """A figure that is ready for a paper and for a notebook."""

    def savefig(self, *arguments: object, **keywords: object) -> None:
        with rc_context(_PUBLISHERS_FONTS):
            super().savefig(*arguments, **keywords)

    def _repr_png_(self) -> bytes:
        """A notebook shows a plain `Figure` only once pyplot has been used."""
        return encoded(self, "png")


def _figure(instance: Instance, solution: Solution, heading: str | None = None) -> Figure:
    draw = get_family(instance.family).picture
    if draw is None:
        raise SkyhaulError(f"The family {instance.family!r} has no picture. Give its Family one, as picture=.")
    figure = _SolutionFigure(figsize=(9.6, 5.6), dpi=100, layout="constrained")
    FigureCanvasAgg(figure)
    if heading is None:
        draw(figure, instance, solution)
    else:
        figure.suptitle(chart_label(heading), fontsize=18, fontweight="bold")
        draw(figure.subfigures(), instance, solution)
    return figure


def render(instance: RecordLike, solution: RecordLike) -> Figure:
    """A solution as a Matplotlib figure. A notebook shows it, and its `savefig` writes a PDF or an image.

    Args:
        instance: An instance, or a dict or path of one.
        solution: A solution to it, or a dict or path of one. It need not be feasible.
    """
    problem = load_instance(instance)
    answer = load_solution(solution, problem.family)
    score(problem, answer)  # which refuses a solution of another size
    return _figure(problem, answer)


def picture(instance: Instance, solution: Solution, heading: str | None = None) -> np.ndarray:
    """A solution as a uint8 array [height][width][3]."""
    canvas = _figure(instance, solution, heading).canvas
    canvas.draw()
    return np.asarray(canvas.buffer_rgba())[..., :3].copy()
