"""Flags and helpers that several commands share."""

import os
import time
import tomllib
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer
from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn
from rich.table import Table

from ..core.errors import SkyhaulError
from ..core.files import parse_value, read_text
from ..core.registry import check_settings

Set = Annotated[list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="An env setting; repeat for more.")]
ConfigFile = Annotated[Path | None, typer.Option("--config", help="A TOML file of env settings; --set overrides it.")]
InstanceFile = Annotated[Path | None, typer.Option("--instance", help="Play this instance file in every episode.")]
TrustZip = Annotated[
    bool, typer.Option("--trust-zip", help="Allow SB3 zips as policies. Loading one can run any code.")
]
Policy = Annotated[str, typer.Option(help="A policy as `evaluate` names it; 'paper' is the paper's algorithm.")]
Jobs = Annotated[int, typer.Option(help="Local worker processes; -1 for every core.")]
Ray = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Ray cluster; 'local' starts one.")]


def console(stderr: bool = False) -> Console:
    """A console on which users' text is never markup. Outside a terminal, lines are not folded."""
    made = Console(stderr=stderr, markup=False, emoji=False, highlight=False)
    if not made.is_terminal:
        made.width = 200
    return made


@contextmanager
def counting(description: str) -> Iterator[Callable[..., None]]:
    """A function of the work done, its total and a status. It shows a progress bar from its first call on."""
    status_column = TextColumn("{task.fields[status]}", markup=False)
    columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn(), TimeElapsedColumn()
    bar = Progress(*columns, status_column, console=console(stderr=True), redirect_stdout=False, refresh_per_second=4)
    task = bar.add_task(description, status="")

    def report(done: float, total: float, status: str | None = None) -> None:
        bar.update(task, completed=done, total=total, status=status or f"{done} of {total}")
        bar.start()

    try:
        yield report
    finally:
        if bar.live.is_started:
            bar.stop()


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[str]], notes: Iterable[str] = ()) -> None:
    """A table with its notes underneath."""
    table = Table(title=title, title_justify="left", title_style="bold", box=box.SIMPLE_HEAD, pad_edge=False)
    for name in header:
        table.add_column(name, overflow="fold")
    for row in rows:
        table.add_row(*row)
    console().print(table, *notes, "", sep="\n")


def parse_pairs(pairs: Iterable[str] | None, flag: str) -> dict[str, Any]:
    """The dict that repeated `key=value` flags spell."""
    parsed = {}
    for pair in pairs or ():
        key, equals, text = (part.strip() for part in pair.partition("="))
        if not (key and equals):
            raise SkyhaulError(f"{flag} takes key=value, but got {pair!r}.")
        value = parse_value(text)
        parsed[key] = text if key.endswith("_file") and value is not None else value
    return parsed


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
        if (key.endswith("_file") or key == "instance") and isinstance(value, str):
            settings[key] = str(path.parent / os.path.expanduser(value))
    return settings


def env_settings(config: Path | None, pairs: Iterable[str] | None, instance: Path | None = None) -> dict[str, Any]:
    """The env settings that `--config`, `--set` and `--instance` give together."""
    settings = (read_config(config) if config else {}) | parse_pairs(pairs, "--set")
    check_settings(settings)
    return settings | ({"instance": instance} if instance else {})


def fresh_folder(parent: str, stem: str) -> Path:
    """A default output folder that no earlier run has."""
    folder = first = Path(parent, f"{stem.replace('/', '-')}-{time.strftime('%Y%m%d-%H%M%S')}")
    count = 1
    while folder.exists():
        folder = first.with_name(f"{first.name}-{(count := count + 1)}")
    return folder
