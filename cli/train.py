"""`skyhaul train`."""

import shlex
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..core.errors import SkyhaulError
from ..core.ids import resolve
from .options import (
    ConfigFile,
    InstanceFile,
    Instances,
    Jobs,
    Ray,
    Set,
    TrustCode,
    console,
    counting,
    env_settings,
    fresh_folder,
    parse_pairs,
    parse_seeds,
    require_settings,
)

if TYPE_CHECKING:
    from ..agents.run_folder import RunFolder, RunRecord

_NETWORK_HELP = "One of the family's own, such as tailored; mlp; or module:function of yours."
_IMITATE_HELP = "Learn from this policy's episodes first. It is named as for evaluate."
_VALIDATION_HELP = "The instances on which the best weights are chosen, as for --instances."


def _status(record: "RunRecord") -> str:
    if not record.validations:
        return "no validation yet"
    _, kept = max((merit, place) for place, merit in enumerate(record.merits))  # the later of equals
    _, _, best = record.validations[kept]
    unit, size = record.unit or ("", 1.0)
    text = f"{record.steps:,} steps, best validation objective {best / size:.5g} {unit}".rstrip()
    rival, rivals_mean = next(iter(record.references.items()), ("", 0))
    if rivals_mean > 0:
        text += f", {best / rivals_mean:.3f} × {rival}"
    return text


def _comparing_command(flags: Iterable[tuple[str, object]], out: Path, run: "RunFolder") -> str:
    """The `skyhaul evaluate` that sets what is in `out` beside the paper's algorithm and the best simple rule."""
    words = ["skyhaul", "evaluate"]
    for flag, value in flags:
        if value:
            words += [flag, str(value)]
    means = run.read_record().references or {"random": 0.0}
    first_and_best = dict.fromkeys([next(iter(means)), max(means, key=means.__getitem__)])
    rivals = [marked_name.split()[0] for marked_name in first_and_best]
    words += ["--policies", ",".join([*rivals, str(out)])]
    if run.read_recipe().outside_network:
        words.append("--trust-code")
    return shlex.join(words)


def train(
    env: Annotated[str, typer.Option(help="The id to train on; see `skyhaul list`.")],
    algo: Annotated[str | None, typer.Option(help="maskable-ppo, ppo, a2c, dqn, sac, td3 or ddpg.")] = None,
    network: Annotated[str | None, typer.Option(help=_NETWORK_HELP)] = None,
    imitate: Annotated[str | None, typer.Option(metavar="POLICY", help=_IMITATE_HELP)] = None,
    init: Annotated[
        str | None, typer.Option(metavar="RUN", help="Start from this run's weights, or pretrained.")
    ] = None,
    steps: Annotated[int | None, typer.Option(help="Train until the run has this many steps.")] = None,
    minutes: Annotated[float | None, typer.Option(help="Train for this long.")] = None,
    seed: Annotated[int | None, typer.Option(help="The training seed; 0 unless given.")] = None,
    seeds: Annotated[str | None, typer.Option(help="Train a folder of runs, one for each seed, as in 0-4.")] = None,
    hyper: Annotated[list[str] | None, typer.Option(metavar="KEY=VALUE", help="A hyperparameter; repeatable.")] = None,
    set_: Set = None,
    config: ConfigFile = None,
    instance: InstanceFile = None,
    instances: Instances = None,
    validation_instances: Annotated[str | None, typer.Option(metavar="SOURCE", help=_VALIDATION_HELP)] = None,
    device: Annotated[str, typer.Option(help="Where torch learns, such as cuda.")] = "cpu",
    jobs: Jobs = 1,
    ray: Ray = None,
    trust_code: TrustCode = False,
    out: Annotated[Path | None, typer.Option(help="The run folder; a new one under runs/ unless given.")] = None,
    resume: Annotated[bool, typer.Option("--resume", help="Continue the runs in --out, or begin them.")] = False,
) -> None:
    """Train an agent into a run folder that `evaluate --policies` loads. Defaults are tuned for each id."""
    from ..agents.run_folder import RunFolder, runs_in
    from ..training import runs

    settings = env_settings(config, set_, instance, instances)
    require_settings(settings, runs.train)
    if resume and out is None:
        raise SkyhaulError("--resume needs --out, the folder of the run to continue.")
    name = resolve(env)[0]
    out = out or fresh_folder("runs", name)
    try:
        with counting(name) as report:
            runs.train(
                env,
                out,
                steps=steps,
                minutes=minutes,
                seed=seed,
                seeds=None if seeds is None else parse_seeds(seeds),
                algo=algo,
                network=network,
                imitate=imitate,
                init=init,
                device=device,
                hyper=parse_pairs(hyper, "--hyper"),
                validation_instances=validation_instances,
                jobs=jobs,
                ray=ray,
                resume=resume,
                trust_code=trust_code,
                progress=lambda done, record: report(done, 1, _status(record)),
                **settings,
            )
    except KeyboardInterrupt:
        console(stderr=True).print(f"Interrupted. Add --resume to continue the run in {out}.")
        raise
    for folder in map(RunFolder, runs_in(out) or [out]):
        console().print(f"{folder.path}: {_status(folder.read_record())}.", soft_wrap=True)
    flags = [("--env", env), ("--config", config), ("--instance", instance), ("--instances", instances)]
    flags += [("--set", pair) for pair in set_ or ()]
    console().print(f"Compare it: {_comparing_command(flags, out, folder)}", soft_wrap=True)
