"""Learning curves, of one run or with a band over several."""

import numpy as np
from matplotlib.figure import Figure

from ...core.pictures import INK, PALETTE, as_text, chart_label, tidy
from ..running.summary import LearningCurves
from .intervals import estimate


def draw_curves(curves: LearningCurves, inches: tuple[float, float] = (7, 4)) -> Figure:
    """The validation objective of runs that share a recipe, with the reference policies as lines."""
    figure = Figure(figsize=inches, dpi=110, layout="constrained")
    axes = figure.subplots()
    unit = curves.unit
    runs = [np.transpose(run) / [[1], [unit.size]] for run in curves.runs]  # [steps, objective][validations]
    steps = min((run[0] for run in runs), key=max)  # as far as all have come
    points = [estimate([np.interp(step, *run) for run in runs]) for step in steps]
    mean, low, high = np.array([[point.mean, point.low, point.high] for point in points if point], float).T
    label = curves.algo if len(runs) == 1 else f"{curves.algo}, mean of {len(runs)} runs"
    axes.plot(steps, mean, color=INK, marker="o", markersize=3, label=label)
    for place, (colour, (name, value)) in enumerate(zip(PALETTE, curves.references.items(), strict=False)):
        dashes = (0, (3 + place, 3))  # of different lengths, so that equal values do not hide each other
        axes.axhline(value / unit.size, color=colour, linestyle=dashes, linewidth=1.2, label=chart_label(name))
    if len(runs) > 1:
        for run in runs:
            axes.plot(*run, color=INK, alpha=0.25, linewidth=0.7)
        axes.set_ylim(axes.get_ylim())  # the band of two or three runs can dwarf the curves
        axes.fill_between(steps, low, high, color=INK, alpha=0.12, linewidth=0, label="95% interval")
    axes.set_title(as_text(f"{curves.env}, {curves.validation_episodes} validation seeds"), fontsize=10)
    axes.set(xlabel="training steps", ylabel=as_text(f"mean objective ({unit.name})"))
    axes.locator_params(axis="x", nbins=5)
    figure.legend(loc="outside lower center", ncols=3, frameon=False, fontsize=8)
    tidy(axes)
    return figure
