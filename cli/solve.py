"""`skyhaul solve`."""

from pathlib import Path
from typing import Annotated

import typer

from ..core.folders import require_unused
from .options import ConfigFile, OutFolder, Set, TrustCode, console, env_settings, fresh_folder

_POLICY_HELP = "A policy as `evaluate` names it; 'paper' is the paper's algorithm."
_ENV_HELP = "The id that an agent plays; the most alike unless given. PACKAGE:ID also imports an outside family."


def solve(
    instance: Annotated[Path, typer.Argument(help="An instance file: .json, .mat or .npz.")],
    policy: Annotated[str, typer.Option(help=_POLICY_HELP)] = "paper",
    seed: Annotated[int, typer.Option(min=0, help="Seeds the policy's randomness.")] = 0,
    env: Annotated[str | None, typer.Option(help=_ENV_HELP)] = None,
    set_: Set = None,
    config: ConfigFile = None,
    trust_code: TrustCode = False,
    out: OutFolder = None,
) -> None:
    """Solve one instance, and write the solution, its score and a picture. Settings replace the instance's fields."""
    from ..benchmark.reporting.recordings import write_solution
    from ..core.factory import closest_preset, make_factory
    from ..core.ids import resolve
    from ..core.loading import load_instance
    from ..policies import solving
    from ..policies.reference import real_name

    if env:
        resolve(env)  # its module may register the instance's family
    problem = load_instance(instance)
    folder = out or fresh_folder("results", instance.stem)
    require_unused(folder)
    settings = env_settings(config, set_)
    if settings:
        source = make_factory(closest_preset(problem), **settings | {"instance": problem}).source
        assert source
        problem = source.instance(0)
    name = real_name(policy, problem)
    solution = solving.solve(problem, name, seed, env_id=env, trust_code=trust_code)
    score = write_solution(folder, problem, solution)
    phrases = [f"{name}: objective {score.objective:.10g}"]
    phrases.append("feasible" if score.feasible else f"breaks {', '.join(score.violations)}")
    if solution.proved_optimal and score.feasible:
        phrases.append("proved optimal")
    elif solution.bound:
        phrases.append(f"bound {solution.bound:.10g}")
    console().print("; ".join(phrases))
    console().print(f"Wrote {', '.join(sorted(file.name for file in folder.iterdir()))} in {folder}")
