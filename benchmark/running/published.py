"""The results that ship: one small file for each trial, with only what the tables need of its plans and episodes."""

import gzip
import json
import os
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from ...core.errors import SkyhaulError
from ...core.files import check_format, is_file_setting, write_gzipped_json
from .episodes import Episode
from .journal import FORMAT, plans_in
from .merging import differences, merge
from .metrics import without_namesakes
from .summary import PlanSummary

FOLDER = Path(__file__).parents[1] / "published"
SUFFIX = ".json.gz"
_COLUMNS = ("seed", "seconds", "objective", "feasible", "error", "proved_optimal", "bound", "evaluations")
_DIGITS = {"objective": 11, "bound": 11, "seconds": 3}  # significant ones; telling a tie takes ten
_METRIC_DIGITS = 6
Stored = tuple[list[PlanSummary], list[Episode]]
_Table = dict[str, Any]  # the episodes of one policy at one point, as columns


def _by_name(files: dict[str, str]) -> dict[str, str]:
    return {os.path.basename(path): digest for path, digest in files.items()}


def _portable(plan: PlanSummary) -> PlanSummary:
    """A plan without pictures, or the paths of one machine."""
    paths = {key: value for key, value in plan.keywords.items() if is_file_setting(key) and isinstance(value, str)}
    keywords = plan.keywords | {key: os.path.basename(path) for key, path in paths.items()}
    policies = {label: replace(policy, files=_by_name(policy.files)) for label, policy in plan.policies.items()}
    return replace(plan, keywords=keywords, files=_by_name(plan.files), policies=policies, pictured_instance=None)


def _rounded(value: Any, digits: int | None) -> Any:
    return float(f"{value:.{digits}g}") if digits and value is not None else value


def write(file: Path, plans: Sequence[PlanSummary], episodes: Sequence[Episode], metrics: Sequence[str] = ()) -> None:
    """Store one trial, with these of the score's metrics. Columns compress far better than rows."""
    groups: dict[tuple[str | None, str], list[Episode]] = defaultdict(list)
    for episode in episodes:
        groups[episode.at, episode.policy].append(episode)
    tables = []
    for (at, policy), group in groups.items():
        columns = {name: [_rounded(vars(episode)[name], _DIGITS.get(name)) for episode in group] for name in _COLUMNS}
        by_metric = {
            name: [_rounded(episode.metrics.get(name), _METRIC_DIGITS) for episode in group] for name in metrics
        }
        tables.append({"at": at, "policy": policy, "columns": columns, "metrics": by_metric})
    portable_plans = [asdict(_portable(plan)) for plan in plans]
    write_gzipped_json(file, {"format": FORMAT, "plans": portable_plans, "episodes": tables})


def _read_tables(file: Path) -> tuple[list[PlanSummary], list[_Table]]:
    content = json.loads(gzip.decompress(file.read_bytes()))
    check_format(content, FORMAT, file)
    return plans_in(content, file), content["episodes"]


def _episodes(env: str, tables: Sequence[_Table]) -> Iterator[Episode]:
    for table in tables:
        for place in range(len(table["columns"]["seed"])):
            fields = {name: column[place] for name, column in table["columns"].items()}
            metrics = {name: column[place] for name, column in table["metrics"].items() if column[place] is not None}
            yield Episode(env, table["policy"], at=table["at"], metrics=metrics, **fields)


def read(file: Path) -> Stored:
    """The plans and episodes that `write` stored."""
    plans, tables = _read_tables(file)
    return plans, list(_episodes(plans[0].env, tables))


def _stored_like(plan: PlanSummary) -> tuple[PlanSummary, list[_Table]]:
    """The stored plan that has the same settings, and its tables."""
    settings_only = _portable(replace(plan, policies={}))
    files = [file for file in FOLDER.glob(f"*{SUFFIX}") if file.name.startswith(plan.env)]
    objections = []
    for file in sorted(files, key=lambda file: len(file.name)):  # the id's usual trial has the shortest name
        plans, tables = _read_tables(file)
        for stored in plans:
            if stored.place != plan.place:
                continue
            objection = next(differences(stored, settings_only), None)
            if not objection:
                return stored, [table for table in tables if table["at"] == plan.at]
            objections.append(objection)
    cause = f": {objections[0]}" if objections else ""
    raise SkyhaulError(f"No published results are for {plan.title} at these settings{cause}.")


def _beside(plan: PlanSummary) -> tuple[PlanSummary, list[Episode]]:
    """What is stored for a plan's seeds, without the policies that the plan plays itself."""
    stored, tables = _stored_like(plan)
    if plan.seeds.stop > stored.seeds.stop:
        raise SkyhaulError(
            f"The published results of {plan.title} have the seeds 0 to {stored.seeds[-1]}, but yours go up to "
            f"{plan.seeds[-1]}."
        )
    policies = {
        label: replace(policy, is_published=True)
        for label, policy in stored.policies.items()
        if label not in plan.played_policies
    }
    tables = [table for table in tables if table["policy"] not in plan.played_policies]
    episodes = [replace(episode, seconds=None) for episode in _episodes(plan.env, tables) if episode.seed in plan.seeds]
    return replace(stored, first_seed=plan.first_seed, num_seeds=plan.num_seeds, policies=policies), episodes


def with_published(plans: Sequence[PlanSummary]) -> Stored:
    """The plans with the published rows added, and the episodes of those rows."""
    extended = []
    added = []
    for plan in plans:
        stored, episodes = _beside(plan)
        merged, objections = merge([stored], [plan])
        if objections:
            raise SkyhaulError(f"{plan.title} cannot stand beside the published results: {objections[0]}.")
        extended += merged
        added += [without_namesakes(episode, plan.metrics or (), plan.metric_sources) for episode in episodes]
    return extended, added
