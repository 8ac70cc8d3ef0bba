"""All that makes a problem family. This module loads nothing heavy, since `import skyhaul` needs it."""

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, MISSING, dataclass
from os import PathLike
from typing import TYPE_CHECKING, Any, Generic, TypeVar, cast

from .errors import SkyhaulError
from .imports import load

if TYPE_CHECKING:
    from .baselines import Baselines
    from .config import Config
    from .records import Instance, Score

NAMESPACE = "skyhaul/"
Value = TypeVar("Value")

_OPTIONAL_PARTS = ("episode", "task", "picture", "network", "networks", "experiments")
_DICT_PARTS = ("networks", "experiments")
# By name, because importing the classes would load Numba and pydantic with `import skyhaul`.
_BASE_CLASSES = {
    "config": "Config",
    "instance": "Instance",
    "solution": "Solution",
    "episode": "PlainEpisode",
    "task": "Task",
}


def _derives_from(value: object, base_name: str) -> bool:
    return isinstance(value, type) and any(parent.__name__ == base_name for parent in value.__mro__)


def _unmet_need(part: str, value: object) -> str | None:
    """What a part of a family must be, in words, if this value is not that."""
    if part in _BASE_CLASSES:
        need = f"a subclass of skyhaul.{_BASE_CLASSES[part]}"
        is_met = _derives_from(value, _BASE_CLASSES[part])
    elif part == "baselines":
        need = "a skyhaul.Baselines"
        is_met = _derives_from(type(value), "Baselines")
    elif part in _DICT_PARTS:
        need = "a dict"
        is_met = isinstance(value, Mapping)
    else:
        need = "a function"
        is_met = callable(value)
    return None if is_met else need


class _Part(Generic[Value]):
    """A field that may be given as "module:attribute", which is then imported on first use."""

    def __init__(self, default: object = MISSING) -> None:
        self._default = default

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __set__(self, family: "Family", value: Value | str) -> None:
        vars(family)[self._name] = value

    def __get__(self, family: "Family | None", owner: type) -> Value:
        if family is None:  # the dataclass is asking for the default
            if self._default is MISSING:
                raise AttributeError(self._name)
            return cast(Value, self._default)
        loaded = vars(family).setdefault("_loaded", {})
        if self._name not in loaded:
            value = vars(family)[self._name]
            if isinstance(value, str):
                value = load(value)
            loaded[self._name] = family.checked(self._name, value)
            if self._name == "config":
                # A config draws instances. Loading their class, and that of solutions, gives them the family's name.
                _ = family.instance
                _ = family.solution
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
        variants: Other settings, by id and name, at which `skyhaul results` sets all classical policies side by side.
        timed_id: The id that `skyhaul speed` measures. It is the first unless given.
    """

    name: str
    _: KW_ONLY
    ids: Mapping[str, Mapping[str, Any]]
    config: _Part[type["Config"]] = _Part()
    instance: _Part[type["Instance"]] = _Part()
    solution: _Part[type[Any]] = _Part()  # a Solution, which solvers build from fields that only it knows
    score: _Part[Callable[[Any, Any], "Score"]] = _Part()
    # Typed loosely, since the modules of PlainEpisode and Task depend on this one.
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
    variants: Mapping[str, Mapping[str, Mapping[str, Any]]] | None = None

    def __post_init__(self) -> None:
        if not (isinstance(self.name, str) and self.name):
            raise SkyhaulError(f"A family's name must be text, not {self.name!r}.")
        has_ids = isinstance(self.ids, Mapping) and len(self.ids) > 0
        if not (has_ids and all(isinstance(settings, Mapping) for settings in self.ids.values())):
            raise SkyhaulError(f'{self.name}: ids must map each id to its settings, as in {{"me/Mine-v0": {{}}}}.')
        if self.has("episode") == self.has("task"):
            raise SkyhaulError(f"{self.name}: give either episode, a PlainEpisode, or task, a Task.")
        self.check_parts()

    def check_parts(self) -> None:
        """Check the parts that were given as objects. Those given by name are checked when they load."""
        for part, value in list(vars(self).items()):
            is_part = isinstance(vars(Family).get(part), _Part)
            if is_part and not isinstance(value, str):
                self.checked(part, value)

    def has(self, part: str) -> bool:
        """Whether an optional part was given. Asking does not import it."""
        return vars(self)[part] is not None

    def checked(self, part: str, value: Any) -> Any:
        """A part, once it is known to be of the right kind. Instances and solutions learn their family's name here."""
        if value is None and part in _OPTIONAL_PARTS and not self.has(part):
            return None
        need = _unmet_need(part, value)
        if need:
            raise SkyhaulError(f"{self.name}: {part} must be {need}, not {value!r:.80}.")
        if part in ("instance", "solution"):
            owner = vars(value).get("family", self.name)
            if owner != self.name:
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

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_loaded": {}}

    def __repr__(self) -> str:
        return f"Family({self.name!r})"
