"""From a file of any supported kind to a table with a known header."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

from ..errors import SkyhaulError, unknown
from ..files import MAX_FILE_BYTES, decode, parse_json, read_bytes
from .headers import Columns, find_columns, words
from .numbers import tidy
from .options import SiteOptions

MAX_ROWS = 2_000_000
_HEADER_SEARCH_ROWS = 50
Row = tuple[int, Sequence[Any]]  # its number as an editor shows it, and its cells


@dataclass(frozen=True)
class Table:
    """A site file's records under their header."""

    path: str
    header: Sequence[Any]
    columns: Columns
    rows: list[Row]
    row_noun: str = "row"
    separator: str = ""

    def cells(self, column: int) -> list[Any]:
        """One column, with None where a row ends early."""
        return [cells[column] if column < len(cells) else None for _, cells in self.rows]

    def names(self, column: str) -> bool:
        """Whether the header has this column."""
        return words(column) in map(words, self.header)

    def place(self, index: int, column: int) -> str:
        """Where a cell is, for a message."""
        return f"{self.path}, {self.row_noun} {self.rows[index][0]}, column {tidy(self.header[column])!r}"


def read_table(path: str, options: SiteOptions) -> Table:
    """Read a file by its content, whatever its name ends in."""
    data = read_bytes(path)
    if data.startswith(b"PK\x03\x04"):
        return _read_workbook(data, path, options)
    if data.startswith((b"\xd0\xcf\x11\xe0", b"\x1f\x8b")):
        raise SkyhaulError(f"{path} is an old .xls workbook or a gzip archive. Save or unpack it as CSV or xlsx.")
    text = decode(data, path)
    if re.match(r"\s*\{", text) or path.lower().endswith("json"):
        _require_few(text.count('"geometry"'), path)
        return _read_geojson(parse_json(text, path), path)
    _require_few(max(text.count("\n"), text.count("\r")), path)
    return _read_delimited(text, path, options)


def _require_few(rows: int, path: str) -> None:
    if rows > MAX_ROWS:
        raise SkyhaulError(f"{path} has over {MAX_ROWS:,} rows, the limit for a site file. Use an extract of it.")


def _filled(rows: Iterable[Sequence[Any]]) -> Iterator[Row]:
    return ((number, cells) for number, cells in enumerate(rows, 1) if any(map(tidy, cells)))


def _has_digits(cells: Sequence[Any], columns: Columns) -> bool:
    return all(place < len(cells) and re.search(r"\d", tidy(cells[place])) for place in (columns.x, columns.y))


def _find_header(top: list[Row], options: SiteOptions) -> tuple[int, list[Columns], bool] | None:
    """The header's index among the top rows, its readings, and whether numbers follow it. A title has none below."""
    headers = []
    for index, (_, cells) in enumerate(top):
        if found := find_columns(cells, options):
            if any(_has_digits(below, found[0]) for _, below in top[index + 1 : index + 2]):
                return index, found, True
            headers.append((index, found, False))
    return headers[-1] if headers else None


def _tabulate(rows: list[Row], path: str, options: SiteOptions, separator: str = "") -> Table:
    if not rows:
        raise SkyhaulError(f"{path} is empty.")
    if isinstance(options.x_column, int) and isinstance(options.y_column, int):
        bare = find_columns(rows[0][1], options)
        if bare and _has_digits(rows[0][1], bare[0]):  # numbers from the first row on: there is no header
            rows = [(0, [str(place + 1) for place in range(len(rows[0][1]))]), *rows]
    located = _find_header(rows[:_HEADER_SEARCH_ROWS], options)
    if located is None:
        number, cells = max(rows[:5], key=lambda row: len(row[1]))
        seen = ", ".join(repr(tidy(cell)[:30]) for cell in cells[:12])
        raise SkyhaulError(
            f"{path}: no coordinate columns found; row {number} holds {seen}. Head them latitude and longitude, "
            "or x_m and y_m, or set x_column and y_column to their names or positions."
        )
    index, found, _ = located
    number, header = rows[index]
    if len(found) > 1:
        names = sorted({tidy(header[place]) for columns in found for place in (columns.x, columns.y)})
        raise SkyhaulError(
            f"{path}, row {number}: several columns could be the coordinates ({', '.join(names)}). "
            "Set x_column and y_column to their names or positions."
        )
    for number, cells in rows[:index]:
        if len(cells) >= len(header) > 1 and _has_digits(cells, found[0]) and found[0].x != found[0].y:
            warnings.warn(f"{path}, row {number} is above the header, so it is not read as a site.", stacklevel=2)
    return Table(path, header, found[0], rows[index + 1 :], separator=separator)


def _split(text: str, separator: str, strict: bool) -> Iterator[Row]:
    lines = io.StringIO(text, newline="")
    return _filled(csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict))


