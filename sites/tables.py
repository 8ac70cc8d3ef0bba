"""A file's rows under their header, whatever kind of file they came from."""

import re
import warnings
from bisect import bisect_left
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import compress, zip_longest
from typing import Any, NamedTuple

import numpy as np

from ..core.errors import SkyhaulError, unknown
from .geometries import holds_position
from .headers import Cells, Columns, cell_at, find_columns
from .numbers import evident_mark, is_coordinate, reads_either_way, tidy
from .options import SiteOptions
from .vocabulary import terms

MAX_ROWS = 2_000_000
MAX_CELLS = 100_000_000  # blank ones cost next to nothing in a file, but do in memory
HEADER_SEARCH_ROWS = 50
EACH_FILE = "file"  # as `user_column`, it makes one user of each file
_SAMPLE_ROWS = 10
_MOST_LISTED = 200
_OPENCELLID_HEADER = "radio,mcc,net,area,cell,unit,lon,lat,range,samples,changeable,created,updated,averageSignal"
_OPENCELLID_RADIOS = ("GSM", "UMTS", "LTE", "NR", "CDMA", "NBIOT")
Row = tuple[int, Cells]  # its number as an editor shows it, and its cells


class NoSitesError(SkyhaulError):
    """A file, or a part of one, that shows no sign of holding sites."""


class SeveralPartsError(SkyhaulError):
    """A file with several parts that could each hold the sites."""


@dataclass(frozen=True)
class Table:
    """A site file's records under their header."""

    path: str
    header: Cells
    columns: Columns
    rows: list[Row]
    row_noun: str = "row"
    separator: str = ""
    crs: str | None = None  # as the file states it
    unreadable: Mapping[int, str] = field(default_factory=dict)  # columns that must not be used, and why
    has_header: bool = True  # if not, `header` holds the positions
    is_frame: bool = False  # a DataFrame's numbers are written with decimal points
    user_column: str | None = None  # as the format of a trace states it
    # If the rows come from several files: for each, what was added to its rows' numbers, and its path.
    files: Sequence[tuple[int, str]] = ()

    @property
    def is_geometry(self) -> bool:
        """Whether the coordinates come from map features, and not from columns of the file."""
        return self.row_noun in ("feature", "placemark")

    def cells(self, column: int) -> list[Any]:
        """One column, with None where a row ends early."""
        if column in self.unreadable:
            raise SkyhaulError(self.unreadable[column])
        return [cells[column] if column < len(cells) else None for _, cells in self.rows]

    def name(self, column: int) -> str:
        """A column's header in quotes, for a message."""
        return repr(tidy(self.header[column])[:60])

    def listing(self) -> str:
        """The headers, or without any the first row, for a message."""
        columns = range(min(len(self.header), _MOST_LISTED))
        if self.has_header:
            return ", ".join(map(self.name, columns))
        return "no header, and begins " + ", ".join(f"{column + 1}: {self.text(0, column)!r}" for column in columns)

    def _file(self, index: int) -> tuple[int, str]:
        if not self.files:
            return 0, self.path
        return self.files[bisect_left(self.files, self.rows[index][0], key=lambda file: file[0]) - 1]

    def file_of_rows(self) -> np.ndarray:
        """The file that each row comes from, counted from 0."""
        offsets = [offset for offset, _ in self.files[1:]]
        return np.searchsorted(offsets, np.fromiter((number for number, _ in self.rows), int, len(self.rows)))

    def number(self, index: int) -> int:
        """A row's number in its file."""
        return self.rows[index][0] - self._file(index)[0]

    def row(self, index: int) -> str:
        """Where a row is, for a message."""
        return f"{self._file(index)[1]}, {self.row_noun} {self.number(index)}"

    def place(self, index: int, column: int) -> str:
        """Where a cell is, for a message."""
        return f"{self.row(index)}, column {self.name(column)}"

    def text(self, index: int, column: int) -> str:
        """What a cell holds, for a message."""
        return tidy(cell_at(self.rows[index][1], column))[:60]

    def keeping(self, kept: np.ndarray) -> "Table":
        """The table with only the rows marked."""
        return self if kept.all() else replace(self, rows=list(compress(self.rows, kept.tolist())))

    def _has_only_points(self, cells: Mapping[int, Sequence[Any]]) -> bool:
        texts = [cell for column in cells.values() for cell in column if isinstance(cell, str)]
        if any("," in text for text in texts):
            return False
        return self.is_frame or evident_mark(texts) == "."

    def decimal_mark(self, cells: Mapping[int, Sequence[Any]], options: SiteOptions) -> str:
        """The decimal mark of some columns' cells: as set, or as they or the coordinates show it."""
        nearby = (cell for column in (self.columns.x, self.columns.y) for cell in self.cells(column))
        in_columns = (cell for column in cells.values() for cell in column)
        if options.decimal_mark == "," and self._has_only_points(cells):  # the setting is for another of the files
            return "."
        mark = options.decimal_mark or evident_mark(in_columns) or evident_mark(nearby)
        if mark:
            return mark
        for column, values in cells.items():
            for index, cell in enumerate(values):
                if reads_either_way(cell) and ("," in cell or self.separator == ";"):
                    raise SkyhaulError(
                        f"{self.place(index, column)}: {tidy(cell)!r} could be a decimal or thousands. "
                        "Set decimal_mark to '.' or ','."
                    )
        return "."


