"""The results that ship: each trial's plans and episodes in one small file, less all that no table needs."""

import gzip
import json
import os
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from ...core.errors import SkyhaulError
from ...core.files import check_format, is_file_setting, write_file
from .episodes import Episode
from .journal import FORMAT, plans_in
from .merging import differences, merge
from .summary import PlanSummary

FOLDER = Path(__file__).parents[1] / "published"
SUFFIX = ".json.gz"
# The fields that are kept, and the significant digits of those that hold a float. Ties need ten.
_DIGITS = {"objective": 11, "bound": 11, "seconds": 3}
_COLUMNS = ("seed", "seconds", "objective", "feasible", "error", "proved_optimal", "bound", "evaluations")
_METRIC_DIGITS = 6
Stored = tuple[list[PlanSummary], list[Episode]]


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
        columns = {name: [_rounded(vars(one)[name], _DIGITS.get(name)) for one in group] for name in _COLUMNS}
        by_metric = {name: [_rounded(one.metrics.get(name), _METRIC_DIGITS) for one in group] for name in metrics}
        tables.append({"at": at, "policy": policy, "columns": columns, "metrics": by_metric})
    content = {"format": FORMAT, "plans": [asdict(_portable(plan)) for plan in plans], "episodes": tables}
    write_file(file, gzip.compress(json.dumps(content, separators=(",", ":")).encode(), mtime=0))


def _episodes(env: str, table: dict[str, Any]) -> Iterator[Episode]:
    for place in range(len(table["columns"]["seed"])):
        fields = {name: column[place] for name, column in table["columns"].items()}
        metrics = {name: column[place] for name, column in table["metrics"].items() if column[place] is not None}
        yield Episode(env, table["policy"], at=table["at"], metrics=metrics, **fields)


def read(file: Path) -> Stored:
    """The plans and episodes that `write` stored."""
    content = json.loads(gzip.decompress(file.read_bytes()))
    check_format(content, FORMAT, file)
    plans = plans_in(content, file)
    return plans, [episode for table in content["episodes"] for episode in _episodes(plans[0].env, table)]


def _stored_like(plan: PlanSummary) -> tuple[PlanSummary, list[Episode]]:
    """The stored plan that met the same problems, and its episodes."""
    objections = []
    for file in sorted(FOLDER.glob(f"*{SUFFIX}"), key=lambda file: len(file.name)):
        if file.name.startswith(plan.env):
            plans, episodes = read(file)
            for stored in (stored for stored in plans if stored.place == plan.place):
                objection = next(differences(stored, _portable(replace(plan, policies={}))), None)
                if not objection:
                    return stored, [episode for episode in episodes if episode.at == plan.at]
                objections.append(f": {objection}")
    raise SkyhaulError(f"No published results are for {plan.title} at these settings{next(iter(objections), '')}.")


def _beside(plan: PlanSummary) -> tuple[PlanSummary, list[Episode]]:
    """What is stored for a plan's seeds, less the policies that it has itself."""
    stored, episodes = _stored_like(plan)
    if plan.seeds.stop > stored.seeds.stop:
        raise SkyhaulError(
            f"The published results of {plan.title} have the seeds 0 to {stored.seeds[-1]}, but yours go up to "
            f"{plan.seeds[-1]}."
        )
    policies = {
        label: replace(policy, is_published=True)
        for label, policy in stored.policies.items()
        if label not in plan.own_policies
    }
    wanted = [episode for episode in episodes if episode.seed in plan.seeds and episode.policy not in plan.own_policies]
    cut = replace(stored, first_seed=plan.first_seed, num_seeds=plan.num_seeds, policies=policies)
    return cut, [replace(episode, seconds=None) for episode in wanted]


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
        added += episodes
    return extended, added
