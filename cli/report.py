"""`skyhaul report`."""

from pathlib import Path
from typing import Annotated

import typer

from ..core.folders import require_unused
from .options import OutFolder, Published, Versus, fresh_folder, print_results


def report(
    folders: Annotated[list[Path], typer.Argument(help="Results folders; several are merged.")],
    versus: Versus = None,
    published: Published = False,
    out: OutFolder = None,
) -> None:
    """Write the tables and the report of finished evaluations, without playing anything."""
    from ..benchmark.loading import load_results

    folder = out or fresh_folder("results", "report")
    require_unused(folder)
    results = load_results(*folders, versus=versus, published=published)
    results.write(folder)
    print_results(results, folder)
