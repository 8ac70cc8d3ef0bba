"""The software versions that stored results and runs record."""

import platform
from collections import defaultdict
from collections.abc import Iterable, Mapping
from contextlib import suppress
from importlib import metadata
from pathlib import Path

from ..version import __version__
from .files import read_json
from .validation import validated

_PACKAGES = ("gymnasium", "numpy", "scipy", "numba", "torch", "stable-baselines3", "sb3-contrib", "onnxruntime")


def versions() -> dict[str, str]:
    """Skyhaul's, Python's, and those of the installed packages that can change a result."""
    by_package = {"skyhaul": __version__, "python": platform.python_version()}
    for package in _PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            by_package[package] = metadata.version(package)
    return by_package


def recorded_versions(file: Path) -> dict[str, str]:
    """Those that a JSON file holds."""
    return validated(f"{file}: versions", dict[str, str], read_json(file).get("versions", {}))


def joined_versions(records: Iterable[Mapping[str, str]]) -> dict[str, str]:
    """Several records as one, which names every version of a package."""
    by_package: dict[str, set[str]] = defaultdict(set)
    for record in records:
        for package, version in record.items():
            by_package[package].update(version.split(" and "))
    return {package: " and ".join(sorted(numbers)) for package, numbers in by_package.items()}
