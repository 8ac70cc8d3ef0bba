"""The best solutions known for an id's test seeds. They are stored without values, and scored on every use."""

import zlib
from functools import lru_cache
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field

from ...core.errors import SkyhaulError
from ...core.factory import EnvFactory, make_factory
from ...core.files import MAX_FILE_BYTES, check_format, parse_json, read_bytes, write_gzipped_json
from ...core.registry import family_of
from ...core.validation import Model, validated

FORMAT = 1
LABEL = "best known"
# For each seed: `found_by`, and `solutions`, which holds one for each round.
Stored = dict[int, dict[str, Any]]


class _Entry(Model):
    found_by: str
    solutions: Annotated[list[dict[str, Any]], Field(min_length=1)]


def shipped_file(preset: str) -> Path | None:
    """Where an id's best known solutions are kept, whether or not there are any."""
    folder = family_of(preset).best_known
    return Path(folder, f"{preset.rpartition('/')[2]}.json.gz") if folder else None


@lru_cache(maxsize=8)
def _parsed(content: bytes, path: Path, preset: str) -> Stored:
    try:
        text = zlib.decompressobj(wbits=31).decompress(content, MAX_FILE_BYTES).decode()
    except (zlib.error, UnicodeDecodeError):
        raise SkyhaulError(f"{path} is not a file that `skyhaul search` wrote.") from None
    stored = parse_json(text, path)
    check_format(stored, FORMAT, path)
    if stored.get("env") != preset:
        raise SkyhaulError(f"{path} holds the solutions of {stored.get('env')}, not of {preset}.")
    try:
        seeds = validated("seeds", dict[int, dict[str, Any]], stored.get("seeds"))
        return {seed: _Entry(**entry).to_dict() for seed, entry in seeds.items()}
    except SkyhaulError as error:
        raise SkyhaulError(f"{path} is damaged: {error}") from None


def read(path: Path | None, preset: str) -> Stored:
    """The solutions in a file; none if there is no such file."""
    return dict(_parsed(read_bytes(path), path, preset)) if path and path.exists() else {}


def write(path: Path, preset: str, stored: Stored) -> None:
    """Write solutions. The same ones give the same bytes."""
    write_gzipped_json(path, {"format": FORMAT, "env": preset, "seeds": dict(sorted(stored.items()))})


def shipped_for(factory: EnvFactory) -> Stored:
    """The solutions that ship for an env. They hold only at its id's default settings."""
    path = shipped_file(factory.preset)
    if factory.source or factory.max_steps or not (path and path.exists()):
        return {}
    if factory.config.to_dict() != make_factory(factory.preset).config.to_dict():
        return {}
    return read(path, factory.preset)
