"""All that makes a problem family. This module loads nothing heavy, since `import skyhaul` needs it."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import KW_ONLY, MISSING, dataclass, field
from os import PathLike
from typing import Any, Generic, TypeVar

from .errors import SkyhaulError, unknown
from .imports import load

NAMESPACE = "skyhaul/"
Value = TypeVar("Value")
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


class _Part(Generic[Value]):
    """A field that may be given as "module:attribute", which is then imported on first use."""

    def __init__(self, default: Any = MISSING) -> None:
        self._default = default

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __set__(self, family: "Family", value: Value | str) -> None:
        vars(family)[self._name] = value

    def __get__(self, family: "Family | None", owner: type) -> Value:
        if family is None:  # the dataclass is asking for the default
            if self._default is MISSING:
                raise AttributeError(self._name)
            return self._default
        loaded = vars(family).setdefault("_loaded", {})
        if self._name not in loaded:
            given = vars(family)[self._name]
            loaded[self._name] = family.checked(self._name, load(given) if isinstance(given, str) else given)
        return loaded[self._name]


@dataclass(frozen=True, eq=False, repr=False)
class Family:
    """A kind of problem, for `register_family`. Any class or function may be given as "module:attribute".

    Attributes:
        name: What instance and solution files call the family.
        ids: Each Gymnasium id, with the settings in which it departs from the defaults. The first stands for the
            family where no id is named.
        config: The settings, as a subclass of `Config`.
        instance: One problem, as a subclass of `Instance`.
        solution: An answer to it, as a subclass of `Solution`.
        score: A function from an instance and a solution to a `Score`.
        episode: How an agent builds a solution, as a subclass of `PlainEpisode`.
        task: Instead of `episode`, a subclass of `Task`, which steps many episodes at once.
        baselines: The solvers and bounds. `random` exists even without them.
        picture: Draws a solution, as `picture(figure, instance, solution)` on a Matplotlib figure.
        network: Builds the agent's network, as `network(spaces, hyperparameters)`. Without it the agent is an MLP.
        training: Hyperparameters, or the path of a TOML file of them. A table named after an id holds that id's own.
        pretrained: A folder with one run folder for each id, named after the id less its namespace. An id that has
            none uses the first id's.
        best_known: A folder with the files that `skyhaul search` wrote, named in the same way.
        experiments: Functions that `skyhaul figures` runs, by name.
        timed_id: The id that `skyhaul speed` measures. It is the first unless given.
    """

    name: str
    _: KW_ONLY
    ids: Mapping[str, Mapping[str, Any]]
    config: _Part[Any] = _Part()
    instance: _Part[Any] = _Part()
    solution: _Part[Any] = _Part()
    score: _Part[Callable[[Any, Any], Any]] = _Part()
    episode: _Part[Any] = _Part(None)
    task: _Part[Any] = _Part(None)
    baselines: _Part[Baselines] = _Part(Baselines())
    picture: _Part[Callable[..., None] | None] = _Part(None)
    network: _Part[Callable[..., Any] | None] = _Part(None)
    training: Mapping[str, Any] | str | PathLike[str] | None = None
    pretrained: str | PathLike[str] | None = None
    best_known: str | PathLike[str] | None = None
    experiments: _Part[Mapping[str, Any] | None] = _Part(None)
    timed_id: str | None = None

    def __post_init__(self) -> None:
        if not (isinstance(self.name, str) and self.name):
            raise SkyhaulError(f"A family's name must be text, not {self.name!r}.")
        ids = self.ids
        if not (isinstance(ids, Mapping) and ids and all(isinstance(own, Mapping) for own in ids.values())):
            raise SkyhaulError(f'{self.name}: ids must map each id to its settings, as in {{"me/Mine-v0": {{}}}}.')
        if self.has("episode") == self.has("task"):
            raise SkyhaulError(f"{self.name}: give either episode, a PlainEpisode, or task, a Task.")
        for part, given in list(vars(self).items()):
            if isinstance(vars(Family).get(part), _Part) and not isinstance(given, str):
                getattr(self, part)

    def has(self, part: str) -> bool:
        """Whether an optional part was given. Asking does not import it."""
        return vars(self)[part] is not None

    def checked(self, part: str, value: Any) -> Any:
        """A part, once it is known to be of the right kind. Instances and solutions learn their family's name here."""
        if value is None and not self.has(part) and part not in ("config", "instance", "solution", "score"):
            return None
        kind: Any = {"baselines": Baselines, "experiments": Mapping}.get(part, Callable)
        if base := _BASES.get(part):
            if not (isinstance(value, type) and base in (parent.__name__ for parent in value.__mro__[1:])):
                raise SkyhaulError(f"{self.name}: {part} must be a subclass of skyhaul.{base}, not {value!r:.80}.")
        elif not isinstance(value, kind):
            raise SkyhaulError(f"{self.name}: {part} must be a {kind.__name__}, not {value!r:.80}.")
        if part in ("instance", "solution"):
            if (owner := vars(value).get("family", self.name)) != self.name:
                raise SkyhaulError(f"{self.name}: {value.__name__} belongs to {owner!r}. Use a subclass of it.")
            value.family = self.name
        return value

    @property
    def presets(self) -> dict[str, Mapping[str, Any]]:
        """The ids' settings by their short names, which leave off `skyhaul/`."""
        return {env_id.removeprefix(NAMESPACE): settings for env_id, settings in self.ids.items()}

    @property
    def first_preset(self) -> str:
        """The short name of the id that stands for the family."""
        return next(iter(self.presets))

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_loaded": {}}

    def __repr__(self) -> str:
        return f"Family({self.name!r})"


# By name, because importing the classes would load Numba and pydantic with `import skyhaul`.
_BASES = {"config": "Config", "instance": "Instance", "solution": "Solution", "episode": "PlainEpisode", "task": "Task"}
