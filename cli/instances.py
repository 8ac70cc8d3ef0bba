"""`skyhaul instances`."""

from enum import StrEnum
from typing import Annotated

import typer

from ..core.errors import SkyhaulError
from .options import ConfigFile, Instances, OutFolder, Set, console, env_settings, fresh_folder, id_for, parse_sweep

_EPISODES_HELP = "How many instances: 20 unless given, or with --instances FOLDER each once."
_SWEEP_HELP = "As for `evaluate`. Each point gets a folder of its own."


class Format(StrEnum):
    """The endings of the files."""

    MAT = "mat"
    NPZ = "npz"
    JSON = "json"


def instances(
    env: Annotated[str | None, typer.Option(help="The id whose instances to write.")] = None,
    episodes: Annotated[int | None, typer.Option(help=_EPISODES_HELP)] = None,
    seed: Annotated[int, typer.Option(help="Instance k has this seed + k.")] = 0,
    file_format: Annotated[Format, typer.Option("--format", help="For MATLAB, for NumPy, or as text.")] = Format.JSON,
    set_: Set = None,
    config: ConfigFile = None,
    instances: Instances = None,
    sweep: Annotated[list[str] | None, typer.Option(metavar="KEY=A,B,C", help=_SWEEP_HELP)] = None,
    out: OutFolder = None,
) -> None:
    """Write the instances that `evaluate` plays with the same flags, for a solver outside Python.

    Indices count from 0. `evaluate --policies solutions@folder=DIR` scores that solver's answers.
    """
    from ..benchmark.exporting import write_instances
    from ..benchmark.running.options import EvalOptions

    settings = env_settings(config, set_, instances=instances)
    env_id = env or id_for(settings)
    if env_id is None:
        raise SkyhaulError("Name an id with --env. `skyhaul list` shows them.")
    folder = out or fresh_folder("results", "instances")
    options = EvalOptions(policies=None, episodes=episodes, seed=seed)
    paths = write_instances(env_id, settings, options, parse_sweep(sweep), folder, f".{file_format}")
    console().print(f"Wrote {paths[0]}" if len(paths) == 1 else f"Wrote {len(paths)} files, {paths[0]} to {paths[-1]}")
    console().print(
        "Indices count from 0. Save each solution under its instance's name in another folder, with that instance's "
        "instance_id. Then evaluate with the same flags and --policies solutions@folder=DIR."
    )
