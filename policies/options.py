"""A solver's options: how they are written after its name, and checking them against its parameters."""

import inspect
import re
import sys
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from functools import lru_cache, partial
from types import SimpleNamespace
from typing import Any, NamedTuple, get_args, get_type_hints

import gymnasium as gym
import numpy as np

from ..core.errors import SkyhaulError, unknown
from ..core.factory import EnvFactory
from ..core.files import parse_value
from ..core.imports import parameters_of
from ..core.records import Instance, Solution
from ..core.validation import plain, validated
from ..envs.player import Facts

START = "start"
Answer = Callable[[Instance, float | None], Solution]  # from an instance and a time limit in seconds
_LAST_OPTION = re.compile(r"(.+)@((?:start\.)*\w+)=([^@/\\]*)", re.DOTALL)
# The values of these may have folders in them.
_PATH_OPTION = re.compile(r"(.+)@((?:start\.)*(?:normalize|start|folder))=([^@]*)", re.DOTALL)
_RANDOMNESS = ("rng", "seed")
_NO_DEFAULT = inspect.Parameter.empty
_NAMED_KINDS = (inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY)


class Start(ABC):
    """The value of the option `start`, once its policy has been looked up. The solver is handed its answer."""

    @property
    @abstractmethod
    def is_users_code(self) -> bool:
        """Whether the policy runs the user's own code."""

    @abstractmethod
    def describe(self, env: gym.Env, factory: EnvFactory) -> Facts:
        """Check that it can give a start on an env that has been reset."""

    @abstractmethod
    def prepared(self, instance: Instance, factory: EnvFactory | None, seed: int | None) -> Answer:
        """What gives the start, with its weights loaded. Without a factory, it plays the id most like the instance."""


def split_options(text: str) -> tuple[str, dict[str, Any]]:
    """The name and options in `name@key=value@key=value`."""
    if "\0" in text:
        raise SkyhaulError(f"{text!r} cannot name a policy: it holds a null character.")
    options: dict[str, Any] = {}
    while True:
        match = _LAST_OPTION.fullmatch(text) or _PATH_OPTION.fullmatch(text)
        if match is None:
            return text, options
        name, key, value = match.groups()
        if key in options:
            raise SkyhaulError(f"The option {key} is given twice in {text!r}. Keep one.")
        options[key] = parse_value(value)
        text = name


class _Parameters(NamedTuple):
    """A solver's parameters after the first, which takes the instance."""

    defaults: dict[str, Any]
    annotations: dict[str, Any]
    randomness: list[str]
    takes_any: bool


def _annotation(parameter: inspect.Parameter, function: Callable[..., Any]) -> Any:
    """One parameter's type. Each is read alone, since another may name what is imported only for type checkers."""
    if parameter.annotation is parameter.empty:
        return Any
    function = inspect.unwrap(function.func if isinstance(function, partial) else function)
    module = sys.modules.get(getattr(function, "__module__", ""))
    names = getattr(function, "__globals__", None) or getattr(module, "__dict__", {})
    holder = SimpleNamespace(__annotations__={parameter.name: parameter.annotation})
    try:
        return get_type_hints(holder, names, include_extras=True)[parameter.name]
    except (NameError, TypeError, AttributeError, SyntaxError):
        return Any


def _read_parameters(function: Callable[..., Any]) -> _Parameters:
    parameters = parameters_of(function)
    if parameters is None:
        return _Parameters({}, {}, [], takes_any=True)
    named = [parameter for parameter in parameters[1:] if parameter.kind in _NAMED_KINDS]
    options = [parameter for parameter in named if parameter.name not in _RANDOMNESS]
    random_names = [parameter.name for parameter in named if parameter.name in _RANDOMNESS]
    already_bound = function.keywords if isinstance(function, partial) else {}
    return _Parameters(
        defaults={option.name: option.default for option in options},
        annotations={option.name: _annotation(option, function) for option in options},
        randomness=[name for name in random_names if name not in already_bound],
        takes_any=any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters),
    )


_remembered = lru_cache(maxsize=256)(_read_parameters)  # reading them takes longer than many a solver


def _parameters(function: Callable[..., Any]) -> _Parameters:
    if inspect.isfunction(function):
        return _remembered(function)
    return _read_parameters(function)  # an object may not be hashable


def default_options(function: Callable[..., Any]) -> dict[str, Any]:
    """The options of a solver or bound that have defaults."""
    return {name: plain(value) for name, value in _parameters(function).defaults.items() if value is not _NO_DEFAULT}


def takes_start(function: Callable[..., Any]) -> bool:
    """Whether a solver's parameter `start` is for a solution. Another type or default makes it a plain option."""
    parameters = _parameters(function)
    if START not in parameters.defaults:
        return False
    default = parameters.defaults[START]
    annotation = parameters.annotations[START]
    if annotation is Any:
        return default is None or default is _NO_DEFAULT
    return any(inspect.isclass(kind) and issubclass(kind, Solution) for kind in (annotation, *get_args(annotation)))


def with_options(function: Callable[..., Any], name: str, options: Mapping[str, Any], seed: int | None = 0) -> partial:
    """A solver or bound that needs only its instance: its options are checked, and its randomness seeded."""
    parameters = _parameters(function)
    keywords: dict[str, Any] = {}
    for key in parameters.randomness:
        keywords[key] = np.random.default_rng(seed) if key == "rng" else seed
    try:
        for key, value in options.items():
            if key not in parameters.defaults and not parameters.takes_any:
                raise unknown("setting", key, parameters.defaults)
            if isinstance(value, Start) and takes_start(function):
                keywords[key] = None  # the solution is made anew for each instance
            else:
                keywords[key] = validated(key, parameters.annotations.get(key, Any), value)
        for key, default in parameters.defaults.items():
            if default is _NO_DEFAULT and key not in keywords:
                raise SkyhaulError(f"it needs the option {key}. Give it, as in {name}@{key}=VALUE.")
    except SkyhaulError as error:
        raise SkyhaulError(f"{name}: {error}") from None
    return partial(function, **keywords)
