"""A run's learning curve, as a table and a picture."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from ..agents.recipe import Recipe
from ..agents.run_folder import RunRecord
from ..core.files import csv_text, write_file
from ..core.pictures import INK, PALETTE, encoded, tidy
from ..core.task import Unit


def write_curve(folder: Path, recipe: Recipe, record: RunRecord, unit: Unit) -> None:
    """Write validation.csv and learning_curve.png, with the reference policies as lines."""
    write_file(folder / "validation.csv", csv_text(["steps", "seconds", "objective"], record.validations))
    steps, _, objective = np.array(record.validations).T
    figure = Figure(figsize=(7, 4), dpi=110, layout="constrained")
    axes = figure.subplots()
    axes.plot(steps, objective / unit.size, color=INK, marker="o", markersize=3, label=recipe.hyperparameters.algo)
    for colour, (name, mean) in zip(PALETTE, record.references.items(), strict=False):
        axes.axhline(mean / unit.size, color=colour, linestyle="--", linewidth=1.2, label=name)
    axes.set_title(f"{recipe.env}, {recipe.hyperparameters.validation_episodes} validation seeds", parse_math=False)
    axes.set(xlabel="training steps", ylabel=f"mean objective ({unit.name})")
    figure.legend(loc="outside right center", frameon=False)
    tidy(axes)
    write_file(folder / "learning_curve.png", encoded(figure, "png"))
