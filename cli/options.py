"""Flags and helpers that several commands share."""

import inspect
import os
import re
import secrets
import time
import tomllib
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn
from rich.table import Table

from ..core.errors import SkyhaulError
from ..core.files import is_file_setting, parse_value, read_text
from ..core.ids import check_settings

if TYPE_CHECKING:
    from ..benchmark.reporting.results import Results

_LINE_EVERY_S = 10

Set = Annotated[list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="An env setting; repeat for more.")]
ConfigFile = Annotated[Path | None, typer.Option("--config", help="A TOML file of env settings; --set overrides it.")]
InstanceFile = Annotated[Path | None, typer.Option("--instance", help="Play this instance file in every episode.")]
Instances = Annotated[
    str | None,
    typer.Option(metavar="SOURCE", help="Your own instances: a folder of files, or module:function of a seed."),
]
_TRUST_HELP = "Load SB3 zips, and runs that name code outside Skyhaul. Either can run any code."
TrustCode = Annotated[bool, typer.Option("--trust-code", "--trust-zip", help=_TRUST_HELP)]
OutFolder = Annotated[Path | None, typer.Option(help="The folder to write; a new one under results/ unless given.")]
Force = Annotated[bool, typer.Option("--force", help="Replace --out if it exists.")]
Versus = Annotated[str | None, typer.Option(metavar="POLICY", help="The row that gains are measured against.")]
Published = Annotated[bool, typer.Option("--published", help="Add the stored rows of the results page.")]
Jobs = Annotated[int, typer.Option(help="Local worker processes; -1 for every core.")]
Ray = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Ray cluster; 'local' starts one.")]


def console(stderr: bool = False) -> Console:
    """A console on which users' text is never markup. Outside a terminal, lines are not folded."""
    output = Console(stderr=stderr, markup=False, emoji=False, highlight=False)
    if not output.is_terminal:
        output.width = 200
    return output


@contextmanager
def counting(description: str) -> Iterator[Callable[..., None]]:
    """A function of the work done, its total and a status.

    From its first call on it shows a progress bar; or outside a terminal, as in a log, a line now and then.
    """
    bar = Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TimeElapsedColumn(),
        TextColumn("{task.fields[status]}", markup=False),
        console=console(stderr=True),
        redirect_stdout=False,
        refresh_per_second=4,
    )
    task = bar.add_task(description, status="")
    printed_s = time.monotonic()

    def report(done: float, total: float, status: str | None = None) -> None:
        nonlocal printed_s
        status = status or f"{done} of {total}"
        bar.update(task, completed=done, total=total, status=status)
        bar.start()
        if not bar.console.is_terminal and time.monotonic() > printed_s + _LINE_EVERY_S:
            bar.console.print(f"{description}: {status}")
            printed_s = time.monotonic()

    try:
        yield report
    finally:
        if bar.live.is_started:
            bar.stop()


def print_table(
    title: str,
    header: Sequence[str],
    rows: Iterable[Sequence[str]],
    notes: Iterable[str] = (),
    bold_rows: Sequence[int] = (),
) -> None:
    """A table with its notes underneath."""
    table = Table(title=title, title_justify="left", title_style="bold", box=box.SIMPLE_HEAD, pad_edge=False)
    for name in header:
        table.add_column(name, overflow="fold")
    for place, row in enumerate(rows):
        table.add_row(*row, style="bold" if place in bold_rows else None)
    console().print(table, *notes, "", sep="\n")


def print_results(results: "Results", folder: Path | None) -> None:
    """An evaluation's tables, and where the rest is."""
    for table in results.tables:
        print_table(table.title, table.header, table.rows, table.notes, table.best_rows)
    console().print(f"Results are in {folder}; open its report.html.")


def split_pairs(pairs: Iterable[str] | None, flag: str) -> dict[str, str]:
    """The text of each key, from repeated `key=value` flags."""
    texts = {}
    for pair in pairs or ():
        key, equals, text = (part.strip() for part in pair.partition("="))
        if not (key and equals):
            raise SkyhaulError(f"{flag} takes key=value, but got {pair!r}.")
        if key in texts:
            raise SkyhaulError(f"{flag} {key} is given twice. Keep one; to try several values, use evaluate --sweep.")
        texts[key] = text
    return texts


def _is_path(key: str) -> bool:
    return is_file_setting(key) or key in ("instance", "instances")


def _setting(key: str, text: str) -> Any:
    value = parse_value(text)
    return text if _is_path(key) and not isinstance(value, list | dict | None) else value


