"""Numbers as people write them."""

import math
import re
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

_CLEAN = str.maketrans({"−": "-", "–": "-", "\u200b": None, "\u200e": None, "\ufeff": None})
_CLEAN |= {code + 0xFEE0: chr(code) for code in range(ord("!"), ord("~"))}  # full-width forms
_SPACED_THOUSANDS = re.compile(r"[+-]?\d{1,3}([\s'’]\d{3})+([.,]\d+)?")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}(\1\d{3})*(?!\1)([.,]\d+)?")
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_DECIMAL = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_DEGREES = r"(?P<degrees>\d+(?:\.\d+)?)"
_MINUTES = r"(?P<minutes>[0-5]?\d(?:\.\d+)?)"
_SECONDS = r"(?P<seconds>[0-5]?\d(?:\.\d+)?)"
_SECOND_MARK = r"(?:[\"″”]|''|’’|′′)"
_ANGLES = [
    re.compile(rf"(?P<before>[NSEW])? ?(?P<sign>[+-])?{form} ?(?P<after>[NSEW])?", re.ASCII | re.IGNORECASE)
    for form in (
        r"(?P<degrees>\d{2,3})(?P<minutes>[0-5]\d)(?P<seconds>[0-5]\d(?:\.\d+)?)(?= ?[NSEW])",  # 374854S
        rf"{_DEGREES} ?(?:[°º˚] ?(?:{_MINUTES} ?['′’] ?(?:{_SECONDS} ?{_SECOND_MARK}?)?)?)?",  # 37°48'54"S
        rf"{_DEGREES}[ :]{_MINUTES}[ :]{_SECONDS}",  # 37 48 54 S
        rf"{_DEGREES}[ :-]{_MINUTES}(?:-{_SECONDS})?(?= ?[NSEW])",  # 37-48-54S; without the letter it may be a date
        rf"{_DEGREES}(?P<within>[NSEW]){_MINUTES}['′’]{_SECONDS}{_SECOND_MARK}?",  # 37S48'54"
    )
]
_LONGEST = 64


def tidy(cell: Any) -> str:
    """A cell's text without padding, or the marks with which spreadsheets keep a number as text."""
    text = "" if cell is None else str(cell)
    text = (text if text.isascii() else text.translate(_CLEAN)).strip().removeprefix("'")
    return text[2:-1] if text.startswith('="') and text.endswith('"') else text


def reads_either_way(cell: Any) -> bool:
    """Whether a cell is like 1,234: a decimal in one country and thousands in the next."""
    return isinstance(cell, str) and _EITHER_WAY.fullmatch(tidy(cell)) is not None


def evident_mark(cells: Iterable[Any]) -> str | None:
    """The decimal mark that the first unambiguous cell shows."""
    for cell in cells:
        marks = re.findall("[.,]", cell) if isinstance(cell, str) else []
        if marks and not reads_either_way(cell) and re.fullmatch(r"[-+\d\s.,'’eE]+", tidy(cell)):
            return {".": ",", ",": "."}[marks[-1]] if marks.count(marks[-1]) > 1 else marks[-1]
    return None


def to_number(cell: Any, decimal_mark: str) -> float:
    """A cell's finite value, or NaN if it has none."""
    text = tidy(cell)
    if len(text) > _LONGEST:
        return math.nan
    if isinstance(cell, str) and not (decimal_mark == "." and _DECIMAL.fullmatch(text)):
        if _SPACED_THOUSANDS.fullmatch(text):
            text = re.sub(r"[\s'’]", "", text)
        else:
            grouped = _GROUPED.fullmatch(text)
            if grouped and grouped[1] != decimal_mark:
                text = text.replace(grouped[1], "")
        text = text.replace(",", ".")
    value = float(text) if _DECIMAL.fullmatch(text) else math.nan
    return value if math.isfinite(value) else math.nan


def to_degrees(cell: Any, hemispheres: str) -> float:
    """A decimal angle, or one like 37°48'54"S, or NaN. `hemispheres` is "EW" or "NS"."""
    text = tidy(cell).replace(",", ".")  # an angle has no thousands
    if len(text) > _LONGEST:
        return math.nan
    if _DECIMAL.fullmatch(text):
        return float(text)
    text = " ".join(text.split())
    match = next(filter(None, (form.fullmatch(text) for form in _ANGLES)), None)
    if match is None:
        return math.nan
    angle = match.groupdict()
    side = "".join(angle.get(place) or "" for place in ("before", "within", "after")).upper()
    if side and (side not in list(hemispheres) or angle["sign"]):
        return math.nan
    size = float(angle["degrees"]) + float(angle["minutes"] or 0) / 60 + float(angle["seconds"] or 0) / 3600
    return -size if angle["sign"] == "-" or side == hemispheres[1] else size


def is_coordinate(cell: Any) -> bool:
    """Whether a cell reads as a number or an angle."""
    readings = to_number(cell, "."), to_number(cell, ","), to_degrees(cell, "EW"), to_degrees(cell, "NS")
    return not all(map(math.isnan, readings))


def to_array(cells: Sequence[Any], convert: Callable[[Any], float], decimal_mark: str = ".") -> np.ndarray:
    """`convert` of every cell. A column of plain decimals, the usual case, takes a much quicker way."""
    try:
        # float() reads 1_0 as 10, and a point among decimal commas may mark thousands.
        if not re.search("_" if decimal_mark == "." else "[_.]", "".join(cells)):
            texts = cells if decimal_mark == "." else (cell.replace(",", ".") for cell in cells)
            values = np.fromiter(map(float, texts), float, len(cells))
            return np.where(np.isfinite(values), values, np.nan)
    except (TypeError, ValueError):
        pass
    return np.fromiter(map(convert, cells), float, len(cells))
