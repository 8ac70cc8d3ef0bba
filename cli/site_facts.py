"""What `skyhaul sites` says of a file: each fact's name, and its text."""

from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime, timedelta

import numpy as np

from ..core.errors import SkyhaulError
from ..sites import Region, Sites
from ..sites.masts import count_positions
from ..sites.projections import crs_label
from ..sites.quantities import find_quantity
from ..sites.readings import Reading, span
from ..sites.traces import Trace

Facts = Iterator[tuple[str, str]]
# Each optional column, with the unit that it is shown in and that unit's size.
_QUANTITIES = {"demand": (" Mbit/s", 1e6), "height": (" m", 1.0), "cost": ("", 1.0), "weight": ("", 1.0)}


def _columns(reading: Reading) -> str:
    table = reading.table
    columns = table.columns
    if table.is_geometry:
        return f"each {table.row_noun}'s own {'polygon' if reading.areas else 'point'}"
    if columns.x == columns.y:
        return f"{table.name(columns.x)} holds {'polygons' if reading.areas else 'both coordinates'}"
    east, north = (
        " + ".join(map(table.name, (column, *parts.values())))
        for column, parts in zip((columns.x, columns.y), columns.parts, strict=True)
    )
    return f"east {east}, north {north}"


def _quantities(sites: Sites) -> Facts:
    table = sites.reading.table
    for name, (unit, size) in _QUANTITIES.items():
        try:
            values = sites.quantity(name) / size
        except SkyhaulError as error:  # it stops only the tasks that use this column
            yield name.title(), f"cannot be used: {error}"
            continue
        column = find_quantity(table, name, sites.options)
        if column:
            filled = values[~np.isnan(values)]
            extremes = f"{filled.min():g} to {filled.max():g}{unit}, " if len(filled) else ""
            yield name.title(), f"{table.name(column[0])}: {extremes}{len(values) - len(filled):,} blank"
    column = find_quantity(table, "population", sites.options)
    if column:
        weights = sites.quantity("population")
        extremes = f"{weights.min():,.10g} to {weights.max():,.10g}"
        yield "Population", f"{table.name(column[0])}: {weights.sum():,.10g} in all, {extremes} a cell"


def _rows(reading: Reading) -> Facts:
    if reading.crs is not None:
        yield "Projection", crs_label(reading.crs)
    elif reading.units == "degrees":
        yield "Projection", "none: longitude and latitude in WGS 84"
    else:
        yield "Projection", "none: metres as written"
    kept = len(reading.points)
    rows = kept + reading.bad_rows + reading.cropped_rows
    yield "Rows kept", f"{kept:,} of {rows:,} ({reading.bad_rows:,} bad, {reading.cropped_rows:,} outside bbox)"


def _extent(reading: Reading, size_m: np.ndarray) -> Facts:
    decimals = 1 if size_m.max() < 100 else 0
    width, depth = (f"{side_m:,.{decimals}f}" for side_m in size_m)
    yield "Extent", f"{width} m east to west, {depth} m north to south"
    yield "Bounds", f"{span(reading.points)} (west, south, east, north in {reading.units})"


def site_facts(sites: Sites, size_m: np.ndarray) -> Facts:
    """The facts of a file of sites, or of a grid."""
    reading = sites.reading
    yield "File", sites.path
    yield "Columns", _columns(reading)
    yield from _quantities(sites)
    yield from _rows(reading)
    yield "Distinct positions", f"{count_positions(reading.points):,}"
    if sites.mast_of_row is not None:
        yield "Sites", f"{len(sites):,}, after merging within {sites.options.merge_within_m:g} m"
    yield from _extent(reading, size_m)


def _time(seconds: float, is_date: bool) -> str:
    if is_date:
        with suppress(OverflowError):
            return f"{datetime(1970, 1, 1) + timedelta(seconds=seconds):%Y-%m-%d %H:%M:%S}"
    return f"{seconds:.13g}"


def trace_facts(region: Region, trace: Trace, step_s: float | None) -> Facts:
    """The facts of a trace."""
    assert region.trace_m is not None
    reading = trace.reading
    fixes = trace.fixes
    table = reading.table
    yield "File", table.path + (f" ({len(table.files):,} files)" if table.files else "")
    user = "one user a file" if trace.user_column is None else f"user {table.name(trace.user_column)}"
    yield "Columns", f"{_columns(reading)}, time {' + '.join(map(table.name, trace.time_columns))}, {user}"
    yield from _rows(reading)
    repeats = len(table.rows) - len(trace.rows)
    if repeats:
        yield "Repeated rows", f"{repeats:,}, which count once"
    yield from _extent(reading, region.size_m)
    yield "Users", f"{fixes.users.max() + 1:,}"
    unit = " s" if trace.are_dates or step_s else ""
    first, last = (_time(seconds, trace.are_dates) for seconds in (fixes.times_s.min(), fixes.times_s.max()))
    yield "Times", f"{len(np.unique(fixes.times_s)):,}, from {first} to {last} ({np.ptp(fixes.times_s):,.10g}{unit})"
    gaps_s = fixes.gaps_s
    if len(gaps_s):
        usual = f"every {np.median(gaps_s):,g}{unit} (median)"
        yield "A user reports", f"{usual}, and at worst after {gaps_s.max():,g}{unit}"
    length = "one for each time, as trace_step_s is not set" if step_s is None else f"of {step_s:g} s"
    yield "Steps", f"{len(region.trace_m):,}, {length}"
    counts = (~np.isnan(region.trace_m[..., 0])).sum(axis=1)
    yield "Users a step", f"{counts.mean():,.1f} on average, from {counts.min():,} to {counts.max():,}"
