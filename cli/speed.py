"""`skyhaul speed`."""

from typing import Annotated, Any

import typer

from ..core.errors import SkyhaulError
from ..core.registry import registered_families
from .options import ConfigFile, Set, counting, env_settings, print_table

_SCALE_HELP = "Instead, time a step and a solver at the usual size and at so many times that."


def _print_growth(ids: list[str], settings: dict[str, Any], scale: float, seconds: float, policy: str | None) -> None:
    from ..benchmark import speed as bench
    from ..benchmark.reporting.tables import duration

    def cells(usual_s: float | None, large_s: float | None) -> list[str]:
        if not (usual_s and large_s):
            return ["", "", ""]
        return [duration(usual_s), duration(large_s), f"{large_s / usual_s:,.1f} ×"]

    larger = {env_id: bench.scaled(env_id, settings, scale) for env_id in ids}
    rows = []
    with counting("ids") as report:
        for done, env_id in enumerate(ids):
            report(done, len(ids))
            usual = bench.cost(env_id, settings, seconds, policy)
            large = bench.cost(env_id, larger[env_id], seconds, policy)
            solver = " or ".join(dict.fromkeys([usual.solver, large.solver]))
            rows.append([env_id, *cells(usual.step_s, large.step_s), solver, *cells(usual.solve_s, large.solve_s)])
        report(len(ids), len(ids))
    at = f"at {scale:g} ×"
    header = ["id", "step", at, "growth", "solver", "solve", at, "growth"]
    print_table(f"Growth to {scale:g} times the size", header, rows)


def _print_memory(ids: list[str], settings: dict[str, Any], num_envs: int) -> None:
    from ..benchmark import speed as bench

    rows = []
    with counting("ids") as report:
        for done, env_id in enumerate(ids):
            report(done, len(ids))
            peak_mib, growth_mib = bench.memory_mib(env_id, settings, num_envs)
            rows.append([env_id, f"{peak_mib:,.0f}", f"{growth_mib:,.0f}"])
        report(len(ids), len(ids))
    header = ["id", f"peak with {num_envs} copies", f"growth over {bench.MEMORY_STEPS:,} steps"]
    print_table("Memory (MiB)", header, rows)


def speed(
    env: Annotated[list[str] | None, typer.Option(help="An id; repeat for more. One per family unless given.")] = None,
    num_envs: Annotated[int, typer.Option(help="Copies in the vector env.")] = 256,
    threads: Annotated[int, typer.Option(help="Threads for the threaded measurement.")] = 2,
    copy: Annotated[bool, typer.Option(help="Whether the vector env copies its observations.")] = True,
    seconds: Annotated[float, typer.Option(min=0.001, max=600, help="About how long each replay is.")] = 0.5,
    memory: Annotated[bool, typer.Option("--memory", help="Measure memory instead (not on Windows).")] = False,
    scale: Annotated[float | None, typer.Option(min=1, max=1e4, help=_SCALE_HELP)] = None,
    policy: Annotated[str | None, typer.Option(help="The solver that --scale times, if not the family's.")] = None,
    set_: Set = None,
    config: ConfigFile = None,
) -> None:
    """Measure env steps per CPU-second, resets included, as a ratio to CartPole-v1 in the same run."""
    from ..benchmark import speed as bench

    ids = env or [family.timed_id or family.first_preset for family in registered_families()]
    settings = env_settings(config, set_)
    for env_id in ids:
        bench.vector_env(env_id, settings, 1, threads)  # mistakes show before any waiting
    if (scale and memory) or (policy and not scale):
        raise SkyhaulError("--scale cannot go with --memory, and --policy goes only with --scale.")
    if scale:
        _print_growth(ids, settings, scale, seconds, policy)
        return
    if memory:
        _print_memory(ids, settings, num_envs)
        return
    rows = []
    with counting("ids") as report:
        for done, env_id in enumerate(ids):
            report(done, len(ids))
            single = bench.measure(bench.single_env(env_id, settings), seconds)
            vector = bench.vector_env(env_id, settings, num_envs, 1, copy)
            threaded = bench.vector_env(env_id, settings, num_envs, threads, copy)
            batched = bench.measure(vector, seconds)
            speedup = bench.speedup(vector, threaded, seconds)
            rows.append([env_id, *single.cells(), *batched.cells(), f"{speedup:.2f} ×"])
        report(len(ids), len(ids))
    peer = bench.mobile_env()
    if peer:
        rows.append([f"mobile-env: {bench.MOBILE_ENV}", *bench.measure(peer, seconds).cells(), "", "", ""])
    header = [
        "id",
        "single env",
        "over CartPole",
        f"{num_envs} copies",
        "over CartPole",
        f"{threads} threads, by the clock",
    ]
    print_table("Steps per CPU-second", header, rows)
