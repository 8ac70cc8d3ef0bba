"""`skyhaul speed`."""

from typing import Annotated

import typer

from ..core.registry import registered_families
from .options import ConfigFile, Set, counting, env_settings, print_table


def speed(
    env: Annotated[list[str] | None, typer.Option(help="An id; repeat for more. One per family unless given.")] = None,
    num_envs: Annotated[int, typer.Option(help="Copies in the vector env.")] = 256,
    threads: Annotated[int, typer.Option(help="Threads for the threaded measurement.")] = 2,
    seconds: Annotated[float, typer.Option(min=0.001, max=600, help="About how long each replay is.")] = 0.5,
    memory: Annotated[bool, typer.Option("--memory", help="Measure memory instead (not on Windows).")] = False,
    set_: Set = None,
    config: ConfigFile = None,
) -> None:
    """Measure env steps per CPU-second, resets included, as a ratio to CartPole-v1 in the same run."""
    from ..benchmark import speed as bench

    ids = env or [family.timed_id or family.first_preset for family in registered_families()]
    settings, rows = env_settings(config, set_), []
    for env_id in ids:
        bench.vector_env(env_id, settings, 1, threads)  # mistakes show before any waiting
    with counting("ids") as report:
        for done, env_id in enumerate(ids):
            report(done, len(ids))
            if memory:
                rows.append([env_id, *(f"{size:,.0f}" for size in bench.memory_mib(env_id, settings, num_envs))])
                continue
            single = bench.measure(bench.single_env(env_id, settings), seconds)
            vector, threaded = (bench.vector_env(env_id, settings, num_envs, n) for n in (1, threads))
            batched, speedup = bench.measure(vector, seconds), bench.speedup(vector, threaded, seconds)
            rows.append([env_id, *single.cells(), *batched.cells(), f"{speedup:.2f} ×"])
        report(len(ids), len(ids))
    if memory:
        print_table(
            "Memory (MiB)", ["id", f"peak with {num_envs} copies", f"growth over {bench.MEMORY_STEPS:,} steps"], rows
        )
        return
    if peer := bench.mobile_env():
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
