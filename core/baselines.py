"""A family's solvers and bounds."""

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from .errors import SkyhaulError, unknown
from .records import Instance, Solution

# Each family's functions take its own subclass of Instance, so their arguments can only be typed as Any here.
ByInstance = str | Callable[[Any], str | None] | None
_RESERVED_NAMES = ("paper", "reference", "pretrained")
_RESERVED_CHARACTERS = "@,:"
_ROLES_THAT_DEFAULT_TO_PAPER = ("published", "strongest", "timed")


@dataclass(frozen=True, kw_only=True)
class Baselines:
    """A family's classical methods. Every field is optional.

    Where a field names a solver, it may instead be a function from an instance to such a name.

    Attributes:
        solvers: Functions from an instance to a solution, by name. One that needs randomness takes `rng`. Its other
            parameters are its options, and their annotations validate them.
        rules: Policies that act from the observation alone, by name. Each is a function from an env that has just been
            reset to a function from an observation to an action, with `rng` and options in the same way.
        bounds: Functions from an instance to an upper bound on the objective, with options in the same way.
        paper: The solver that every other policy is compared with.
        published: The paper's algorithm exactly as published, where `paper` is an improvement or the paper advises
            another for some instances.
        reference: The solver whose solutions carry a proof of optimality or a bound.
        reference_bound: Instead, the bound that shares are taken of.
        provable: Whether `reference` finishes on an instance. Where it does not, its bound would depend on the
            machine's speed, so `strongest` gives the reference instead.
        strongest: The solver that gives the reference where nothing is proved. It is `paper` unless given.
        replay: Yields the actions that take an env to a solution, as `replay(env, solution)`; or returns None if no
            actions do. Without it solvers are still evaluated, but cannot step an env.
        quick_solvers: Simple solvers and rules. Learning curves and the results page show the best of them.
        timed: The solver that `skyhaul speed --scale` times. It is `paper` unless given.
        online: Where the task hides the future: the solvers that decide without looking at it. Tables mark all others.
        tuning: For a solver, cached work that it does once for all instances like one. Timings leave that out.
        paper_metric: The score's metric in which the paper reports, if that is not the objective.
        too_slow: From an instance, the solvers that seldom finish on it. `skyhaul results` leaves them out.
        notes: What a table must say about a solver or rule.
    """

    solvers: Mapping[str, Callable[..., Solution]] = field(default_factory=dict)
    rules: Mapping[str, Callable[..., Callable[[Any], object]]] = field(default_factory=dict)
    bounds: Mapping[str, Callable[..., float]] = field(default_factory=dict)
    paper: ByInstance = None
    published: ByInstance = None
    reference: ByInstance = None
    reference_bound: str | None = None
    provable: Callable[[Any], bool] | None = None
    strongest: ByInstance = None
    replay: Callable[[Any, Any], Iterable[Any] | None] | None = None
    quick_solvers: tuple[str, ...] = ()
    timed: ByInstance = None
    online: tuple[str, ...] = ()
    tuning: Mapping[str, Callable[[Any], object]] = field(default_factory=dict)
    paper_metric: str | None = None
    notes: Mapping[str, str] = field(default_factory=dict)
    too_slow: Callable[[Any], Collection[str]] | None = None

    def __post_init__(self) -> None:
        for name, function in {**self.solvers, **self.rules, **self.bounds}.items():
            if not callable(function):
                raise SkyhaulError(f"The solver or bound {name!r} must be a function, not {function!r:.60}.")
            if name in _RESERVED_NAMES or set(name) & set(_RESERVED_CHARACTERS):
                raise SkyhaulError(f"{name!r} cannot name a solver: the word is taken, or holds one of @ , :")
        roles = (self.paper, self.published, self.reference, self.strongest, self.timed)
        for solver in (*roles, *self.quick_solvers, *self.online):
            if isinstance(solver, str) and solver not in self.policies:
                raise unknown("solver", solver, self.solvers)
        if self.reference_bound not in (None, *self.bounds):
            raise unknown("bound", self.reference_bound, self.bounds)
        clashes = self.solvers.keys() & self.rules.keys()
        if clashes:
            raise SkyhaulError(f"{clashes.pop()!r} names both a solver and a rule. Rename one.")

    @property
    def policies(self) -> list[str]:
        """The names of the solvers and rules. `random` exists in every family."""
        return list(dict.fromkeys([*self.solvers, *self.rules, "random"]))

    def solver_for(self, role: str, instance: Instance) -> str | None:
        """The name of the solver that has a role, such as "paper" or "reference", for an instance, if one has."""
        name = getattr(self, role)
        if callable(name):
            name = name(instance)
        if name:
            return name
        if role in _ROLES_THAT_DEFAULT_TO_PAPER:
            return self.solver_for("paper", instance)
        return None

    def prover_for(self, instance: Instance) -> str | None:
        """The name of the solver that proves an instance's optimum or bound, if one finishes on it."""
        if self.provable and not self.provable(instance):
            return None
        return self.solver_for("reference", instance)


NO_BASELINES = Baselines()
