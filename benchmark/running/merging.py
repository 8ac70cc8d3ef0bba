"""Putting the plans of two evaluations together, where they met the same problems."""

import os
import re
from collections import Counter
from collections.abc import Container, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from ...core.errors import SkyhaulError, unknown
from ...core.files import is_file_setting
from ...core.keywords import agree
from ...core.task import Task
from ...policies.reference import PAPER
from .episodes import Episode
from .summary import PlanSummary, PolicySummary, ReferenceSource, spans_of
from .sweep import TIME_LIMIT


def _changed(name: str, earlier: object, later: object) -> str:
    return f"{name} was {earlier!r:.80} and is now {later!r:.80}"


def _comparable(value: Any) -> Any:
    """A value without what may differ harmlessly: a file's folder, and which of our modules holds a class."""
    if isinstance(value, dict):
        return {key: _comparable(entry) for key, entry in value.items()}
    if not isinstance(value, str):
        return value
    if os.path.isabs(value):
        return os.path.basename(value)
    return re.sub(r"^skyhaul\.[\w.]+:", "skyhaul:", value)


def changed_values(earlier: Mapping[str, Any], later: Mapping[str, Any]) -> Iterator[str]:
    """A phrase for each key whose value differs."""
    for key in {**earlier, **later}:
        before = _comparable(earlier.get(key))
        after = _comparable(later.get(key))
        if isinstance(before, dict) and isinstance(after, dict):
            yield from changed_values(earlier[key], later[key])
        elif not (agree(before, after) or agree(after, before)):
            yield _changed(key, earlier.get(key), later.get(key))


def _changed_files(earlier: Mapping[str, str], later: Mapping[str, str]) -> Iterator[str]:
    """Earlier releases did not say which policy a file belongs to, so one side may name more than the other."""
    lost = Counter(earlier.values()) - Counter(later.values())
    gained = Counter(later.values()) - Counter(earlier.values())
    if lost:
        yield from (f"the file {path} has changed" for path, digest in later.items() if digest in gained)


def changed_metrics(earlier: PlanSummary, later: PlanSummary) -> Iterator[str]:
    """A phrase if both plans name their metrics, and the names differ."""
    if earlier.metrics is not None and later.metrics is not None and set(earlier.metrics) != set(later.metrics):
        yield _changed("the list of metrics", list(earlier.metrics), list(later.metrics))


def _changed_metric_sources(earlier: PlanSummary, later: PlanSummary) -> Iterator[str]:
    for name, source in earlier.metric_sources.items():
        if later.metric_sources.get(name, source) != source:
            yield _changed(f"the metric {name}", source, later.metric_sources[name])


def _changed_policy(label: str, earlier: PolicySummary, later: PolicySummary) -> Iterator[str]:
    yield from changed_values({label: earlier.identity}, {label: later.identity})
    yield from _changed_files(earlier.files, later.files)
    for seed in earlier.changed_seeds(later):
        yield f"the solution file of {label} for seed {seed} has changed"
    if earlier.runs and earlier.runs != later.runs:
        yield _changed(f"the list of runs of {label}", list(earlier.runs), list(later.runs))


def differences(earlier: PlanSummary, later: PlanSummary) -> Iterator[str]:
    """Why the episodes of two plans for one env cannot stand in one table."""
    yield from changed_values(earlier.keywords, later.keywords)
    yield from _changed_files(earlier.files, later.files)
    if earlier.files and later.files and len(earlier.files) != len(later.files):  # as in a folder of traces
        yield _changed("the number of files", len(earlier.files), len(later.files))
    for seeds, digest in later.instance_digests.items():
        if earlier.instance_digests.get(seeds, digest) != digest:
            yield f"the instance of seed {seeds} has changed"
    if earlier.time_limit_s != later.time_limit_s:
        yield _changed("time_limit_s", earlier.time_limit_s, later.time_limit_s)
    in_both = earlier.played_policies.keys() & later.played_policies.keys()
    if in_both:
        yield from changed_metrics(earlier, later)
    yield from _changed_metric_sources(earlier, later)
    for label in in_both:
        yield from _changed_policy(label, earlier.policies[label], later.policies[label])
    for listing, other_plan in ((earlier, later), (later, earlier)):
        for label in listing.policies.keys() & set(other_plan.unlisted):
            if listing.policies[label].identity.rpartition(":")[2] != label:
                yield f"{label} is the family's solver in one, and {listing.policies[label].identity} in the other"


def _unswept_settings(plan: PlanSummary) -> dict[str, Any]:
    settings = plan.keywords | {TIME_LIMIT: plan.time_limit_s}
    return {key: value for key, value in settings.items() if key not in plan.swept_texts}


def _unlike_points(first: PlanSummary, other: PlanSummary) -> Iterator[str]:
    """Why two points of one env cannot lie on one curve."""
    if first.swept_texts.keys() != other.swept_texts.keys():
        yield _changed("the list of swept settings", list(first.swept_texts), list(other.swept_texts))
        return
    yield from changed_values(_unswept_settings(first), _unswept_settings(other))
    if not any(map(is_file_setting, first.swept_texts)):
        yield from _changed_files(first.files, other.files)
    yield from changed_metrics(first, other)
    yield from _changed_metric_sources(first, other)
    if first.unit != other.unit and Task.unit not in (first.unit, other.unit):  # earlier releases stored no unit
        yield _changed("the objective's unit", first.unit.name, other.unit.name)


