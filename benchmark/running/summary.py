"""All that tables and charts need to know of a plan, as plain data that a results folder keeps."""

import re
from bisect import bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

from ...agents.recipe import Recipe
from ...agents.run_folder import RunRecord
from ...core.task import Task, Unit


@dataclass(frozen=True)
class ReferenceSource:
    """Where an instance's reference comes from: the episode of this label.

    Attributes:
        name: The solver or bound behind that episode.
        proves: Whether the episode's proof or bound is the reference, and not its objective.
        is_bound: Whether the name is that of a bound, and not of a solver.
    """

    label: str
    name: str
    proves: bool = False
    is_bound: bool = False


@dataclass(frozen=True)
class LearningCurves:
    """The validations of runs that differ only in their seeds.

    Attributes:
        runs: For each run, its steps and mean objective at each validation.
        references: The reference policies' means on the same seeds.
    """

    env: str
    algo: str
    validation_episodes: int
    unit: Unit
    runs: list[list[tuple[int, float]]]
    references: dict[str, float]
    quantity: str = Task.quantity

    @classmethod
    def of(cls, recipe: Recipe, records: Sequence[RunRecord]) -> Self:
        """The curves in these runs' records."""
        hyper = recipe.hyperparameters
        first = records[0]
        unit = Unit(*first.unit) if first.unit else Unit("as scored", 1.0)
        runs = [[(steps, objective) for steps, _, objective in record.validations] for record in records]
        return cls(recipe.env, hyper.algo, hyper.validation_episodes, unit, runs, first.references, first.quantity)


