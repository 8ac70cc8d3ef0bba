"""The unit of work that evaluations share out and save: one policy on one seeded instance."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ...core.loading import load_solution
from ...core.records import Solution
from ...core.registry import is_registered

CSV_COLUMNS = ("env", "policy", "seed", "objective", "reference", "share", "feasible", "seconds")
OPTIONAL_CSV_COLUMNS = ("at", "run", "instance", "violations")
PERCENTILE = 5  # of a per-user metric, which tables show


class Key(NamedTuple):
    """What tells an episode from the others of its evaluation."""

    env: str
    policy: str
    seed: int
    at: str | None = None
    run: str | None = None


@dataclass(frozen=True)
class Job:
    """An episode to run. It holds only plain data, which any worker can read.

    Attributes:
        instance: The fields of the user's instance; None where the env draws one from the seed.
        stored: Solutions to score, in place of a policy's: one for each round.
        bound: Instead, the bound to work out.
        failure: Instead, why a file has no solution to score.
        is_timed: Whether its time means anything, as it does not for a solution that was made elsewhere.
    """

    key: Key
    instance: dict[str, Any] | None = None
    instance_name: str | None = None
    stored: list[dict[str, Any]] | None = None
    bound: str | None = None
    is_listed: bool = True
    is_pictured: bool = False
    failure: str | None = None
    is_timed: bool = True


@dataclass(frozen=True)
class Episode:
    """One policy on one instance.

    Attributes:
        env: The id's short name.
        policy: The policy's label.
        seed: The seed of the instance and of the policy's randomness.
        seconds: The policy's time; None for a solution that was made elsewhere.
        objective: The paper's objective; None if the policy failed.
        feasible: Whether there is a solution and it breaks no constraint.
        error: Why the policy failed, if it did.
        proved_optimal: Whether the solver proved that nothing is better.
        bound: The solver's upper bound on the objective, if it gave one.
        evaluations: How many candidates the solver scored, if it counts them.
        metrics: The score's figures that are single numbers, and those of `metrics=`. For a per-user metric, the
            5th percentile of this episode's users.
        picture: What the report draws, on the first seed.
        reference: The value that `share` is taken of.
        reference_kind: "optimum", "bound", "best known", a solver's name, or "best in this run".
        share: The objective over the reference; 0 if the episode is not feasible, and None if either is negative.
        violations: The constraints that the solution breaks.
        instance: The file or list item that was played, with `instances=`.
        at: The point of a sweep, as in "num_cells=20".
        run: Which run played, where the policy is a folder of runs.
        solution: With `keep_solutions`, the solution. It stays a dict if it is loaded without its family.
        trajectory: With `keep_solutions` and an instance that moves, the solution of every step.
        seconds_alone: Only in results of release 0.2.0, where an agent's `seconds` were its share of a batch's time:
            the time of the episode when it was played again by itself.
        conditions: How this episode's conditions were not those of playing through the wrappers as they are.
        is_cold: Whether it was the policy's first in its process, and was not timed again afterwards.
        traceback: Where the policy failed, in full.
        per_user: The values of each per-user metric. Over 2,000 are thinned to that many evenly spaced quantiles.
        per_user_counts: How many values each had before any thinning.
    """

    env: str
    policy: str
    seed: int
    seconds: float | None
    objective: float | None = None
    feasible: bool = False
    error: str | None = None
    proved_optimal: bool = False
    bound: float | None = None
    evaluations: int | None = None
    metrics: dict[str, float] = field(default_factory=dict)
    picture: dict[str, Any] | None = field(default=None, repr=False)
    reference: float | None = None
    reference_kind: str | None = None
    share: float | None = None
    violations: list[str] = field(default_factory=list)
    instance: str | None = None
    at: str | None = None
    run: str | None = None
    solution: Solution | None = None
    trajectory: list[Solution] | None = field(default=None, repr=False)
    seconds_alone: float | None = None
    conditions: list[str] = field(default_factory=list)
    is_cold: bool = False
    traceback: str | None = None
    per_user: dict[str, list[float]] = field(default_factory=dict, repr=False)
    per_user_counts: dict[str, int] = field(default_factory=dict)

    @classmethod
    def blank(cls, job: Job) -> "Episode":
        """A job's episode before anything is played."""
        env, policy, seed, at, run = job.key
        seconds = 0.0 if job.is_timed else None
        return cls(env, policy, seed, seconds, instance=job.instance_name, at=at, run=run)

    @property
    def key(self) -> tuple[str, str, int]:
        """The env, the policy and the seed."""
        return self.env, self.policy, self.seed

    @property
    def place(self) -> tuple[str, str | None]:
        """The env and the point of a sweep, which name its plan."""
        return self.env, self.at

    @property
    def answer(self) -> str:
        """Its objective, as a message gives it."""
        return "an error" if self.objective is None else f"{self.objective:.10g}"

    @property
    def full_key(self) -> Key:
        """The key of its job, which has the point of a sweep and the run too."""
        return Key(*self.key, self.at, self.run)

    def to_dict(self) -> dict[str, Any]:
        """The episode as JSON holds it."""
        content = dict(vars(self))
        content["solution"] = _as_dict(self.solution) if self.solution else None
        content["trajectory"] = list(map(_as_dict, self.trajectory)) if self.trajectory else None
        return content

    @classmethod
    def from_dict(cls, content: dict[str, Any]) -> "Episode":
        """The episode that `to_dict` wrote, in this release or an earlier one."""
        fields = dict(content)
        if content.get("solution"):
            fields["solution"] = _as_solution(content["solution"])
        if content.get("trajectory"):
            fields["trajectory"] = list(map(_as_solution, content["trajectory"]))
        return cls(**fields)


def _as_solution(content: dict[str, Any]) -> Solution | dict[str, Any]:
    return load_solution(content) if is_registered(content["family"]) else content


def _as_dict(solution: Solution | dict[str, Any]) -> dict[str, Any]:
    return solution if isinstance(solution, dict) else solution.to_dict()
