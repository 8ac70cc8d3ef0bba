"""The results page, as Markdown."""

import json
import shlex
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby

from ...agents.run_folder import RunFolder
from ...agents.saved_run import other_shipped_runs, shipped_run_of
from ...core.files import is_file_setting
from ...core.registry import family_of
from ...policies.names import PRETRAINED
from ..reporting.intervals import Estimate
from ..reporting.markup import markdown_grid
from ..reporting.statistics import Row
from ..reporting.tables import ROUGH, ROUGH_NOTE, duration, with_interval
from .leads import FEWEST_SEEDS
from .standing import BEST, Standing
from .time_section import time_section
from .trials import CITY, Kind, agents_of


def table(header: Sequence[str], num_labels: int, rows: Iterable[Sequence[str]]) -> str:
    """A table of Markdown cells. Columns with nothing in them are left out."""
    columns = [column for column in zip(header, *rows, strict=True) if any(column[1:])]
    return markdown_grid(list(zip(*columns, strict=True)), num_labels)


def objective_cell(standing: Standing, objective: Estimate | None) -> str:
    """A mean objective in its unit, to four figures."""
    if objective is None:
        return ""
    mean = objective.mean / standing.plan.unit.size
    return f"{mean:,.0f}" if mean >= 1000 else f"{mean:#.4g}"


def _share_cell(row: Row) -> str:
    is_certain = row.proved_optimal == row.episodes
    return with_interval(row.share, 1, ".3f", marks_rough=not is_certain).replace("[", "(").replace("]", ")")


def _figures(standing: Standing, label: str) -> list[str]:
    """A policy's objective, the paper's metric, its share and its time."""
    row = standing.row(label)
    metric = standing.baselines.paper_metric
    return [
        objective_cell(standing, row.objective),
        f"{row.metrics[metric]:.1f}" if metric else "",
        _share_cell(row),
        duration(row.seconds or 0),
    ]


def _rows(standing: Standing) -> Iterator[list[str]]:
    env = standing.trial.env
    titles = iter([f"`{env}`", f"{standing.plan.unit.name}; of the {standing.row(PRETRAINED).reference}"])
    for name in dict.fromkeys(standing.roles.values()):
        roles = ", ".join(role for role, holder in standing.roles.items() if holder == name)
        yield [next(titles, ""), f"`{name}`", roles, *_figures(standing, name), standing.lead(name)]
    teacher = shipped_run_of(family_of(env), env).recipe.imitate
    role = f"agent, after imitating `{teacher}`" if teacher else "agent"
    yield [next(titles, ""), f"`{PRETRAINED}`", role, *_figures(standing, PRETRAINED), ""]


def _family_section(name: str, by_env: list[Standing]) -> str:
    baselines = by_env[0].baselines
    metric = baselines.paper_metric or ""
    header = ["Id", "Policy", "Role", "Objective", metric, "Share", "Time", "The agent against it"]
    rows = [row for standing in by_env for row in _rows(standing)]
    shown = dict.fromkeys(policy for standing in by_env for policy in standing.roles.values())
    notes = [f"- `{policy}`: {baselines.notes[policy]}." for policy in shown if baselines.notes.get(policy)]
    return "\n\n".join([f"## `{name}`", table(header, 3, rows), "\n".join(notes)]).strip()


def _other_agents_section(usual: list[Standing]) -> str:
    rows = []
    for standing in usual:
        best = standing.roles.get(BEST)
        for agent in agents_of(standing.trial.env)[1:]:
            leads = standing.lead(PRETRAINED, agent), standing.lead(standing.simple, agent), standing.lead(best, agent)
            name = agent.partition("=")[2]
            rows.append([f"`{standing.trial.env}`", f"`{name}`", _share_cell(standing.row(agent)), *leads])
    if not rows:
        return ""
    header = ["Id", "Run", "Share", f"Against `{PRETRAINED}`", "Against the simple rule", "Against the best classical"]
    text = f"`{PRETRAINED}@run=NAME` plays one of these. Most differ from `{PRETRAINED}` only in their training seed."
    return f"## Other agents that ship\n\n{text}\n\n{table(header, 2, rows)}"


