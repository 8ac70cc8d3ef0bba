"""`skyhaul figures`."""

from typing import Annotated

import typer

from ..core.folders import require_unused
from .options import Jobs, OutFolder, Ray, console, counting, fresh_folder


def figures(
    names: Annotated[list[str] | None, typer.Argument(help="Families or figures; all of them unless given.")] = None,
    quick: Annotated[bool, typer.Option("--quick", help="Few instances and points: a first look.")] = False,
    agent: Annotated[str | None, typer.Option(help="Add a learned agent: pretrained, or a run folder.")] = None,
    jobs: Jobs = 1,
    ray: Ray = None,
    out: OutFolder = None,
) -> None:
    """Redraw the papers' experiments, each as a PNG and a PDF with its CSV."""
    from ..benchmark import experiments
    from ..parallel.workers import Workers
    from ..policies.names import make_policy

    chosen = experiments.choose(names or [])
    folder = out or fresh_folder("results", "figures")
    require_unused(folder)
    if agent:
        make_policy(agent)
    with Workers(jobs=jobs, ray=ray).started() as pool, counting("figures") as report:
        report(0, len(chosen))
        setup = experiments.Setup(quick, agent, pool)
        for done, _ in enumerate(experiments.redraw(chosen, setup, folder), 1):
            report(done, len(chosen))
    console().print(f"Wrote {', '.join(chosen)} in {folder}")
