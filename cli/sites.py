"""`skyhaul sites`."""

import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..core.errors import SkyhaulError
from ..core.files import write_file
from .options import ConfigFile, Force, Set, check_out_file, console, fresh_folder, parse_pairs, read_config

if TYPE_CHECKING:
    from ..sites import Sites

# Each optional column, with the unit that it is shown in and that unit's size.
_QUANTITIES = {"demand": (" Mbit/s", 1e6), "height": (" m", 1.0), "cost": ("", 1.0), "weight": ("", 1.0)}


def _columns(found: "Sites") -> str:
    table = found.reading.table
    columns = table.columns
    if table.is_geometry:
        return f"each {table.row_noun}'s own point"
    if columns.x == columns.y:
        return f"{table.name(columns.x)} holds both coordinates"
    east, north = (
        " + ".join(map(table.name, (column, *parts.values())))
        for column, parts in zip((columns.x, columns.y), columns.parts, strict=True)
    )
    return f"east {east}, north {north}"


def _quantities(found: "Sites") -> Iterator[tuple[str, str]]:
    import numpy as np

    from ..core.validation import LARGEST
    from ..sites.quantities import find_quantity

    table = found.reading.table
    for name, (unit, size) in _QUANTITIES.items():
        try:
            values = found.quantity(name, 0, LARGEST) / size
        except SkyhaulError as error:  # it stops only the tasks that use this column
            yield name.title(), f"cannot be used: {error}"
            continue
        if column := find_quantity(table, name, found.options):
            given = values[~np.isnan(values)]
            extremes = f"{given.min():g} to {given.max():g}{unit}, " if len(given) else ""
            yield name.title(), f"{table.name(column[0])}: {extremes}{len(values) - len(given):,} blank"


def _facts(found: "Sites") -> Iterator[tuple[str, str]]:
    import numpy as np

    from ..sites.masts import count_positions
    from ..sites.projections import crs_label
    from ..sites.readings import span

    reading, within_m = found.reading, found.options.merge_within_m
    kept, (width_m, depth_m) = len(reading.points), np.ptp(found.points_m, axis=0)
    plain = "none: longitude and latitude in WGS 84" if reading.units == "degrees" else "none: metres as written"
    yield "File", found.path
    yield "Columns", _columns(found)
    yield from _quantities(found)
    yield "Projection", plain if reading.crs is None else crs_label(reading.crs)
    rows = kept + reading.bad_rows + reading.cropped_rows
    yield "Rows kept", f"{kept:,} of {rows:,} ({reading.bad_rows:,} bad, {reading.cropped_rows:,} outside bbox)"
    yield "Distinct positions", f"{count_positions(reading.points):,}"
    if within_m is not None:
        yield "Sites", f"{len(found):,}, after merging within {within_m:g} m"
    yield "Extent", f"{width_m:,.0f} m east to west, {depth_m:,.0f} m north to south"
    yield "Bounds", f"{span(reading.points)} (west, south, east, north in {reading.units})"


def _map(found: "Sites", title: str) -> bytes:
    import numpy as np
    from matplotlib.figure import Figure

    from ..core.pictures import PALETTE, as_map, chart_label, encoded

    rows_of_site = 1 if found.mast_of_row is None else np.bincount(found.mast_of_row)
    points_m, position = np.unique(found.points_m, axis=0, return_inverse=True)
    shared = np.bincount(position.ravel(), np.broadcast_to(rows_of_site, len(found))) > 1
    figure = Figure(figsize=(8, 7), dpi=110, layout="constrained")
    axes = figure.subplots()
    area = float(np.clip(6000 / len(points_m), 2, 40))
    for marked, colour, label in ((~shared, PALETTE[0], "one row"), (shared, PALETTE[5], "several rows")):
        if marked.any():
            label = f"{marked.sum():,} with {label}"
            axes.plot(*points_m[marked].T, "o", markersize=area**0.5, markeredgewidth=0, color=colour, label=label)
    axes.set_title(f"{chart_label(title)}: {len(points_m):,} positions", loc="left", fontsize=11)
    axes.ticklabel_format(style="plain", useOffset=False)
    as_map(axes)
    for handle in axes.get_legend().legend_handles:
        handle.set_markersize(6)
    return encoded(figure, "png")


def sites(
    file: Annotated[Path, typer.Argument(help="The site file to check.")],
    set_: Set = None,
    config: ConfigFile = None,
    out: Annotated[Path | None, typer.Option(help="A .png for the map.")] = None,
    force: Force = False,
) -> None:
    """Show how a site file is understood, and draw its map. No display is needed."""
    from ..sites import SiteOptions, read_region

    path = out or fresh_folder("results", "sites") / "map.png"
    check_out_file(path, [".png"], force)
    scenario: dict[str, Any] = read_config(config) if config else {}
    settings = {name: value for name, value in scenario.items() if name in SiteOptions.model_fields}
    options = SiteOptions(**settings | parse_pairs(set_, "--set"))
    found = read_region({"file": file}, options).sites["file"]
    facts = list(_facts(found))
    if unused := [name for name in scenario if name not in settings]:
        facts.append(("For envs only", ", ".join(unused)))
    for name, fact in facts:
        console().print(f"{name:<20}{fact}", soft_wrap=True)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # the font lacks some scripts that a file's name may be in
        write_file(path, _map(found, file.name))
    console().print(f"Wrote {path}", soft_wrap=True)
