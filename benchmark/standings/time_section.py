"""The part of the results page that sets quality against time."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from statistics import fmean

from ..reporting.charts import Chart
from ..reporting.markup import markdown_grid
from ..reporting.results import Results
from ..reporting.statistics import earned, reference_name
from ..reporting.sweeps import add_shares_in_time
from ..reporting.tables import duration
from ..running.episodes import Episode
from ..running.summary import PlanSummary
from .leads import Lead, lead_over

CHART_NAME = "time-limits"
_OPENING = f"""## Quality against time

Each policy has a [time limit](evaluation.md#time-limits) on each instance. A search aims to stop at 80% of it, or
sooner if its usual work is done. With `start=`, it begins from the agent's answer, whose time is included. A late
answer counts as 0. *Learning's lead* is that of the best policy with the agent over the best without it.

![Each policy's share of the reference against its time limit](images/{CHART_NAME}.png)"""
_Column = Mapping[str, list[Episode]]  # each policy's episodes under one limit


def time_chart(sweeps: Sequence[Results]) -> Chart:
    """One panel for each sweep of the time limit."""
    chart = Chart("Quality against time, with 95% intervals")
    for results in sweeps:
        add_shares_in_time(chart, results.plans, results.summary)
    return chart


def _share(episodes: list[Episode]) -> str:
    late = sum(not episode.feasible for episode in episodes)
    if 2 * late > len(episodes):
        return "too slow"
    share = f"{fmean(episode.share or 0 for episode in episodes):.3f}"
    return f"{share} ({late} late)" if late else share


def _learnings_lead(plan: PlanSummary, column: _Column, learned: Collection[str]) -> Lead | None:
    """None where no policy without the agent answers in time."""
    ranked = sorted(column, key=lambda label: sum(map(earned, column[label])), reverse=True)
    with_agent = next(column[label] for label in ranked if label in learned)
    without_agent = next(column[label] for label in ranked if label not in learned)
    return lead_over(plan, with_agent, without_agent)


def _lead_cell(lead: Lead | None) -> str:
    if lead is None:
        return ""
    if round(lead.percent) == -100:  # the agent never answers in time
        return lead.verdict
    return str(lead)


def _listed(names: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def _in_words(env: str, leads: Mapping[str, Lead | None]) -> str:
    limits: dict[str, list[str]] = defaultdict(list)
    for limit, lead in leads.items():
        limits[lead.verdict if lead and lead.verdict else "has no verdict"].append(limit)
    phrases = [f"{verdict} at {_listed(names)}" for verdict, names in limits.items()]
    return f"On `{env}`, learning {'; it '.join(phrases)}."


def _table(results: Results, agent: str) -> str:
    columns: dict[str, _Column] = {}
    for plan in results.plans:
        played = [episode for episode in results.episodes if episode.at == plan.at]
        column = {label: [episode for episode in played if episode.policy == label] for label in plan.policies}
        columns[duration(plan.time_limit_s or 0)] = column
    env = results.plans[0].env
    labels = list(results.plans[0].policies)
    learned = [label for label in labels if agent in label]
    leads = {
        limit: _learnings_lead(plan, column, learned)
        for plan, (limit, column) in zip(results.plans, columns.items(), strict=True)
    }
    rows = [[f"Share of the {reference_name(results.episodes)}", *columns]]
    rows += [[f"`{label}`", *(_share(column[label]) for column in columns.values())] for label in labels]
    rows.append(["Learning's lead", *map(_lead_cell, leads.values())])
    return f"{_in_words(env, leads)}\n\n{markdown_grid(rows, 1)}"


def time_section(sweeps: Sequence[Results], agent: str) -> str:
    """A sentence and a table for each sweep, in which the labels that hold the agent's name are those that learn."""
    if not sweeps:
        return ""
    return "\n\n".join([_OPENING, *(_table(results, agent) for results in sweeps)])
