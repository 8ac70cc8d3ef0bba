"""Which columns of a table hold the coordinates."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Any

from . import vocabulary as known
from .geometries import cell_point, holds_position
from .numbers import tidy
from .options import SiteOptions
from .vocabulary import latin_words, terms, words

Cells = Sequence[Any]
UNSTATED_ORDER = "unstated"
_MOST_COLUMNS = 16_384  # that are searched
_MOST_ANGLES = 40  # whose minutes and seconds are looked for
_PARTS = frozenset({"deg", "min", "sec", "side"})
# What may stand beside x or y in a coordinate's header. Anything else, as in speed_x, makes it some other quantity.
_BESIDE_AXIS = re.compile(
    "|".join([*known.FILLER, *known.METRES, *known.FEET, *known.DEGREES])
    + r"|min|km|vehicle|map|geo|grid|sp|stateplane|state|plane|rd|bng|gk|tm|ch|[a-z]?\d+[a-z]?"
    r"|(epsg|utm|lambert|lamb|etrs|nad|lv|twd|osgb|mga|svy)\d*"
)


@dataclass(frozen=True)
class Columns:
    """Where a table keeps its coordinates. If `x` equals `y`, that column holds both."""

    x: int
    y: int
    units: str | None
    order: str | None = None
    # For x and for y, the columns that complete an angle, under "min", "sec" and "side".
    parts: tuple[dict[str, int], ...] = field(default_factory=lambda: ({}, {}))


def cell_at(cells: Cells, column: int) -> Any:
    """A row's cell, or None if the row ends early."""
    return cells[column] if column < len(cells) else None


def chosen(header: Cells, choice: str | int | None) -> list[int]:
    """The columns that a setting picks, by name or by position from 1."""
    if choice is None:
        return []
    if isinstance(choice, int):
        return [choice - 1] if 1 <= choice <= len(header) else []
    exact = [place for place, cell in enumerate(header) if tidy(cell) == choice.strip() != ""]
    return exact or [place for place, cell in enumerate(header) if words(cell) == words(choice) != ()]


def _units(*headers: Any) -> str | None:
    header_words = {word for header in headers for word in latin_words(header)}
    if header_words & known.DEGREES or any(terms(header) & {"lat", "lon"} for header in headers):
        return "degrees"
    if header_words & (known.METRES | known.FEET | {"km", "easting", "eastings", "utm"}):
        return "metres"
    return None


def _pair(header: Any, place: int) -> Columns | None:
    header_words = latin_words(header)
    name = "".join(header_words)
    axes = [
        "lat" if word in known.LATITUDE else "lon" for word in header_words if word in known.LATITUDE | known.LONGITUDE
    ]
    if axes == ["lat", "lon"] or name in known.LATITUDE_FIRST:
        return Columns(place, place, "degrees", "lat,lon")
    if axes == ["lon", "lat"] or name in known.LONGITUDE_FIRST:
        return Columns(place, place, "degrees", "lon,lat")
    return Columns(place, place, "degrees") if {name, name.removeprefix("gps")} & known.PAIRS else None


def _mostly_whole(place: int, below: Sequence[Cells]) -> bool:
    filled = list(filter(None, (tidy(cell_at(cells, place)) for cells in below)))
    return 2 * sum(re.search(r"[.,]\d*[1-9]", text) is not None for text in filled) <= len(filled)


def _parts(meanings: list[frozenset[str]], place: int, below: Sequence[Cells]) -> dict[str, int]:
    """The columns of minutes, seconds and hemisphere that are named like a column of degrees, or follow it."""
    degrees_meaning = meanings[place]
    if not degrees_meaning & {"lat", "lon", "deg"} or degrees_meaning & _PARTS - {"deg"}:
        return {}
    stem = degrees_meaning - _PARTS
    parts: dict[str, int] = {}
    for other in range(place + 1, len(meanings)):
        if len(meanings[other]) != 1 or not meanings[other] <= _PARTS - {"deg", *parts}:
            break
        parts[min(meanings[other])] = other
    for other, meaning in enumerate(meanings):
        part = meaning & _PARTS
        if stem and meaning - _PARTS == stem and len(part) == 1 and "deg" not in part:
            parts.setdefault(min(part), other)
    if "min" not in parts or not _mostly_whole(place, below):  # beside decimal degrees, lat_min is a minimum
        return {"side": parts["side"]} if "side" in parts else {}
    return parts


def _parts_by_content(columns: Columns, below: Sequence[Cells]) -> tuple[dict[str, int], ...]:
    """The parts that cells like 39, 59, 31.2, N show whatever their headers are, as in the FCC's files."""
    axes = ((columns.x, {"E", "W"}), (columns.y, {"N", "S"}))
    for names in (("side",), ("min", "side"), ("min", "sec", "side")):
        letters = [
            ({tidy(cell_at(cells, place + len(names))) for cells in below} - {""}, sides) for place, sides in axes
        ]
        are_whole = len(names) == 1 or all(_mostly_whole(place, below) for place, _ in axes)
        if are_whole and all(seen and seen <= sides for seen, sides in letters):
            return tuple({name: place + step for step, name in enumerate(names, 1)} for place, _ in axes)
    return ()