class Header(NamedTuple):
    """A row that may be the header."""

    rank: int  # among the rows that hold anything
    readings: list[Columns]
    above_numbers: bool  # a title is not


def require_few(rows: int, path: str, cells: int = 0) -> None:
    """Refuse too many rows or cells."""
    if rows > MAX_ROWS or cells > MAX_CELLS:
        limit = f"{MAX_ROWS:,} rows" if rows > MAX_ROWS else f"{MAX_CELLS:,} cells"
        raise SkyhaulError(f"{path} has over {limit}, the limit for a site file. Use an extract of it.")


def filled(rows: Iterable[Cells]) -> Iterator[Row]:
    """The rows that hold anything, with their numbers."""
    # Tuples take less memory than lists, and the garbage collector soon stops looking at them.
    return ((number, tuple(cells)) for number, cells in enumerate(rows, 1) if any(map(tidy, cells)))


def _has_digits(cells: Cells, columns: Columns) -> bool:
    return all(re.search(r"\d", tidy(cell_at(cells, place))) for place in (columns.x, columns.y))


def has_position(cells: Cells, columns: Columns) -> bool:
    """Whether a row's coordinates can be read."""
    x = cell_at(cells, columns.x)
    y = cell_at(cells, columns.y)
    return holds_position(x) if columns.x == columns.y else is_coordinate(x) and is_coordinate(y)


def _is_no_header(cells: Cells, columns: Columns, options: SiteOptions) -> bool:
    """Whether a row that positions pick out is the first site of a file without a header, even a bad one."""
    numbered = any(re.match(r"[-+(]?\d", tidy(cell_at(cells, place))) for place in (columns.x, columns.y))
    picked = (options.x_column, options.y_column) == (columns.x + 1, columns.y + 1)
    return picked and (numbered or has_position(cells, columns))


def _width(cells: Cells) -> int:
    return sum(bool(tidy(cell)) for cell in cells)


def with_header(rows: list[Row]) -> list[Row]:
    """The rows, under OpenCelliD's header if they are its export, which comes without one."""
    names = _OPENCELLID_HEADER.split(",")
    top = [cells for _, cells in rows[:_SAMPLE_ROWS]]
    start, first = next(((index, cells) for index, cells in enumerate(top) if _width(cells) > 2), (0, []))
    fits = len(first) >= len(names) and not _width(first[len(names) :]) and re.fullmatch(r"\d{3}", tidy(first[1]))
    if fits and any(tidy(cell_at(cells, 0)).upper() in _OPENCELLID_RADIOS for cells in top):
        return [(0, names), *rows[start:]]
    return rows


def find_header(rows: list[Row], options: SiteOptions) -> Header | None:
    """The first of the top rows that names coordinates and has numbers below it, or else the last that names them."""
    header = None
    for index, (_, cells) in enumerate(rows[:HEADER_SEARCH_ROWS]):
        below = [cells for _, cells in rows[index + 1 : index + 1 + _SAMPLE_ROWS]]
        if header and any(has_position(cells, reading) for reading in header.readings):
            break  # the sites have begun, after a first row that is bad
        candidates = find_columns(cells, below, options)
        if candidates:
            is_named = find_columns(cells, [], options)
            if header and not is_named and _width(rows[header.rank][1]) >= max(_width(cells), 2):
                continue  # any text above POINT (...) passes for a header, and so would a bad site's
            header = Header(index, candidates, any(_has_digits(cells, candidates[0]) for cells in below[:1]))
            if header.above_numbers or _is_no_header(cells, candidates[0], options):
                break
    return header


