"""All that makes a problem family. This module loads nothing heavy, since `import skyhaul` needs it."""

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, MISSING, dataclass
from os import PathLike
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from .errors import SkyhaulError
from .imports import load

if TYPE_CHECKING:
    from .baselines import Baselines

NAMESPACE = "skyhaul/"
Value = TypeVar("Value")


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
            if self._name == "config":  # whatever it draws must know its family by then
                _ = family.instance, family.solution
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
        networks: Further such functions, by the names that the hyperparameter `network` takes. A changed network goes
            here, so that the runs of the old one keep loading.
        training: Hyperparameters, or the path of a TOML file of them. A table named after an id holds that id's own.
        pretrained: A folder with one run folder for each id, named after the id without its namespace. An id with
            none uses the first id's.
        best_known: A folder with the files that `skyhaul search` wrote, named in the same way.
        experiments: Functions that `skyhaul figures` runs, by name.
        transfers: The ids on which `skyhaul results` tries the agent away from its training, each with any further
            trials as settings by name. The first id is also tried at twice the size, and in a city.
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
    baselines: _Part["Baselines"] = _Part("skyhaul.core.baselines:NO_BASELINES")
    picture: _Part[Callable[..., None] | None] = _Part(None)
    network: _Part[Callable[..., Any] | None] = _Part(None)
    networks: _Part[Mapping[str, Callable[..., Any]] | None] = _Part(None)
    training: Mapping[str, Any] | str | PathLike[str] | None = None
    pretrained: str | PathLike[str] | None = None
    best_known: str | PathLike[str] | None = None
    experiments: _Part[Mapping[str, Any] | None] = _Part(None)
    timed_id: str | None = None
    transfers: Mapping[str, Mapping[str, Mapping[str, Any]]] | None = None

    def __post_init__(self) -> None:
        if not (isinstance(self.name, str) and self.name):
            raise SkyhaulError(f"A family's name must be text, not {self.name!r}.")
        ids = self.ids
        if not (isinstance(ids, Mapping) and ids and all(isinstance(own, Mapping) for own in ids.values())):
            raise SkyhaulError(f'{self.name}: ids must map each id to its settings, as in {{"me/Mine-v0": {{}}}}.')
        if self.has("episode") == self.has("task"):
            raise SkyhaulError(f"{self.name}: give either episode, a PlainEpisode, or task, a Task.")
        self.check_parts()

    def check_parts(self) -> None:
        """Check the parts that were given as objects. Those given by name are checked when they load."""
        for part, given in list(vars(self).items()):
            if isinstance(vars(Family).get(part), _Part) and not isinstance(given, str):
                self.checked(part, given)

    def has(self, part: str) -> bool:
        """Whether an optional part was given. Asking does not import it."""
        return vars(self)[part] is not None

    def checked(self, part: str, value: Any) -> Any:
        """A part, once it is known to be of the right kind. Instances and solutions learn their family's name here."""
        if (
            value is None
            and not self.has(part)
            and part not in ("config", "instance", "solution", "score", "baselines")
        ):
            return None
        if base := _BASES.get(part):
            kind = type(value) if part == "baselines" else value
            if not (isinstance(kind, type) and base in (parent.__name__ for parent in kind.__mro__)):
                needed = "a" if part == "baselines" else "a subclass of"
                raise SkyhaulError(f"{self.name}: {part} must be {needed} skyhaul.{base}, not {value!r:.80}.")
        elif not (isinstance(value, Mapping) if part in _TABLES else callable(value)):
            needed = "a dict" if part in _TABLES else "a function"
            raise SkyhaulError(f"{self.name}: {part} must be {needed}, not {value!r:.80}.")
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


_TABLES = ("networks", "experiments")
# By name, because importing the classes would load Numba and pydantic with `import skyhaul`.
_BASES = {
    "config": "Config",
    "instance": "Instance",
    "solution": "Solution",
    "episode": "PlainEpisode",
    "task": "Task",
    "baselines": "Baselines",
}
