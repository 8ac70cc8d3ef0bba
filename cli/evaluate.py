"""`skyhaul evaluate`."""

from pathlib import Path
from typing import Annotated

import typer

from ..core.presets import PRESETS, first_preset
from .options import (
    ConfigFile,
    InstanceFile,
    Jobs,
    Ray,
    Set,
    TrustZip,
    console,
    counting,
    env_settings,
    fresh_folder,
    print_table,
)

_POLICIES_HELP = (
    "Comma-separated: reference policies, pretrained, run folders, module:Class, or 'paper' and 'reference' for each "
    "family's own. Options follow a name, as in exact@time_limit_s=5. All that ship unless given."
)


def evaluate(
    env: Annotated[list[str] | None, typer.Option(help="An id; repeat for more. One per family unless given.")] = None,
    policies: Annotated[str | None, typer.Option(help=_POLICIES_HELP)] = None,
    episodes: Annotated[int, typer.Option(help="Instances for each env.")] = 20,
    seed: Annotated[int, typer.Option(help="Episode k uses this seed + k.")] = 0,
    set_: Set = None,
    config: ConfigFile = None,
    instance: InstanceFile = None,
    jobs: Jobs = 1,
    ray: Ray = None,
    time_limit: Annotated[float | None, typer.Option(help="Seconds after which a policy fails an instance.")] = None,
    reference: Annotated[bool, typer.Option(help="Run the exact solver for the reference, if not listed.")] = True,
    trust_zip: TrustZip = False,
    out: Annotated[Path | None, typer.Option(help="The results folder; a new one under results/ unless given.")] = None,
    resume: Annotated[bool, typer.Option("--resume", help="Complete the interrupted evaluation in --out.")] = False,
) -> None:
    """Compare policies on the same instances, and write the tables and a report."""
    from ..benchmark.evaluation import carry_out
    from ..benchmark.running.plan import can_run_agents, make_plan
    from ..benchmark.running.workers import Workers
    from ..core.family import closest_preset, load_instance

    settings = env_settings(config, set_, instance)
    names = None if policies is None else [name.strip() for name in policies.split(",") if name.strip()]
    if not env and "instance" in settings:
        env = [closest_preset(load_instance(settings["instance"]))]
    elif not env:
        env = [first_preset(family) for family in PRESETS]
        names = ["paper", *["pretrained"] * can_run_agents(), "reference"] if names is None else names
    folder = out if out or resume else fresh_folder("results", "evaluation")
    plan = make_plan(env, names, episodes, seed, settings, time_limit, trust_zip, reference)
    try:
        with counting("episodes") as report:
            results = carry_out(plan, Workers(jobs=jobs, ray=ray), folder, resume, report)
    except KeyboardInterrupt:
        console(stderr=True).print(f"Interrupted. Repeat the command with --out {folder} --resume to complete it.")
        raise
    for table in results.tables:
        print_table(table.title, table.header, table.rows, table.notes)
    console().print(f"Results are in {folder}; open its report.html.")
