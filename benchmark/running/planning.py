"""From the arguments of `evaluate` to a plan for each env, and for each point of a sweep."""

import warnings
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import gymnasium as gym

from ...core.emptiness import warn_of_empty_instances
from ...core.errors import SkyhaulError, unknown
from ...core.factory import EnvFactory, factory_for
from ...core.ids import resolve
from ...core.records import Instance
from ...core.registry import family_of
from ...core.sources import Generated, Listed
from ...envs.env import unwrap
from ...envs.wrapper_stack import step_limit
from ...policies.names import PRETRAINED, PolicyLike, can_run_pretrained, find_policy
from ...policies.options import default_options, split_options
from ...policies.reference import real_name, reference_names
from ...policies.spec import PolicySpec
from . import best_known
from .instance_files import folder_name, require_one_round
from .options import EvalOptions, several
from .plan import Plan
from .runner import SOLVER_TIME_SHARE, Runner
from .solution_files import SolutionFiles, read_solution_files
from .summary import PlanSummary, ReferenceSource, title_of
from .sweep import TIME_LIMIT, Point, Sweep, points_of

USUAL_EPISODES = 20
_NO_SWEEP = Point()


def make_plans(
    env_ids: str | Sequence[str], settings: Mapping[str, Any], options: EvalOptions, sweep: Sweep | None = None
) -> list[Plan]:
    """Check an evaluation's arguments. With several families, a solver runs on those that have it."""
    ids = {resolve(env_id)[0]: env_id for env_id in several(env_ids)}
    if not ids:
        raise SkyhaulError("evaluate needs at least one id.")
    if isinstance(settings.get("instances"), Iterator):  # every env and point must meet all of them
        settings = {**settings, "instances": list(settings["instances"])}
    all_solvers = reference_names(family_of(resolve(env_id)[1]["preset"]) for env_id in ids.values())
    plans: list[Plan] = []
    for name, env_id in ids.items():
        for point in points_of(sweep, settings):
            try:
                factory = factory_for(env_id, {**settings, **point.settings})
            except SkyhaulError as error:
                raise SkyhaulError(f"{title_of(name, point.name)}: {error}") from None
            plans.append(make_plan(factory, options, point, all_solvers))
            if len({plan.unit for plan in plans if plan.factory.name == name}) > 1:
                raise SkyhaulError(f"{point.name} changes the objective's unit, so the sweep cannot be one table.")
    _require_separate_folders(plans)
    return plans


def _require_separate_folders(plans: Sequence[Plan]) -> None:
    """Refuse solution files that would be scored on the instances of two ids, or of two points of a sweep."""
    first_readers: dict[Path, PlanSummary] = {}
    for plan in plans:
        for files in plan.solution_files.values():
            other = first_readers.setdefault(files.folder, plan.summary)
            if not other.shares_instances_with(plan.summary):
                raise SkyhaulError(
                    f"{other.title} and {plan.summary.title} have different instances, but would both read "
                    f"{files.folder}. Give each id, and in that each point of a sweep, a folder of its name, such as "
                    f"{files.folder / folder_name(plan.point.name or plan.factory.name)}."
                )


def make_plan(
    factory: EnvFactory, options: EvalOptions, point: Point = _NO_SWEEP, all_solvers: Collection[str] = ()
) -> Plan:
    """The plan of one env. Any of `all_solvers` that its family lacks is left out."""
    if point.time_limit_s:
        if options.time_limit_s:
            raise SkyhaulError(f"{TIME_LIMIT} is both set and swept. Keep one.")
        options = replace(options, time_limit_s=point.time_limit_s)
    seeds = seeds_of(factory, options)
    instances = _users_instances(factory, seeds)
    runner = Runner.of(factory, {}, options)
    env, _ = runner.begin(seeds[0], instances.get(seeds[0]))
    _check_instances(factory, instances, runner)
    limit = step_limit(env)
    if limit:  # solvers meet no wrappers, and must not escape it
        factory = replace(factory, max_steps=min(limit, factory.max_steps or limit))
    bare = unwrap(env)
    first_instance = bare.instance
    listed = _listed_policies(env, factory.playing(instances.get(seeds[0])), options, all_solvers)
    baselines = factory.family.baselines
    paper = baselines.solver_for("paper", first_instance) if options.compares else None
    unlisted = {paper: find_policy(paper)} if paper and paper not in listed else {}
    stored = best_known.shipped_for(factory) if options.compares else {}
    references: dict[int, ReferenceSource | None] = {}
    for seed in seeds:
        if seed in stored:
            references[seed] = ReferenceSource(best_known.LABEL, best_known.LABEL)
        else:
            instance = instances.get(seed, first_instance)
            references[seed] = _reference(instance, factory, options, point, listed, unlisted)
    return Plan(
        factory=factory,
        options=options,
        point=point,
        seeds=seeds,
        instances=instances,
        first_instance=first_instance,
        unit=bare.task.unit,
        quantity=bare.task.quantity,
        listed=listed,
        unlisted={label: spec.on(env, factory) for label, spec in unlisted.items()},
        paper=paper,
        references=references,
        stored=stored,
        solution_files=_solution_files(listed, factory, point, seeds, instances, runner),
    )


def _solution_files(
    listed: Mapping[str, PolicySpec],
    factory: EnvFactory,
    point: Point,
    seeds: range,
    instances: Mapping[int, Instance],
    runner: Runner,
) -> dict[str, SolutionFiles]:
    def instance_of(seed: int) -> Instance:
        return runner.begin_bare(seed, instances.get(seed)).instance

    return {
        label: read_solution_files(spec.solution_folder, factory, point.name, seeds, instance_of)
        for label, spec in listed.items()
        if spec.solution_folder
    }


