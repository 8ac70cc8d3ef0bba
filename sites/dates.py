"""Dates and times of day, as people write them."""

import math
import re
from collections.abc import Collection
from datetime import UTC, datetime
from functools import lru_cache
from itertools import islice
from typing import NamedTuple

DAY_S = 86_400.0
TIME_OF_DAY = "a time of day"
LOCAL_DATE = "a date without a time zone"
_EPOCH = datetime(1970, 1, 1)
_CLOCK = re.compile(
    r"(?<![\d:])(?P<hours>\d{1,3}):(?P<minutes>[0-5]\d)(?::(?P<seconds>[0-5]\d(?:[.,]\d+)?))?(?![\d:])"
    r"\s?(?P<half>[AP]M)?\s?(?P<zone>(?:UTC|GMT)?(?P<sign>[+-])(?P<ahead>\d\d):?(?P<and_minutes>\d\d)?|Z|UTC|GMT)?",
    re.ASCII,
)
_DURATION = re.compile(r"(\d{1,6}) DAY")  # as Python and pandas write one. Only its days can be negative.
_PACKED_FIELDS = re.compile(r"(%[YymdHMS]){2,}")
_FILLER = ("MON", "TUE", "WED", "THU", "FRI", "SAT", "SUN", "T")
_ORDERS = (
    *("%Y/%m/%d", "%d/%m/%Y", "%m/%d/%Y", "%d/%m/%y", "%m/%d/%y", "%y/%m/%d"),
    *("%Y/%b/%d", "%d/%b/%Y", "%b/%d/%Y", "%d/%b/%y", "%b/%d/%y"),
)
_DATES_TO_JUDGE = 1000
_LONGEST = 64


class Moment(NamedTuple):
    """A time. Those of one kind can be compared."""

    kind: str
    seconds: float
    date: str = ""  # such as "31/01/2026"; not yet in `seconds`, as only the whole column shows the order of its parts


NO_MOMENT = Moment("", math.nan)


def _dated(moment: datetime) -> Moment:
    if moment.tzinfo:
        return Moment("a date with a time zone", moment.timestamp())
    return Moment(LOCAL_DATE, (moment - _EPOCH).total_seconds())


def has_date(time_format: str) -> bool:
    """Whether a format for `strptime` gives the day."""
    return re.search("%[djcx]", time_format) is not None


def has_clock(time_format: str) -> bool:
    """Whether a format for `strptime` gives the time of day."""
    return re.search("%[HIMScX]", time_format) is not None


@lru_cache(maxsize=64)
def _packed_widths(time_format: str) -> list[tuple[int, int, bool]]:
    """For each word of a format that begins like %H%M%S: its place, its digits, and whether a full year is first."""
    widths = []
    for place, word in enumerate(time_format.split()):
        fields = _PACKED_FIELDS.match(word)
        if fields:
            widths.append((place, len(fields[0]) + 2 * fields[0].count("%Y"), word.startswith("%Y")))
    return widths


def _with_leading_zeros(text: str, time_format: str) -> str:
    """Restore the zeros that a time such as 013000 loses as a number. `strptime` would read 13000 as 13:00:00."""
    widths = _packed_widths(time_format)
    if not widths:
        return text
    words = text.split()
    for place, width, is_year_first in widths:
        if place < len(words):
            num_digits = len(words[place]) - len(words[place].lstrip("0123456789"))
            if is_year_first and num_digits < width:
                raise ValueError("a field is missing")
            words[place] = "0" * (width - num_digits) + words[place]
    return " ".join(words)


def formatted_moment(text: str, time_format: str) -> Moment:
    """A time that is written in a format for `strptime`."""
    try:
        moment = datetime.strptime(_with_leading_zeros(text, time_format), time_format)
    except (ValueError, re.error):
        return NO_MOMENT
    if has_date(time_format):
        return _dated(moment)
    return Moment(TIME_OF_DAY, (moment - datetime(1900, 1, 1, tzinfo=moment.tzinfo and UTC)).total_seconds())


def _clock_s(clock: re.Match[str]) -> float:
    hours = int(clock["hours"])
    if clock["half"]:
        if not 1 <= hours <= 12:
            return math.nan
        hours = hours % 12 + 12 * (clock["half"] == "PM")
    seconds = 3600 * hours + 60 * int(clock["minutes"]) + float((clock["seconds"] or "0").replace(",", "."))
    if clock["sign"]:
        seconds -= int(f"{clock['sign']}1") * (3600 * int(clock["ahead"]) + 60 * int(clock["and_minutes"] or 0))
    return seconds


def split_moment(text: str) -> Moment:
    """The time of day in a text, and the words around it as its date."""
    text = text[:_LONGEST].upper()
    clock = _CLOCK.search(text)
    seconds = 0.0
    if clock:
        seconds = _clock_s(clock)
        text = f"{text[: clock.start()]} {text[clock.end() :]}"
    if clock and not text.strip():
        return Moment(TIME_OF_DAY, seconds)
    words = [word if word.isdigit() else word[:3] for word in re.findall(r"[^\W\d_]+|\d+", text)]
    date = "/".join(word for word in words if word not in _FILLER)
    if not date:
        return NO_MOMENT
    days = _DURATION.fullmatch(date.replace("/", " "))
    if days:
        sign = -1 if text.startswith("-") else 1
        return Moment(TIME_OF_DAY, sign * int(days[1]) * DAY_S + seconds)
    zone = "with" if clock and clock["zone"] else "without"
    is_year_first = re.match(r"\d{4}", date) is not None
    return Moment(f"a date{'' if is_year_first else ' that ends in its year,'} {zone} a time zone", seconds, date)


def to_moment(text: str) -> Moment:
    """A date, a time of day, or both."""
    try:
        return _dated(datetime.fromisoformat(text))
    except ValueError:
        return split_moment(text)


def date_s(date: str, order: str) -> float:
    """When a `Moment`'s date begins, if its words are in the order of a format such as %d/%m/%Y. Otherwise NaN."""
    return formatted_moment(date, re.sub(r"[\s,./_-]+", "/", order).strip("/").replace("%B", "%b")).seconds


def fitting_orders(dates: Collection[str]) -> list[str]:
    """The orders of day, month and year that fit the most dates. Of those that mean the same, only the first."""
    sample = list(islice((date for date in dates if date.count("/") == 2), _DATES_TO_JUDGE))
    meanings: dict[frozenset[tuple[str, float]], str] = {}
    for order in _ORDERS:
        starts_s = {date: date_s(date, order) for date in sample}
        meanings.setdefault(frozenset(item for item in starts_s.items() if not math.isnan(item[1])), order)
    most = max(map(len, meanings))
    return [order for meaning, order in meanings.items() if len(meaning) == most > 0]
