"""What will run on one env: which policies meet which instances. All of it is checked before anything runs."""

import hashlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

from ...core.factory import EnvFactory
from ...core.files import read_bytes
from ...core.keywords import written
from ...core.records import Instance
from ...core.sources import Listed, content_digest
from ...core.task import Unit
from ...policies.spec import PolicySpec
from . import best_known
from .episodes import Job, Key
from .options import EvalOptions
from .runner import Runner
from .solution_files import SolutionFiles
from .summary import LearningCurves, PlanSummary, PolicySummary, ReferenceSource, spans_of
from .sweep import Point


@dataclass(frozen=True, kw_only=True)
class Plan:
    """One env, or one point of a sweep, and the policies that meet on it.

    Attributes:
        instances: The user's, by seed. A function is called once a seed, so that all policies meet the same.
        listed: The policies that have a row, by label.
        unlisted: The solvers that run only to be compared with.
        paper: The label of the family's usual rival, if it has one.
        references: Where each seed's reference comes from. None leaves it to the listed policies.
        stored: The best known solutions, by seed.
        solution_files: By label, those of the listed policies that are folders of solutions.
    """

    factory: EnvFactory
    options: EvalOptions
    point: Point
    seeds: range
    instances: Mapping[int, Instance]
    first_instance: Instance
    unit: Unit
    quantity: str
    listed: Mapping[str, PolicySpec]
    unlisted: Mapping[str, PolicySpec]
    paper: str | None
    references: Mapping[int, ReferenceSource | None]
    stored: best_known.Stored
    solution_files: Mapping[str, SolutionFiles]

    def runner(self) -> Runner:
        """What plays this plan's jobs, in any process."""
        return Runner.of(self.factory, {**self.unlisted, **self.listed}, self.options)

    def jobs(self) -> Iterator[Job]:
        """Every episode, in the order in which results list them."""
        for seed in self.seeds:
            job = self._job(seed)
            is_pictured = seed == self.seeds[0] and self.factory.family.has("picture")
            for label, spec in self.listed.items():
                for place, run in enumerate(spec.makers):
                    key = job.key._replace(policy=label, run=run)
                    yield self._with_file(replace(job, key=key, is_pictured=is_pictured and place == 0))
            yield from self._unlisted_jobs(replace(job, is_listed=False))

    def _with_file(self, job: Job) -> Job:
        """A job that brings its solution along, if that was made elsewhere."""
        if job.key.policy not in self.solution_files:
            return job
        file = self.solution_files[job.key.policy].by_seed[job.key.seed]
        stored = [file.solution.to_dict()] if file.solution else None
        return replace(job, stored=stored, failure=file.failure, is_timed=False)

    def _job(self, seed: int) -> Job:
        """What all jobs of a seed share."""
        key = Key(self.factory.name, "", seed, self.point.name)
        if seed not in self.instances:
            return Job(key)
        instance = self.instances[seed]
        source = self.factory.source
        is_named = isinstance(source, Listed) and self.summary.distinct != 1
        fields = {name: getattr(instance, name) for name in instance.model_fields_set}
        return Job(key, fields, source.name(seed) if source and is_named else None)

    def _unlisted_jobs(self, job: Job) -> Iterator[Job]:
        source = self.references[job.key.seed]
        if self.paper and self.paper not in self.listed:
            yield replace(job, key=job.key._replace(policy=self.paper))
        if source is None or source.label in (self.paper, *self.listed) or self.point.repeats_instances:
            return
        job = replace(job, key=job.key._replace(policy=source.label))
        if source.is_bound:
            yield replace(job, bound=source.name)
        elif source.label in self.unlisted:
            yield job
        else:
            yield replace(job, stored=self.stored[job.key.seed]["solutions"])

    @cached_property
    def summary(self) -> PlanSummary:
        """What the results keep of the plan."""
        source = self.factory.source
        keywords = dict(self.factory.keywords)
        if isinstance(keywords.get("instances"), list):
            keywords["instances"] = f"a list of {len(keywords['instances'])}"
        return PlanSummary(
            env=self.factory.name,
            at=self.point.name,
            swept=self.point.swept,
            keywords=written(keywords),
            files={path: hashlib.sha256(read_bytes(path)).hexdigest() for path in self.factory.config.files()},
            instance_digests=self._instance_digests(),
            first_seed=self.seeds.start,
            num_seeds=len(self.seeds),
            num_listed=len(source) if isinstance(source, Listed) else 0,
            time_limit_s=self.options.time_limit_s,
            metrics=tuple(self.options.metrics),
            metric_sources={name: text for name, text in self.options.metrics.items() if isinstance(text, str)},
            keep_solutions=self.options.keep_solutions,
            policies={label: self._policy_summary(label, spec) for label, spec in self.listed.items()},
            unlisted=tuple(self.unlisted),
            unlisted_conditions={label: spec.conditions for label, spec in self.unlisted.items() if spec.conditions},
            paper=self.paper,
            references=spans_of(self.references.items()),
            unit=self.unit,
            quantity=self.quantity,
            pictured_instance=self.first_instance.to_dict() if self.factory.family.has("picture") else None,
        )

    def _instance_digests(self) -> dict[str, str]:
        if not self.instances:
            return {}
        digests = {str(seed): content_digest([instance])[:16] for seed, instance in self.instances.items()}
        return digests | {f"{self.seeds[0]} to {self.seeds[-1]}": content_digest(self.instances.values())}

    def _policy_summary(self, label: str, spec: PolicySpec) -> PolicySummary:
        prover = self.factory.family.baselines.solver_for("reference", self.first_instance)
        curves = LearningCurves.of(spec.runs[0].recipe, [run.record for run in spec.runs]) if spec.runs else None
        solutions = self.solution_files.get(label)
        return PolicySummary(
            identity=spec.identity,
            files=dict(spec.files),
            notes=solutions.notes if solutions else spec.notes,
            conditions=spec.conditions,
            runs=tuple(filter(None, spec.makers)),
            seeks_proof=prover is not None and spec.reference_name == prover,
            curves=curves,
            solution_digests=solutions.digests if solutions else {},
        )
