"""The results page, as Markdown."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from statistics import fmean

from ...agents.recipe import Recipe
from ...core.baselines import Baselines
from ...core.registry import family_of
from ...core.task import Unit
from ...policies.names import PRETRAINED
from ..running.episodes import Episode
from .intervals import Estimate, estimate
from .leads import FEWEST_SEEDS, lead_over, objectives
from .markup import markdown_grid
from .results import Results
from .statistics import mean_seconds, reference_name
from .tables import duration, with_interval
from .time_section import time_section


@dataclass(frozen=True)
class EnvResults:
    """How the policies did on one id, at its own settings or in a named transfer.

    Attributes:
        classical: Each classical policy's episodes. The next four name the policies that have a role.
        agents: The shipped agent's episodes, and then those of other training seeds.
        recipe: How the shipped agent was trained.
    """

    env: str
    transfer: str
    baselines: Baselines
    unit: Unit
    classical: dict[str, list[Episode]]
    published: str | None
    paper: str | None
    simple: str
    best: str | None
    agents: list[list[Episode]] = field(default_factory=list)
    recipe: Recipe | None = None
    command: str | None = None

    def share(self, episodes: list[Episode]) -> Estimate | None:
        """The mean share of the instances' references."""
        pairs = zip(objectives(episodes), self.classical[self.simple], strict=True)
        return estimate([objective / episode.reference if episode.reference else 1.0 for objective, episode in pairs])

    def lead(self, name: str) -> str:
        """The agent's gain over a policy on the same instances, as a share of that policy's mean, and the verdict."""
        return str(lead_over(self.agents[0], self.classical[name]))


def _with_interval(share: Estimate | None) -> str:
    return with_interval(share, 1, ".3f").replace("[", "(").replace("]", ")")


def _time(episodes: list[Episode]) -> str:
    return duration(mean_seconds(episodes) or 0)


def _table(header: Sequence[str], num_labels: int, rows: Iterable[Sequence[str]]) -> str:
    """Columns with nothing in them are left out."""
    columns = [column for column in zip(header, *rows, strict=True) if any(column[1:])]
    return markdown_grid(list(zip(*columns, strict=True)), num_labels)


def _roles(results: EnvResults) -> dict[str, list[str]]:
    """The classical policies that have a row, each with its roles."""
    names = {
        "as published": results.published,
        "usual rival": results.paper if results.paper != results.published else None,
        "simple rule": results.simple,
        "best classical": results.best,
    }
    roles: dict[str, list[str]] = {}
    for role, name in names.items():
        if name:
            roles.setdefault(name, []).append(role)
    return roles


def _figures(results: EnvResults, episodes: list[Episode]) -> list[str]:
    """A policy's objective, the paper's metric, its share and its time."""
    mean = fmean(objectives(episodes)) / results.unit.size
    metric = results.baselines.paper_metric
    return [
        f"{mean:,.0f}" if mean >= 1000 else f"{mean:#.4g}",
        f"{fmean(episode.metrics[metric] for episode in episodes):.1f}" if metric else "",
        _with_interval(results.share(episodes)),
        _time(episodes),
    ]


def _rows(results: EnvResults) -> Iterator[list[str]]:
    reference = reference_name(results.classical[results.simple])
    titles = iter([f"`{results.env}`", f"{results.unit.name}; of the {reference}"])
    for name, roles in _roles(results).items():
        figures = _figures(results, results.classical[name])
        yield [next(titles, ""), f"`{name}`", ", ".join(roles), *figures, results.lead(name)]
    teacher = results.recipe.imitate if results.recipe else None
    role = f"agent, after imitating `{teacher}`" if teacher else "agent"
    yield [next(titles, ""), f"`{PRETRAINED}`", role, *_figures(results, results.agents[0]), ""]


def _family_section(name: str, by_env: list[EnvResults]) -> str:
    baselines = by_env[0].baselines
    metric = baselines.paper_metric or ""
    header = ["Id", "Policy", "Role", "Objective", metric, "Share", "Time", "The agent against it"]
    table = _table(header, 3, (row for results in by_env for row in _rows(results)))
    shown = dict.fromkeys(policy for results in by_env for policy in _roles(results))
    notes = [f"- `{policy}`: {baselines.notes[policy]}." for policy in shown if baselines.notes.get(policy)]
    return "\n\n".join([f"## `{name}`", table, "\n".join(notes)]).strip()


def _seeds_section(by_env: list[EnvResults]) -> str:
    with_seeds = [results for results in by_env if len(results.agents) > 1]
    if not with_seeds:
        return ""
    most = max(len(results.agents) for results in with_seeds)
    rows = []
    for results in with_seeds:
        shares = [_with_interval(results.share(run)) for run in results.agents]
        blanks = [""] * (most - len(shares))
        rows.append([f"`{results.env}`", *shares, *blanks])
    table = _table(["Id", *(f"Seed {seed}" for seed in range(most))], 1, rows)
    return f"## Other training seeds\n\nThe same command with another `--seed` gives these shares.\n\n{table}"


def _transfer_row(results: EnvResults) -> list[str]:
    leads = [f"`{name}`: {results.lead(name)}" if name else "" for name in (results.paper, results.simple)]
    return [f"`{results.env}`", results.transfer or "as trained", *leads]


def _transfer_section(every: list[EnvResults], city: str | None) -> str:
    transferred = {results.env for results in every if results.transfer}
    if not transferred:
        return ""
    envs = dict.fromkeys(results.env for results in every if results.env in transferred)
    rows = [_transfer_row(results) for env in envs for results in every if results.env == env]
    where = f" In a city, each episode takes a neighbourhood of the sites in `{city}`." if city else ""
    text = f"The same weights, with no further training. Twice the size is as in `skyhaul speed --scale 2`.{where}"
    table = _table(["Id", "Where", "Against the usual rival", "Against the best simple rule"], 2, rows)
    return f"## How far the agents carry\n\n{text}\n\n{table}"


def _commands_section(by_env: list[EnvResults]) -> str:
    trained = [(results.recipe, results.command) for results in by_env if results.recipe]
    commands = dict.fromkeys(command or f"python train.py --env {recipe.env}" for recipe, command in trained)
    return "\n".join(["## How the agents were trained", "", "```sh", *commands, "```"])


def results_page(every: list[EnvResults], command: str, city: str | None, time_sweeps: Sequence[Results] = ()) -> str:
    """The whole page."""
    usual = [results for results in every if not results.transfer]
    opening = f"""# Results

Every figure is a mean over test seeds 0 to {len(usual[0].agents[0]) - 1}, with its 95% interval in brackets.
This command wrote the page:

```sh
{command}
```

- **Roles.** *As published* is the paper's algorithm. The *usual rival* is what `evaluate` compares with, where that is
  another. The *simple rule* is the best on these seeds of the family's quick ones. *Best classical* is the strongest
  policy that ships and does not learn.
- **Share** is the objective divided by each instance's reference: its optimum, a bound, or the best solution known.
- **Time** is for one instance, by the clock. The agent plays each instance once, from the observation and mask alone.
- **The agent against it** is the agent's gain on the same instances, in percent of that policy's mean. The agent wins
  or loses where the interval is clear of zero, and otherwise ties. A verdict needs {FEWEST_SEEDS} seeds."""
    by_family = groupby(usual, lambda results: family_of(results.env).name)
    families = [_family_section(name, list(by_env)) for name, by_env in by_family]
    closing = _seeds_section(usual), _transfer_section(every, city), _commands_section(usual)
    return "\n\n".join(filter(None, [opening, *families, time_section(time_sweeps, PRETRAINED), *closing])) + "\n"