def parse_pairs(pairs: Iterable[str] | None, flag: str) -> dict[str, Any]:
    """The dict that repeated `key=value` flags spell."""
    return {key: _setting(key, text) for key, text in split_pairs(pairs, flag).items()}


def parse_sweep(pairs: Iterable[str] | None) -> dict[str, list[Any]]:
    """The values of repeated `key=a,b,c` flags. A value may be a list in square brackets."""
    sweep = {}
    for key, text in split_pairs(pairs, "--sweep").items():
        values = [value.strip() for value in re.split(r",(?![^\[]*\])", text)]
        if not all(values):
            raise SkyhaulError(f"--sweep takes key=a,b,c, but a value of {key} is blank.")
        sweep[key] = [_setting(key, value) for value in values]
    return sweep


def parse_seeds(text: str) -> list[int]:
    """The seeds of a text such as 0-4 or 0,2,7-9."""
    seeds: list[int] = []
    for part in text.split(","):
        match = re.fullmatch(r"\s*([0-9]{1,10})(?:-([0-9]{1,10}))?\s*", part)
        span = range(int(match[1]), int(match[2] or match[1]) + 1) if match else range(0)
        if not 0 < len(span) <= 10_000:
            raise SkyhaulError(f"--seeds takes numbers and rising ranges, such as 0-4 or 0,2,7-9, but got {part!r}.")
        seeds += span
    return seeds


def split_list(text: str) -> list[str]:
    """The names in a text with commas between them."""
    return [name.strip() for name in text.split(",") if name.strip()]


def read_config(path: Path) -> dict[str, Any]:
    """A TOML file's settings. Paths in it are relative to the file."""
    try:
        settings = tomllib.loads(read_text(path).replace("\r\n", "\n").replace("\r", "\n"))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        hint = "Write text in straight quotes, and Windows paths in single ones."
        raise SkyhaulError(f"{path} is not valid TOML: {error}. {hint}") from None
    for key, value in settings.items():
        if isinstance(value, dict):
            raise SkyhaulError(f"{path}: settings are flat, so remove the table heading [{key}].")
        if _is_path(key) and isinstance(value, str):  # in full, so that a file's text is never taken for code
            settings[key] = str(path.parent.absolute() / os.path.expanduser(value))
        elif key == "instances" and isinstance(value, list):
            settings[key] = [str(path.parent.absolute() / os.path.expanduser(str(item))) for item in value]
    return settings


def env_settings(
    config: Path | None, pairs: Iterable[str] | None, instance: Path | None = None, instances: str | None = None
) -> dict[str, Any]:
    """The env settings that `--config`, `--set`, `--instance` and `--instances` give together."""
    typed = parse_pairs(pairs, "--set")
    flagged = {key: value for key, value in (("instance", instance), ("instances", instances)) if value}
    both = typed.keys() & flagged.keys()
    if both:
        raise SkyhaulError(f"{both.pop()} is given twice, by its own flag and by --set. Keep one.")
    settings = read_config(config) if config else {}
    settings |= typed | flagged
    check_settings(settings)
    return settings


def id_for(settings: dict[str, Any]) -> str | None:
    """The id most like the user's instances, if the settings hold any that can be looked at."""
    from ..core.factory import closest_preset
    from ..core.loading import load_instance
    from ..core.sources import list_items

    if settings.get("instances") is not None:
        items = list_items(settings["instances"])
        if items is None:
            raise SkyhaulError("Instances from a function need --env.")
        return closest_preset(load_instance(next(iter(items.values()))))
    if settings.get("instance"):
        return closest_preset(load_instance(settings["instance"]))
    return None


def fresh_folder(parent: str, stem: str) -> Path:
    """A default output folder that no earlier run has."""
    name = f"{stem.replace('/', '-')}-{time.strftime('%Y%m%d-%H%M%S')}"
    return Path(parent, f"{name}-{secrets.token_hex(2)}")  # two jobs can start in one second


def check_out_file(path: Path, suffixes: Sequence[str], force: bool) -> None:
    """Refuse an `--out` file of another kind, or one that exists unless `--force` is given."""
    if path.suffix.lower() not in suffixes:
        raise SkyhaulError(f"--out must end in {' or '.join(suffixes)}, but is {path}.")
    if path.exists() and not force:
        raise SkyhaulError(f"{path} already exists. Add --force to replace it, or choose another --out.")


def require_settings(settings: Iterable[str], function: Callable[..., Any]) -> None:
    """Refuse a setting that `function` would take for its own argument: a config file must not, say, trust code."""
    flags = sorted(inspect.signature(function).parameters.keys() & settings)
    if flags:
        raise SkyhaulError(f"{flags[0]} is not an env setting. It has a flag of its own; see --help.")
