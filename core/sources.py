"""Where an env's instances come from, when it does not draw them in a kernel: a folder, a list or a function."""

import hashlib
import json
import os
import warnings
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

from .errors import SkyhaulError
from .imports import is_code_name, load, short_name
from .loading import SUFFIXES, load_instance
from .records import Instance, Record

Adapt = Callable[[Instance], Instance]


class Listed:
    """A fixed set of instances. Seed s names item s mod n.

    Attributes:
        prepared: What a task has worked out from each item, so that it does so only once.
    """

    def __init__(self, instances: list[Instance], names: list[str]) -> None:
        self.instances = instances
        self.names = names
        self.prepared: dict[int, Any] = {}

    def __len__(self) -> int:
        return len(self.instances)

    def instance(self, seed: int) -> Instance:
        """The instance of a seed."""
        return self.instances[seed % len(self)]

    def name(self, seed: int) -> str:
        """What a message calls it."""
        return self.names[seed % len(self)]


class Generated:
    """A function from a seed to an instance."""

    def __init__(self, function: Callable[[int], Any], family: str, adapt: Adapt | None, label: str) -> None:
        self.function = function
        self.family = family
        self.adapt = adapt
        self.label = label

    def instance(self, seed: int) -> Instance:
        """The instance of a seed."""
        try:
            made = self.function(seed)
        except Exception as error:  # the user's code can raise anything
            hint = " Seeds reach 2**62: use np.random.default_rng(seed)." if "2**32" in str(error) else ""
            raise SkyhaulError(f"{self.name(seed)} raised {type(error).__name__}: {error}{hint}") from error
        return _loaded(made, self.name(seed), self.family, self.adapt)

    def name(self, seed: int) -> str:
        """What a message calls it."""
        return f"{self.label} at seed {seed}"


Source = Listed | Generated


def _loaded(item: Any, name: str, family: str, adapt: Adapt | None) -> Instance:
    try:
        instance = load_instance(item, family)
        return adapt(instance) if adapt else instance
    except SkyhaulError as error:
        raise SkyhaulError(str(error) if name in str(error) else f"{name}: {error}") from None


def is_function_name(source: Any) -> bool:
    """Whether `instances=` names code, and not a folder."""
    return is_code_name(source) and not os.path.exists(source)


def list_items(source: Any) -> dict[str, Any] | None:
    """The items of a folder or list by name, not yet loaded; None for a function."""
    if callable(source) or is_function_name(source):
        return None
    if isinstance(source, str | os.PathLike):
        folder = Path(os.path.expanduser(source))
        if not folder.exists():
            raise SkyhaulError(f"instances: there is no folder {source}. Give a folder, a list or module:function.")
        source = _instance_files(folder)
    if isinstance(source, Record | Mapping):
        source = [source]
    if not isinstance(source, Iterable):
        raise SkyhaulError(f"instances must be a folder, a list or a function, not a {type(source).__name__}.")
    items: dict[str, Any] = {}
    for place, item in enumerate(source):
        name = os.fspath(item) if isinstance(item, str | os.PathLike) else f"instances[{place}]"
        items[f"{name} (instances[{place}])" if name in items else name] = item
    if not items:
        raise SkyhaulError("instances is empty.")
    return items


def record_files(folder: Path) -> list[Path]:
    """The files in a folder that may hold an instance or a solution, in order of name."""
    try:
        paths = sorted(folder.iterdir(), key=lambda path: path.name) if folder.is_dir() else [folder]
    except OSError as error:
        raise SkyhaulError(f"Cannot read {folder}: {error.strerror}.") from None
    visible = [path for path in paths if not path.name.startswith(".")]
    return [path for path in visible if path.suffix.lower() in SUFFIXES and not path.is_dir()]


def _instance_files(folder: Path) -> list[Path]:
    """Files of one kind, since the others are likely copies or raw data."""
    files = record_files(folder)
    for suffix in SUFFIXES:
        chosen = [file for file in files if file.suffix.lower() == suffix]
        left_out = [file for file in files if file.suffix.lower() != suffix]
        if chosen and left_out:
            warnings.warn(
                f"instances: only the {suffix} files of {folder} are played, and not {left_out[0].name} or its like. "
                "To play all, give a list of paths.",
                stacklevel=1,
            )
        if chosen:
            return chosen
    raise SkyhaulError(f"instances: {folder} holds no .json, .mat or .npz file. Write some with skyhaul.save_instance.")


def open_source(source: Any, family: str, adapt: Adapt) -> Source:
    """The source that `instances=` stands for. Each of its instances goes through `adapt`."""
    items = list_items(source)
    if items is not None:
        return Listed([_loaded(item, name, family, adapt) for name, item in items.items()], list(items))
    function = load(source) if isinstance(source, str) else source
    if not callable(function):
        raise SkyhaulError(f"instances: {source} must be a function from a seed to an instance.")
    return Generated(function, family, adapt, short_name(function))


def content_digest(instances: Iterable[Instance]) -> str:
    """A digest of what these instances' files would hold."""
    digest = hashlib.sha256()
    for instance in instances:
        digest.update(json.dumps(instance.to_dict(), sort_keys=True, default=repr).encode())
    return digest.hexdigest()
