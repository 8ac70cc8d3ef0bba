"""`skyhaul search`."""

import math
from pathlib import Path
from typing import Annotated

import typer

from .options import Jobs, Ray, TrustCode, console, counting, split_list


def search(
    env: Annotated[str, typer.Option(help="One of a family's own ids. Its default settings are used.")],
    policies: Annotated[str, typer.Option(help="Comma-separated, as for evaluate: anneal@moves=100000, mine:ours.")],
    out: Annotated[Path, typer.Option(help="A .json.gz file. If it exists, only solutions that are beaten change.")],
    episodes: Annotated[int, typer.Option(min=1, max=10_000, help="How many seeds.")] = 200,
    seed: Annotated[int, typer.Option(min=0, help="The first seed.")] = 0,
    jobs: Jobs = 1,
    ray: Ray = None,
    trust_code: TrustCode = False,
) -> None:
    """Search for solutions better than the best known, and keep the best of each seed in a file."""
    from ..benchmark import search as searching
    from ..parallel.workers import Workers

    seeds = range(seed, seed + episodes)
    with Workers(jobs=jobs, ray=ray).started() as pool, counting("seeds") as report:
        gains = searching.search(env, split_list(policies), seeds, out, pool, trust_code, report)
    better = [gain for gain in gains.values() if math.isfinite(gain)]
    most = f", by up to {max(better):.2%}" if better else ""
    num_new = len(gains) - len(better)
    console().print(f"Of {episodes} seeds, {len(better)} improved{most}, and {num_new} are new. Wrote {out}")
