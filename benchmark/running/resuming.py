"""Going on with an evaluation, once it is clear that its settings and its policies are the same."""

import warnings
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from ...core.errors import SkyhaulError
from ...core.ids import WRAPPERS
from ...core.versions import recorded_versions, versions
from .dispatch import LOST, Dispatcher, same_answer
from .episodes import Episode, Job, Key
from .journal import Journal
from .merging import changed_metrics, changed_values, merge, played_rows, require_complete, with_rival
from .summary import PlanSummary

_MOST_REPLAYS = 5  # of each policy on each env
_REPLAY_BUDGET_S = 60.0  # after which no further one begins
_TOLERANCE = 1e-6
OTHER_CPU_TOLERANCE = 1e-3  # on another CPU, an agent or a search can end on another of several nearly equal answers
_NEAR_LIMIT = 0.5  # a solver that used over this share of its time limit may have been cut short by it


def episodes_in(journal: Journal) -> int | None:
    """A folder's number of episodes; None if it plays each of the user's instances once."""
    counts = [plan.num_seeds for plan in journal.read_plans() if plan.num_seeds != plan.num_listed]
    return max(counts, default=None)


def resume(
    journal: Journal,
    plans: Sequence[PlanSummary],
    jobs: Sequence[Job],
    dispatcher: Dispatcher,
    published: Sequence[Episode],
    versus: str | None,
) -> tuple[list[PlanSummary], list[Episode]]:
    """Add plans to the folder's. Returns all plans, and the episodes that are done: the folder's and `published`."""
    stored, outdated = _with_new_solutions(journal.read_plans(), plans)
    merged, objections = merge(stored, plans)
    stored_by_title = {plan.title: plan for plan in stored}
    for plan in plans:
        if plan.title in stored_by_title:
            objections += _beyond_checking(stored_by_title[plan.title], plan)
    _refuse_if(objections, journal)
    merged = with_rival(merged, versus)
    current = [episode for episode in journal.read_episodes() if episode.full_key not in outdated]
    finished = _still_valid(current, stored, plans)
    played = played_rows(stored)  # which a published row of the same label must not fill up
    finished |= {episode.full_key: episode for episode in published if (*episode.place, episode.policy) not in played}
    way_out = f"Name every policy of {journal.folder}, with all its episodes, or choose another --out."
    require_complete(merged, finished.keys() | {job.key for job in jobs}, way_out)
    software = recorded_versions(journal.settings_file)
    changes = list(changed_values(software, versions()))
    if changes:  # before the replay, whose refusal this may explain
        warnings.warn(f"The finished episodes ran with other software: {'; '.join(changes)}.", stacklevel=4)
    of_policies = [job for job in jobs if job.is_listed or not (job.bound or job.stored)]
    _refuse_if(_other_answers(of_policies, finished, dispatcher), journal)
    if outdated:
        first = min(outdated, key=lambda key: key.seed)
        warnings.warn(
            f"Solution files have changed, first that of {first.policy} for seed {first.seed}. "
            f"They are scored again: {len(outdated)} in all.",
            stacklevel=4,
        )
    journal.write_episodes(finished.values())  # first, so that a stop cannot leave dropped ones under the new plans
    journal.write_plans(merged, software)
    return merged, list(finished.values())


def _with_new_solutions(
    stored: Sequence[PlanSummary], plans: Sequence[PlanSummary]
) -> tuple[list[PlanSummary], set[Key]]:
    """The folder's plans with the solution files as they are now, and the episodes that this outdates."""
    policies_now = {plan.title: plan.policies for plan in plans}
    updated = []
    outdated = set()
    for plan in stored:
        policies = dict(plan.policies)
        for label, now in policies_now.get(plan.title, {}).items():
            if label not in policies:
                continue
            before = policies[label]
            outdated |= {Key(plan.env, label, int(seed), plan.at) for seed in before.changed_seeds(now)}
            policies[label] = replace(before, solution_digests=before.solution_digests | now.solution_digests)
        updated.append(replace(plan, policies=policies))
    return updated, outdated


