"""`skyhaul solve`."""

from pathlib import Path
from typing import Annotated

import typer

from ..core.files import require_unused
from .options import ConfigFile, Policy, Set, TrustZip, console, env_settings, fresh_folder


def solve(
    instance: Annotated[Path, typer.Argument(help="An instance file.")],
    policy: Policy = "paper",
    seed: Annotated[int, typer.Option(min=0, help="Seeds the policy's chances.")] = 0,
    env: Annotated[str | None, typer.Option(help="The id that an agent plays; the most alike unless given.")] = None,
    set_: Set = None,
    config: ConfigFile = None,
    trust_zip: TrustZip = False,
    out: Annotated[
        Path | None, typer.Option(help="The folder to write; a new one under results/ unless given.")
    ] = None,
) -> None:
    """Solve one instance, and write the solution, its score and a picture. Settings replace the instance's fields."""
    from ..benchmark.reporting.recordings import write_solution
    from ..core.family import closest_preset, load_instance
    from ..envs.env import SkyhaulEnv
    from ..policies import names as policies

    problem, folder = load_instance(instance), out or fresh_folder("results", instance.stem)
    require_unused(folder)
    if settings := env_settings(config, set_):
        problem = SkyhaulEnv(closest_preset(problem), **settings | {"instance": problem}).task.fixed
    name = policies.own_name(policy, problem)
    solution = policies.solve(problem, name, seed, env_id=env, trust_zip=trust_zip)
    worth = write_solution(folder, problem, solution)
    verdict = "feasible" if worth.feasible else f"breaks {', '.join(worth.violations)}"
    proof = "proved optimal" if solution.proved_optimal else f"bound {solution.bound:.10g}" if solution.bound else None
    console().print(f"{name}: objective {worth.objective:.10g}", *filter(None, [verdict, proof]), sep="; ")
    console().print(f"Wrote solution.json, score.json and solution.png in {folder}")
