"""Numbers as people write them."""

import math
import re
from collections.abc import Iterable
from typing import Any

_CLEAN = str.maketrans({"−": "-", "–": "-", "\u200b": None, "\u200e": None, "\ufeff": None})
_CLEAN |= {code + 0xFEE0: chr(code) for code in range(ord("!"), ord("~"))}  # full-width forms
_SPACED_THOUSANDS = re.compile(r"[+-]?\d{1,3}([\s'’]\d{3})+([.,]\d+)?")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}(\1\d{3})*(?!\1)([.,]\d+)?")
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_DECIMAL = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_ANGLE = re.compile(
    r"(?P<before>[NSEW])?\s*(?P<sign>[+-])?(?P<degrees>\d+(?:\.\d+)?)\s*"
    r"(?:[°º]\s*(?:(?P<minutes>[0-5]?\d(?:\.\d+)?)\s*['′’]\s*(?:(?P<seconds>[0-5]?\d(?:\.\d+)?)\s*(?:[\"″”]|''))?)?)?"
    r"\s*(?P<after>[NSEW])?",
    re.ASCII | re.IGNORECASE,
)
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
        elif (grouped := _GROUPED.fullmatch(text)) and grouped[1] != decimal_mark:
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
    angle = _ANGLE.fullmatch(" ".join(text.split()))
    if angle is None:
        return math.nan
    side = ((angle["before"] or "") + (angle["after"] or "")).upper()
    if side and (side not in list(hemispheres) or angle["sign"]):
        return math.nan
    size = float(angle["degrees"]) + float(angle["minutes"] or 0) / 60 + float(angle["seconds"] or 0) / 3600
    return -size if angle["sign"] == "-" or side == hemispheres[1] else size