def _with_parts(columns: Columns, meanings: list[frozenset[str]], below: Sequence[Cells]) -> Columns:
    parts = tuple(_parts(meanings, place, below) for place in (columns.x, columns.y))
    # Without its like on the other axis, a bare "direction" is the way an antenna points, and "m" is anything.
    parts = tuple(
        {part: place for part, place in axis_parts.items() if part in other or meanings[place] != {part}}
        for axis_parts, other in (parts, parts[::-1])
    )
    shown = _parts_by_content(columns, below)
    if shown and len(shown[0]) > len(parts[0]) and max(shown[0]["side"], shown[1]["side"]) < len(meanings):
        return replace(columns, units="degrees", parts=shown)
    return replace(columns, parts=parts)


def _readings(header: Cells, below: Sequence[Cells], options: SiteOptions) -> Iterator[list[Columns]]:
    """The columns that each rule finds, the surest rule first."""
    meanings = [terms(cell) for cell in header]
    of_angles = [place for place, meaning in enumerate(meanings) if meaning & {"lat", "lon"}]
    angles = {place: _parts(meanings, place, below) for place in of_angles[:_MOST_ANGLES]}
    split = {place for place, parts in angles.items() if "min" in parts}
    if not {"lat", "lon"} <= {term for place in split for term in meanings[place]}:
        split = set()
    pieces = split | {piece for parts in angles.values() for part, piece in parts.items() if split or part == "side"}
    cores = {
        place: set(latin_words(cell)) - known.METRES - known.DEGREES - known.FILLER
        for place, cell in enumerate(header)
        if place not in pieces
    }

    def crossed(xs: list[int], ys: list[int]) -> list[Columns]:
        candidates = []
        for x, y in product(xs[:3], ys[:3]):
            columns = Columns(x, y, _units(header[x], header[y]))
            if x == y:
                candidates.append(_pair(header[x], x) or columns)
            else:
                candidates.append(_with_parts(columns, meanings, below))
        return candidates

    def named(names: frozenset[str]) -> list[int]:
        return [place for place, core in cores.items() if len(core) == 1 and core <= names]

    def mentioning(names: frozenset[str], but_not: frozenset[str]) -> list[int]:
        return [place for place, core in cores.items() if core & names and not core & but_not and len(core) <= 3]

    def meaning(axis: str, among: Iterable[int], most_terms: int = 6) -> list[int]:
        alone = [place for place in sorted(among) if meanings[place] & {"lat", "lon"} == {axis}]
        return [place for place in alone if len(meanings[place] - known.FILLER - known.DEGREES) <= most_terms]

    def on_axis(axis: str) -> list[int]:
        mentions = [place for place in cores if axis in meanings[place] and "min" not in words(header[place])]
        return [place for place in mentions if all(map(_BESIDE_AXIS.fullmatch, meanings[place] - {axis}))]

    def holding(place: int, test: Callable[[Any], object]) -> bool:
        return any(test(cell_at(cells, place)) for cells in below)

    yield crossed(chosen(header, options.x_column), chosen(header, options.y_column))
    yield crossed(named(known.LONGITUDE), named(known.LATITUDE))
    yield crossed(mentioning(known.LONGITUDE, known.LATITUDE), mentioning(known.LATITUDE, known.LONGITUDE))
    yield crossed(meaning("lon", split), meaning("lat", split))
    yield crossed(named(known.EAST), named(known.NORTH))
    pairs = list(filter(None, (_pair(cell, place) for place, cell in enumerate(header))))
    filled = [pair for pair in pairs if holding(pair.x, holds_position)]
    yield [pair for pair in filled if pair.order] or filled
    whole = [place for place in cores if not meanings[place] & _PARTS - {"deg"}]
    yield crossed(meaning("lon", whole, 1), meaning("lat", whole, 1))
    yield crossed(meaning("lon", whole), meaning("lat", whole))
    labelled = [
        place for place in cores if re.search(r"[^\W\d]", tidy(header[place])) and not cell_point(header[place])
    ]
    yield [Columns(place, place, "degrees") for place in labelled if holding(place, cell_point)]
    yield crossed(on_axis("x"), on_axis("y"))
    places = [place for place in labelled if "coord" in meanings[place] and not meanings[place] & {"x", "y"}]
    yield [Columns(place, place, "degrees", UNSTATED_ORDER) for place in places if holding(place, _is_decimal_pair)]
    yield [pair for pair in pairs if pair.order] or pairs


def _is_decimal_pair(cell: Any) -> bool:
    return holds_position(cell) and not re.fullmatch(r"[-+\d\s,/]*", tidy(cell))  # 48,137 is one number


def find_columns(header: Cells, below: Sequence[Cells], options: SiteOptions) -> list[Columns]:
    """The ways to read coordinates under a header, given the next rows: none, one, or several if it is ambiguous."""
    return next(filter(None, _readings(header[:_MOST_COLUMNS], below, options)), [])