def _no_columns(rows: list[Row], path: str) -> NoSitesError:
    number, cells = max(rows[:5], key=lambda row: len(row[1]))
    seen = ", ".join(f"{place}: {tidy(cell)[:30]!r}" for place, cell in enumerate(cells[:_MOST_LISTED], 1))
    return NoSitesError(
        f"{path}: no coordinate columns found; row {number} holds {seen}. Set x_column to the name or position of the "
        "longitude (or easting), and y_column to that of the latitude (or northing). For a map projection, set crs too."
    )


def tabulate(rows: list[Row], path: str, options: SiteOptions, separator: str = "") -> Table:
    """Find the header among the rows, and the coordinates under it."""
    if not rows:
        raise NoSitesError(f"{path} is empty.")
    rows = with_header(rows)
    located = find_header(rows, options)
    if located is None:
        raise _no_columns(rows, path)
    index, candidates, _ = located
    number, header = rows[index]
    start = index + 1
    if len(candidates) > 1:
        names = sorted({tidy(header[place]) for columns in candidates for place in (columns.x, columns.y)})
        raise SkyhaulError(
            f"{path}, row {number}: several columns could be the coordinates ({', '.join(map(repr, names))}). Set "
            "x_column (east) and y_column (north) to their names or positions. For a map projection, set crs too."
        )
    columns = candidates[0]
    has_header = not _is_no_header(header, columns, options)
    if not has_header:
        width = len(header)
        if separator == " ":  # a first line of other numbers, as the ONE simulator writes, must be the bad row
            widths = Counter(len(cells) for _, cells in rows[index : index + _SAMPLE_ROWS])
            width = max(widths.most_common(1)[0][0], columns.x + 1, columns.y + 1)
        header = [str(place + 1) for place in range(width)]
        start = index
        columns = find_columns(header, [cells for _, cells in rows[start : start + _SAMPLE_ROWS]], options)[0]
    elif rows[start:] and frozenset({"min"}) in map(terms, rows[start][1]):  # a header in two rows
        joined = [f"{tidy(above)} {tidy(part)}".strip() for above, part in zip_longest(header, rows[start][1])]
        candidates = find_columns(joined, [cells for _, cells in rows[start + 1 : start + _SAMPLE_ROWS]], options)
        if len(candidates) == 1 and "min" in candidates[0].parts[0]:
            header = joined
            columns = candidates[0]
            start += 1
    for number, cells in rows[:index]:
        if len(cells) >= len(header) > 1 and _has_digits(cells, columns) and columns.x != columns.y:
            warnings.warn(f"{path}, row {number} is above the header, so it is not read as a site.", stacklevel=2)
    return Table(path, header, columns, rows[start:], separator=separator, has_header=has_header)


def is_prose(outcome: Table | SkyhaulError) -> bool:
    """Whether a part only mentions coordinates, as notes on the data do."""
    if isinstance(outcome, SkyhaulError) or outcome.unreadable:
        return False
    return not any(has_position(cells, outcome.columns) for _, cells in outcome.rows)


def choose_part(parts: Mapping[str, Callable[[], Table]], choice: str | int | None, noun: str, path: str) -> Table:
    """The table of the sheet, layer or packed file that `choice` names, or else of the only one with sites."""
    if choice is not None:
        if str(choice) not in parts:
            raise unknown(f"{noun} of {path}", choice, parts)
        return parts[str(choice)]()
    outcomes: dict[str, Table | SkyhaulError] = {}
    for name, read in parts.items():
        try:
            outcomes[name] = read()
        except SkyhaulError as error:
            outcomes[name] = error
    # A part that fails for another cause may be the one meant, so it is not passed over.
    likely = [name for name, outcome in outcomes.items() if not isinstance(outcome, NoSitesError)]
    likely = [name for name in likely if not is_prose(outcomes[name])] or likely
    if len(likely) > 1:
        names = ", ".join(map(repr, likely[:_MOST_LISTED]))
        raise SeveralPartsError(f"{path}: the {noun}s {names} may all hold sites. Set sheet to one.")
    if not likely:
        raise NoSitesError(" ".join(map(str, list(outcomes.values())[:5])) or f"{path} holds no {noun} with sites.")
    outcome = outcomes[likely[0]]
    if isinstance(outcome, SkyhaulError):
        raise outcome
    return outcome