def seeds_of(factory: EnvFactory, options: EvalOptions) -> range:
    """The seeds of an evaluation's instances."""
    return range(options.seed, options.seed + (options.episodes or _usual_episodes(factory)))


def _usual_episodes(factory: EnvFactory) -> int:
    """Each instance of a folder or list once."""
    has_one_instance = "instance" in {*factory.keywords, *factory.keywords.get("defaults", ())}
    if isinstance(factory.source, Listed) and not has_one_instance:
        return len(factory.source)
    return USUAL_EPISODES


def _users_instances(factory: EnvFactory, seeds: range) -> dict[int, Instance]:
    source = factory.source
    if source is None:
        return {}
    instances = {seed: source.instance(seed) for seed in seeds}
    if isinstance(source, Generated) and source.instance(seeds[0]) != instances[seeds[0]]:
        warnings.warn(
            f"{source.name(seeds[0])} gave two different instances, so these results cannot be repeated. "
            "Take all its randomness from np.random.default_rng(seed).",
            stacklevel=2,
        )
    return instances


def _check_instances(factory: EnvFactory, instances: Mapping[int, Instance], runner: Runner) -> None:
    """Refuse instances whose objectives have different units, and warn of those that leave nothing to choose."""
    source = factory.source
    if source is None:
        return
    by_traits: dict[str, dict[str, Instance]] = {}
    for seed, instance in instances.items():
        by_traits.setdefault(repr(instance.traits()), {})[source.name(seed)] = instance
    first_of_unit: dict[str, str] = {}
    for alike in by_traits.values():
        name, instance = next(iter(alike.items()))
        task = runner.bare_env(instance).task
        warn_of_empty_instances(task, alike.items())
        for unit, other in first_of_unit.items():
            if unit != task.unit.name:
                raise SkyhaulError(
                    f"{name} has its objective in {task.unit.name}, but {other} in {unit}, so they cannot share a "
                    "table. Set one objective for all."
                )
        first_of_unit.setdefault(task.unit.name, name)


def _listed_policies(
    env: gym.Env, factory: EnvFactory, options: EvalOptions, all_solvers: Collection[str]
) -> dict[str, PolicySpec]:
    family = factory.family
    asked = options.policies
    if asked is None:
        asked = {name: name for name in family.baselines.policies}
        if can_run_pretrained(factory.preset):
            asked[PRETRAINED] = PRETRAINED
    of_other_families = set(all_solvers) - set(family.baselines.policies)
    listed = dict(
        _look_up(label, policy, env, factory, options)
        for label, policy in asked.items()
        if not (isinstance(policy, str) and split_options(policy)[0] in of_other_families)
    )
    if not listed:
        raise unknown(f"policy for {factory.name}", ",".join(asked), [*family.baselines.policies, PRETRAINED])
    return listed


def _look_up(
    label: str, policy: PolicyLike, env: gym.Env, factory: EnvFactory, options: EvalOptions
) -> tuple[str, PolicySpec]:
    """A policy's label and spec. "paper" and "reference" give way to the solvers' own names."""
    instance = unwrap(env).instance
    if isinstance(policy, str):
        name = real_name(policy, instance)
        if label == policy:
            label = name
        policy = name
    spec = find_policy(policy, options.trust_code).on(env, factory)
    rivals = [factory.family.baselines.solver_for(role, instance) for role in ("paper", "strongest")]
    if label in rivals and not _is_plainly(spec, label):
        raise SkyhaulError(f"The label {label!r} belongs to a reference policy. Give yours another, through a dict.")
    if spec.solution_folder:
        require_one_round(unwrap(env).task)
    if options.time_limit_s and spec.solution_folder:
        spec = replace(spec, conditions=(*spec.conditions, "not held to the time limit"))
    if options.time_limit_s and spec.takes_time_limit:
        hurried = f"it stops with its best so far after {SOLVER_TIME_SHARE:.0%} of the time limit"
        spec = replace(spec, notes=(*spec.notes, hurried))
    return label, spec


def _is_plainly(spec: PolicySpec, name: str) -> bool:
    """Whether a policy is the family's own of this name, with no options."""
    return spec.reference_name == name and spec.identity.rpartition(":")[2] == name


def _reference(
    instance: Instance,
    factory: EnvFactory,
    options: EvalOptions,
    point: Point,
    listed: Mapping[str, PolicySpec],
    unlisted: dict[str, PolicySpec],
) -> ReferenceSource | None:
    """Where an instance's reference comes from. A solver that must run for it is added to `unlisted`."""
    baselines = factory.family.baselines
    if not (options.reference and options.compares):
        return None
    if baselines.reference_bound:
        name = baselines.reference_bound
        return ReferenceSource(f"the bound {name}", name, proves=True, is_bound=True)
    prover = baselines.prover_for(instance)
    solver = prover or baselines.solver_for("strongest", instance)
    if not solver:
        return None
    if not options.time_limit_s:  # under a limit, a listed solver may fail
        for label, spec in listed.items():
            # A proof is the same whatever the options were. A plain objective is not.
            if spec.identity == solver or (prover and spec.reference_name == solver):
                return ReferenceSource(label, solver, proves=bool(prover))
    policy = solver
    # A prover with no default limit ends soon enough, and a sweep of the limit needs one reference for all its points.
    can_hurry = prover and default_options(baselines.solvers[solver]).get(TIME_LIMIT) and not point.time_limit_s
    if can_hurry and options.time_limit_s:
        policy += f"@{TIME_LIMIT}={options.time_limit_s}"
    label = f"{policy}, as the reference" if policy in listed else policy
    if label not in unlisted:
        unlisted[label] = find_policy(policy)
    return ReferenceSource(label, solver, proves=bool(prover))
