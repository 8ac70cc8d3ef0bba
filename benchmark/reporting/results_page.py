"""The results page, as Markdown."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from statistics import fmean
from typing import Any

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
from .tables import duration
from .time_section import time_section


@dataclass(frozen=True)
class Standing:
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
    recipe: Any = None
    command: str | None = None

    def share(self, episodes: list[Episode]) -> Estimate | None:
        """The mean share of the instances' references."""
        pairs = zip(objectives(episodes), self.classical[self.simple], strict=True)
        return estimate([own / other.reference if other.reference else 1.0 for own, other in pairs])

    def lead(self, name: str) -> str:
        """The agent's gain over a policy on the same instances, as a share of that policy's mean, and the verdict."""
        return str(lead_over(self.agents[0], self.classical[name]))


def _with_interval(found: Estimate | None) -> str:
    if found is None or found.low is None or found.high is None or f"{found.low:.3f}" == f"{found.high:.3f}":
        return "" if found is None else f"{found.mean:.3f}"
    return f"{found.mean:.3f} ({found.low:.3f}, {found.high:.3f})"


def _time(episodes: list[Episode]) -> str:
    return duration(mean_seconds(episodes) or 0)


def _table(header: Sequence[str], num_labels: int, rows: Iterable[Sequence[str]]) -> str:
    """Columns with nothing in them are left out."""
    columns = [column for column in zip(header, *rows, strict=True) if any(column[1:])]
    return markdown_grid(list(zip(*columns, strict=True)), num_labels)


def _rows(standing: Standing) -> Iterator[list[str]]:
    roles: dict[str, list[str]] = {}
    usual = standing.paper if standing.paper != standing.published else None
    for role, name in (
        ("as published", standing.published),
        ("usual rival", usual),
        ("simple rule", standing.simple),
        ("best classical", standing.best),
    ):
        if name:
            roles.setdefault(name, []).append(role)
    teacher, metric = standing.recipe.imitate, standing.baselines.paper_metric
    entries = [
        (f"`{name}`", ", ".join(own), standing.classical[name], standing.lead(name)) for name, own in roles.items()
    ]
    entries.append(
        ("`pretrained`", f"agent, after imitating `{teacher}`" if teacher else "agent", standing.agents[0], "")
    )
    titles = iter(
        [f"`{standing.env}`", f"{standing.unit.name}; of the {reference_name(standing.classical[standing.simple])}"]
    )
    for policy, role, episodes, lead in entries:
        mean = fmean(objectives(episodes)) / standing.unit.size
        yield [
            *(next(titles, ""), policy, role, f"{mean:,.0f}" if mean >= 1000 else f"{mean:#.4g}"),
            f"{fmean(episode.metrics[metric] for episode in episodes):.1f}" if metric else "",
            *(_with_interval(standing.share(episodes)), _time(episodes), lead),
        ]


def _family_section(name: str, standings: list[Standing]) -> str:
    baselines = standings[0].baselines
    header = [
        "Id",
        "Policy",
        "Role",
        "Objective",
        baselines.paper_metric or "",
        "Share",
        "Time",
        "The agent against it",
    ]
    shown = dict.fromkeys(name for own in standings for name in (own.published, own.paper, own.simple, own.best))
    notes = [f"- `{policy}`: {note}." for policy in shown if (note := baselines.notes.get(policy or ""))]
    return "\n\n".join(
        [f"## `{name}`", _table(header, 3, (row for own in standings for row in _rows(own))), "\n".join(notes)]
    ).strip()


def _seeds_section(standings: list[Standing]) -> str:
    if not (several := [own for own in standings if len(own.agents) > 1]):
        return ""
    most = max(len(own.agents) for own in several)
    rows = [
        [f"`{own.env}`", *(_with_interval(own.share(run)) for run in own.agents), *[""] * (most - len(own.agents))]
        for own in several
    ]
    table = _table(["Id", *(f"Seed {seed}" for seed in range(most))], 1, rows)
    return f"## Other training seeds\n\nThe same command with another `--seed` gives these shares.\n\n{table}"


def _transfer_section(standings: list[Standing], city: str | None) -> str:
    if not (tried := {own.env for own in standings if own.transfer}):
        return ""
    rows = [
        [
            f"`{own.env}`",
            own.transfer or "as trained",
            *(f"`{name}`: {own.lead(name)}" if name else "" for name in (own.paper, own.simple)),
        ]
        for env in dict.fromkeys(own.env for own in standings if own.env in tried)
        for own in standings
        if own.env == env
    ]
    where = f" In a city, each episode takes a neighbourhood of the sites in `{city}`." if city else ""
    text = f"The same weights, with no further training. Twice the size is as in `skyhaul speed --scale 2`.{where}"
    table = _table(["Id", "Where", "Against the usual rival", "Against the best simple rule"], 2, rows)
    return f"## How far the agents carry\n\n{text}\n\n{table}"


def _commands_section(standings: list[Standing]) -> str:
    commands = dict.fromkeys(own.command or f"python train.py --env {own.recipe.env}" for own in standings)
    return "\n".join(["## How the agents were trained", "", "```sh", *commands, "```"])


def results_page(standings: list[Standing], command: str, city: str | None, time_sweeps: Sequence[Results] = ()) -> str:
    """The whole page."""
    usual = [own for own in standings if not own.transfer]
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
    families = [_family_section(name, list(own)) for name, own in groupby(usual, lambda own: family_of(own.env).name)]
    closing = _seeds_section(usual), _transfer_section(standings, city), _commands_section(usual)
    return "\n\n".join(filter(None, [opening, *families, time_section(time_sweeps, PRETRAINED), *closing])) + "\n"
