"""One env and the policies that meet on it, checked before anything runs."""

import hashlib
import inspect
import os
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from ...core.blueprint import Blueprint
from ...core.errors import SkyhaulError, unknown
from ...core.files import read_bytes
from ...core.imports import is_local
from ...core.records import Instance
from ...core.registry import family_of
from ...core.sources import Generated, Listed, content_digest
from ...core.survey import Survey
from ...core.task import Task
from ...envs.env import unwrap
from ...envs.following import Changes, probe, step_limit, with_statistics
from ...envs.making import wrap
from ...policies.names import PRETRAINED, can_run_agents, find_policy
from ...policies.options import default_options, split_options
from ...policies.solver_policy import SolverPolicy, is_solver
from . import best_known
from .entrants import Entrant, enter
from .episodes import Job, Key
from .keywords import written
from .runner import SOLVER_TIME_SHARE, Metric, Runner

USUAL_EPISODES = 20


@dataclass(frozen=True)
class Request:
    """What is asked of every env alike. `evaluate` explains the fields.

    Attributes:
        solvers: Those of all the envs' families. One that an env's own family lacks is skipped there.
        compares: If false, only the listed policies run: no paper's algorithm beside them, and no reference.
    """

    policies: dict[str, Any] | None
    episodes: int | None = None
    seed: int = 0
    time_limit_s: float | None = None
    trust_code: bool = False
    reference: bool = True
    metrics: Mapping[str, Metric] = field(default_factory=dict)
    keep_solutions: bool = False
    solvers: frozenset[str] = frozenset()
    compares: bool = True


class Judge(NamedTuple):
    """Where an instance's reference comes from: the episode of this label, by its proof or else by its objective."""

    label: str
    name: str
    proves: bool = False
    is_bound: bool = False  # and not a solver


