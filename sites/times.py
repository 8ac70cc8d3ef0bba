"""A trace's columns of times, as seconds."""

import math
import re
import warnings
from collections.abc import Sequence
from datetime import date, time, timedelta
from typing import Any, NamedTuple

import numpy as np

from ..core.errors import SkyhaulError
from . import dates
from .dates import DAY_S, LOCAL_DATE, TIME_OF_DAY, Moment
from .numbers import tidy, to_number
from .options import SiteOptions
from .tables import Table
from .vocabulary import words

NUMBER = "a number"
# The ends of headers that state a unit, without their spaces and marks.
_UNITS_S = {
    r"ms|msec|millis|milliseconds?": 1e-3,
    r"us|usec|μs|micros|microseconds?": 1e-6,
    r"ns|nanos|nanoseconds?": 1e-9,
    r"min|mins|minutes?": 60.0,
    r"h|hrs?|hours?": 3600.0,
    r"days?": DAY_S,
}
_BEFORE_UNIT = r"(t|.*(time|stamp|step|epoch|unix|elapsed))?(in)?"
_COUNTERS = r"(time)?(step|frame|tick|slot)(id|no|number|index)?"
_EARLIEST_UNIX_S = 1e8  # in 1973
_LATEST_UNIX_S = 1e11  # in the year 5138
_FEWEST_TIMES_TO_JUDGE = 12


class Times(NamedTuple):
    """Each row's time, or NaN if it has none."""

    seconds: np.ndarray
    kind: str
    not_seconds: str | None = None  # if the times are in order but not in seconds: why, and what mends that

    @property
    def are_dates(self) -> bool:
        """Whether they count from the start of 1970."""
        return self.kind.startswith("a date")


def _text(cell: Any) -> str:
    if isinstance(cell, timedelta):
        return str(cell.total_seconds())
    return cell.isoformat() if isinstance(cell, date | time) else tidy(cell)


def _date_order(table: Table, column: int, texts: Sequence[str], first_texts: dict[str, str]) -> str | None:
    """The order of day, month and year in a column, given the first text with each date."""
    orders = dates.fitting_orders(first_texts)
    if len(orders) > 1:
        unclear = (day for day in first_texts if len({str(dates.date_s(day, order)) for order in orders}) > 1)
        text = first_texts[next(unclear)]
        raise SkyhaulError(
            f"{table.place(texts.index(text), column)}: {text[:60]!r} is not a time with one meaning, as its day and "
            f"month are ambiguous. Set time_format to {' or '.join(map(repr, orders))}."
        )
    return orders[0] if orders else None


def _read_texts(table: Table, column: int, texts: Sequence[str], time_format: str, decimal_mark: str) -> Times:
    def read(text: str) -> Moment:
        if dates.has_clock(time_format):
            return dates.formatted_moment(text, time_format)
        if time_format:
            return dates.split_moment(text)
        if ":" not in text:
            number = to_number(text, decimal_mark)
            if not math.isnan(number):
                return Moment(NUMBER, number)
        return dates.to_moment(text)

    seconds: dict[str, float] = dict.fromkeys(texts, math.nan)
    waiting: dict[str, list[str]] = {}  # the texts of each date whose order is not known yet
    examples: dict[str, str] = {}
    for text in seconds:
        moment = read(text)
        seconds[text] = moment.seconds
        if moment.date:
            waiting.setdefault(moment.date, []).append(text)
        elif not math.isnan(moment.seconds):
            examples.setdefault(moment.kind, text)
    order = time_format or _date_order(table, column, texts, {day: group[0] for day, group in waiting.items()})
    for day, day_texts in waiting.items():
        start_s = dates.date_s(day, order) if order else math.nan
        for text in day_texts:
            seconds[text] += start_s
        if not math.isnan(start_s):
            for text in (day_texts[0], day_texts[-1]):
                examples.setdefault(read(text).kind, text)
    if len(examples) > 1:
        mixed = " and ".join(f"{kind} ({text[:40]!r})" for kind, text in examples.items())
        raise SkyhaulError(f"{table.path}: the column {table.name(column)} mixes {mixed}. Write all times one way.")
    return Times(np.fromiter(map(seconds.__getitem__, texts), float, len(texts)), next(iter(examples), ""))


