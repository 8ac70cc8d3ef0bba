"""Opening results folders, and merging them. Nothing is played, and none of the user's code is needed."""

import os
from collections.abc import Iterator
from itertools import combinations
from pathlib import Path
from typing import NamedTuple

from ..core.errors import SkyhaulError
from ..core.files import PathLike
from ..core.versions import joined_versions, recorded_versions
from .reporting.results import Results
from .running.dispatch import same_answer
from .running.earlier_reports import SUMMARY_FILE, read_earlier
from .running.episodes import Episode, Key
from .running.journal import Journal
from .running.merging import merge, played_rows, require_complete, with_rival
from .running.metrics import without_namesakes
from .running.published import with_published
from .running.resuming import OTHER_CPU_TOLERANCE
from .running.summary import PlanSummary
from .running.sweep import TIME_LIMIT


class _Folder(NamedTuple):
    path: Path
    plans: list[PlanSummary]
    episodes: dict[Key, Episode]
    software: dict[str, str]


def _open(folder: PathLike) -> _Folder:
    if not isinstance(folder, str | os.PathLike):
        raise SkyhaulError(f"load_results takes folders, one after another, and not {folder!r:.60}.")
    path = Path(folder).expanduser()
    journal = Journal(path)
    if journal.is_begun and not journal.is_of_earlier_release:
        plans = journal.read_plans()
        episodes = journal.read_episodes()
    elif (path / SUMMARY_FILE).is_file():
        plans, episodes = read_earlier(path)
    elif journal.is_begun:
        raise SkyhaulError(f"The evaluation in {path} did not finish. Repeat its command with --resume.")
    else:
        raise SkyhaulError(f"{path} is not a results folder: it holds no settings.json or {SUMMARY_FILE}.")
    seeds = {plan.place: plan.seeds for plan in plans}
    by_key = {episode.full_key: episode for episode in episodes if episode.seed in seeds.get(episode.place, ())}
    require_complete(plans, by_key, f"Finish the evaluation in {path} with --resume.")
    recorded_in = journal.settings_file if journal.is_begun else path / SUMMARY_FILE
    return _Folder(path, plans, by_key, recorded_versions(recorded_in))


def _must_repeat(plan: PlanSummary, label: str) -> bool:
    """Whether a label gives one answer to an instance. A reference may improve, and a hurried search varies."""
    policy = plan.policies.get(label)
    if plan.time_limit_s or (policy and TIME_LIMIT in policy.identity):
        return False
    return bool(policy) or label == plan.paper


def _other_answers(one: _Folder, other: _Folder) -> Iterator[str]:
    """A phrase for each episode that both folders played with different results."""
    plans = {plan.place: plan for plan in one.plans}
    for key, episode in one.episodes.items():
        twin = other.episodes.get(key)
        plan = plans[episode.place]
        if twin is None or not _must_repeat(plan, key.policy):
            continue
        if not same_answer(episode, twin, OTHER_CPU_TOLERANCE, plan.metrics):
            yield (
                f"{key.policy} gave {episode.answer} on seed {key.seed} of {plan.title} and then {twin.answer}, so the "
                "instances, a metric or that policy differ"
            )


def _episodes_for(folder: _Folder, merged: list[PlanSummary]) -> Iterator[Episode]:
    """A folder's episodes, with no value for any column that only other folders measured."""
    measured = {plan.place: set(plan.metrics or ()) for plan in folder.plans}
    plans = {plan.place: plan for plan in merged}
    for episode in folder.episodes.values():
        plan = plans[episode.place]
        yield without_namesakes(episode, set(plan.metrics or ()) - measured[episode.place], plan.metric_sources)


def _merged(folders: list[_Folder]) -> tuple[list[PlanSummary], dict[Key, Episode]]:
    for one, other in combinations(folders, 2):
        objections = merge(one.plans, other.plans)[1] or list(_other_answers(one, other))[:1]
        if objections:
            raise SkyhaulError(f"{one.path} and {other.path} cannot share a table: {'; '.join(objections[:3])}.")
    plans: list[PlanSummary] = []
    for folder in folders:
        plans = merge(plans, folder.plans)[0]
    played_anywhere = played_rows(plans)
    episodes: dict[Key, Episode] = {}
    for folder in folders:
        played_here = played_rows(folder.plans)
        for episode in _episodes_for(folder, plans):
            row = (*episode.place, episode.policy)
            if row in played_here:
                episodes.setdefault(episode.full_key, episode)
            elif row not in played_anywhere:  # a published or unlisted episode must not fill up a played row
                episodes[episode.full_key] = episode
    require_complete(plans, episodes, "Give every policy the same episodes, with evaluate --resume.")
    return plans, episodes


def load_results(*folders: PathLike, versus: str | None = None, published: bool = False) -> Results:
    """The results that `evaluate` or `Results.write` left in a folder, in this release or an earlier one.

    Args:
        *folders: Several are merged, if they met the same instances under the same settings. Where two hold the same
            row, the first counts.
        versus: The label of the row that gains are measured against. "paper" is the family's usual rival.
        published: Add the rows of the results page, as `evaluate` does.
    """
    if not folders:
        raise SkyhaulError("load_results needs at least one folder.")
    opened = list(map(_open, folders))
    plans, episodes = _merged(opened)
    if published:
        plans, added = with_published(plans)
        episodes |= {episode.full_key: episode for episode in added}
    software = joined_versions(folder.software for folder in opened)
    return Results(with_rival(plans, versus), list(episodes.values()), software)