def _merged_reference(earlier: PlanSummary, later: PlanSummary, seed: int) -> ReferenceSource | None:
    """The later plan's source, or else the earlier's. A row that was held to a time limit is never the source."""
    hurried = {*earlier.played_policies, *later.played_policies} if later.time_limit_s else set()
    for plan in (later, earlier):
        source = plan.reference_of(seed) if seed in plan.seeds else None
        if source and source.label not in hurried:
            return source
    return None


def _merged_policy(earlier: PolicySummary, later: PolicySummary) -> PolicySummary:
    """The later summary, with the notes and digests of any solution files that only the earlier one has read."""
    if earlier.solution_digests.keys() <= later.solution_digests.keys():
        return later
    notes = tuple(dict.fromkeys([*earlier.notes, *later.notes]))
    return replace(later, notes=notes, solution_digests=earlier.solution_digests | later.solution_digests)


def _merged(earlier: PlanSummary, later: PlanSummary) -> PlanSummary:
    seeds = range(min(earlier.first_seed, later.first_seed), max(earlier.seeds.stop, later.seeds.stop))
    policies = earlier.policies | later.policies | earlier.played_policies | later.played_policies
    for label in earlier.played_policies.keys() & later.played_policies.keys():
        policies[label] = _merged_policy(earlier.policies[label], later.policies[label])
    pictured = [plan.pictured_instance for plan in (later, earlier) if plan.first_seed == seeds.start]
    return replace(
        later,
        first_seed=seeds.start,
        num_seeds=len(seeds),
        instance_digests=earlier.instance_digests | later.instance_digests,
        policies=policies,
        unlisted=tuple(label for label in dict.fromkeys([*earlier.unlisted, *later.unlisted]) if label not in policies),
        unlisted_conditions=earlier.unlisted_conditions | later.unlisted_conditions,
        metrics=tuple(dict.fromkeys([*(earlier.metrics or ()), *(later.metrics or ())])),
        metric_sources=earlier.metric_sources | later.metric_sources,
        quantity=earlier.quantity if later.quantity == Task.quantity else later.quantity,
        paper=later.paper or earlier.paper,
        versus=later.versus or earlier.versus,
        unit=earlier.unit if later.unit == Task.unit else later.unit,
        references=spans_of((seed, _merged_reference(earlier, later, seed)) for seed in seeds),
        pictured_instance=next(filter(None, pictured), None),
    )


def merge(earlier: Sequence[PlanSummary], later: Sequence[PlanSummary]) -> tuple[list[PlanSummary], list[str]]:
    """Both lists of plans, with those of one title joined; and every reason why they cannot share a table."""
    by_title = {plan.title: plan for plan in earlier}
    objections = []
    if earlier and later and (earlier[0].at is None) != (later[0].at is None):
        objections.append("only one of them is a sweep")
    elif earlier and later and earlier[0].swept and later[0].swept and earlier[0].swept[0] != later[0].swept[0]:
        objections.append(_changed("the swept setting", earlier[0].swept[0], later[0].swept[0]))
    for plan in later:
        if plan.title in by_title:
            objections += differences(by_title[plan.title], plan)
            by_title[plan.title] = _merged(by_title[plan.title], plan)
        else:
            by_title[plan.title] = plan
    first_points: dict[str, PlanSummary] = {}
    for plan in by_title.values():
        objections += _unlike_points(first_points.setdefault(plan.env, plan), plan)
    return list(by_title.values()), list(dict.fromkeys(objections))


def played_rows(plans: Sequence[PlanSummary]) -> set[tuple[str, str | None, str]]:
    """The env, the point and the label of each row that was played for these plans."""
    return {(*plan.place, label) for plan in plans for label in plan.played_policies}


def with_rival(plans: Sequence[PlanSummary], versus: str | None) -> list[PlanSummary]:
    """Plans whose gains are measured against a row, where they have it. "paper" is the usual one; None keeps it."""
    if versus is None:
        return list(plans)
    known = dict.fromkeys(label for plan in plans for label in (*plan.policies, plan.paper) if label)
    if not isinstance(versus, str) or versus not in (*known, PAPER):
        raise unknown("row for versus", versus, known)
    return [replace(plan, versus=versus if versus in plan.policies else None) for plan in plans]


def require_complete(plans: Sequence[PlanSummary], keys: Container[tuple[Any, ...]], way_out: str) -> None:
    """Refuse a table in which a policy lacks a seed. `keys` are those of the episodes that there are, or will be."""
    for plan in plans:
        needed = {label: policy.runs or [None] for label, policy in plan.policies.items()}
        if any((plan.env, plan.paper, seed, plan.at, None) in keys for seed in plan.seeds):
            needed.setdefault(str(plan.paper), [None])
        for label, runs in needed.items():
            for run in runs:
                missing = [seed for seed in plan.seeds if (plan.env, label, seed, plan.at, run) not in keys]
                if missing:
                    raise SkyhaulError(
                        f"On {plan.title}, {label} lacks {len(missing)} of the seeds {plan.seeds[0]} to "
                        f"{plan.seeds[-1]}, first {missing[0]}. {way_out}"
                    )


def in_order(episodes: Sequence[Episode], plans: Sequence[PlanSummary]) -> list[Episode]:
    """Episodes in the order of the results: by env, seed and policy."""
    plan_places = {plan.place: place for place, plan in enumerate(plans)}

    def order(episode: Episode) -> tuple[int, ...]:
        plan_place = plan_places[episode.place]
        labels = list(plans[plan_place].policies)
        if episode.policy not in labels:
            return plan_place, episode.seed, len(labels)
        runs = plans[plan_place].policies[episode.policy].runs
        return plan_place, episode.seed, labels.index(episode.policy), runs.index(episode.run) if episode.run else 0

    return sorted(episodes, key=order)