def _beyond_checking(stored: PlanSummary, plan: PlanSummary) -> Iterator[str]:
    """What may not change, since a replay of the finished episodes would then miss something."""
    if stored.first_seed != plan.first_seed:
        yield f"seed was {stored.first_seed} and is now {plan.first_seed}"
    yield from changed_metrics(stored, plan)
    if stored.keep_solutions not in (None, plan.keep_solutions):
        yield "keep_solutions has changed"
    if plan.keywords.get(WRAPPERS):
        for label in stored.policies.keys() - plan.policies.keys():
            yield f"{label} must be named again, since only playing it shows that the wrappers are the same"


def _refuse_if(objections: Sequence[str], journal: Journal) -> None:
    if objections:
        raise SkyhaulError(
            f"{journal.folder} was begun with other settings: {'; '.join(objections[:3])}. "
            "Repeat its settings, or choose another --out."
        )


def _still_valid(
    episodes: Sequence[Episode], stored: Sequence[PlanSummary], plans: Sequence[PlanSummary]
) -> dict[Key, Episode]:
    """Episodes by key. A policy that was published or unlisted, and is listed now, must run again for its row."""
    newly_listed = {(*plan.place, label) for plan in plans for label in plan.policies} - played_rows(stored)
    seeds = {plan.place: plan.seeds for plan in stored}
    return {
        episode.full_key: episode
        for episode in episodes
        if episode.seed in seeds.get(episode.place, ()) and (*episode.place, episode.policy) not in newly_listed
    }


def _to_replay(jobs: Sequence[Job], finished: Mapping[Key, Episode]) -> dict[Key, Job]:
    """The first few finished jobs of each policy."""
    times_s: dict[Key, list[float]] = defaultdict(list)
    chosen = {}
    for job in jobs:
        episode = finished.get(job.key)
        so_far_s = times_s[job.key._replace(seed=0, run=None)]
        most = _MOST_REPLAYS if job.is_listed else 1
        if episode and episode.error != LOST and len(so_far_s) < most and sum(so_far_s) < _REPLAY_BUDGET_S:
            chosen[job.key] = job
            so_far_s.append(episode.seconds or 0)
    return chosen


def _other_answers(jobs: Sequence[Job], finished: Mapping[Key, Episode], dispatcher: Dispatcher) -> list[str]:
    """Play a few finished episodes again. Returns a phrase for each policy that now answers otherwise."""
    replays = _to_replay(jobs, finished)
    mismatches: dict[str, Episode] = {}
    for episode in dispatcher.play(replays.values()):
        stored = finished[episode.full_key]
        if stored.error and not episode.error:  # the cause may have passed, so this is no proof of a change
            warnings.warn(
                f"{episode.policy} failed on seed {episode.seed} before, and does not now. The failure still counts. "
                "If you have mended it since, choose another --out.",
                stacklevel=5,
            )
        elif not _agrees(episode, stored, replays[episode.full_key], dispatcher):
            mismatches.setdefault(episode.policy, episode)
    objections = []
    for label, episode in mismatches.items():
        job = replays[episode.full_key]
        stored = finished[job.key]
        if _can_repeat(job, episode, stored, dispatcher):
            objections.append(
                f"{label} or a metric has changed, since seed {episode.seed} gave {stored.answer} and now gives "
                f"{episode.answer}"
            )
        else:
            warnings.warn(
                f"{label} does not repeat its answers, so Skyhaul cannot tell whether it has changed since the "
                "finished episodes. It may have a time limit, or keep something from one episode to the next.",
                stacklevel=5,
            )
    return objections


def _agrees(replayed: Episode, stored: Episode, job: Job, dispatcher: Dispatcher) -> bool:
    spec = dispatcher.spec_of(job)
    if spec.is_users_code or ":" in spec.identity:  # an object, whose name does not say all
        return same_answer(replayed, stored, _TOLERANCE)
    return same_answer(replayed, stored, OTHER_CPU_TOLERANCE, dispatcher.plan_of(job).options.metrics)


def _can_repeat(job: Job, replayed: Episode, stored: Episode, dispatcher: Dispatcher) -> bool:
    plan = dispatcher.plan_of(job)
    limits_s = filter(None, [plan.options.time_limit_s, dispatcher.spec_of(job).time_limit_s])
    if any(max(replayed.seconds or 0, stored.seconds or 0) > _NEAR_LIMIT * limit_s for limit_s in limits_s):
        return False
    return all(same_answer(episode, replayed) for episode in dispatcher.play_in_a_row([job, job]))