class Comparison:
    """One env and the policies that meet on it.

    Attributes:
        env: The id's short name.
        at: The point of a sweep, as in "num_cells=20".
        entrants: The listed policies by label.
        paper: The label of the solver that others are compared with, if the family has one.
        judges: For each seed, where its reference comes from. None leaves it to the listed policies.
        distinct: How many different instances the seeds name, if the user's list is shorter than the seeds.
        num_samples: How many independent values stand behind an interval.
    """

    def __init__(
        self,
        env: str,
        blueprint: Blueprint,
        wrappers: Sequence[Any],
        request: Request,
        keywords: Mapping[str, Any] | None = None,
        at: str | None = None,
    ) -> None:
        self.env, self.at, self.keywords, self._request = env, at, dict(keywords or {}), request
        self.family, self._source = family_of(blueprint.preset), blueprint.source
        listed = len(self._source) if isinstance(self._source, Listed) else 0
        is_set = listed and "instance" not in self.keywords | self.keywords.get("defaults", {})
        self.seeds = range(request.seed, request.seed + (request.episodes or (listed if is_set else USUAL_EPISODES)))
        self.distinct = listed if 0 < listed < len(self.seeds) else None
        # With one fixed instance, the seeds are the policy's own chances, and intervals are over those.
        self.num_samples = listed if 1 < listed < len(self.seeds) else len(self.seeds)
        self.instances = self._drawn()
        self.runner = Runner(
            replace(blueprint, source=None), wrappers, {}, request.metrics, request.keep_solutions, request.time_limit_s
        )
        env_at_first = self.runner.begin(request.seed, self.instances.get(request.seed))[0]
        if limit := step_limit(env_at_first):  # solvers meet no wrappers, and must not escape it
            blueprint = replace(blueprint, max_steps=min(limit, blueprint.max_steps or limit))
            self.runner = replace(self.runner, blueprint=replace(blueprint, source=None), _envs={})
        first = unwrap(env_at_first)
        self.first_instance, self.unit = first.instance, first.task.unit
        self._require_one_unit()
        self.entrants = self._enter_all()
        self.paper = self.family.baselines.solver_for("paper", self.first_instance) if request.compares else None
        self.stored = best_known.shipped_for(blueprint)
        self.judges = {seed: self._judge(seed) if request.compares else None for seed in self.seeds}
        if self.paper and self.paper not in self.entrants:
            self.runner.makers[self.paper, None] = find_policy(self.paper)

    def _drawn(self) -> dict[int, Instance]:
        """The user's instances. A function is called once a seed, here, so that all policies meet the same."""
        source = self._source
        instances = {seed: source.instance(seed) for seed in self.seeds} if source else {}
        if isinstance(source, Generated) and source.instance(self.seeds[0]) != instances[self.seeds[0]]:
            warnings.warn(
                f"{source.name(self.seeds[0])} gave two different instances, so these results cannot be repeated. "
                "Take all its chance from np.random.default_rng(seed).",
                stacklevel=2,
            )
        return instances

    def _require_one_unit(self) -> None:
        if (source := self._source) is None:
            return
        for seed in {repr(instance.traits()): seed for seed, instance in reversed(self.instances.items())}.values():
            if (unit := self.runner.env_for(self.instances[seed]).task.unit) != self.unit:
                raise SkyhaulError(
                    f"{source.name(seed)} has its objective in {unit.name}, but {source.name(self.seeds[0])} in "
                    f"{self.unit.name}, so they cannot share a table. Set one objective for all."
                )

    def _enter_all(self) -> dict[str, Entrant]:
        asked, own = self._request.policies, self.family.baselines.policies
        if asked is None:
            asked = {name: name for name in (*own, *[PRETRAINED] * (can_run_agents() and bool(self.family.pretrained)))}
        entrants = dict(
            enter(label, policy, self.first_instance, self._request.trust_code)
            for label, policy in asked.items()
            if not (isinstance(policy, str) and split_options(policy)[0] in self._request.solvers - set(own))
        )
        if not entrants:
            raise unknown(f"policy for {self.env}", ",".join(asked), [*own, PRETRAINED])
        for label, entrant in entrants.items():
            self._try(label, entrant)
            self.runner.makers |= {(label, run): maker for run, maker in entrant.makers.items()}
        return entrants

    def _try(self, label: str, entrant: Entrant) -> None:
        """Build a policy once, so that a mistake shows before anything runs, and learn what to say about it."""
        seed, notes = self.seeds[0], [entrant.note]
        env = self.runner.begin(seed, self.instances.get(seed))[0]
        for maker in entrant.makers.values():
            if hasattr(built := maker(seed), "prepare"):
                built.prepare(env)
            if hasattr(built, "weights_files"):
                entrant.files += built.weights_files(unwrap(env).task)
            elif not isinstance(built, SolverPolicy):
                entrant.files.append(getattr(inspect.getmodule(built), "__file__", None))
        notes.append(str(getattr(built, "note", "")))
        if getattr(built, "ignores_wrappers", None) is False and (keeping := with_statistics(env)):
            raise SkyhaulError(
                f"{label} cannot be scored under {keeping[0]}, which would begin each episode without the statistics "
                "of its training."
            )
        if (trained_under := getattr(built, "shaped_by", None)) and (found := self._changes().shaping) != trained_under:
            raise SkyhaulError(
                f"{label} was trained under {', '.join(trained_under)}, but {self.env} has {', '.join(found)}."
            )
        if is_solver(built, self.first_instance):
            notes += self._solver_notes(built, entrant.solver, unwrap(env).task)
        entrant.plays_batches = getattr(built, "plays_batches", False)
        if getattr(built, "ignores_wrappers", False) and (changing := self._changes().observation):
            notes.append(f"trained without {', '.join(changing)}, so it reads the env's own observation")
        entrant.note = "; ".join(filter(None, notes))

    def _solver_notes(self, solver: SolverPolicy, name: str | None, task: Task) -> Iterator[str]:
        if self.runner.blueprint.max_steps and not self.family.baselines.replay:
            yield "not held to the step limit"
        if task.hides_future and not task.moving and name not in self.family.baselines.online:
            yield "it sees the future, since it is given the whole instance"
        if self.runner.time_limit_s and solver.takes_time_limit(self.first_instance):
            yield f"it stops with its best so far after {SOLVER_TIME_SHARE:.0%} of the time limit"

    def _changes(self) -> Changes:
        seed = self.seeds[0]
        return (
            probe(wrap(self.runner.env_for(self.instances.get(seed)), self.runner.wrappers))
            if self.runner.wrappers
            else Changes()
        )

    def _judge(self, seed: int) -> Judge | None:
        if seed in self.stored:
            return Judge(best_known.LABEL, best_known.LABEL)
        baselines = self.family.baselines
        instance = self.instances.get(seed, self.first_instance)
        limit_s = self._request.time_limit_s
        if baselines.reference_bound and self._request.reference:
            return Judge(f"the bound {baselines.reference_bound}", baselines.reference_bound, True, True)
        prover = baselines.prover_for(instance)
        name = prover or baselines.solver_for("strongest", instance)
        if not (name and self._request.reference):
            return None
        # A proof is the same whatever the options were; a plain objective is not. Either may fail by the time limit.
        listed = [label for label, own in self.entrants.items() if own.solver == name and (prover or own.given == name)]
        if listed and not limit_s:
            return Judge(listed[0], name, bool(prover))
        # One that has no limit of its own ends soon enough, and hurrying it would only loosen its bound.
        can_hurry = prover and limit_s and default_options(baselines.solvers[name]).get("time_limit_s")
        policy = f"{name}@time_limit_s={limit_s}" if can_hurry else name
        label = f"{policy}, as the reference" if policy in self.entrants else policy
        self.runner.makers.setdefault((label, None), find_policy(policy))
        return Judge(label, name, bool(prover))

    def jobs(self) -> Iterator[Job]:
        """Every episode, in the order in which results list them."""
        for seed in self.seeds:
            instance, judge = self.instances.get(seed), self.judges[seed]
            fields = instance and {name: getattr(instance, name) for name in instance.model_fields_set}
            named = isinstance(self._source, Listed) and self.distinct != 1
            job = Job(
                Key(self.env, "", seed, self.at),
                fields or None,
                self._source.name(seed) if named and self._source else None,
            )
            for label, entrant in self.entrants.items():
                for place, run in enumerate(entrant.makers):
                    is_pictured = seed == self.seeds[0] and place == 0 and self.family.has("picture")
                    yield replace(job, key=job.key._replace(policy=label, run=run), is_pictured=is_pictured)
            for label in dict.fromkeys(filter(None, [self.paper, judge and judge.label])):
                if label not in self.entrants:
                    stored = self.stored[seed]["solutions"] if label == best_known.LABEL else None
                    bound = judge.name if judge and judge.is_bound and label == judge.label else None
                    yield replace(job, key=job.key._replace(policy=label), stored=stored, bound=bound, is_listed=False)

    def written_keywords(self) -> dict[str, Any]:
        """The env's keywords as JSON. A list of instances is only counted, since `states` covers its content."""
        listed = self.keywords.get("instances")
        return written(self.keywords | ({"instances": f"a list of {len(listed)}"} if isinstance(listed, list) else {}))

    def settings(self) -> dict[str, Any]:
        """What decides the results and can be written down."""
        files = [*self.runner.blueprint.config.files(), *(file for own in self.entrants.values() for file in own.files)]
        return {
            "keywords": self.written_keywords(),
            "policies": {label: entrant.identity for label, entrant in self.entrants.items()},
            "unlisted": [label for label, _ in self.runner.makers if label not in self.entrants],
            "files": {
                str(path): hashlib.sha256(read_bytes(path)).hexdigest()
                for path in files
                if path and os.path.isfile(path)
            },
        }

    def states(self) -> dict[str, str]:
        """Digests of what decides the results and cannot be written down: the user's code, objects and instances."""
        family, runner = self.family, self.runner
        parts: dict[str, Any] = {
            f"the policy {label}": [(maker.target, maker.options) for maker in entrant.makers.values()]
            for label, entrant in self.entrants.items()
            if not isinstance(entrant.given, str)
            or not all(isinstance(own.target, str | Path | None) for own in entrant.makers.values())
        }
        parts |= {f"the metric {name}": metric for name, metric in runner.metrics.items()}
        parts |= {"the wrappers": runner.wrappers, "keep_solutions": runner.keep_solutions}
        if is_local(family.config.__module__):
            parts["the family"] = (
                family.config,
                family.score,
                family.episode,
                family.task,
                {**family.baselines.solvers, **family.baselines.rules},
            )
        states = {name: Survey()(part) for name, part in parts.items() if part}
        return states | ({"the instances": self._instances_digest} if self.instances else {})

    @cached_property
    def _instances_digest(self) -> str:
        return content_digest(self.instances.values())

    def holding_generators(self) -> set[str]:
        """The policies that carry a random generator from one episode to the next."""
        found = set()
        for label, entrant in self.entrants.items():
            (survey := Survey())([(maker.target, maker.options) for maker in entrant.makers.values()])
            found |= {label} if survey.found_generator else set()
        return found
