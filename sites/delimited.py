"""Tables in text, split by commas, semicolons, tabs, bars or spaces."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from ..core.errors import SkyhaulError
from ..core.files import decode
from .headers import chosen
from .options import SiteOptions
from .tables import (
    HEADER_SEARCH_ROWS,
    Row,
    Table,
    filled,
    find_header,
    has_position,
    require_few,
    tabulate,
    with_header,
)

_TOP_CHARACTERS = 2**20
# Korean, Chinese (two), Japanese, Cyrillic, Central European, Greek, Turkish, Arabic, Hebrew, Thai, DOS and Mac.
_CODE_PAGES = (
    *("cp949", "gb18030", "cp950", "cp932", "cp1251", "cp1250", "cp1253"),
    *("cp1254", "cp1256", "cp1255", "cp874", "cp850", "mac-roman"),
)
_STRAY_BYTES = {0xDC00 + byte: bytes([byte]).decode("cp1252", "backslashreplace") for byte in range(128, 256)}


def _split(text: str, separator: str, strict: bool) -> Iterator[Row]:
    if separator == " ":  # columns are lined up with any blanks, and NumPy puts # before its header
        text = re.sub(r"\A\s*#| +(?=[\r\n]|\Z)", "", re.sub(r"[ \t\xa0]+", " ", text), flags=re.ASCII)
    lines = io.TextIOWrapper(io.BytesIO(text.encode()), "utf-8", newline="")  # StringIO takes 4 bytes a character
    return filled(csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict))


def _top(text: str, separator: str) -> list[Row]:
    try:
        return with_header(list(islice(_split(text[:_TOP_CHARACTERS], separator, strict=False), HEADER_SEARCH_ROWS)))
    except csv.Error:
        return []


class _Merit(NamedTuple):
    """How well a separator splits the top of a text: the greater the better."""

    has_header: bool = False
    has_columns: bool = False
    has_positions: bool = False
    above_numbers: bool = False
    chosen_columns: int = 0  # those that the settings name, and the header has
    width: int = 0


def _merit(text: str, separator: str, options: SiteOptions) -> _Merit:
    top = _top(text, separator)
    header = find_header(top, options)
    if header is None:
        return _Merit(width=max((len(cells) for _, cells in top[:5]), default=0))
    names = top[header.rank][1]
    has_positions = any(has_position(cells, header.readings[0]) for _, cells in top[header.rank :])
    settings = (options.x_column, options.y_column, options.height_column)
    named = sum(bool(chosen(names, choice)) for choice in settings if isinstance(choice, str))
    return _Merit(True, len(names) > 1, has_positions, header.above_numbers, named, len(names))


def _separator(text: str, options: SiteOptions, likely: str = "") -> tuple[_Merit, str]:
    if likely:  # trying them all would take most of the time of a folder of small files
        merit = _merit(text, likely, options)
        if merit.has_positions and merit.has_columns:
            return merit, likely
    # Commas come last among equals, because they also turn up inside cells.
    best, separator = max(((_merit(text, mark, options), mark) for mark in "\t;|,"), key=lambda tried: tried[0])
    if not (best.has_columns and best.above_numbers):
        # Spaces turn up in any text, so they count only if coordinates then appear, or if nothing else splits rows.
        spaced = _merit(text, " ", options)
        if (spaced.has_positions and spaced > best) or best == _Merit(width=1):
            return spaced, " "
    return best, separator


def _in_code_page(data: bytes, text: str, options: SiteOptions) -> str:
    """The text in the code page under which its header makes most sense. No file says which one it uses."""
    if text.isascii() or b"\0" in data[:200] or data.startswith((b"\xff\xfe", b"\xfe\xff")):
        return text
    try:
        data.decode()
    except UnicodeDecodeError:
        top = b"".join(data[:_TOP_CHARACTERS].splitlines(keepends=True)[:HEADER_SEARCH_ROWS])

        def merit(page: str) -> tuple[int, ...]:
            return _separator(top.decode(page, "replace"), options)[0][:-1]

        page = max(("cp1252", *_CODE_PAGES), key=merit)
        if page == "cp1252":  # it may be UTF-8 with some lines pasted in, and a name must read the same in both
            return data.decode("utf-8-sig", "surrogateescape").translate(_STRAY_BYTES)
        return data.decode(page, "backslashreplace")
    return text


def read_delimited(data: bytes, path: str, options: SiteOptions, likely_separator: str = "") -> Table:
    """The table in a text file."""
    text = decode(data, path)
    require_few(max(text.count("\n"), text.count("\r")), path)
    text = _in_code_page(data, text, options)
    _, separator = _separator(text, options, likely_separator)
    require_few(0, path, cells=text.count(separator) if separator != " " else 0)
    rows: list[Row] = []
    try:
        try:
            rows.extend(_split(text, separator, strict=True))
        except csv.Error:
            lenient = list(_split(text, separator, strict=False))
            if any("\n" in cell or "\r" in cell for _, cells in lenient[len(rows) :] for cell in cells):
                raise  # a stray quotation mark may have swallowed rows
            rows = lenient
    except csv.Error as error:
        number = rows[-1][0] + 1 if rows else 1
        raise SkyhaulError(f"{path}, row {number}: {error}. Look for a quotation mark that is not closed.") from None
    return tabulate(rows, path, options, separator)
