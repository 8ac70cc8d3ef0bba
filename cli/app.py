"""The `skyhaul` command: its subcommands, and how it ends on a mistake."""

import codecs
import io
import os
import re
import sys
import warnings
from collections.abc import Sequence
from typing import Annotated

import typer

from ..core.errors import SkyhaulError
from ..version import __version__
from .evaluate import evaluate
from .export import export
from .figures import figures
from .instances import instances
from .listing import list_ids
from .render import render
from .report import report
from .results import results
from .search import search
from .sites import sites
from .solve import solve
from .speed import speed
from .train import train

_PLAIN_SYMBOLS = "skyhaul.plain_symbols"
_IN_ASCII = {
    "µ": "u",
    "α": "alpha",
    "γ": "gamma",
    "×": "x",
    "†": "+",
    "‡": "++",
    "∞": "inf",
    "²": "2",
    "−": "-",
    "…": "...",
}

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
app.command("list")(list_ids)
for command in (evaluate, report, train, export, instances, solve, render, figures, results, speed, sites, search):
    app.command()(command)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"skyhaul {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", help="Show the version.", callback=_show_version)] = False,
) -> None:
    """Gymnasium environments for wireless-network optimisation."""


def _show_warning(message: object, *_: object, **__: object) -> None:
    print(f"warning: {message}", file=sys.stderr)


def _with_home(word: str) -> str:
    """An argument with ~ spelt out. Shells leave the one in --out=~/folder alone."""
    return re.sub(r"^(--[\w-]+=)?~(?=/|$)", lambda match: (match[1] or "") + os.path.expanduser("~"), word)


def _plain_symbols(error: UnicodeError) -> tuple[str, int]:
    """In place of what an output's encoding lacks, its nearest in ASCII."""
    assert isinstance(error, UnicodeEncodeError)
    lacking = error.object[error.start : error.end]
    return "".join(_IN_ASCII.get(symbol, "?") for symbol in lacking), error.end


codecs.register_error(_PLAIN_SYMBOLS, _plain_symbols)


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a command. A user's mistake ends with one message and exit status 2."""
    if os.getcwd() not in sys.path:  # so that users' modules are found, as with `python -m`
        sys.path.append(os.getcwd())
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a pipe on Windows has a code page, which lacks µ or α
            stream.reconfigure(errors=_PLAIN_SYMBOLS)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            words = sys.argv[1:] if arguments is None else arguments
            app(list(map(_with_home, words)), prog_name="skyhaul")
    except SkyhaulError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