@dataclass(frozen=True)
class PolicySummary:
    """One row of a table. `PolicySpec` explains the first fields.

    Attributes:
        runs: The names of the runs that it pools; none if it is not a folder of runs.
        seeks_proof: Whether it is the family's solver that proves optimality.
        is_published: Whether its episodes are those that ship, and were not played for this evaluation.
        solution_digests: By seed, those of its solutions, if they were made elsewhere.
    """

    identity: str
    files: dict[str, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    conditions: tuple[str, ...] = ()
    runs: tuple[str, ...] = ()
    seeks_proof: bool = False
    curves: LearningCurves | None = None
    solution_digests: dict[str, str] = field(default_factory=dict)
    is_published: bool = False

    def changed_seeds(self, other: "PolicySummary") -> list[str]:
        """The seeds for which both have a solution file, but not the same."""
        digests = self.solution_digests.items()
        return [seed for seed, digest in digests if other.solution_digests.get(seed, digest) != digest]


@dataclass(frozen=True, kw_only=True)
class PlanSummary:
    """One env, or one point of a sweep, and the policies that met on it.

    Attributes:
        env: The id's short name.
        at: The point of a sweep, as in "num_cells=20".
        swept: The first setting that is swept, and its value here.
        keywords: The env's settings. A list of instances is only counted.
        files: The digest of each file that the settings name, by path.
        instance_digests: Those of the user's instances, by seed and for the whole span of seeds.
        num_listed: How many instances the user's folder or list holds.
        metrics: The names of the user's columns. This and `keep_solutions` are None where a folder does not say.
        metric_sources: For the columns that are no functions, the score's metric or the `info.KEY` that each reads.
        policies: The listed ones by label.
        unlisted: The labels of the solvers that ran only to be compared with.
        unlisted_conditions: How those played under other conditions than an agent, by label.
        paper: The label of the family's usual rival, if it has one.
        versus: The label of the row that gains are measured against instead.
        references: Each source of the references, with the first seed that it holds for. With None, the listed
            policies give the reference.
        quantity: What the objective measures, such as "sum rate".
        pictured_instance: That of the first seed, if the family has a picture.
    """

    env: str
    at: str | None = None
    swept: tuple[str, Any] | None = None
    keywords: dict[str, Any]
    files: dict[str, str] = field(default_factory=dict)
    instance_digests: dict[str, str] = field(default_factory=dict)
    first_seed: int
    num_seeds: int
    num_listed: int = 0
    time_limit_s: float | None = None
    metrics: tuple[str, ...] | None = ()
    metric_sources: dict[str, str] = field(default_factory=dict)
    keep_solutions: bool | None = False
    policies: dict[str, PolicySummary]
    unlisted: tuple[str, ...] = ()
    unlisted_conditions: dict[str, tuple[str, ...]] = field(default_factory=dict)
    paper: str | None = None
    versus: str | None = None
    references: list[tuple[int, ReferenceSource | None]] = field(default_factory=list)
    unit: Unit = Task.unit
    quantity: str = Task.quantity
    pictured_instance: dict[str, Any] | None = None

    @property
    def title(self) -> str:
        """The env, with the point of a sweep."""
        return title_of(self.env, self.at)

    @property
    def place(self) -> tuple[str, str | None]:
        """What tells it from the other plans of its evaluation."""
        return self.env, self.at

    @property
    def swept_texts(self) -> dict[str, str]:
        """Each swept setting, and its value here as `at` writes it."""
        pairs = re.split(r", (?=\w+=)", self.at) if self.at else []
        return {setting: text for setting, _, text in (pair.partition("=") for pair in pairs)}

    @property
    def played_policies(self) -> dict[str, PolicySummary]:
        """The listed policies without the published ones."""
        return {label: policy for label, policy in self.policies.items() if not policy.is_published}

    @property
    def rival(self) -> str | None:
        """The label that gains are measured against."""
        return self.versus or self.paper

    @property
    def seeds(self) -> range:
        """The seeds of its instances."""
        return range(self.first_seed, self.first_seed + self.num_seeds)

    @property
    def distinct(self) -> int | None:
        """How many different instances the seeds name, if the user's list is shorter than the seeds."""
        return self.num_listed if 0 < self.num_listed < self.num_seeds else None

    @property
    def num_samples(self) -> int:
        """How many independent values stand behind an interval. With one instance, they are the policy's seeds."""
        return self.num_listed if 1 < self.num_listed < self.num_seeds else self.num_seeds

    def sample_of(self, seed: int) -> int:
        """Which of the `num_samples` values a seed counts towards."""
        return (seed - self.first_seed) % self.num_samples

    def conditions_of(self, label: str) -> tuple[str, ...]:
        """How a policy, listed or not, plays under other conditions than an agent."""
        return self.policies[label].conditions if label in self.policies else self.unlisted_conditions.get(label, ())

    def shares_instances_with(self, other: "PlanSummary") -> bool:
        """Whether both are one point, or points of a sweep that differ in nothing but the time limit."""
        if self.env != other.env:
            return False
        has_same_settings = self.keywords == other.keywords and self.instance_digests == other.instance_digests
        return self.at == other.at or (self.time_limit_s != other.time_limit_s and has_same_settings)

    def reference_of(self, seed: int) -> ReferenceSource | None:
        """Where a seed's reference comes from."""
        place = bisect_right(self.references, seed, key=lambda span: span[0])
        return self.references[place - 1][1] if place else None


def title_of(env: str, at: str | None) -> str:
    """What messages and files call an env at a point of a sweep."""
    return f"{env}, {at}" if at else env


def spans_of(sources: Iterable[tuple[int, ReferenceSource | None]]) -> list[tuple[int, ReferenceSource | None]]:
    """The seeds at which the source of references changes, each with its new source."""
    spans: list[tuple[int, ReferenceSource | None]] = []
    for seed, source in sources:
        if not spans or spans[-1][1] != source:
            spans.append((seed, source))
    return spans


def settings_of(summaries: Sequence[PlanSummary]) -> dict[str, Any]:
    """What decides the results, in brief, as summary.json and settings.json give it."""
    envs = {}
    for summary in summaries:
        files = dict(summary.files)
        for policy in summary.policies.values():
            files |= policy.files
        envs[summary.title] = {
            "keywords": summary.keywords,
            "policies": {label: policy.identity for label, policy in summary.policies.items()},
            "unlisted": list(summary.unlisted),
            "files": files,
        }
    first = summaries[0]
    limits_s = list(dict.fromkeys(summary.time_limit_s for summary in summaries))
    time_limit_s = limits_s[0] if len(limits_s) == 1 else limits_s
    return {"envs": envs, "seed": first.first_seed, "episodes": first.num_seeds, "time_limit_s": time_limit_s}
