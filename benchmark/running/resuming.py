"""Going on with an evaluation, once it is clear that its settings and its policies are the same."""

import warnings
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from ...core.errors import SkyhaulError
from ...core.ids import WRAPPERS
from ...core.versions import versions
from .dispatch import LOST, Dispatcher, same_answer
from .episodes import Episode, Job, Key
from .journal import Journal
from .merging import changed_values, merge, own_rows, require_complete, with_rival
from .summary import PlanSummary

_MOST_REPLAYS = 5  # of each policy on each env
_REPLAY_BUDGET_S = 60.0  # after which no further one begins
_TOLERANCE = 1e-6
OTHER_CPU_TOLERANCE = 1e-3  # there an agent or a search can end on another of several nearly equal answers
_NEAR_LIMIT = 0.5  # of a time limit, which a solver that takes so long may have been hurried by


def episodes_in(journal: Journal) -> int | None:
    """How many an evaluation has that is to be resumed, unless it plays each of the user's instances once."""
    counts = [plan.num_seeds for plan in journal.read_plans() if plan.num_seeds != plan.num_listed]
    return max(counts, default=None)


def resume(
    journal: Journal,
    plans: Sequence[PlanSummary],
    jobs: Sequence[Job],
    dispatcher: Dispatcher,
    given: Sequence[Episode],
    versus: str | None,
) -> tuple[list[PlanSummary], list[Episode]]:
    """Add plans to the folder's own. Returns them all, and the episodes that are done: its own and `given`."""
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
    played = own_rows(stored)  # which a published row of the same label must not fill up
    finished |= {episode.full_key: episode for episode in given if (*episode.place, episode.policy) not in played}
    way_out = f"Name every policy of {journal.folder}, with all its episodes, or choose another --out."
    require_complete(merged, finished.keys() | {job.key for job in jobs}, way_out)
    of_policies = [job for job in jobs if job.is_listed or not (job.bound or job.stored)]
    _refuse_if(_other_answers(of_policies, finished, dispatcher), journal)
    if outdated:
        first = min(outdated, key=lambda key: key.seed)
        warnings.warn(
            f"Solution files have changed, first that of {first.policy} for seed {first.seed}. "
            f"They are scored again: {len(outdated)} in all.",
            stacklevel=4,
        )
    software = journal.read_versions()
    changes = list(changed_values(software, versions()))
    if changes:
        warnings.warn(f"The finished episodes ran with other software: {'; '.join(changes)}.", stacklevel=4)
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
            for seed in policies.get(label, now).changed_seeds(now):
                outdated.add(Key(plan.env, label, int(seed), plan.at))
            if label in policies:
                digests = policies[label].solution_digests | now.solution_digests
                policies[label] = replace(policies[label], solution_digests=digests)
        updated.append(replace(plan, policies=policies))
    return updated, outdated


def _beyond_checking(stored: PlanSummary, plan: PlanSummary) -> Iterator[str]:
    """What may not change, since a replay of the finished episodes would then miss something."""
    if stored.first_seed != plan.first_seed:
        yield f"seed was {stored.first_seed} and is now {plan.first_seed}"
    if stored.metrics is not None and {*stored.metrics} != {*(plan.metrics or ())}:
        yield f"the list of metrics was {list(stored.metrics)} and is now {list(plan.metrics or ())}"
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
    """Episodes by key. Those of a published row, or of a solver with no row, lack something: listing it runs it."""
    newly_listed = {(*plan.place, label) for plan in plans for label in plan.policies} - own_rows(stored)
    known = {plan.place: plan.seeds for plan in stored}
    return {
        episode.full_key: episode
        for episode in episodes
        if episode.seed in known.get(episode.place, ()) and (*episode.place, episode.policy) not in newly_listed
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
