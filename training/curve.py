"""A run's learning curve, as files."""

from collections.abc import Sequence
from pathlib import Path

from ..agents.recipe import Recipe
from ..agents.run_folder import RunRecord
from ..benchmark.reporting.curves import draw_curves
from ..core.files import csv_text, write_file
from ..core.pictures import encoded
from ..core.task import Unit


def write_table(folder: Path, record: RunRecord) -> None:
    """Write validation.csv. Where wrappers change the reward it has the return too, by which the best is chosen."""
    header, rows = ["steps", "seconds", "objective"], [list(row) for row in record.validations]
    if record.returns:
        header, rows = [*header, "return"], [[*row, own] for row, own in zip(rows, record.returns, strict=True)]
    write_file(folder / "validation.csv", csv_text(header, rows))


def write_picture(folder: Path, recipe: Recipe, records: Sequence[RunRecord], unit: Unit) -> None:
    """Write learning_curve.png, of one run or of several."""
    write_file(folder / "learning_curve.png", encoded(draw_curves(recipe, records, unit), "png"))
