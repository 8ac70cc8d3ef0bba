"""Learning curves, of one run or of several."""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.ticker import EngFormatter

from ..running.summary import LearningCurves
from .drawings import MOST_MARKERS, Drawing, add_legend, name_axes, panels
from .intervals import estimate
from .quantities import objective_quantity
from .styles import Styles, styles_for, unmarked


def rivals_in(curves: LearningCurves) -> list[str]:
    """The reference policies that are worth a line: the first, which is the paper's, and the best of the others."""
    names = list(curves.references)
    others = sorted(names[1:], key=lambda name: curves.references[name])
    return names[:1] + others[-1:]


def draw_curves(curves: LearningCurves, label: str | None = None, styles: Styles | None = None) -> Drawing:
    """The validation objective of runs that share a recipe. The CSV has its interval too, and every reference."""
    label = label or curves.algo
    styles = styles or styles_for([label, *curves.references])
    quantity = objective_quantity(curves.quantity, curves.unit)
    figure, [axes] = panels(1)
    runs = [np.transpose(run) for run in curves.runs]  # [steps, objective][validations]
    steps = min((run[0] for run in runs), key=max)  # as far as all have come
    estimates = [estimate([np.interp(step, *run) for run in runs]) for step in steps]
    points = [
        (int(step), point.mean, point.low, point.high) for step, point in zip(steps, estimates, strict=True) if point
    ]
    means = np.array([point[:2] for point in points], float).reshape(-1, 2)
    style = styles[label]
    handles: dict[str, Artist] = {}
    mean_label = label if len(runs) == 1 else f"{label}, mean"
    [handles[mean_label]] = axes.plot(
        means[:, 0],
        means[:, 1] / quantity.size,
        markevery=1 + len(means) // MOST_MARKERS,
        markersize=5,
        zorder=3,
        **style.keywords,
    )
    numbers: list[tuple[object, ...]] = [(label, None, *point) for point in points]
    if len(runs) > 1:
        for place, run in enumerate(runs):
            [handles[f"each of {len(runs)} runs"]] = axes.plot(
                run[0], run[1] / quantity.size, color=style.colour, alpha=0.35, linewidth=0.7
            )
            numbers += [(label, place, *validation, None, None) for validation in curves.runs[place]]
    for place, name in enumerate(rivals_in(curves)):
        handles[name] = axes.axhline(
            curves.references[name] / quantity.size,
            linestyle=("--", ":")[place],
            markersize=5,
            clip_on=False,
            markevery=[1],
            **styles[unmarked(name)].keywords,
        )
    numbers += [(name, None, None, mean, None, None) for name, mean in curves.references.items()]
    name_axes(axes, "training steps", quantity.label, f"{curves.env}, {curves.validation_episodes} validation seeds")
    axes.locator_params(axis="x", nbins=5, integer=True)
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    add_legend(figure, handles)
    header = ("policy", "run", "steps", "objective", "low", "high")
    return Drawing(f"Learning curve of {label}", figure, header, numbers)
