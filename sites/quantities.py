"""The optional columns: demand, height, cost, weight and population."""

import re
import warnings
from typing import Any

import numpy as np

from ..core.errors import SkyhaulError
from ..core.validation import FARTHEST_M, LARGEST
from .bad_rows import refuse_or_warn
from .headers import chosen
from .numbers import tidy, to_array, to_number
from .options import SiteOptions
from .tables import Table
from .vocabulary import FEET, FOOT_M, METRES, latin_words

_LENGTHS_M = dict.fromkeys(METRES, 1.0) | dict.fromkeys(FEET, FOOT_M) | {"cm": 0.01, "mm": 0.001, "km": 1000.0}
_WITH_UNIT = re.compile(r"(.*\d)\s*([a-z]+|['′])\.?", re.IGNORECASE)
_SMALLEST_BARE_DEMAND_BPS = 10_000


def _lengths(*names: str) -> dict[str, float]:
    return {name + unit: _LENGTHS_M.get(unit, 1.0) for name in names for unit in ("", *METRES, *FEET)}


# Each quantity's headers, and the factor that takes each to the base unit.
_HEADERS: dict[str, dict[str, float]] = {
    "demand": {
        name + unit: factor
        for name in ("demand", "rate", "datarate")
        for prefix, factor in (("", 1.0), ("k", 1e3), ("m", 1e6), ("g", 1e9))
        for unit in (f"{prefix}bps", f"{prefix}bits")
    }
    | {"demand": 1.0},
    "height": _lengths("height", "antennaheight"),
    # The height of something that flies. For a mast, the same header means the ground's height above the sea.
    "altitude": _lengths("altitude"),
    "cost": {"cost": 1.0, "sitecost": 1.0},
    "weight": {"weight": 1.0, "userweight": 1.0},
    # What users are drawn by. It is used only if `weight_column` names it; these headers just give a warning.
    "population": dict.fromkeys(("population", "pop", "people", "residents", "inhabitants"), 1.0),
}
_RANGES = {
    "demand": (0, 1e15),
    "height": (1e-3, FARTHEST_M),
    "altitude": (1e-3, 1e6),
    "cost": (0, LARGEST),
    "weight": (0, 1e9),
    "population": (0, LARGEST),
}
_HEIGHTS = ("height", "altitude")


def _key(header: Any) -> str:
    return "".join(latin_words(header))


def names_a_quantity(header: Any) -> bool:
    """Whether a header is that of an optional column."""
    return any(_key(header) in factors for factors in _HEADERS.values())


def _headed(table: Table, quantity: str) -> list[tuple[int, float]]:
    factors = _HEADERS[quantity]
    return [(place, factors[name]) for place, name in enumerate(map(_key, table.header)) if name in factors]


def _length_unit_m(header: Any) -> float:
    words = latin_words(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", tidy(header)))
    for word in reversed(words):
        if word in _LENGTHS_M:
            return _LENGTHS_M[word]
    if words and re.search(r"(feet|(height|hgt|ht|agl)ft)$", words[-1]):
        return FOOT_M
    return 1.0


def find_quantity(table: Table, quantity: str, options: SiteOptions) -> tuple[int, float] | None:
    """The column of an optional quantity, and the factor to its base unit."""
    columns = _headed(table, quantity)
    if quantity in _HEIGHTS:
        picked = [(place, _length_unit_m(table.header[place])) for place in chosen(table.header, options.height_column)]
        columns = picked or _headed(table, "height") or columns
    populations = chosen(table.header, options.weight_column)
    if quantity == "population":
        columns = [(place, 1.0) for place in populations]
    elif quantity == "weight":  # people are not also a priority
        columns = [(place, factor) for place, factor in columns if place not in populations]
    if len(columns) > 1:
        names = " and ".join(table.name(place) for place, _ in columns)
        way_out = "Set height_column to one, by its position" if quantity in _HEIGHTS else "Rename all but one"
        raise SkyhaulError(f"{table.path}: the columns {names} both give {quantity}. {way_out}.")
    return columns[0] if columns else None


def unused_weights(table: Table, uses_weight: bool) -> list[int]:
    """The columns that look as if users should be drawn by them."""
    columns = _headed(table, "population") + ([] if uses_weight else _headed(table, "weight"))
    return [place for place, _ in columns]


def _split_length(cell: Any, factor: float) -> tuple[Any, float]:
    """A length's number and its unit in metres. A unit in the cell overrules the header's."""
    written = _WITH_UNIT.fullmatch(tidy(cell)[:64]) if isinstance(cell, str) else None
    if not written:
        return cell, factor
    number, unit = written.groups()
    unit_m = FOOT_M if unit in "'′" else _LENGTHS_M.get(unit.lower())
    return (number, unit_m) if unit_m else (cell, factor)


def _read_column(
    table: Table, quantity: str, column: int, factor: float, options: SiteOptions
) -> tuple[np.ndarray, np.ndarray, str]:
    """A column's values, which rows are good, and what is wrong with the first that is not."""
    cells = table.cells(column)
    factors: Any = factor
    if quantity in _HEIGHTS:
        cells, factors = map(list, zip(*(_split_length(cell, factor) for cell in cells), strict=True))
    mark = table.decimal_mark({column: cells}, options)
    with np.errstate(over="ignore"):
        values = to_array(cells, lambda cell: to_number(cell, mark), mark) * factors
    low, high = _RANGES[quantity]
    good = (values >= low) & (values <= high)
    has_default = quantity != "population"
    if has_default:
        good[~good] = [not table.text(index, column) for index in np.flatnonzero(~good).tolist()]
    if good.all():
        return values, good, ""
    index = int(good.argmin())
    problem = (
        f"{table.place(index, column)}: {table.text(index, column)!r} is not a {quantity.replace('altitude', 'height')}"
        f" from {low / factor:g} to {high / factor:g}. Correct it"
    )
    return values, good, problem + ", leave it blank for the default" * has_default


def usable_rows(table: Table, quantity: str, options: SiteOptions) -> np.ndarray:
    """The rows that are not bad by an optional column. Bad ones are refused, unless the settings leave them out."""
    located = find_quantity(table, quantity, options)
    if located is None:
        return np.ones(len(table.rows), bool)
    _, good, problem = _read_column(table, quantity, *located, options)
    if problem:
        refuse_or_warn(good, problem, options)
    return good


def read_quantity(table: Table, quantity: str, options: SiteOptions) -> np.ndarray:
    """An optional column in its base unit, with NaN where it is blank or absent."""
    located = find_quantity(table, quantity, options)
    if located is None:
        altitudes = _headed(table, "altitude")
        if quantity == "height" and altitudes:
            warnings.warn(
                f"{table.path}: the column {table.name(altitudes[0][0])} is taken for the ground's height above the "
                "sea, so sites have the default height. Set height_column only to a height above the ground.",
                stacklevel=2,
            )
        return np.full(len(table.rows), np.nan)
    column, factor = located
    values, good, problem = _read_column(table, quantity, column, factor, options)
    if problem:
        refuse_or_warn(good, problem, options.model_copy(update={"skip_bad_rows": False}))
    if _key(table.header[column]) == "demand" and 0 < np.nanmax(values, initial=0) < _SMALLEST_BARE_DEMAND_BPS:
        raise SkyhaulError(
            f"{table.place(0, column)}: the unit is not clear. Head the column demand_bps, demand_kbps or demand_mbps."
        )
    return values
