"""Learning curves, of one run or with a band over several."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ...core.pictures import INK, PALETTE, as_text, chart_label, tidy
from ...core.task import Unit
from .intervals import estimate


def draw_curves(recipe: Any, records: Sequence[Any], unit: Unit, inches: tuple[float, float] = (7, 4)) -> Figure:
    """The validation objective of runs that share a recipe, with the reference policies as lines."""
    figure = Figure(figsize=inches, dpi=110, layout="constrained")
    axes = figure.subplots()
    curves = [np.array(record.validations)[:, [0, 2]].T / [[1], [unit.size]] for record in records]
    steps = min((curve[0] for curve in curves), key=max)  # as far as all have come
    points = [estimate([np.interp(step, *curve) for curve in curves]) for step in steps]
    mean, low, high = np.array([[point.mean, point.low, point.high] for point in points if point], float).T
    label = recipe.hyperparameters.algo + (f", mean of {len(curves)} runs" if len(curves) > 1 else "")
    axes.plot(steps, mean, color=INK, marker="o", markersize=3, label=label)
    for curve in curves if len(curves) > 1 else ():
        axes.plot(*curve, color=INK, alpha=0.25, linewidth=0.7)
    for place, (colour, (name, value)) in enumerate(zip(PALETTE, records[0].references.items(), strict=False)):
        dashes = (0, (3 + place, 3))  # of different lengths, so that equal values do not hide each other
        axes.axhline(value / unit.size, color=colour, linestyle=dashes, linewidth=1.2, label=chart_label(name))
    if len(curves) > 1:
        axes.set_ylim(axes.get_ylim())  # the band of two or three runs can dwarf the curves
        axes.fill_between(steps, low, high, color=INK, alpha=0.12, linewidth=0, label="95% interval")
    axes.set_title(as_text(f"{recipe.env}, {recipe.hyperparameters.validation_episodes} validation seeds"), fontsize=10)
    axes.set(xlabel="training steps", ylabel=as_text(f"mean objective ({unit.name})"))
    axes.locator_params(axis="x", nbins=5)
    figure.legend(loc="outside lower center", ncols=3, frameon=False, fontsize=8)
    tidy(axes)
    return figure
