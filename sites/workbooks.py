"""Tables in xlsx workbooks."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from ..core.errors import SkyhaulError
from .archives import Unpacker, damage_reported
from .headers import Cells, cell_at
from .numbers import tidy
from .options import SiteOptions
from .tables import Row, Table, choose_part, filled, require_few, tabulate

_FORMULA = re.compile(rb"<(\w+:)?f[\s>/]")
_NEVER_CALCULATED = re.compile(rb'fullCalcOnLoad="(1|true)"')


@dataclass(frozen=True)
class _Uncalculated:
    """A formula whose value the file does not hold."""

    address: str

    def __str__(self) -> str:
        return f"={self.address}"


def _repacked(archive: zipfile.ZipFile, unpacker: Unpacker, path: str) -> bytes:
    """The workbook without compression, so that openpyxl meets only parts whose size and XML we have checked."""
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as copy:
        for name in dict.fromkeys(name for name in archive.namelist() if "/media/" not in name):
            part = unpacker.member(archive, name)
            if b"<!DOCTYPE" in part.replace(b"\0", b""):  # in UTF-16 too
                raise SkyhaulError(f"{path} defines XML entities, which can grow without limit. Save it as CSV.")
            copy.writestr(name, part)
    return content.getvalue()


def _sheets(data: bytes, data_only: bool) -> list[Any]:
    import openpyxl

    sheets = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=data_only, keep_links=False).worksheets
    for sheet in sheets:
        sheet.reset_dimensions()  # some writers declare too few rows
    return sheets


def _values(sheet: Any, formulas: Any, zero_is_unset: bool) -> Iterator[Cells]:
    """A sheet's rows, with a marker for each formula without a value. Some writers store 0 for those."""
    for stored, written in zip(sheet.iter_rows(), formulas.iter_rows(), strict=True):
        yield [
            _Uncalculated(source.coordinate)
            if source.data_type == "f"
            and ((cell.value is None and cell.data_type == "n") or (cell.value == 0 and zero_is_unset))
            else cell.value
            for cell, source in zip(stored, written, strict=True)
        ]


def _load(data: bytes, path: str) -> dict[str, list[Row]]:
    total = 0

    def counted(rows: Iterator[Cells]) -> Iterator[Cells]:
        nonlocal total
        for number, cells in enumerate(rows, 1):
            total += len(cells) + 1
            require_few(number, path, total)
            yield cells

    sheets = _sheets(data, data_only=True)
    if _FORMULA.search(data):
        zero_is_unset = _NEVER_CALCULATED.search(data) is not None
        rows = [_values(*pair, zero_is_unset) for pair in zip(sheets, _sheets(data, data_only=False), strict=True)]
    else:
        rows = [sheet.iter_rows(values_only=True) for sheet in sheets]
    return {sheet.title: list(filled(counted(sheet_rows))) for sheet, sheet_rows in zip(sheets, rows, strict=True)}


def _tabulate(rows: list[Row], path: str, options: SiteOptions) -> Table:
    """A sheet's table. A formula without a value is refused once its column is used, and not before."""
    table = tabulate(rows, path, options)
    kept = []
    unreadable: dict[int, _Uncalculated] = {}
    for number, cells in table.rows:
        formulas = {place: cell for place, cell in enumerate(cells) if isinstance(cell, _Uncalculated)}
        others = (cell for place, cell in enumerate(cells) if place not in formulas)
        if any(map(tidy, others)) or any(cell_at(cells, place) for place in (table.columns.x, table.columns.y)):
            kept.append((number, cells))
            unreadable.update({place: cell for place, cell in formulas.items() if place not in unreadable})
    reasons = {
        place: f"{path}, cell {cell.address}: the file holds its formula, but not its value. "
        "Open the workbook in a spreadsheet program and save it, or write values instead of formulas."
        for place, cell in unreadable.items()
    }
    return replace(table, rows=kept, unreadable=reasons)


def read_workbook(archive: zipfile.ZipFile, unpacker: Unpacker, path: str, options: SiteOptions) -> Table:
    """The table of the sheet that holds the sites."""
    with damage_reported(path, "xlsx workbook", "Save it again, or as CSV."), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # openpyxl's, about styles and extensions
        sheets = _load(_repacked(archive, unpacker, path), path)
    parts = {
        name: partial(_tabulate, rows, f"{path}, sheet {name!r}" if len(sheets) > 1 else path, options)
        for name, rows in sheets.items()
    }
    return choose_part(parts, options.sheet, "sheet", path)
