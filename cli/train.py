"""`skyhaul train`."""

import shlex
from pathlib import Path
from typing import Annotated, Any

import typer

from ..core.errors import SkyhaulError
from .options import ConfigFile, InstanceFile, Set, console, counting, env_settings, fresh_folder, parse_pairs


def _standing(record: Any) -> str:
    best = max(objective for _, _, objective in record.validations)
    paper, mean = next(iter(record.references.items()), ("", 0))
    against = f", {best / mean:.3f} × {paper}" if mean else ""
    return f"{record.steps:,} steps, best validation objective {best:.5g}{against}"


def train(
    env: Annotated[str, typer.Option(help="The id to train on; see `skyhaul list`.")],
    algo: Annotated[str | None, typer.Option(help="maskable-ppo, ppo, a2c, dqn, sac or td3.")] = None,
    network: Annotated[str | None, typer.Option(help="tailored (the family's own) or mlp.")] = None,
    steps: Annotated[int | None, typer.Option(help="Train until the run has this many steps.")] = None,
    minutes: Annotated[float | None, typer.Option(help="Train for this long.")] = None,
    seed: Annotated[int | None, typer.Option(help="The training seed; 0 unless given.")] = None,
    hyper: Annotated[list[str] | None, typer.Option(metavar="KEY=VALUE", help="A hyperparameter; repeatable.")] = None,
    set_: Set = None,
    config: ConfigFile = None,
    instance: InstanceFile = None,
    out: Annotated[Path | None, typer.Option(help="The run folder; a new one under runs/ unless given.")] = None,
    resume: Annotated[bool, typer.Option("--resume", help="Continue the run in --out.")] = False,
) -> None:
    """Train an agent into a run folder that `evaluate --policies` loads. Defaults are tuned for each id."""
    from ..training import recipes, runs

    settings = env_settings(config, set_, instance)
    overrides = parse_pairs(hyper, "--hyper") | {
        key: flag for key, flag in (("algo", algo), ("network", network)) if flag
    }
    if not resume:
        recipe = recipes.new_recipe(env, settings, seed or 0, overrides)
    elif out is None:
        raise SkyhaulError("--resume needs --out, the folder of the run to continue.")
    else:
        recipe = recipes.resumed_recipe(out, env, settings, seed, overrides)
    out = out or fresh_folder("runs", recipe.env)
    try:
        with counting(recipe.env) as report:
            record = runs.train(
                recipe, out, steps, minutes, resume, lambda record, done: report(done, 1, _standing(record))
            )
    except KeyboardInterrupt:
        console(stderr=True).print(f"Interrupted. Add --resume to continue the run in {out}.")
        raise
    flags = [("--env", env), ("--config", config), ("--instance", instance), *(("--set", pair) for pair in set_ or ())]
    words = [str(word) for flag in flags if flag[1] for word in flag]
    command = shlex.join(["skyhaul", "evaluate", *words, "--policies", f"paper,{out}"])
    console().print(f"{_standing(record)}.\nThe run is in {out}. Compare it: {command}", soft_wrap=True)