def _transfer_row(standing: Standing) -> list[str]:
    leads = [f"`{name}`: {standing.lead(name)}" if name else "" for name in (standing.plan.paper, standing.simple)]
    return [f"`{standing.trial.env}`", standing.trial.name, *leads]


def _transfer_section(transfers: list[Standing]) -> str:
    if not transfers:
        return ""
    text = "The same weights, with no further training. Twice the size is as in `skyhaul speed --scale 2`."
    if any(standing.trial.name == CITY for standing in transfers):
        text += " In a city, each episode takes a neighbourhood of the sites in the file of `--city`."
    header = ["Id", "Where", "Against the usual rival", "Against the best simple rule"]
    return f"## How far the agents carry\n\n{text}\n\n{table(header, 2, map(_transfer_row, transfers))}"


def _training_commands(env: str) -> Iterator[str]:
    family = family_of(env)
    usual = shipped_run_of(family, env)
    for name in [None, *other_shipped_runs(family, env)]:
        run = shipped_run_of(family, env, name)
        if run is usual or run.recipe.difference_from(usual.recipe):
            yield RunFolder(run.path).read_command() or f"python train.py --env {run.recipe.env}"


def _commands_section(usual: list[Standing]) -> str:
    commands = dict.fromkeys(command for standing in usual for command in _training_commands(standing.trial.env))
    return "\n".join(["## How the agents were trained", "", "```sh", *commands, "```"])


def _city_flags(standings: Sequence[Standing]) -> list[str]:
    keywords = next((standing.plan.keywords for standing in standings if standing.trial.name == CITY), {})
    flags = []
    for key, value in keywords.items():
        if is_file_setting(key):
            flags += ["--city", value]
        elif key not in ("preset", "sampling"):
            flags += ["--set", f"{key}={value if isinstance(value, str) else json.dumps(value, separators=(',', ':'))}"]
    return flags


def results_page(standings: Sequence[Standing], envs: Sequence[str] = ()) -> str:
    """The whole page, of all ids unless it was asked for `envs`."""
    by_kind = {kind: [standing for standing in standings if standing.trial.kind is kind] for kind in Kind}
    usual = by_kind[Kind.USUAL]
    seeds = usual[0].plan.seeds
    flags = [*(word for env in envs for word in ("--env", env)), "--episodes", str(len(seeds)), *_city_flags(standings)]
    opening = f"""# Results

Every figure is a mean over test seeds 0 to {seeds[-1]}, with its 95% interval in brackets. This command measures them:

```sh
{shlex.join(["skyhaul", "results", *flags])}
```

- **Roles.** *As published* is the paper's algorithm. The *usual rival* is what `evaluate` compares with, where that is
  another. The *simple rule* is the best on these seeds of the family's quick ones. *Best classical* is the strongest
  policy that ships and does not learn. Each family's page has all its other policies.
- **Share** is the objective divided by each instance's reference: its optimum, a bound, or the best solution known.
- **Time** is for one instance, by the clock. The agent plays each instance once, from the observation and mask alone.
- **The agent against it** is the agent's gain on the same instances, in percent of that policy's mean. The agent wins
  or loses where the interval is clear of zero, and otherwise ties. A verdict needs {FEWEST_SEEDS} seeds."""
    by_family = groupby(usual, lambda standing: family_of(standing.trial.env).name)
    sections = [
        *(_family_section(name, list(by_env)) for name, by_env in by_family),
        time_section([standing.results for standing in by_kind[Kind.TIME]], PRETRAINED),
        _other_agents_section(usual),
        _transfer_section(by_kind[Kind.TRANSFER]),
        _commands_section(usual),
    ]
    if any(ROUGH in section for section in sections):
        opening += f"\n- {ROUGH_NOTE}"
    return "\n\n".join(filter(None, [opening, *sections])) + "\n"
