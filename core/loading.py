"""Instances and solutions of any family: loading, saving and scoring them."""

import os
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from .array_files import ARRAY_SUFFIXES, array_file_bytes, as_fields, as_scalar, read_variables
from .errors import SkyhaulError
from .files import PathLike, check_format, decode, parse_json, read_bytes, write_file, write_json
from .indices import COUNT_FROM_ZERO, FIRST_INDEX, check_first_index, doubtful_fields
from .records import FORMAT, Instance, Record, Score, Solution
from .registry import get_family, registered_families

RecordLike = Record | Mapping[str, Any] | PathLike
SUFFIXES = (".json", *ARRAY_SUFFIXES)
INSTANCE_ID = "instance_id"
_HEADER = ("format", "family", FIRST_INDEX, INSTANCE_ID)


class Loaded(NamedTuple):
    """A record, and what its file says beside the fields.

    Attributes:
        header: Any of the format, the family, the first index and the instance's id.
        is_json: Whether it came as JSON or a dict, and not as arrays.
    """

    record: Any
    header: dict[str, Any]
    is_json: bool


def _has_fields_of(content: Mapping[str, Any], family: str, kind: str) -> bool:
    fields = getattr(get_family(family), kind).model_fields
    return {name for name, field in fields.items() if field.is_required()} <= content.keys() <= fields.keys()


def _family_in(header: Mapping[str, Any], family: str | None, where: str) -> str:
    named = header.get("family", family)
    if not isinstance(named, str):
        raise SkyhaulError(
            f'{where} lacks the field "family": one of {", ".join(known.name for known in registered_families())}.'
        )
    if family and named != family:
        raise SkyhaulError(f"{where} belongs to the family {named!r}, but {family!r} is needed here.")
    return named


def _parse(content: Mapping[str, Any], kind: str, family: str | None, where: str, is_json: bool) -> Loaded:
    header = {name: as_scalar(content[name]) for name in _HEADER if name in content}
    check_format(header, FORMAT, where)
    family = _family_in(header, family, where)
    other = "solution" if kind == "instance" else "instance"
    try:
        record_type = getattr(get_family(family), kind)
        header = {name: value for name, value in header.items() if name not in record_type.model_fields}
        check_first_index(header.get(FIRST_INDEX))
        fields = {name: value for name, value in content.items() if name not in header}
        if _has_fields_of(fields, family, other):
            raise SkyhaulError(f"these are the fields of the {other}, but the {kind} is needed here.")
        if not is_json:
            fields = as_fields(fields, record_type)
        return Loaded(record_type(**fields), header, is_json)
    except SkyhaulError as error:
        raise SkyhaulError(f"{where}: {error}") from None


def read_record(path: PathLike, kind: str, family: str | None) -> Loaded:
    """The "instance" or the "solution" in a file."""
    data = read_bytes(path)
    variables = read_variables(data, path)
    if variables is None:
        return _parse(parse_json(decode(data, path), path), kind, family, str(path), is_json=True)
    return _parse(variables, kind, family, str(path), is_json=False)


def _warn_of_doubtful_indices(loaded: Loaded) -> None:
    """The message names no file, so that Python shows it once for a whole folder."""
    if loaded.is_json or FIRST_INDEX in loaded.header:
        return
    for name in doubtful_fields(loaded.record):
        warnings.warn(
            f"Check the indices: a file's {name} may count from 1. {COUNT_FROM_ZERO} "
            f"If it counts from 0, save {FIRST_INDEX} = 0 with it.",
            stacklevel=1,
        )


def _load(source: RecordLike, kind: str, family: str | None) -> Any:
    if isinstance(source, Record):
        if source.family == (family or source.family) and isinstance(source, getattr(get_family(source.family), kind)):
            return source
        source = source.to_dict()
    if isinstance(source, Mapping):
        content = {str(name): value for name, value in source.items()}
        return _parse(content, kind, family, f"The {kind}", is_json=True).record
    if not isinstance(source, str | os.PathLike):
        raise SkyhaulError(f"The {kind} must be a path, a dict or a Skyhaul {kind}, not a {type(source).__name__}.")
    loaded = read_record(source, kind, family)
    _warn_of_doubtful_indices(loaded)
    return loaded.record


def write_record(record: Record, path: PathLike, header: Mapping[str, object]) -> None:
    """Write a record in the form that the path's ending names, or else as JSON."""
    suffix = Path(path).suffix.lower()
    if suffix in ARRAY_SUFFIXES:
        write_file(path, array_file_bytes(record, {FIRST_INDEX: 0, **header}, suffix))
    else:
        write_json(path, {**header, **record.to_dict()}, indent=None)


def load_instance(source: RecordLike, family: str | None = None) -> Instance:
    """A checked instance.

    Args:
        source: The path of a .json, .mat or .npz file, a dict of the same content, or an instance.
        family: The family that it must belong to. The file then need not name one.
    """
    return _load(source, "instance", family)


def load_solution(source: RecordLike, family: str | None = None) -> Solution:
    """A solution whose fields are checked. Whether it suits an instance is for `score` to say.

    Args:
        source: The path of a .json, .mat or .npz file, a dict of the same content, or a solution.
        family: The family that it must belong to. The file then need not name one.
    """
    return _load(source, "solution", family)


def save_instance(instance: RecordLike, path: PathLike) -> None:
    """Write an instance to a file, from which it loads exactly.

    Args:
        instance: An instance, or a dict or path of one.
        path: A .mat or .npz file; any other name gets JSON. Its folder is made, and a file of that name is replaced.
    """
    write_record(load_instance(instance), path, {})


def save_solution(solution: RecordLike, path: PathLike) -> None:
    """Write a solution to a file, from which it loads exactly.

    Args:
        solution: A solution, or a dict or path of one.
        path: A .mat or .npz file; any other name gets JSON. Its folder is made, and a file of that name is replaced.
    """
    write_record(load_solution(solution), path, {})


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
