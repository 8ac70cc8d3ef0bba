"""The tables of the README and of the families' pages."""

from collections.abc import Mapping, Sequence

from ...policies.names import PRETRAINED
from ..reporting.tables import duration
from .results_page import objective_cell, table
from .standing import BEST, PUBLISHED, SIMPLE, Standing
from .trials import agents_of


def _shares(standing: Standing, labels: Sequence[str]) -> list[str]:
    """Each policy's mean share, with the highest in bold. One that did not run has none."""
    shares = {label: standing.row(label).share for label in labels if label in standing.plan.policies}
    cells = {label: f"{share.mean:.3f}" for label, share in shares.items() if share}
    highest = max(cells.values(), key=float)
    return [f"**{highest}**" if cells.get(label) == highest else cells.get(label, "") for label in labels]


def headline_table(titles: Mapping[str, str], standings: Mapping[str, Standing]) -> str:
    """A row for each of some ids, under its title."""
    rows = []
    for env, title in titles.items():
        standing = standings[env]
        labels = [*(standing.roles[role] for role in (PUBLISHED, SIMPLE, BEST)), PRETRAINED]
        rows.append([title, f"the {standing.row(PRETRAINED).reference}", *_shares(standing, labels)])
    header = ["Paper's algorithm, as published", "Best simple rule", "Best classical", "Shipped agent"]
    return table(["Problem and id", "Share of", *header], 2, rows)


def _labels(standings: Sequence[Standing]) -> list[str]:
    further_agents = {agent for standing in standings for agent in agents_of(standing.trial.env)[1:]}
    labels = dict.fromkeys(label for standing in standings for label in standing.plan.policies)
    return [label for label in labels if label not in further_agents]


def _short_name(standing: Standing) -> str:
    return standing.trial.env.rpartition("-v")[0]


def family_table(standings: Sequence[Standing]) -> str:
    """Every policy's share on each of a family's ids, and what it costs on the first."""
    labels = _labels(standings)
    first = standings[0]
    rows = [first.row(label) for label in labels]
    columns = {
        "Policy": [f"`{label}`" for label in labels],
        **{_short_name(standing): _shares(standing, labels) for standing in standings},
        f"Time on {_short_name(first)}": [duration(row.seconds or 0) for row in rows],
        "Evaluations": [f"{row.evaluations:,.0f}" if row.evaluations else "" for row in rows],
    }
    return table(list(columns), 1, zip(*columns.values(), strict=True))


def variants_table(standings: Sequence[Standing]) -> str:
    """Every classical policy's objective at other settings."""
    header = ["Policy", *(f"{_short_name(standing)}, {standing.trial.name}" for standing in standings)]
    rows = []
    for label in _labels(standings):
        cells = [objective_cell(standing, standing.row(label).objective) for standing in standings]
        rows.append([f"`{label}`", *cells])
    return table(header, 1, rows)
