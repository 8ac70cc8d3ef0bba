"""`skyhaul sites`."""

import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..core.errors import SkyhaulError
from ..core.files import write_file
from .options import ConfigFile, Force, Set, check_out_file, console, fresh_folder, parse_pairs, read_config

if TYPE_CHECKING:
    from ..sites import SiteOptions
    from ..sites.readings import Reading

_USERS_DRAWN = 1000
Shown = tuple[list[tuple[str, str]], bytes]  # the facts and the picture


def _as_trace(reading: "Reading", name: str, options: "SiteOptions") -> Shown:
    from ..sites.region import lay_out
    from ..sites.traces import read_trace
    from .site_facts import trace_facts
    from .site_pictures import trace_picture

    trace = read_trace(reading, options)
    region = lay_out({}, options, (), trace).stepped(trace.fixes, options, reading.table.path)
    step_s = options.trace_step_s
    return list(trace_facts(region, trace, step_s)), trace_picture(region, trace, name, step_s)


def _as_sites(reading: "Reading", name: str, options: "SiteOptions") -> Shown:
    from ..sites.region import check_crowd, lay_out, named_quantities, without_bad_values
    from .site_facts import site_facts
    from .site_pictures import sites_picture

    is_grid = options.weight_column is not None or bool(reading.areas)
    if is_grid:
        check_crowd(reading, options, uses_weight=False)
    reading = without_bad_values(reading, named_quantities(options), options)
    region = lay_out({name: reading}, options, stations=[] if is_grid else [name])
    sites = region.sites[name]
    crowd = region.crowd(name, sites.points_m, _USERS_DRAWN)
    crowd_m = crowd.take(0) if crowd else None
    return list(site_facts(sites, region.size_m)), sites_picture(sites, name, crowd_m)


def _shown(file: Path, options: "SiteOptions") -> Shown:
    """A file as a trace if the settings or its columns say that it is one, and otherwise as sites."""
    from ..sites.options import TRACE_SETTINGS
    from ..sites.region import read_files
    from ..sites.tables import NoSitesError, SeveralPartsError
    from ..sites.traces import looks_like_trace

    if file.is_dir() or any(getattr(options, name) is not None for name in TRACE_SETTINGS):
        return _as_trace(read_files([], options, trace=file)[0], file.name, options)
    try:
        reading = read_files([file], options)[0]
    except (NoSitesError, SeveralPartsError) as error:  # a zip may hold a trace in many files
        try:
            return _as_trace(read_files([], options, trace=file)[0], file.name, options)
        except SkyhaulError:
            way_out = " If they are one trace, set trace_step_s." if isinstance(error, SeveralPartsError) else ""
            raise SkyhaulError(f"{error}{way_out}") from None
    notes = []
    site_settings = (options.merge_within_m, options.height_column, options.weight_column)
    if all(setting is None for setting in site_settings) and looks_like_trace(reading.table):
        try:
            return _as_trace(reading, file.name, options)
        except SkyhaulError as error:  # a list of masts can have dates and repeated names too
            notes.append(("As a trace", f"cannot be used: {error}"))
    facts, picture = _as_sites(reading, file.name, options)
    return facts + notes, picture


def sites(
    file: Annotated[Path, typer.Argument(help="The site file, grid or trace to check. A trace may be a folder.")],
    set_: Set = None,
    config: ConfigFile = None,
    out: Annotated[Path | None, typer.Option(help="A .png for the map.")] = None,
    force: Force = False,
) -> None:
    """Show how a site file or a trace is understood, and draw its map. No display is needed."""
    from ..sites import SiteOptions

    path = out or fresh_folder("results", "sites") / "map.png"
    check_out_file(path, [".png"], force)
    scenario: dict[str, Any] = read_config(config) if config else {}
    settings = {name: value for name, value in scenario.items() if name in SiteOptions.model_fields}
    options = SiteOptions(**settings | parse_pairs(set_, "--set"))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # the font lacks some scripts that a file's name may be in
        facts, picture = _shown(file, options)
    unused = [name for name in scenario if name not in settings]
    if unused:
        facts.append(("For envs only", ", ".join(unused)))
    for name, fact in facts:
        console().print(f"{name:<20}{fact}", soft_wrap=True)
    write_file(path, picture)
    console().print(f"Wrote {path}", soft_wrap=True)
