"""`skyhaul list`."""

import json
from typing import Annotated

import typer

from ..envs.presets import PRESETS
from .options import print_table


def list_ids(env: Annotated[str | None, typer.Option(help="Show this id's settings instead.")] = None) -> None:
    """List the ids with their policies and bounds, or one id's settings."""
    from ..baselines.catalogue import get_baselines
    from ..envs.env import make_env

    if env is not None:
        settings = make_env(env).config.to_dict()
        print_table(env, ["setting", "value"], [(name, json.dumps(value)) for name, value in settings.items()])
        return
    rows = []
    for family, presets in PRESETS.items():
        baselines = get_baselines(family)
        rows.append(
            (family, "\n".join(presets), ", ".join([*baselines.solvers, "pretrained"]), ", ".join(baselines.bounds))
        )
    print_table("Skyhaul", ["family", "ids", "policies", "bounds"], rows)