def _read_column(table: Table, column: int, time_format: str, options: SiteOptions) -> Times:
    cells = table.cells(column)
    mark = "."  # as in the text that is made of a workbook's or a JSON file's numbers
    if ":" not in tidy(cells[0]) and any(isinstance(cell, str) for cell in cells):
        mark = table.decimal_mark({column: cells}, options)
    return _read_texts(table, column, [_text(cell) for cell in cells], time_format, mark)


def counts_steps(header: Any) -> bool:
    """Whether a header says that its numbers count frames or the like."""
    return re.fullmatch(_COUNTERS, "".join(words(header))) is not None


def _looks_like_clock(numbers: np.ndarray) -> bool:
    """Whether numbers seem to be times such as 83059, for 08:30:59: they pass a minute, yet no part reaches 60."""
    distinct = np.unique(numbers[np.isfinite(numbers)])
    if len(distinct) < _FEWEST_TIMES_TO_JUDGE or distinct[0] < 1_00_00 or distinct[-1] >= 24_00_00:
        return False
    minutes = distinct // 100 % 100
    seconds = distinct % 100
    is_varied = np.ptp(minutes) > 0 and len(np.unique(seconds)) > 2  # steps of 50 or 100 never reach 60 either
    return bool(is_varied and minutes.max() < 60 and seconds.max() < 60)


def _stated_unit_s(header: Any) -> float | None:
    endings = ("".join(words(header)), *words(header)[-1:])
    for unit, unit_s in _UNITS_S.items():
        if any(re.fullmatch(f"{_BEFORE_UNIT}({unit})", ending) for ending in endings):
            return unit_s
    return None


def _in_seconds(times: Times, table: Table, column: int, options: SiteOptions) -> Times:
    """Numbers in the unit that the settings or their header give."""
    if times.kind != NUMBER:
        if options.time_unit_s is not None and times.kind:
            raise SkyhaulError(
                f"time_unit_s has no effect, because {table.path} has no numbers as times. Leave it out."
            )
        return times
    unit_s = options.time_unit_s or _stated_unit_s(table.header[column])
    if unit_s is not None:
        return times._replace(seconds=times.seconds * unit_s)
    largest = np.nanmax(np.abs(times.seconds))
    if options.trace_step_s is not None and _looks_like_clock(times.seconds):
        warnings.warn(
            f"{table.path}: the numbers under {table.name(column)} are taken as seconds, but look like times of day. "
            "If they are, set time_format to '%H%M%S'; if not, set time_unit_s to 1.",
            stacklevel=2,
        )
    if largest < _LATEST_UNIX_S:
        return times
    return times._replace(
        not_seconds=f"times such as {largest:.0f} are too large for seconds. Set time_unit_s, to 0.001 for "
        "milliseconds or 1e-9 for nanoseconds; or time_format, to '%Y%m%d%H%M%S' for dates without marks"
    )


def _restarts_daily(seconds: np.ndarray, days_s: np.ndarray) -> bool:
    """Whether some time of a later day is no greater than one of an earlier day."""
    order = np.lexsort((-days_s, seconds))
    return bool((np.diff(days_s[order]) < 0).any())


def _as_dates(days: Times) -> Times:
    """Numbers such as 20260131 as the dates that they are. Smaller ones count days, and stay as they are."""
    if days.kind != NUMBER or not 1900_00_00 < np.nanmedian(days.seconds) < 2200_00_00:
        return days
    numbers, places = np.unique(days.seconds, return_inverse=True)
    starts_s = np.array([dates.formatted_moment(f"{number:.0f}", "%Y%m%d").seconds for number in numbers])
    return Times(starts_s[places], LOCAL_DATE)


