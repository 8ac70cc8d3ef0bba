"""A solver's options: how they are written after its name, and checking them against its parameters."""

import inspect
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import lru_cache, partial
from typing import Any, NamedTuple, get_type_hints

import numpy as np

from ..core.errors import SkyhaulError, unknown
from ..core.files import parse_value
from ..core.validation import plain, validated

_LAST_OPTION = re.compile(r"(.+)@(\w+)=([^@/\\]*)", re.DOTALL)
_PATH_OPTION = re.compile(r"(.+)@(normalize)=([^@]*)", re.DOTALL)  # its value may have folders in it
_CHANCE = ("rng", "seed")


def split_options(text: str) -> tuple[str, dict[str, Any]]:
    """The name and options in `name@key=value@key=value`."""
    if "\0" in text:
        raise SkyhaulError(f"{text!r} cannot name a policy: it holds a null character.")
    options: dict[str, Any] = {}
    while match := _LAST_OPTION.fullmatch(text) or _PATH_OPTION.fullmatch(text):
        if match[2] in options:
            raise SkyhaulError(f"The option {match[2]} is given twice in {text!r}. Keep one.")
        text, options[match[2]] = match[1], parse_value(match[3])
    return text, options


class _Parameters(NamedTuple):
    """Those after a solver's first, which takes the instance."""

    defaults: dict[str, Any]
    annotations: dict[str, Any]
    chance: list[str]
    takes_any: bool


def _read_parameters(function: Callable[..., Any]) -> _Parameters:
    try:
        parameters = list(inspect.signature(function).parameters.values())[1:]
    except (TypeError, ValueError):  # compiled code may not say
        return _Parameters({}, {}, [], takes_any=True)
    annotations = {}
    with suppress(NameError, TypeError):  # then the options go unchecked
        annotations = get_type_hints(getattr(function, "func", function), include_extras=True)
    named = {p.name: p.default for p in parameters if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)}
    already = getattr(function, "keywords", {})  # what a functools.partial has fixed
    chance = [name for name in _CHANCE if name in named and name not in already]
    defaults = {name: default for name, default in named.items() if name not in _CHANCE}
    return _Parameters(defaults, annotations, chance, any(p.kind is p.VAR_KEYWORD for p in parameters))


_remembered = lru_cache(maxsize=256)(_read_parameters)  # reading them takes longer than many a solver


def _parameters(function: Callable[..., Any]) -> _Parameters:
    return (_remembered if inspect.isfunction(function) else _read_parameters)(function)


def default_options(function: Callable[..., Any]) -> dict[str, Any]:
    """The options of a solver or bound that have defaults."""
    defaults = _parameters(function).defaults
    return {name: plain(value) for name, value in defaults.items() if value is not inspect.Parameter.empty}


def with_options(function: Callable[..., Any], name: str, options: Mapping[str, Any], seed: int | None = 0) -> partial:
    """A solver or bound that needs only its instance: its options are checked, and its chances seeded."""
    defaults, annotations, chance, takes_any = _parameters(function)
    given: dict[str, Any] = {key: np.random.default_rng(seed) if key == "rng" else seed for key in chance}
    try:
        for key, value in options.items():
            if key not in defaults and not takes_any:
                raise unknown("setting", key, defaults)
            given[key] = validated(key, annotations.get(key, Any), value)
        for key, default in defaults.items():
            if default is inspect.Parameter.empty and key not in given:
                raise SkyhaulError(f"it needs the option {key}. Give it, as in {name}@{key}=VALUE.")
    except SkyhaulError as error:
        raise SkyhaulError(f"{name}: {error}") from None
    return partial(function, **given)