def _read_delimited(text: str, path: str, options: SiteOptions) -> Table:
    def merit(separator: str) -> tuple[bool, bool, bool, int]:
        try:
            top = list(islice(_split(text[: 2**20], separator, strict=False), _HEADER_SEARCH_ROWS))
        except csv.Error:
            return False, False, False, 0
        located = _find_header(top, options)
        if located is None:
            return False, False, False, max((len(cells) for _, cells in top[:5]), default=0)
        width = len(top[located[0]][1])
        return True, width > 1, located[2], width

    # Commas come last among equals, because they also turn up inside cells.
    separator = max("\t;|,", key=merit)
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
    return _tabulate(rows, path, options, separator)


def _read_workbook(data: bytes, path: str, options: SiteOptions) -> Table:
    import openpyxl

    sheets: dict[str, list[Row]] = {}
    try:
        if sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist()) > MAX_FILE_BYTES:
            raise SkyhaulError(f"{path} unpacks to over {MAX_FILE_BYTES // 2**20} MiB, the limit. Save it as CSV.")
        for sheet in openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True).worksheets:
            sheet.reset_dimensions()  # some writers declare too few rows
            sheets[sheet.title] = list(_filled(islice(sheet.iter_rows(values_only=True), MAX_ROWS + 1)))
            _require_few(len(sheets[sheet.title]), path)
    except SkyhaulError:
        raise
    except Exception as error:  # a damaged archive fails in as many ways as it has parts
        raise SkyhaulError(f"{path} is not a readable xlsx workbook ({error}). Save it again, or as CSV.") from None
    if options.sheet is not None:
        if str(options.sheet) not in sheets:
            raise unknown(f"sheet of {path}", options.sheet, sheets)
        return _tabulate(sheets[str(options.sheet)], path, options)
    with_sites = [name for name, rows in sheets.items() if _find_header(rows[:_HEADER_SEARCH_ROWS], options)]
    if len(with_sites) > 1:
        raise SkyhaulError(f"{path}: the sheets {', '.join(map(repr, with_sites))} all hold sites. Set sheet to one.")
    return _tabulate(sheets[with_sites[0]] if with_sites else max(sheets.values(), key=len, default=[]), path, options)


def _points(geometry: Any) -> list[Sequence[Any]]:
    """A feature's positions. Anything else becomes one bad position, which is then reported like any bad row."""
    kind, found = (geometry.get("type"), geometry.get("coordinates")) if isinstance(geometry, dict) else (None, None)
    points = [found] if kind == "Point" else found if kind == "MultiPoint" else None
    if not isinstance(points, list) or not points:
        return [[None if kind in (None, "MultiPoint") else f"a {kind}, where a Point is needed", None]]
    return [point[:2] if isinstance(point, list) and len(point) >= 2 else [None, None] for point in points]


def _read_geojson(content: dict[str, Any], path: str) -> Table:
    kind = content.get("type")
    features = content.get("features") if kind == "FeatureCollection" else [content]
    if not isinstance(features, list) or kind not in ("FeatureCollection", "Feature", "Point", "MultiPoint"):
        raise SkyhaulError(f"{path} is JSON, but not a GeoJSON FeatureCollection of points.")
    features = [feature if isinstance(feature, dict) else {} for feature in features]
    properties = [found if isinstance(found := feature.get("properties"), dict) else {} for feature in features]
    names = list(dict.fromkeys(name for found in properties for name in found))[:200]
    rows: list[Row] = [
        (number, [*point, *map(found.get, names)])
        for number, (feature, found) in enumerate(zip(features, properties, strict=True), 1)
        for point in _points(feature.get("geometry", feature))
    ]
    _require_few(len(rows), path)
    _to_degrees(rows, content.get("crs"), path)
    return Table(path, ["longitude", "latitude", *names], Columns(0, 1, "degrees"), rows, row_noun="feature")


def _to_degrees(rows: list[Row], crs: Any, path: str) -> None:
    """Older GeoJSON may name a projection, whose metres need not be true ones (Web Mercator's are not)."""
    if not crs:
        return
    from pyproj import Transformer
    from pyproj.exceptions import ProjError

    try:
        name = crs["properties"]["name"]
        if not re.fullmatch(r"[\w:./]+", name, re.ASCII):  # a full PROJ string can name files to open
            raise TypeError
        transformer = Transformer.from_crs(name, "OGC:CRS84", always_xy=True)
        for index, (number, (x, y, *rest)) in enumerate(rows):
            if type(x) in (int, float) and type(y) in (int, float):
                rows[index] = (number, [*transformer.transform(float(x), float(y)), *rest])
    except (ProjError, KeyError, TypeError, OverflowError):
        raise SkyhaulError(f"{path}: its crs is not one that we know. Export it in WGS 84 (EPSG:4326).") from None
