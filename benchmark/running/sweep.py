"""The points of a sweep."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from ...core.errors import SkyhaulError
from ...core.keywords import written
from ...core.validation import Positive, plain, validated
from .options import several

Sweep = Mapping[str, Iterable[Any]]
TIME_LIMIT = "time_limit_s"  # not a setting of the env, but it can be swept like one


class Point(NamedTuple):
    """One point. Without a sweep there is one, with no name.

    Attributes:
        name: Such as "num_cells=20".
        swept: The first setting that is swept, and its value here as a chart shows it.
        time_limit_s: The limit here, if it is swept.
        repeats_instances: Whether an earlier point has the same instances, and so gives this one its reference.
    """

    name: str | None = None
    settings: Mapping[str, Any] = {}
    swept: tuple[str, Any] | None = None
    time_limit_s: float | None = None
    repeats_instances: bool = False


def _pair_text(key: str, value: Any, place: int) -> str:
    """Such as "num_cells=20". A list or an object is shown by its number in the sweep."""
    value = plain(value)
    if isinstance(value, float):
        return f"{key}={value:.12g}"
    if isinstance(value, int | str | None):
        return f"{key}={value}"
    return f"{key}=#{place + 1}"


def points_of(sweep: Sweep | None, settings: Mapping[str, Any]) -> list[Point]:
    """The points at which the swept settings vary together."""
    if not sweep:
        return [Point()]
    if not isinstance(sweep, Mapping):
        raise SkyhaulError('sweep must map a setting to its values, as in {"num_cells": [10, 20, 40]}.')
    values = {key: several(one_or_many) for key, one_or_many in sweep.items()}
    for key in values.keys() & settings.keys():
        raise SkyhaulError(f"{key} is both set and swept. Keep one.")
    lengths = set(map(len, values.values()))
    if len(lengths) > 1 or 0 in lengths:
        raise SkyhaulError(f"The swept settings {', '.join(values)} vary together, so each needs as many values.")
    points: dict[str, Point] = {}
    for place in range(lengths.pop()):
        changes = {key: values[key][place] for key in values}
        name = ", ".join(_pair_text(key, value, place) for key, value in changes.items())
        if name in points:
            raise SkyhaulError(f"The sweep has {name} twice. Keep one.")
        first_key = next(iter(changes))
        swept = first_key, written(plain(changes[first_key]))
        limit_s = validated(TIME_LIMIT, Positive, changes.pop(TIME_LIMIT)) if TIME_LIMIT in changes else None
        points[name] = Point(name, changes, swept, limit_s, repeats_instances=place > 0 and not changes)
    return list(points.values())
