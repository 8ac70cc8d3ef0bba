"""Rewrite the parts of the docs that come from the code: `python docs/refresh.py`. The tests check that none is stale.

These are reference.md; results.md and the tables between two comments, which come from the published results; and every
block of code that follows a line with only a link to a script.
"""

import inspect
import re
import textwrap
from functools import cache
from pathlib import Path

import skyhaul
import typer
from skyhaul.baselines.deployment.pareto import ParetoPoint
from skyhaul.baselines.scheduling import tune
from skyhaul.benchmark.reporting.charts import draw_chart
from skyhaul.benchmark.reporting.intervals import Estimate
from skyhaul.benchmark.reporting.statistics import Paired
from skyhaul.benchmark.standings.doc_tables import family_table, headline_table, variants_table
from skyhaul.benchmark.standings.results_page import results_page
from skyhaul.benchmark.standings.standing import stored
from skyhaul.benchmark.standings.time_section import CHART_NAME, time_chart
from skyhaul.benchmark.standings.trials import Kind, trials_of
from skyhaul.cli.app import app
from skyhaul.core.files import write_file
from skyhaul.core.registry import get_family, registered_families
from skyhaul.envs.association import AssociationInstance
from skyhaul.envs.cran import CranInstance
from skyhaul.envs.drones import Network
from skyhaul.envs.drones.parallel import DronesParallelEnv, as_policy
from skyhaul.envs.env import SkyhaulEnv
from skyhaul.envs.scheduling import amounts
from skyhaul.envs.vector_env import SkyhaulVectorEnv

DOCS = Path(__file__).parent
# Each heading's entries. A class is followed by those of its members that are public.
CONTENTS = {
    "Environments": [
        "env_ids",
        "register",
        "make_sb3_vec_env",
        "SkyhaulEnv reset step action_masks instance solution render config reward_unit feature_names "
        "split_observation split_features",
        "SkyhaulVectorEnv reset",
        "wrappers.MaskInObservation",
        "wrappers.NamedObservation",
    ],
    "Policies and solving": ["make_policy", "Policy reset act", "solve", "score", "render", "bound", "pareto_front"],
    "Evaluating and training": [
        "evaluate",
        "load_results",
        "Results row to_markdown to_latex write",
        "Row",
        "Episode",
        "Estimate",
        "Paired",
        "train",
        "Validation",
    ],
    "Instances, solutions and files": [
        "Instance to_dict replace traits as_known",
        "Solution to_dict replace",
        "Score feasible",
        "load_instance",
        "save_instance",
        "load_solution",
        "save_solution",
        "read_sites",
        "SkyhaulError",
    ],
    "Parts of one family": [
        "AssociationInstance.from_received_power",
        "CranInstance.from_received_power",
        "Network rate_bps",
        "DronesParallelEnv",
        "as_policy",
        "ParetoPoint",
        "amounts",
        "tune",
    ],
    "A family of your own": [
        "register_family",
        "Family",
        "Config",
        "Array",
        "PlainEpisode observe step solution action_mask",
        "Baselines",
        "Unit",
        "Features",
        "Task load start step solution",
        "Batch",
        "testing.check_family",
    ],
}
ELSEWHERE = {
    own.__name__: own
    for own in (
        *(SkyhaulEnv, SkyhaulVectorEnv, Estimate, Paired),
        *(AssociationInstance, CranInstance, Network, DronesParallelEnv, as_policy, ParetoPoint, amounts, tune),
    )
}
RETURNED_ONLY = {
    "Results",
    "Row",
    "Episode",
    "Estimate",
    "Paired",
    "ParetoPoint",
    "Policy",
    "Validation",
    "SkyhaulError",
}
OPENING = """# Reference

Every public name and command. In Python, `help(skyhaul.evaluate)` gives the same text, and in a shell
`skyhaul evaluate --help` does. To learn what one id's actions, observation and reward are, run
`skyhaul list --env ID`, or `help(env.unwrapped)`.
[The public interface](interface.md) says what stays compatible.
"""
SECTION = re.compile(r"^(Args|Attributes):\n((?:    .*\n?)+)", re.MULTILINE)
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


def find(name):
    """The object that an entry names."""
    first, *rest = name.split(".")
    found = ELSEWHERE.get(first) or getattr(skyhaul, first)
    for part in rest:
        found = getattr(found, part)
    return found


