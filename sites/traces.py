"""Tables of time, user and position."""

import re
import unicodedata
import warnings
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from ..core.errors import SkyhaulError
from .bad_rows import refuse_or_warn
from .headers import chosen
from .numbers import tidy
from .options import SiteOptions
from .readings import Reading
from .steps import Fixes
from .tables import EACH_FILE, Table
from .times import NUMBER, Times, counts_steps, read_times
from .vocabulary import words

# Headers without their spaces and marks. A later pattern counts only if no earlier one fits.
_TIME = (
    r"(t|time|timestamp|datetime|unixtime|timestep)(in)?(s|sec|secs|seconds|ms|us|ns|min|minutes|h|hours|utc|iso)?",
    r"step|frame|tick|slot|timeslot|epoch|ts|utc|when|recordedat|seconds|timesteptime",
    r"date|day",
)
_USER = (
    r"(user|ue)(id|name|no|number|index)?|uid",
    r"(device|vehicle|taxi|person|pedestrian|agent|node|subscriber|track|trajectory)(id|name)?|imsi",
    r"id",
    r"name",
)


@dataclass(frozen=True)
class Trace:
    """A trace's rows, and what they say."""

    reading: Reading
    fixes: Fixes
    rows: np.ndarray  # of the reading, one for each fix. A row that repeats another gives none.
    time_columns: list[int]
    user_column: int | None  # None: each file is a user
    are_dates: bool


def _columns(table: Table, patterns: tuple[str, ...]) -> list[int]:
    names = ["".join(words(cell)) for cell in table.header]
    fits = ([place for place, name in enumerate(names) if re.fullmatch(pattern, name)] for pattern in patterns)
    return next(filter(None, fits), [])


def _column(table: Table, choice: str | int | None, patterns: tuple[str, ...], noun: str) -> int:
    """The column that a setting picks, or else the one with a usual header."""
    columns = _columns(table, patterns) if choice is None else chosen(table.header, choice)
    way_out = f"Set {noun}_column to the name or position of the {noun}"
    if not columns:
        lack = f"a trace needs a column headed {noun!r}" if choice is None else f"there is no column {choice!r}"
        if noun == "user":
            way_out += f", or to {EACH_FILE!r} if all rows are of one user"
        raise SkyhaulError(f"{table.path}: {lack}; it has {table.listing()}. {way_out}.")
    if len(columns) > 1:
        names = " and ".join(map(table.name, columns))
        raise SkyhaulError(f"{table.path}: the columns {names} could each be the {noun}. {way_out}.")
    if columns[0] in (table.columns.x, table.columns.y):
        raise SkyhaulError(f"{table.path}: the column {table.name(columns[0])} holds coordinates. {way_out}, from 1.")
    return columns[0]


def _time_columns(table: Table, options: SiteOptions) -> list[int]:
    """The column of the times, after that of their dates if there is one."""
    if isinstance(options.time_column, tuple):
        return [_column(table, choice, _TIME, "time") for choice in options.time_column]
    column = _column(table, options.time_column, _TIME, "time")
    days = [day for day in _columns(table, _TIME[-1:]) if day != column]
    return [*days[:1], column]


def _names(table: Table, column: int) -> list[str]:
    # Fixed-width exports pad with NUL, and some systems write a letter and its accent apart.
    return [unicodedata.normalize("NFC", tidy(cell).rstrip("\0")) for cell in table.cells(column)]


def _user_column(table: Table, time_columns: list[int], options: SiteOptions) -> int | None:
    """The column that names the users, or None if each file is one."""
    choice = options.user_column or table.user_column
    if choice == EACH_FILE and not chosen(table.header, choice):
        return None
    if choice is None and table.files:
        for column in _columns(table, _USER):
            if len(table.files) == 1:
                return column
            if len(set(zip(table.file_of_rows().tolist(), _names(table, column), strict=True))) > len(table.files):
                raise SkyhaulError(
                    f"{table.path}: the column {table.name(column)} varies within a file. Set user_column to "
                    f"{table.name(column)} if it names the users, or to {EACH_FILE!r} if each file is one."
                )
        return None
    column = _column(table, choice, _USER, "user")
    if column in time_columns:
        raise SkyhaulError(f"{table.path}: the column {table.name(column)} cannot be both the time and the user.")
    return column


def _warn_of_twins(names: Iterable[str], path: str) -> None:
    """Names that differ only in case or a final stop are not joined, since short codes can differ in just that."""
    first_names: dict[str, str] = {}
    for name in names:
        twin = first_names.setdefault(name.casefold().removesuffix("."), name)
        if twin != name:
            warnings.warn(
                f"{path}: {twin[:60]!r} and {name[:60]!r} are read as two users. If they are one, spell them alike.",
                stacklevel=2,
            )
            return


def _users(table: Table, column: int | None) -> np.ndarray:
    """Each row's user as a number, or -1 if it names none."""
    if column is None:
        return table.file_of_rows()
    numbers = {"": -1}
    users = np.array([numbers.setdefault(name, len(numbers) - 1) for name in _names(table, column)])
    _warn_of_twins(numbers, table.path)
    return users


