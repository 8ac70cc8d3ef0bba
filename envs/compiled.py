"""`@kernel`: Numba compilation with a cache that cannot go stale."""

import hashlib
import inspect
import os
import re
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])
_ENVS = Path(__file__).parent


def _cache_root() -> Path | None:
    user_cache = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    chosen = [Path(numba.config.CACHE_DIR)] if numba.config.CACHE_DIR else []  # type: ignore[attr-defined]
    for root in [*chosen, _ENVS / "__pycache__", user_cache / "skyhaul"]:
        try:
            root.mkdir(parents=True, exist_ok=True)
        except OSError:
            continue
        if os.access(root, os.W_OK):
            return root
    return None


@cache
def _cache_folder(source_folder: Path) -> str | None:
    """A folder named after all the kernels that those in `source_folder` may call.

    Numba notices a change only in a function's own file, and would keep running a callee's old code.
    """
    digest = hashlib.sha256()
    for folder in sorted({_ENVS, _ENVS / source_folder.name, source_folder}):
        for source in map(Path.read_bytes, sorted(folder.glob("*.py"))):
            if re.search(rb"\n@(kernel|inlined|vectorised)", source):
                digest.update(source)
    root = _cache_root()
    return str(root / f"kernels-{digest.hexdigest()[:16]}") if root else None


def _compile(function: Function, **options: Any) -> Function:
    config: Any = numba.config
    folder, before = _cache_folder(Path(inspect.getfile(function)).parent), config.CACHE_DIR
    config.CACHE_DIR = folder or before  # Numba reads it once, while decorating
    try:
        return numba.njit(cache=folder is not None, nogil=True, error_model="numpy", **options)(function)
    finally:
        config.CACHE_DIR = before


def kernel(function: Function) -> Function:
    """Compile a function on first use. It releases the GIL, and divides by zero as NumPy does."""
    return _compile(function, fastmath=False)


def vectorised(function: Function) -> Function:
    """A kernel that may add in any order, so that its sums use SIMD. Their last bits can differ between CPUs."""
    return _compile(function, fastmath={"reassoc", "contract", "nsz"})


def inlined(function: Function) -> Function:
    """A kernel that is pasted into its callers, for small functions in inner loops."""
    return _compile(function, forceinline=True, fastmath=False)


class _Announcer(event.Listener):
    """Explains the pause when a family compiles."""

    def __init__(self) -> None:
        self.announced: set[str] = set()

    def on_start(self, event: Any) -> None:
        package = str(event.data["dispatcher"].py_func.__module__).split(".")
        if package[0] == "skyhaul" and len(package) > 3 and package[2] not in self.announced:
            self.announced.add(package[2])
            print(f"skyhaul: compiling the {package[2]} kernels; later runs reuse them.", file=sys.stderr)

    def on_end(self, event: Any) -> None:
        pass


event.register("numba:compile", _Announcer())
