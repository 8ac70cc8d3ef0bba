"""A family's solvers and bounds."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from .errors import SkyhaulError, unknown

ByInstance = str | Callable[[Any], str | None] | None


@dataclass(frozen=True, kw_only=True)
class Baselines:
    """A family's classical methods. Every field is optional.

    Where a field names a solver, it may instead be a function from an instance to such a name.

    Attributes:
        solvers: Functions from an instance to a solution, by name. One that needs chance takes `rng`. Its other
            parameters are its options, and their annotations validate them.
        bounds: Functions from an instance to an upper bound on the objective, with options in the same way.
        paper: The solver that every other policy is compared with.
        reference: The solver whose solutions carry a proof of optimality or a bound.
        provable: Whether `reference` finishes on an instance. Where it does not, its bound would depend on the
            machine's speed, so `strongest` gives the reference instead.
        strongest: The solver that gives the reference where nothing is proved. It is `paper` unless given.
        replay: Yields the actions that take an env to a solution, as `replay(env, solution)`; or returns None if no
            actions do. Without it solvers are still evaluated, but cannot step an env.
        quick_solvers: Solvers that learning curves show beside the paper's.
        tuning: For a solver, cached work that it does once for all instances like one. Timings leave that out.
        notes: What a table must say about a solver.
    """

    solvers: Mapping[str, Callable[..., Any]] = field(default_factory=dict)
    bounds: Mapping[str, Callable[..., float]] = field(default_factory=dict)
    paper: ByInstance = None
    reference: ByInstance = None
    provable: Callable[[Any], bool] | None = None
    strongest: ByInstance = None
    replay: Callable[[Any, Any], Iterable[Any] | None] | None = None
    quick_solvers: tuple[str, ...] = ()
    tuning: Mapping[str, Callable[[Any], object]] = field(default_factory=dict)
    notes: Mapping[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for name, function in {**self.solvers, **self.bounds}.items():
            if not callable(function):
                raise SkyhaulError(f"The solver or bound {name!r} must be a function, not {function!r:.60}.")
            if name in ("paper", "reference", "pretrained") or set(name) & set("@,:"):
                raise SkyhaulError(f"{name!r} cannot name a solver: the word is taken, or holds one of @ , :")
        for solver in (self.paper, self.reference, self.strongest, *self.quick_solvers):
            if isinstance(solver, str) and solver not in (*self.solvers, "random"):
                raise unknown("solver", solver, self.solvers)

    def solver_for(self, role: str, instance: Any) -> str | None:
        """The name of the solver that is the "paper", "reference" or "strongest" for an instance, if one is."""
        chosen = getattr(self, role)
        name = chosen(instance) if callable(chosen) else chosen
        return name or (self.solver_for("paper", instance) if role == "strongest" else None)


NO_BASELINES = Baselines()
