"""A trace in many files, in a folder or a zip."""

import os
import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from fnmatch import fnmatchcase
from pathlib import Path, PurePosixPath

from ..core.errors import SkyhaulError
from .archives import MOST_MEMBERS
from .numbers import tidy
from .tables import NoSitesError, Row, Table, is_prose, require_few

_MOST_NAMED = 3


def folder_files(folder: str) -> list[str]:
    """The files in a folder and below it, in order and relative to it. Hidden ones are left out."""
    top = Path(os.path.expanduser(folder))
    names: list[str] = []
    num_entries = 0

    def refuse(error: OSError) -> None:
        raise SkyhaulError(f"Cannot read {error.filename}: {error.strerror}.")

    for parent, folders, files in os.walk(top, onerror=refuse):
        folders[:] = [name for name in folders if not name.startswith(".") and name != "__MACOSX"]
        num_entries += len(folders) + len(files)
        if num_entries > MOST_MEMBERS:
            raise SkyhaulError(f"{folder} holds over {MOST_MEMBERS:,} files, the limit. Use a folder with fewer.")
        paths = [Path(parent, name) for name in files if not name.startswith(".")]
        names += [path.relative_to(top).as_posix() for path in paths if path.is_file()]
    return sorted(names)


def matching(names: Sequence[str], pattern: str) -> list[str]:
    """The files that a name, or a pattern such as *.plt, picks."""
    exact = [name for name in names if pattern in (name, PurePosixPath(name).name)]
    return exact or [
        name for name in names if fnmatchcase(name, pattern) or fnmatchcase(PurePosixPath(name).name, pattern)
    ]


def _layout(table: Table) -> tuple[object, ...]:
    return [tidy(name).lower() for name in table.header], table.columns, table.separator, table.crs


def _some(names: Sequence[str]) -> str:
    more = f" and {len(names) - _MOST_NAMED:,} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(repr(name[-60:]) for name in names[:_MOST_NAMED]) + more


def join_files(names: Sequence[str], ignored: Sequence[str], read: Callable[[str, str], Table], path: str) -> Table:
    """One table of the rows of files that are alike.

    Args:
        names: The files to read. Those without positions, such as notes on the data, are passed over.
        ignored: Files that are passed over unread.
        read: Gives a file's table, from its name and the separator that it is likely to have.
        path: The folder or zip.
    """
    first: Table | None = None
    rows: list[Row] = []
    files: list[tuple[int, str]] = []
    unreadable: dict[int, str] = {}
    passed_over: dict[str, str] = {}
    for name in names:
        try:
            table = read(name, first.separator if first else "")
        except NoSitesError as error:
            passed_over[name] = str(error)
            continue
        if len(names) > 1 and (not table.rows or is_prose(table)):
            passed_over[name] = f"{table.path} holds no positions."
            continue
        first = first or table
        if _layout(table) != _layout(first):
            raise SkyhaulError(
                f"{table.path} has other columns than {first.path}, or another separator. Set sheet to a pattern that "
                "picks the trace's files, such as 'taxi_*.txt'."
            )
        offset = rows[-1][0] if rows else 0
        files.append((offset, table.path))
        rows += [(offset + number, cells) for number, cells in table.rows] if offset else table.rows
        unreadable |= table.unreadable
        require_few(len(rows), path, len(rows) * len(first.header))
    if first is None:
        raise NoSitesError(" ".join(list(passed_over.values())[:_MOST_NAMED]) or f"{path} holds no files.")
    if len(files) == 1 and not os.path.isdir(os.path.expanduser(path)):  # a zip is often just a way to pack one file
        return first
    if passed_over or ignored:
        warnings.warn(f"{path}: no positions are read from {_some([*passed_over, *ignored])}.", stacklevel=2)
    return replace(first, path=path, rows=rows, files=files, unreadable=unreadable, user_column=None)
