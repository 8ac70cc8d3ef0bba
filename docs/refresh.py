"""Rewrite the parts of the docs that come from the code: `python docs/refresh.py`. The tests check that none is stale.

These are reference.md; results.md and the tables between two comments, which come from the published results; and every
block of code that follows a line with only a link to a script.
"""

import re
from functools import cache
from pathlib import Path

from reference_page import reference_page
from skyhaul.benchmark.reporting.charts import draw_chart
from skyhaul.benchmark.standings.doc_tables import family_table, headline_table, variants_table
from skyhaul.benchmark.standings.results_page import results_page
from skyhaul.benchmark.standings.standing import stored
from skyhaul.benchmark.standings.time_section import CHART_NAME, time_chart
from skyhaul.benchmark.standings.trials import Kind, trials_of
from skyhaul.core.files import write_file
from skyhaul.core.registry import get_family, registered_families

DOCS = Path(__file__).parent
SCRIPT = re.compile(r"^(\[[\w./]+\]\(([\w./]+\.py)\):\n\n```py\n).*?^```$", re.MULTILINE | re.DOTALL)
RESULTS = re.compile(r"(<!-- results: ([\w ]+) -->).*?(<!-- end -->)", re.DOTALL)
HEADLINES = {
    "AssociationRate-v0": "[Small cells and flying platforms](docs/association.md), `AssociationRate-v0`",
    "Admission-v0": "[The same as requests come and go](docs/admission.md), `Admission-v0` (ours)",
    "Cran-v0": "[Radio heads that share one link](docs/cran.md), `Cran-v0`",
    "Scheduling-v0": "[The same with fading, queues and batteries](docs/scheduling.md), `Scheduling-v0` (ours)",
    "DronesHotspots-v0": "[Drone relays](docs/drones.md), `DronesHotspots-v0`",
    "Deployment-v0": "[5G site deployment](docs/deployment.md), `Deployment-v0`",
}


@cache
def standings():
    """All that is published."""
    return [stored(trial) for family in registered_families() if family.pretrained for trial in trials_of(family)]


def results_table(name):
    """The README's table, a family's, or that of a family's variants."""
    if name == "headline":
        usual = {standing.trial.env: standing for standing in standings() if standing.trial.kind is Kind.USUAL}
        return headline_table(HEADLINES, usual)
    family, _, variants = name.partition(" ")
    kind, make_table = (Kind.VARIANT, variants_table) if variants else (Kind.USUAL, family_table)
    ids = get_family(family).presets
    return make_table(
        [standing for standing in standings() if standing.trial.kind is kind and standing.trial.env in ids]
    )


def refreshed(page):
    """What a page should hold."""

    def script(match):
        source = (page.parent / match[2]).read_text(encoding="utf-8")
        return match[1] + source.partition('"""\n\n')[2] + "```"  # less its docstring

    if page.name == "reference.md":
        return reference_page()
    if page.name == "results.md":
        return results_page(standings())
    text = SCRIPT.sub(script, page.read_text(encoding="utf-8"))
    return RESULTS.sub(lambda match: f"{match[1]}\n\n{results_table(match[2])}\n\n{match[3]}", text)


if __name__ == "__main__":
    for page in {DOCS.parent / "README.md", DOCS / "reference.md", *DOCS.glob("*.md")}:
        write_file(page, refreshed(page))
    time_sweeps = [standing.results for standing in standings() if standing.trial.kind is Kind.TIME]
    write_file(DOCS / "images" / f"{CHART_NAME}.png", draw_chart(time_chart(time_sweeps)).png)
