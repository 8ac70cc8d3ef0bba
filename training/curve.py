"""A run's learning curve, as files. They can be made again from the weights, so failing to write one ends nothing."""

import warnings
from collections.abc import Sequence
from pathlib import Path

from ..agents.recipe import Recipe
from ..agents.run_folder import RunRecord
from ..benchmark.reporting.curves import draw_curves
from ..benchmark.running.summary import LearningCurves
from ..core.errors import SkyhaulError
from ..core.files import csv_text, write_file


def _write_or_warn(path: Path, content: str | bytes) -> None:
    try:
        write_file(path, content)
    except SkyhaulError as error:
        warnings.warn(f"{error} Is it open in another program? Training goes on, and will try again.", stacklevel=2)


def write_table(folder: Path, record: RunRecord) -> None:
    """Write validation.csv. Under wrappers it has the return too, by which the best is chosen."""
    header = ["steps", "seconds", "objective"]
    rows = [list(validation) for validation in record.validations]
    if record.returns:
        header.append("return")
        rows = [[*row, mean_return] for row, mean_return in zip(rows, record.returns, strict=True)]
    _write_or_warn(folder / "validation.csv", csv_text(header, rows))


def write_picture(folder: Path, recipe: Recipe, records: Sequence[RunRecord]) -> None:
    """Write learning_curve.png, .pdf and .csv, of one run or of several."""
    for name, content in draw_curves(LearningCurves.of(recipe, records)).files("learning_curve").items():
        _write_or_warn(folder / name, content)
