"""What a results folder of release 0.1.0 or 0.2.0 says only in its reports: units, notes, rivals and references.

A folder that `Results.write` made in those releases has no journal, so its episodes come from the reports too.
"""

import csv
import io
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...core.errors import SkyhaulError
from ...core.files import check_format, read_json, read_text, unescape_formula
from ...core.task import Task, Unit
from ...core.validation import validated
from .episodes import Episode
from .journal import FORMAT, Journal, plans_in
from .summary import PlanSummary, PolicySummary, ReferenceSource

SUMMARY_FILE = "summary.json"
_BOUND = "bound"
_OPTIMUM = "optimum"
_Row = Mapping[str, Any]  # of summary.json
_Line = Mapping[str, str]  # of episodes.csv


def read_earlier(folder: Path) -> tuple[list[PlanSummary], list[Episode]]:
    """The plans and episodes of a finished folder."""
    summary = read_json(folder / SUMMARY_FILE)
    check_format(summary, FORMAT, folder / SUMMARY_FILE)
    journal = Journal(folder)
    plans = journal.read_plans() if journal.is_begun else plans_in(summary, folder / SUMMARY_FILE)
    episodes = journal.read_episodes()
    tables = read_text(folder / "tables.md")
    completed = []
    try:
        all_lines = list(_lines(folder / "episodes.csv"))
        for plan in plans:
            rows = {row["policy"]: row for row in summary["results"] if (row["env"], row.get("at")) == plan.place}
            lines = [line for line in all_lines if (line["env"], line.get("at") or None) == plan.place]
            if len(lines) != sum(row["episodes"] for row in rows.values()):
                raise ValueError("they count other episodes")
            if not journal.is_begun:
                episodes += [_episode(plan, line, rows[line["policy"]]) for line in lines]
            source = _source(next(iter(rows.values()))["reference"])
            episodes += _references(plan, source, lines) if source else []
            unit = _unit(tables, plan.env, summary["results"])
            completed.append(replace(_with_rows(plan, rows, lines), references=[(plan.first_seed, source)], unit=unit))
    except (KeyError, TypeError, ValueError, AttributeError, StopIteration, csv.Error) as error:
        raise SkyhaulError(
            f"summary.json or episodes.csv in {folder} is damaged, or was saved by another program ({error!r:.60}). "
            "Restore it as Skyhaul wrote it."
        ) from None
    return completed, episodes


def _lines(file: Path) -> Iterator[_Line]:
    for line in csv.DictReader(io.StringIO(read_text(file), newline="")):
        yield {unescape_formula(heading): unescape_formula(cell) for heading, cell in line.items()}


def _number(text: str) -> float:
    number = float(text)
    if not math.isfinite(number):
        raise ValueError(text)
    return number


def _episode(plan: PlanSummary, line: _Line, row: _Row) -> Episode:
    is_feasible = {"True": True, "False": False}[line["feasible"]]
    has_objective = is_feasible or bool(line["objective"])
    return Episode(
        env=plan.env,
        policy=line["policy"],
        seed=int(line["seed"]),
        seconds=_number(line["seconds"]),
        objective=_number(line["objective"]) if has_objective else None,
        feasible=is_feasible,
        error=None if has_objective else "the folder does not say why",
        proved_optimal=row["proved_optimal"] == row["episodes"],
        metrics={name: _number(line[name]) for name in row.get("columns", ()) if line[name]},
        violations=line.get("violations", "").split(),
        instance=line.get("instance") or None,
        at=plan.at,
        run=line.get("run") or None,
        seconds_alone=validated("seconds_alone", float | None, row.get("seconds_alone")),
    )


def _with_rows(plan: PlanSummary, rows: Mapping[str, _Row], lines: Sequence[_Line]) -> PlanSummary:
    def with_row(label: str, policy: PolicySummary) -> PolicySummary:
        runs = dict.fromkeys(line["run"] for line in lines if line["policy"] == label and line.get("run"))
        note = validated("note", str, rows[label]["note"])
        return replace(policy, notes=(note,) if note else (), runs=tuple(runs))

    rivals = [row["paired"]["against"] for row in rows.values() if row["paired"]]
    instances = {line["instance"] for line in lines if line.get("instance")}
    return replace(
        plan,
        policies={label: with_row(label, policy) for label, policy in plan.policies.items()},
        paper=validated("against", str | None, next(iter(rivals), None)),
        metrics=tuple(next(iter(rows.values())).get("columns", ())),
        num_listed=1 if "instance" in plan.keywords else len(instances),
    )


def _source(reference: str) -> ReferenceSource | None:
    """The source behind a row's `reference` text, such as "optimum on 3, bound on 1". That mix counts as bounds."""
    kinds = {re.sub(r" on \d+$", "", part) for part in reference.split(", ")}
    if kinds & {"none", "best in this run"}:
        return None
    kind = _BOUND if kinds == {_OPTIMUM, _BOUND} else " or ".join(sorted(kinds))
    return ReferenceSource(f"the stored {kind}", kind, proves=kind in (_OPTIMUM, _BOUND))


def _references(plan: PlanSummary, source: ReferenceSource, lines: Sequence[_Line]) -> Iterator[Episode]:
    """An episode for each seed that gives the reference which that release used."""
    by_seed = {int(line["seed"]): line["reference"] for line in lines if line["reference"]}
    for seed, reference in by_seed.items():
        episode = Episode(plan.env, source.label, seed, 0.0, at=plan.at)
        if source.name == _BOUND:
            yield replace(episode, bound=_number(reference))
        else:
            yield replace(episode, objective=_number(reference), feasible=True, proved_optimal=source.proves)


def _unit(tables: str, env: str, rows: Sequence[_Row]) -> Unit:
    """The unit that an env's table names, if its figures show that to be a power of ten. Otherwise none."""
    section = tables.replace("\\", "").partition(f"### {env}\n")[2]
    header, _, *body = [line.strip("| ").split(" | ") for line in section.splitlines() if line.startswith("|")]
    env_rows = [row for row in rows if row["env"] == env]
    for column, heading in enumerate(header):
        named = re.fullmatch(r"objective \((.+)\)", heading)
        if not named:
            continue
        for cells, row in zip(body, env_rows, strict=False):
            shown = float(cells[column].split()[0].rstrip("†")) if row["objective"] else 0
            if shown:
                size = row["objective"]["mean"] / shown
                power_of_ten = 10.0 ** round(math.log10(size))
                if math.isclose(size, power_of_ten, rel_tol=0.01):
                    return Unit(named[1], power_of_ten)
    return Task.unit
