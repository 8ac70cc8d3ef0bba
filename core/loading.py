"""Instances and solutions of any family: loading, saving and scoring them."""

from collections.abc import Mapping
from os import PathLike as OsPathLike
from typing import Any

from .errors import SkyhaulError
from .files import PathLike, check_format, read_json, write_json
from .records import FORMAT, Instance, Record, Score, Solution
from .registry import get_family, registered_families

RecordLike = Record | Mapping[str, Any] | PathLike


def _has_fields_of(content: Mapping[str, Any], family: str, kind: str) -> bool:
    fields = getattr(get_family(family), kind).model_fields
    return {name for name, field in fields.items() if field.is_required()} <= content.keys() <= fields.keys()


def _load(source: RecordLike, kind: str, family: str | None) -> Any:
    if isinstance(source, Record):
        if source.family == (family or source.family) and isinstance(source, getattr(get_family(source.family), kind)):
            return source
        source = source.to_dict()
    if isinstance(source, Mapping):
        where = f"The {kind}"
        content = {str(name): value for name, value in source.items()}
    elif isinstance(source, str | OsPathLike):
        where = str(source)
        content = read_json(source)
    else:
        raise SkyhaulError(f"The {kind} must be a path, a dict or a Skyhaul {kind}, not a {type(source).__name__}.")
    check_format(content, FORMAT, where)
    content.pop("format", None)
    named = content.pop("family", family)
    if named is None:
        raise SkyhaulError(
            f'{where} lacks the field "family": one of {", ".join(known.name for known in registered_families())}.'
        )
    if family and named != family:
        raise SkyhaulError(f"{where} belongs to the family {named!r}, but {family!r} is needed here.")
    other = "solution" if kind == "instance" else "instance"
    try:
        if _has_fields_of(content, named, other):
            raise SkyhaulError(f"these are the fields of the {other}, but the {kind} is needed here.")
        return getattr(get_family(named), kind)(**content)
    except SkyhaulError as error:
        raise SkyhaulError(f"{where}: {error}") from None


def load_instance(source: RecordLike, family: str | None = None) -> Instance:
    """A checked instance.

    Args:
        source: The path of a JSON file, a dict of the same content, or an instance.
        family: The family that it must belong to. The file then need not name one.
    """
    return _load(source, "instance", family)


def load_solution(source: RecordLike, family: str | None = None) -> Solution:
    """A solution whose fields are checked. Whether it suits an instance is for `score` to say.

    Args:
        source: The path of a JSON file, a dict of the same content, or a solution.
        family: The family that it must belong to. The file then need not name one.
    """
    return _load(source, "solution", family)


def save_instance(instance: RecordLike, path: PathLike) -> None:
    """Write an instance as JSON, from which it loads exactly.

    Args:
        instance: An instance, or a dict or path of one.
        path: The file. Its folder is made if need be, and a file of that name is replaced.
    """
    write_json(path, load_instance(instance).to_dict(), indent=None)


def save_solution(solution: RecordLike, path: PathLike) -> None:
    """Write a solution as JSON, from which it loads exactly.

    Args:
        solution: A solution, or a dict or path of one.
        path: The file. Its folder is made if need be, and a file of that name is replaced.
    """
    write_json(path, load_solution(solution).to_dict(), indent=None)


def score(instance: RecordLike, solution: RecordLike) -> Score:
    """Check a solution and work out its objective, independently of the environments' bookkeeping.

    Args:
        instance: An instance, or a dict or path of one.
        solution: A solution to it, or a dict or path of one.
    """
    problem = load_instance(instance)
    result = get_family(problem.family).score(problem, load_solution(solution, problem.family))
    if not isinstance(result, Score):
        raise SkyhaulError(f"The score of {problem.family} must return a skyhaul.Score, not a {type(result).__name__}.")
    return result