def _holds_same_clock(days: Times, times: Times) -> bool:
    """Whether the dates have the times of day in them already, to the minute and in any time zone."""
    is_known = np.isfinite(days.seconds + times.seconds)
    # Dates alone begin at one time of day, or at two across a change to summer time.
    if not days.are_dates or len(np.unique(days.seconds[is_known] % DAY_S)) <= 2:
        return False
    offsets_s = (days.seconds - times.seconds)[is_known]
    drifts_s = (offsets_s - offsets_s[0] + 1800) % 3600 - 1800
    return bool(np.abs(drifts_s).max() < 60)


def _on_days(times: Times, days: Times, is_asked_for: bool) -> Times:
    """Times that begin anew each day, with their days added."""
    days_s = days.seconds * DAY_S if days.kind == NUMBER else days.seconds
    if times.kind == NUMBER and not is_asked_for and not _restarts_daily(times.seconds, days_s):
        return times
    if _holds_same_clock(days, times):
        return days
    kind = days.kind if days.are_dates else NUMBER
    span_s = np.nanmax(times.seconds, initial=0) - np.nanmin(times.seconds, initial=0)
    if times.kind == NUMBER and span_s > DAY_S:
        way_out = (
            "the times within a day span over 24 hours. Set time_unit_s to the seconds in one of their units; or "
            "time_format, to '%H%M%S' for times without marks"
        )
        ranks = np.where(np.isnan(days_s), np.nan, np.unique(days_s, return_inverse=True)[1])
        return Times(2 * span_s * ranks + times.seconds, NUMBER, way_out)
    return Times(days_s + times.seconds, kind)


def _refuse_unused_date(table: Table, column: int) -> None:
    for other in range(len(table.header)):
        moment = dates.to_moment(table.text(0, other))
        is_date = dates.fitting_orders([moment.date]) if moment.date else moment.kind.startswith("a date")
        if is_date and not table.text(0, other).isdigit() and len(set(map(tidy, table.cells(other)))) > 1:
            raise SkyhaulError(
                f"{table.path}: the column {table.name(column)} gives only the time of day, and the dates are in "
                f"{table.name(other)}. Set time_column to both: [{other + 1},{column + 1}]."
            )


def _warn_of_midnight(table: Table, column: int, times: Times) -> None:
    distinct_s = np.unique(times.seconds[np.isfinite(times.seconds)])
    if np.diff(distinct_s).max(initial=0) > DAY_S / 2:
        warnings.warn(
            f"{table.path}: the times of day under {table.name(column)} may cross midnight, but are taken as those of "
            "one day. If they do, add a column of dates.",
            stacklevel=2,
        )


def read_times(table: Table, column: int, day_column: int | None, options: SiteOptions) -> Times:
    """The times in a column. `day_column` holds their dates, if they need any."""
    time_format = options.time_format or ""
    day_format = ""
    # A short cell such as 16:00:05 or 57605 holds no date, so a format with a date must cover the other column too.
    is_short = re.fullmatch(r"[\d.]{1,7}|\d+:.*", table.text(0, column)) is not None
    if day_column is not None and dates.has_date(time_format) and is_short:
        if dates.has_clock(time_format):
            pairs = zip(table.cells(day_column), table.cells(column), strict=True)
            return _read_texts(table, column, [f"{_text(day)} {_text(cell)}" for day, cell in pairs], time_format, ".")
        day_format = time_format
        time_format = ""
    times = _in_seconds(_read_column(table, column, time_format, options), table, column, options)
    is_unix = not (times.seconds < _EARLIEST_UNIX_S).any()
    if day_column is not None and not times.are_dates and not is_unix:
        days = _as_dates(_read_column(table, day_column, day_format, options))
        return _on_days(times, days, is_asked_for=isinstance(options.time_column, tuple))
    if times.kind == TIME_OF_DAY:
        _refuse_unused_date(table, column)
        _warn_of_midnight(table, column, times)
    return times