def entries():
    """The name of every function, class and member on the page."""
    for entry in (entry for own in CONTENTS.values() for entry in own):
        name, *members = entry.split()
        yield from [name, *(f"{name}.{member}" for member in members)]


def documented(section):
    """Each name of a docstring's section, with its text."""
    found = re.findall(r"^([*\w]+): (.*(?:\n .*)*)", textwrap.dedent(section), re.MULTILINE)
    return {name: " ".join(text.split()) for name, text in found}


def parameters(name):
    """Those that a user passes, or None for what is not called."""
    if name in RETURNED_ONLY or not callable(own := find(name)):
        return None
    return [parameter for parameter in inspect.signature(own).parameters.values() if parameter.name != "self"]


def table(header, rows):
    lines = [" | ".join(cell.replace("|", r"\|") for cell in cells) for cells in (header, ["---"] * len(header), *rows)]
    return "".join(f"| {line} |\n" for line in lines)


def call(name):
    """How it is called, where that is short or has more than the table below it says."""
    if not inspect.isroutine(find(name)) and "Args:" not in find(name).__doc__:
        return name
    bare = [own.replace(annotation=own.empty) for own in parameters(name)]
    return f"{name}{inspect.Signature(bare)}"


def explanation(name):
    def as_table(match):
        rows = [(f"`{own}`", text) for own, text in documented(match[2]).items()]
        return table(["Parameter" if match[1] == "Args" else "Field", "Meaning"], rows)

    return SECTION.sub(as_table, inspect.getdoc(find(name)) + "\n")


def entry_text(entry):
    name, *members = entry.split()
    home = ELSEWHERE.get(name.partition(".")[0])
    origin = re.sub(r"\.(instance|network|features|tuning)$", "", home.__module__) if home else "skyhaul"
    text = f"### `{name}`\n\n```py\n{textwrap.fill(f'{origin}.{call(name)}', 110, subsequent_indent='    ')}\n```\n\n"
    explained = [f"**`{call(f'{name}.{own}')}`**. {explanation(f'{name}.{own}')}" for own in members]
    return "\n".join([text + explanation(name), *explained])


def commands():
    """Each command by name."""
    return typer.main.get_command(app).commands


def command_text(name, command):
    def row(flag):
        default = "" if flag.default is None or flag.default is False else f"`{flag.default}`"
        return ", ".join(f"`{own}`" for own in (*flag.opts, *flag.secondary_opts)), flag.help, default

    flags = table(["Flag", "Meaning", "Default"], map(row, command.params))
    return f"### `skyhaul {name}`\n\n{inspect.cleandoc(command.help)}\n\n{flags}"


def reference():
    """The whole page."""
    names = [f"- **{title}:** " + ", ".join(link(entry.split()[0]) for entry in own) for title, own in CONTENTS.items()]
    parts = [OPENING, "\n".join([*names, "- **Commands:** " + ", ".join(link(f"skyhaul {own}") for own in commands())])]
    parts[-1] += "\n"
    for title, own in CONTENTS.items():
        parts += [f"## {title}\n", *map(entry_text, own)]
    return "\n".join([*parts, "## Commands\n", *(command_text(*own) for own in commands().items())])


def link(heading):
    anchor = heading.lower().replace(".", "").replace(" ", "-")
    twins = [entry.split()[0] for own in CONTENTS.values() for entry in own if entry.split()[0].lower() == anchor]
    return f"[`{heading}`](#{anchor}{'-1' if heading in twins[1:] else ''})"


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
        return reference()
    if page.name == "results.md":
        return results_page(standings())
    text = SCRIPT.sub(script, page.read_text(encoding="utf-8"))
    return RESULTS.sub(lambda match: f"{match[1]}\n\n{results_table(match[2])}\n\n{match[3]}", text)


if __name__ == "__main__":
    for page in {DOCS.parent / "README.md", DOCS / "reference.md", *DOCS.glob("*.md")}:
        write_file(page, refreshed(page))
    time_sweeps = [standing.results for standing in standings() if standing.trial.kind is Kind.TIME]
    write_file(DOCS / "images" / f"{CHART_NAME}.png", draw_chart(time_chart(time_sweeps)).png)
