"""The software versions that stored results and runs record."""

import platform
from contextlib import suppress
from importlib import metadata

from ..version import __version__

_PACKAGES = ("gymnasium", "numpy", "scipy", "numba", "torch", "stable-baselines3", "sb3-contrib", "onnxruntime")


def versions() -> dict[str, str]:
    """Skyhaul's, Python's, and those of the installed packages that can change a result."""
    by_package = {"skyhaul": __version__, "python": platform.python_version()}
    for package in _PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            by_package[package] = metadata.version(package)
    return by_package
