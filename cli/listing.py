"""`skyhaul list`."""

import json
from typing import Annotated

import typer

from ..core.presets import PRESETS
from .options import print_table


def list_ids(env: Annotated[str | None, typer.Option(help="Show this id's settings instead.")] = None) -> None:
    """List the ids with their policies and bounds, or one id's settings and its policies' options."""
    from ..baselines.catalogue import default_options, get_baselines
    from ..envs.env import make_env

    if env is not None:
        task = make_env(env).task
        settings, baselines = task.config.to_dict(), get_baselines(task.family)
        print_table(env, ["setting", "value"], [(name, json.dumps(value)) for name, value in settings.items()])
        options = [
            (name, option, json.dumps(value))
            for name, function in {**baselines.solvers, **baselines.bounds}.items()
            for option, value in default_options(function).items()
        ]
        print_table("Options", ["policy or bound", "option", "default"], [*options, ("pretrained", "samples", "1")])
        return
    rows = []
    for family, presets in PRESETS.items():
        baselines = get_baselines(family)
        rows.append(
            (family, "\n".join(presets), ", ".join([*baselines.solvers, "pretrained"]), ", ".join(baselines.bounds))
        )
    print_table("Skyhaul", ["family", "ids", "policies", "bounds"], rows)
