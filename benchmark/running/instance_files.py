"""How instances that go to another program are named and known again, so that its solutions find their way back."""

import hashlib
import re
from pathlib import Path

import numpy as np

from ...core.errors import SkyhaulError
from ...core.factory import EnvFactory
from ...core.loading import SUFFIXES
from ...core.records import Instance
from ...core.sources import Listed
from ...core.task import Task

_DIGITS = 4  # enough for the test seeds to sort by name
_ID_LENGTH = 16


def file_stems(factory: EnvFactory, seeds: range) -> dict[int, str]:
    """Each seed's file name, less its ending: that of the user's own file, or else the seed or the place in a list."""
    source = factory.source
    if not isinstance(source, Listed):
        digits = max(_DIGITS, len(str(seeds[-1])))
        return {seed: f"{seed:0{digits}}" for seed in seeds}
    stems = [Path(name).stem for name in source.names if Path(name).suffix.lower() in SUFFIXES]
    if len(set(map(plain_stem, stems))) != len(source):
        digits = max(_DIGITS, len(str(len(source))))
        stems = [f"{place:0{digits}}" for place in range(len(source))]
    return {seed: stems[seed % len(stems)] for seed in seeds}


def plain_stem(stem: str) -> str:
    """A name in which 0007 and 7 are the same."""
    return re.sub(r"^0+(?=[0-9]+$)", "", stem)


def folder_name(title: str) -> str:
    """An id or a point of a sweep as the name of a folder."""
    return re.sub(r"[^\w=.,+-]", "_", title.replace(", ", ","))


def instance_id(instance: Instance) -> str:
    """A digest of an instance's arrays, numbers and texts. It is of single precision, since machines round unalike."""
    digest = hashlib.sha256(instance.family.encode())
    for name, value in sorted(instance):
        if isinstance(value, str):
            digest.update(f"{name}={value}".encode())
        elif isinstance(value, np.ndarray | int | float) and np.size(value):
            with np.errstate(over="ignore"):
                digest.update(f"{name}{np.shape(value)}".encode() + np.asarray(value, "<f4").tobytes())
    return digest.hexdigest()[:_ID_LENGTH]


def require_one_round(task: Task) -> None:
    """Refuse a task whose instances cannot be known beforehand."""
    if task.steps_per_round:
        raise SkyhaulError(
            f"{task.preset} changes its instance as it goes, and each depends on the answers before it, so files "
            "cannot hold its instances or solutions. Write a solver in Python that calls your program at each step."
        )
