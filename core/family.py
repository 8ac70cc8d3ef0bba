"""What a problem family provides, and the functions that serve any family through it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from os import PathLike as OsPathLike
from typing import Any

import numpy as np

from .config import Config
from .errors import SkyhaulError, unknown
from .files import PathLike, check_format, read_json, write_json
from .presets import FAMILY_OF, PRESETS
from .records import FORMAT, Instance, Record, Score, Solution
from .task import Task

Source = Record | Mapping[str, Any] | PathLike


@dataclass(frozen=True)
class Family:
    """The `FAMILY` of a folder under `envs`. Its `render` module is imported only to draw."""

    config: type[Config]
    instance: type[Instance]
    solution: type[Solution]
    score: Callable[[Any, Any], Score]
    make_task: Callable[[Any, Any, int], Task]  # from a config, a fixed instance or None, and a batch size


def get_family(name: object) -> Family:
    """The family of this name."""
    if not isinstance(name, str) or name not in PRESETS:
        raise unknown("family", name, PRESETS)
    return _imported(name)


@cache
def _imported(name: str) -> Family:
    return import_module(f"skyhaul.envs.{name}").FAMILY


def _has_fields_of(content: Mapping[str, Any], family: str, kind: str) -> bool:
    fields = getattr(get_family(family), kind).model_fields
    return {name for name, field in fields.items() if field.is_required()} <= content.keys() <= fields.keys()


def _load(source: Source, kind: str, family: str | None) -> Any:
    if isinstance(source, Record):
        if isinstance(source, getattr(get_family(family or source.family), kind)):
            return source
        source = source.to_dict()
    if isinstance(source, Mapping):
        where, content = f"The {kind}", {str(name): value for name, value in source.items()}
    elif isinstance(source, str | OsPathLike):
        where, content = str(source), read_json(source)
    else:
        raise SkyhaulError(f"The {kind} must be a path, a dict or a Skyhaul {kind}, not a {type(source).__name__}.")
    check_format(content, FORMAT, where)
    content.pop("format", None)
    named = content.pop("family", family)
    if named is None:
        raise SkyhaulError(f'{where} lacks the field "family": one of {", ".join(PRESETS)}.')
    if family and named != family:
        raise SkyhaulError(f"{where} belongs to the family {named!r}, but {family!r} is needed here.")
    other = "solution" if kind == "instance" else "instance"
    try:
        if _has_fields_of(content, named, other):
            raise SkyhaulError(f"these are the fields of the {other}, but the {kind} is needed here.")
        return getattr(get_family(named), kind)(**content)
    except SkyhaulError as error:
        raise SkyhaulError(f"{where}: {error}") from None


def load_instance(source: Source, family: str | None = None) -> Any:
    """An instance from a JSON file or a dict. With `family`, it must belong to that one and need not name it."""
    return _load(source, "instance", family)


def load_solution(source: Source, family: str | None = None) -> Any:
    """A solution from a JSON file or a dict. With `family`, it must belong to that one and need not name it."""
    return _load(source, "solution", family)


def save_instance(instance: Source, path: PathLike) -> None:
    """Write an instance file."""
    write_json(path, load_instance(instance).to_dict(), indent=None)


def save_solution(solution: Source, path: PathLike) -> None:
    """Write a solution file."""
    write_json(path, load_solution(solution).to_dict(), indent=None)


def score(instance: Source, solution: Source) -> Score:
    """Check a solution and work out its objective, independently of the environments' bookkeeping."""
    problem = load_instance(instance)
    return get_family(problem.family).score(problem, load_solution(solution, problem.family))


def make_task(preset: str, num_envs: int, /, defaults: Mapping[str, Any] | None = None, **settings: Any) -> Task:
    """A batch of episodes of a preset, with a registered id's `defaults` on top, and then the user's settings."""
    if preset not in FAMILY_OF:
        raise unknown("preset", preset, FAMILY_OF)
    if "seed" in settings:
        raise SkyhaulError("seed is not a setting. Give it to reset(seed=...), or on the command line as --seed.")
    if not isinstance(defaults, Mapping | None):
        raise SkyhaulError("defaults is not a setting. skyhaul.register makes an id with other defaults.")
    if defaults and "instance" in defaults:  # then they all say how that instance is played
        settings, defaults = {**defaults, **settings}, {}
    name, instance = FAMILY_OF[preset], settings.pop("instance", None)
    config_type, base = get_family(name).config, PRESETS[name][preset]
    config = config_type.from_preset(dict(config_type.from_preset(base, defaults)) if defaults else base, settings)
    fixed = None if instance is None else config.applied_to(load_instance(instance, name), settings)
    return _build_task(preset, config, fixed, num_envs)


def closest_preset(instance: Instance) -> str:
    """The id most like an instance: first in its choices, such as the objective, then in its numbers."""
    config_type = get_family(instance.family).config

    def likeness(preset: str) -> tuple[int, int]:
        choices = numbers = 0
        for name, value in config_type(**PRESETS[instance.family][preset]):
            own = getattr(instance, name, None)
            same = bool(np.all((config_type.model_fields[name].default if own is None else own) == value))
            if isinstance(value, str):
                choices += same and hasattr(instance, name)
            else:
                numbers += same and own is not None
        return choices, numbers

    return max(PRESETS[instance.family], key=likeness)


def resized(task: Task, num_envs: int) -> Task:
    """A fresh batch of another size that draws the same instances from the same seeds."""
    return _build_task(task.preset, task.config, task.fixed, num_envs)


def _build_task(preset: str, config: Config, fixed: Instance | None, num_envs: int) -> Task:
    task = get_family(FAMILY_OF[preset]).make_task(config, fixed, num_envs)
    task.preset, task.family, task.fixed = preset, FAMILY_OF[preset], fixed
    return task
