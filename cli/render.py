"""`skyhaul render`."""

from pathlib import Path
from typing import Annotated

import typer

from ..core.registry import registered_families
from .options import (
    ConfigFile,
    Force,
    InstanceFile,
    Set,
    TrustCode,
    check_out_file,
    console,
    env_settings,
    fresh_folder,
    id_for,
)

_POLICY_HELP = "A policy as `evaluate` names it; the paper's unless given. Repeat it to draw several side by side."


def render(
    env: Annotated[str | None, typer.Option(help="The id to play.")] = None,
    policy: Annotated[list[str] | None, typer.Option(help=_POLICY_HELP)] = None,
    seed: Annotated[int, typer.Option(min=0, help="The instance's seed.")] = 0,
    set_: Set = None,
    config: ConfigFile = None,
    instance: InstanceFile = None,
    trust_code: TrustCode = False,
    out: Annotated[Path | None, typer.Option(help="A .png for the episode's end, or a .gif for all of it.")] = None,
    force: Force = False,
) -> None:
    """Draw a policy playing one episode. No display is needed."""
    from ..benchmark.reporting.recordings import record
    from ..envs.env import unwrap
    from ..envs.making import make_env
    from ..policies.names import make_policy

    settings = env_settings(config, set_, instance)
    played = make_env(env or id_for(settings) or registered_families()[0].first_preset, **settings)
    path = out or fresh_folder("results", unwrap(played).task.preset) / "episode.png"
    check_out_file(path, [".png", ".gif"], force)
    policies = {name: make_policy(name, seed, trust_code=trust_code) for name in policy or ["paper"]}
    record(played, policies, seed, path)
    console().print(f"Wrote {path}")
