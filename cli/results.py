"""`skyhaul results`."""

from pathlib import Path
from typing import Annotated

import typer

from ..core.errors import SkyhaulError
from ..core.files import write_file
from ..core.folders import require_unused
from ..core.ids import resolve
from ..core.registry import family_of, registered_families
from .options import Jobs, OutFolder, Ray, console, counting, fresh_folder, parse_pairs


def results(
    env: Annotated[
        list[str] | None, typer.Option(help="An id; repeat for more. All that have an agent unless given.")
    ] = None,
    episodes: Annotated[int, typer.Option(min=1, max=10_000, help="Test seeds for each id.")] = 200,
    city: Annotated[Path | None, typer.Option(help="A site file in whose neighbourhoods to try the agents.")] = None,
    set_: Annotated[list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="How to read --city.")] = None,
    jobs: Jobs = 1,
    ray: Ray = None,
    out: OutFolder = None,
    resume: Annotated[bool, typer.Option("--resume", help="Run only what --out still lacks.")] = False,
) -> None:
    """Measure the published results again: every policy and agent that ships. Write results.md, and its data."""
    from ..benchmark.reporting.charts import write_chart
    from ..benchmark.standings.results_page import results_page
    from ..benchmark.standings.standing import measure
    from ..benchmark.standings.time_section import CHART_NAME, time_chart
    from ..benchmark.standings.trials import CITY, Kind, trials_of
    from ..envs.env import SkyhaulEnv
    from ..parallel.workers import Workers
    from ..policies.names import PRETRAINED, make_policy

    if resume and out is None:
        raise SkyhaulError("--resume needs --out, the folder to complete.")
    reading = parse_pairs(set_, "--set")
    if reading and not city:
        raise SkyhaulError("--set only says how to read --city. For other settings, use skyhaul evaluate.")
    folder = out or fresh_folder("results", "page")
    names = [resolve(env_id)[0] for env_id in env or ()]
    if not resume:
        require_unused(folder, "Add --resume to complete it, or choose another --out.")
    make_policy(PRETRAINED)  # mistakes show before any waiting
    families = dict.fromkeys(map(family_of, names)) or [family for family in registered_families() if family.pretrained]
    trials = [
        trial
        for family in families
        for trial in trials_of(family, city, reading)
        if (trial.env in names or not names) and (city or trial.name != CITY)
    ]
    in_a_city = [trial for trial in trials if trial.name == CITY]
    if city and not in_a_city:
        raise SkyhaulError("None of these ids is tried in a city. Leave out --city, or add a family's first id.")
    for trial in in_a_city:
        SkyhaulEnv(trial.env, **trial.settings)  # so that a bad file shows now, and not an hour on
    standings = []
    with Workers(jobs=jobs, ray=ray).started() as pool, counting("evaluations") as report:
        for done, trial in enumerate(trials):
            report(done, len(trials))
            standings.append(measure(trial, episodes, pool, folder))
        report(len(trials), len(trials))
    write_file(folder / "results.md", results_page(standings, names))
    time_sweeps = [standing.results for standing in standings if standing.trial.kind is Kind.TIME]
    if time_sweeps:
        write_chart(time_chart(time_sweeps), folder / "images", CHART_NAME)
    console().print(f"Wrote {folder / 'results.md'}")
