"""A DataFrame in place of a file. It becomes the text that such a file would hold, and so is read in the same way."""

import csv
import io
import math
from typing import Any

from .errors import SkyhaulError

# Under "DataFrame" the text, and under "crs" a GeoDataFrame's projection. Unlike a DataFrame, it can be saved as JSON.
FrameText = dict[str, str]


def is_frame(value: object) -> bool:
    """Whether a value is a table of pandas, Polars, Arrow or the like. None of them is imported for this."""
    return not isinstance(value, type) and hasattr(value, "columns")


def is_frame_text(value: object) -> bool:
    """Whether a value is what `frame_text` returns."""
    if not isinstance(value, dict) or value.keys() - {"crs"} != {"DataFrame"}:
        return False
    return all(isinstance(text, str) for text in value.values())


def _cells(column: Any) -> list[object]:
    if hasattr(column, "to_pylist"):  # Arrow's own items are wrapped
        column = column.to_pylist()
    return [None if isinstance(cell, float) and math.isnan(cell) else cell for cell in column]


def _csv(frame: Any) -> str:
    names = list(getattr(frame, "column_names", frame.columns))
    has_header = names != list(range(len(names)))  # pandas numbers the columns of a file that has none
    if hasattr(frame, "to_csv"):
        index_names = getattr(getattr(frame, "index", None), "names", ())
        return frame.to_csv(index=any(name is not None for name in index_names), header=has_header)
    text = io.StringIO()
    writer = csv.writer(text)
    if has_header:
        writer.writerow(names)
    writer.writerows(zip(*(_cells(frame[name]) for name in names), strict=True))
    return text.getvalue()


def frame_text(frame: Any) -> FrameText:
    """A DataFrame as CSV. An index that has a name is its first column."""
    try:
        text = {"DataFrame": _csv(frame)}
    except (TypeError, LookupError) as error:
        raise SkyhaulError(f"Cannot read a {type(frame).__name__} as a table ({error}). Give a DataFrame.") from None
    crs = getattr(frame, "crs", None)
    if crs is not None and hasattr(crs, "to_wkt"):
        text["crs"] = crs.to_wkt()
    return text