def _repeated_users(table: Table) -> int:
    """How many users a table names, if it has times and names some more than once. Otherwise 0."""
    times = _columns(table, _TIME)
    users = _columns(table, _USER)
    if not times or not users or {times[0], users[0]} & {*table.unreadable}:
        return 0
    names = list(filter(None, _names(table, users[0])))
    return len(set(names)) if len(set(names)) < len(names) else 0


def looks_like_trace(table: Table) -> bool:
    """Whether a table holds the same users at several times."""
    return table.user_column is not None or _repeated_users(table) > 0


def warn_if_trace(table: Table) -> None:
    """Warn of a file of users that holds the same ones at several times."""
    if looks_like_trace(table):
        count = _repeated_users(table)
        users = f"names {count:,} users in" if count else "follows its users through"
        warnings.warn(
            f"{table.path} has times and {users} {len(table.rows):,} rows, yet each row is read as another user. For "
            "users who move, give it as users_trace; otherwise keep the rows of one time.",
            stacklevel=2,
        )


def _require_seconds(table: Table, column: int, times: Times, options: SiteOptions) -> None:
    if times.not_seconds:
        raise SkyhaulError(f"{table.path}, column {table.name(column)}: {times.not_seconds}.")
    if times.kind == NUMBER and options.time_unit_s is None and counts_steps(table.header[column]):
        warnings.warn(
            f"{table.path}: the numbers under {table.name(column)} are taken as seconds. Set time_unit_s to the "
            "seconds that one of them lasts.",
            stacklevel=2,
        )


def _incomplete(table: Table, index: int, times: Times, time_columns: list[int], user_column: int | None) -> str:
    if user_column is not None and not np.isnan(times.seconds[index]):
        return f"{table.place(index, user_column)}: the user is missing. Name one"
    text = " ".join(table.text(index, column) for column in time_columns)
    return (
        f"{table.place(index, time_columns[-1])}: {text!r} is not a time. Write a number or a date like "
        "2026-03-01T08:30:00, or make time_format fit it, as in '%d.%m.%Y %Hh%M'"
    )


def _clash(table: Table, first: int, second: int, user_column: int | None) -> str:
    who = "its user" if user_column is None else f"the user {table.text(second, user_column)!r}"
    return (
        f"{table.row(second)}: {who} appears twice at one time, here and in {table.row_noun} {table.number(first)}, "
        "at different positions. Check time_column and user_column, keep one of the two"
    )


def _in_order_of_appearance(users: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Renumber sorted users from 0, in the order of their first rows in the file."""
    is_first = np.append(True, np.diff(users) != 0)
    first_rows = np.minimum.reduceat(rows, np.flatnonzero(is_first))
    return np.argsort(np.argsort(first_rows))[np.cumsum(is_first) - 1]


def read_trace(reading: Reading, options: SiteOptions) -> Trace:
    """The times and users of a file's rows."""
    table = reading.table
    num_rows = len(table.rows)
    if options.trace_step_s is not None:  # a user who leaves bbox must not be carried straight to where it returns
        table = replace(table, rows=table.rows + reading.outside)
    time_columns = _time_columns(table, options)
    user_column = _user_column(table, time_columns, options)
    day_column = time_columns[0] if len(time_columns) > 1 else None
    times = read_times(table, time_columns[-1], day_column, options)
    users = _users(table, user_column)
    is_complete = np.isfinite(times.seconds) & (users >= 0)
    good = is_complete[:num_rows].copy()
    if not good.all():
        refuse_or_warn(good, _incomplete(table, int(good.argmin()), times, time_columns, user_column), options)
    if options.trace_step_s is not None:
        _require_seconds(table, time_columns[-1], times, options)

    rows = np.lexsort((times.seconds, users))
    rows = rows[is_complete[rows]]
    is_repeat = np.append(False, (np.diff(users[rows]) == 0) & (np.diff(times.seconds[rows]) == 0))
    repeats = np.flatnonzero(is_repeat & (rows < num_rows))
    originals = np.flatnonzero(~is_repeat)[np.cumsum(~is_repeat)[repeats] - 1]
    differs = (reading.points[rows[repeats]] != reading.points[rows[originals]]).any(axis=1)
    if differs.any():
        agrees = np.ones(num_rows, bool)
        agrees[rows[repeats[differs]]] = False
        first = differs.argmax()
        refuse_or_warn(agrees, _clash(table, rows[originals[first]], rows[repeats[first]], user_column), options)
        good &= agrees

    rows = rows[~is_repeat]
    is_inside = rows < num_rows
    goes_on = np.append((np.diff(users[rows]) == 0) & is_inside[1:], False)[is_inside]
    rows = rows[is_inside]
    fixes = Fixes(times.seconds[rows], _in_order_of_appearance(users[rows], rows), goes_on)
    return Trace(reading.keeping(good), fixes, np.cumsum(good)[rows] - 1, time_columns, user_column, times.are_dates)
