"""`skyhaul evaluate`."""

from pathlib import Path
from typing import Annotated

import typer

from ..core.registry import registered_families
from .options import (
    ConfigFile,
    InstanceFile,
    Instances,
    Jobs,
    Published,
    Ray,
    Set,
    TrustCode,
    Versus,
    console,
    counting,
    env_settings,
    fresh_folder,
    id_for,
    parse_sweep,
    print_results,
    require_settings,
    split_list,
    split_pairs,
)

_POLICIES_HELP = (
    "Comma-separated: reference policies, pretrained, run folders, folders of runs, .onnx files, module:function or "
    "module:Class, solutions@folder=DIR, or 'paper' and 'reference' for each family's own. Options follow a name, as "
    "in exact@time_limit_s=5. All that ship unless given."
)
_EPISODES_HELP = "Instances for each env: 20 unless given, or with --instances FOLDER each once."
_SWEEP_HELP = "Evaluate at each value of a setting, or of time_limit_s. Repeated, the settings vary together."
_RESUME_HELP = "Run only what --out lacks: the rest of an interrupted evaluation, more policies or more episodes."
_RAISE_HELP = "End with a policy's error and its traceback, in place of counting that episode as failed."
_METRIC_HELP = (
    "A further column: one of the score's metrics, NAME=info.KEY or NAME=module:function; repeat for more. One with "
    "a value for each user, such as user_rate_bps, gives its 5th percentile and a CDF."
)


def _with_name(metric: str) -> str:
    """NAME=METRIC. Without a name, it is that of the function or the key."""
    if "=" in metric:
        return metric
    return f"{metric.rpartition(':')[2].removeprefix('info.')}={metric}"


def _overview_policies() -> list[str]:
    """Those that run on every family if neither ids nor policies are named."""
    from ..policies.names import PRETRAINED, can_run_pretrained

    with_agents = [family.first_preset for family in registered_families() if family.pretrained]
    if all(map(can_run_pretrained, with_agents)):
        return ["paper", PRETRAINED, "reference"]
    return ["paper", "reference"]


def evaluate(
    env: Annotated[list[str] | None, typer.Option(help="An id; repeat for more. One per family unless given.")] = None,
    policies: Annotated[str | None, typer.Option(help=_POLICIES_HELP)] = None,
    episodes: Annotated[int | None, typer.Option(help=_EPISODES_HELP)] = None,
    seed: Annotated[int, typer.Option(help="Episode k uses this seed + k.")] = 0,
    set_: Set = None,
    config: ConfigFile = None,
    instance: InstanceFile = None,
    instances: Instances = None,
    sweep: Annotated[list[str] | None, typer.Option(metavar="KEY=A,B,C", help=_SWEEP_HELP)] = None,
    metric: Annotated[list[str] | None, typer.Option(metavar="NAME", help=_METRIC_HELP)] = None,
    keep_solutions: Annotated[bool, typer.Option("--keep-solutions", help="Save them in episodes.jsonl.")] = False,
    jobs: Jobs = 1,
    ray: Ray = None,
    time_limit: Annotated[float | None, typer.Option(help="Seconds after which a policy fails an instance.")] = None,
    reference: Annotated[bool, typer.Option(help="Run the solver that gives the reference, if not listed.")] = True,
    versus: Versus = None,
    published: Published = False,
    trust_code: TrustCode = False,
    out: Annotated[Path | None, typer.Option(help="The results folder; a new one under results/ unless given.")] = None,
    resume: Annotated[bool, typer.Option("--resume", help=_RESUME_HELP)] = False,
    raise_errors: Annotated[bool, typer.Option("--raise-errors", help=_RAISE_HELP)] = False,
) -> None:
    """Compare policies on the same instances, and write the tables and a report.

    The exit status is 1 if a policy has no feasible episode.
    """
    from ..benchmark import evaluation
    from ..benchmark.running.warming import compile_ahead

    settings = env_settings(config, set_, instance, instances)
    names = None if policies is None else split_list(policies)
    require_settings(settings, evaluation.evaluate)
    env_ids = env or id_for(settings)
    if not env_ids:
        env_ids = [family.first_preset for family in registered_families()]
        if names is None:
            names = _overview_policies()
        compile_ahead(list(registered_families()), jobs)
    metrics = split_pairs(map(_with_name, metric or ()), "--metric")
    folder = out if out or resume else fresh_folder("results", "evaluation")
    try:
        with counting("episodes") as report:
            results = evaluation.evaluate(
                env_ids,
                names,
                episodes,
                seed,
                sweep=parse_sweep(sweep),
                metrics=metrics,
                keep_solutions=keep_solutions,
                jobs=jobs,
                ray=ray,
                out=folder,
                resume=resume,
                time_limit_s=time_limit,
                trust_code=trust_code,
                reference=reference,
                versus=versus,
                published=published,
                raise_errors=raise_errors,
                progress=report,
                **settings,
            )
    except KeyboardInterrupt:
        console(stderr=True).print(f"Interrupted. Repeat the command with --out {folder} --resume to complete it.")
        raise
    print_results(results, folder)
    succeeded = {(row.env, row.policy) for row in results.summary if row.objective}
    for row in results.summary:
        if (row.env, row.policy) not in succeeded:
            console(stderr=True).print(f"error: {row.policy} has no feasible episode on {row.env}.")
            raise typer.Exit(1)
