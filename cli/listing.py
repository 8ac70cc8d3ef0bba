"""`skyhaul list`."""

import json
from typing import Annotated

import typer

from ..core.family import Family
from ..core.registry import get_family, registered_families
from .options import print_table


def _row(family: Family) -> list[str]:
    from ..policies.names import PRETRAINED

    policies = list(family.baselines.policies)
    if family.pretrained:
        policies.append(PRETRAINED)
    return [family.name, "\n".join(family.presets), ", ".join(policies), ", ".join(family.baselines.bounds)]


def list_ids(
    env: Annotated[str | None, typer.Option(help="Explain this id instead: its task, settings and options.")] = None,
) -> None:
    """List the ids with their policies and bounds, or explain one id."""
    from ..core.describing import describe
    from ..envs.env import unwrap
    from ..envs.making import make_env
    from ..policies.options import default_options

    header = ["family", "ids", "policies", "bounds"]
    if env is None:
        print_table("Skyhaul", header, map(_row, registered_families()))
        return
    task = unwrap(make_env(env)).task
    family = get_family(task.family)
    settings = task.config.to_dict()
    print_table(env, header, [_row(family)], [describe(task)])
    print_table("Settings", ["setting", "value"], [(name, json.dumps(value)) for name, value in settings.items()])
    options = [
        (name, option, json.dumps(value, default=repr))
        for name, function in {**family.baselines.solvers, **family.baselines.rules, **family.baselines.bounds}.items()
        for option, value in default_options(function).items()
    ]
    agents = [("an agent", "samples", "1"), ("an agent", "wrapped", "false")]
    print_table("Options", ["policy or bound", "option", "default"], [*options, *agents])
