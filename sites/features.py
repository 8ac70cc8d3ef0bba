"""From map features, each with positions and named properties, to a table."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from .areas import Area
from .geometries import Position
from .headers import Columns, chosen
from .options import SiteOptions
from .quantities import names_a_quantity
from .tables import Row, Table, require_few

Feature = tuple[Sequence[Position], Mapping[str, Any]]
_MOST_PROPERTIES = 200


def property_names(properties: Iterable[Mapping[str, Any]], options: SiteOptions) -> list[str]:
    """The columns for records that each have their own names. Past a limit, only those that we read are kept."""
    names = list(dict.fromkeys(name for record in properties for name in record))
    rest = names[_MOST_PROPERTIES:]
    choices = [str(getattr(options, f"{role}_column")) for role in ("height", "weight", "time", "user")]
    wanted = [name for name in rest if names_a_quantity(name) or any(chosen([name], choice) for choice in choices)]
    return names[:_MOST_PROPERTIES] + wanted[:_MOST_PROPERTIES]


def feature_table(features: Sequence[Feature], path: str, options: SiteOptions, crs: str | None, noun: str) -> Table:
    """A row for each position, with its feature's properties."""
    names = property_names((properties for _, properties in features), options)
    count = sum(len(points) for points, _ in features)
    require_few(count, path, count * len(names))
    rows: list[Row] = [
        (number, [*point, *map(properties.get, names)])
        for number, (points, properties) in enumerate(features, 1)
        for point in points
    ]
    if any(isinstance(cells[0], Area) for _, cells in rows) and all(cells[1] is None for _, cells in rows):
        return Table(path, ["geometry", "", *names], Columns(0, 0, "degrees"), rows, row_noun=noun, crs=crs)
    return Table(path, ["longitude", "latitude", *names], Columns(0, 1, "degrees"), rows, row_noun=noun, crs=crs)
