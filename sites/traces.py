"""Tables of time, user and position."""

import math
import re
import warnings
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from typing import Any

import numpy as np

from ..core.errors import SkyhaulError
from .bad_rows import refuse_or_warn
from .numbers import tidy, to_number
from .options import SiteOptions
from .readings import Reading
from .tables import Table
from .vocabulary import words

MAX_POSITIONS = 20_000_000  # times × users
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
_FEWEST_ROWS_TO_JUDGE = 20


@dataclass(frozen=True)
class Trace:
    """A trace's rows, and for each the rank of its time and of its user."""

    reading: Reading
    times: np.ndarray
    users: np.ndarray

    def positions_m(self, points_m: np.ndarray) -> np.ndarray:
        """The rows' points as [times][users][2], with NaN where a user is absent."""
        positions_m = np.full((self.times.max() + 1, self.users.max() + 1, 2), np.nan)
        positions_m[self.times, self.users] = points_m
        return positions_m


def _columns(table: Table, patterns: tuple[str, ...]) -> list[int]:
    names = ["".join(words(cell)) for cell in table.header]
    fits = ([place for place, name in enumerate(names) if re.fullmatch(pattern, name)] for pattern in patterns)
    return next(filter(None, fits), [])


def _column(table: Table, patterns: tuple[str, ...], noun: str) -> int:
    found = _columns(table, patterns)
    if not found:
        seen = ", ".join(map(table.name, range(min(len(table.header), 50))))
        raise SkyhaulError(f"{table.path}: a trace needs a column headed {noun!r}, and it has {seen}. Rename one.")
    if len(found) > 1:
        names = " and ".join(map(table.name, found))
        raise SkyhaulError(f"{table.path}: the columns {names} could each be the {noun}. Rename all but one.")
    return found[0]


def _names(table: Table, column: int) -> list[str]:
    return [tidy(cell).rstrip("\0") for cell in table.cells(column)]  # fixed-width exports pad with NUL


def warn_if_trace(table: Table) -> None:
    """Warn of a file of users that holds the same ones at several times."""
    times, users = _columns(table, _TIME), _columns(table, _USER)
    if times and users and not {times[0], users[0]} & {*table.unreadable}:
        names = list(filter(None, _names(table, users[0])))
        if len(set(names)) < len(names):
            warnings.warn(
                f"{table.path} has the column {table.name(times[0])} and names {len(set(names)):,} users in "
                f"{len(table.rows):,} rows, yet each row is read as another user. For users who move, give it as "
                "users_trace; otherwise keep the rows of one time.",
                stacklevel=2,
            )


def _moment(text: str, decimal_mark: str) -> tuple[str, float]:
    """The kind of a time, and a number that orders it among its kind. What is no time gives NaN."""
    if not math.isnan(number := to_number(text, decimal_mark)):
        return "a number", number
    try:
        if clock := re.fullmatch(r"(\d{1,3}):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?", text):
            return "a time of day", 3600 * int(clock[1]) + 60 * int(clock[2]) + float(clock[3] or 0)
        moment = datetime.fromisoformat(re.sub(r" ?(UTC|GMT)$", "Z", text.upper().replace("/", "-")))
    except ValueError:
        return "", math.nan
    kind = "a date with a time zone" if moment.tzinfo else "a date without a time zone"
    return kind, moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()


def _time_text(cell: Any) -> str:
    if isinstance(cell, timedelta):
        return str(cell.total_seconds())
    return cell.isoformat() if isinstance(cell, date | time) else tidy(cell)


def _moments(table: Table, column: int, options: SiteOptions) -> tuple[str, np.ndarray]:
    """The kind of a column's times, and each as a number."""
    cells = table.cells(column)
    texts, mark = [_time_text(cell) for cell in cells], table.decimal_mark({column: cells}, options)
    moments = {text: _moment(text, mark) for text in dict.fromkeys(texts)}
    examples = {kind: text for text, (kind, _) in reversed(moments.items()) if kind}
    if len(examples) > 1:
        mixed = " and ".join(f"{kind} ({text[:40]!r})" for kind, text in examples.items())
        raise SkyhaulError(f"{table.path}: the column {table.name(column)} mixes {mixed}. Write all times one way.")
    return next(iter(examples), ""), np.array([moments[text][1] for text in texts])


def _times(table: Table, options: SiteOptions) -> dict[int, np.ndarray]:
    """The columns that give the time, as numbers. A time of day comes round again, so its date goes before it."""
    column = _column(table, _TIME, "time")
    kind, moments = _moments(table, column, options)
    days = [] if kind.startswith("a date") else _columns(table, _TIME[-1:])[:1]
    return {day: _moments(table, day, options)[1] for day in days} | {column: moments}


def read_trace(reading: Reading, options: SiteOptions) -> Trace:
    """The times and users of a file's rows."""
    table = reading.table
    moments, user_column = _times(table, options), _column(table, _USER, "user")
    names, clock = _names(table, user_column), np.column_stack(list(moments.values()))
    good = ~np.isnan(clock).any(axis=1) & np.array([bool(name) for name in names])
    if not good.all():
        index = int(good.argmin())
        column = next((column for column, values in moments.items() if np.isnan(values[index])), None)
        problem = (
            f"{table.place(index, user_column)}: the user is missing. Name one"
            if column is None
            else f"{table.place(index, column)}: {table.text(index, column)!r} is not a time. Write a number, or a "
            "date like 2026-03-01 or 2026-03-01T08:30:00"
        )
        refuse_or_warn(good, problem, options)
        reading = reading.keeping(good)
    ranks: dict[str, int] = {}
    users = np.array([ranks.setdefault(name, len(ranks)) for name, kept in zip(names, good, strict=True) if kept])
    distinct, times = np.unique(clock[good, 0] + 1j * clock[good, -1], return_inverse=True)  # by day, then time
    rounding = "Round the times to common steps, keeping one row for each user and step"
    if len(distinct) * len(ranks) > MAX_POSITIONS:
        raise SkyhaulError(
            f"{table.path} has {len(distinct):,} times and {len(ranks):,} users, and their product is over the limit "
            f"of {MAX_POSITIONS:,}. {rounding}, or use an extract."
        )
    _refuse_repeats(reading.table, times * len(ranks) + users, user_column)
    if len(ranks) > 1 and len(times) >= _FEWEST_ROWS_TO_JUDGE and len(distinct) > 0.9 * len(times):
        warnings.warn(
            f"{table.path}: hardly any two users share a time, so each appears alone. {rounding}.", stacklevel=2
        )
    return Trace(reading, times, users)


def _refuse_repeats(table: Table, slots: np.ndarray, user_column: int) -> None:
    order = np.argsort(slots, kind="stable")
    if (repeated := np.diff(slots[order]) == 0).any():
        first, second = order[repeated.argmax() :][:2].tolist()
        raise SkyhaulError(
            f"{table.row(second)}: the user {table.text(second, user_column)!r} appears twice at one time, here and in "
            f"{table.row_noun} {table.rows[first][0]}. Keep one of the two."
        )
