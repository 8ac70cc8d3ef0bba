"""Compiled kernels on disk, one file for each build.

Numba's own cache notices a change only in a kernel's own file. It would keep running the old code of a callee, or the
old value of a constant, and it fails on a damaged file.
"""

import os
import pickle
import shutil
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

import llvmlite
import numba
import numpy as np
from numba.core import serialize, types
from numba.core.base import BaseContext
from numba.core.caching import NullCache
from numba.core.codegen import CPUCodegen
from numba.core.compiler import CompileResult
from numba.core.dispatcher import Dispatcher

from ..errors import SkyhaulError
from ..files import write_file
from .keys import describe_options, digest, kernel_key

_FOLDER = "skyhaul-kernels"  # names here are short, since Windows allows 260 characters for a whole path
_EARLIER_FOLDERS = "kernels-cpython-*-numba*"  # those of Skyhaul 0.2
Signature = types.Type | tuple[types.Type, ...]


def _folders() -> Iterator[Path]:
    """Where kernels may be kept, in order of preference. One that another user could have planted is left out."""
    in_package = Path(__file__).with_name("__pycache__")
    user_cache = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    roots = [in_package, user_cache / "skyhaul"]
    chosen = numba.config.CACHE_DIR  # type: ignore[attr-defined]
    if chosen:
        roots.insert(0, Path(chosen))
    for root in roots:
        folder = root / _FOLDER
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            is_ours = root == in_package or not hasattr(os, "geteuid") or folder.stat().st_uid == os.geteuid()
            if is_ours and os.access(folder, os.W_OK | os.X_OK):
                yield folder


@cache
def cache_folder() -> Path | None:
    """Where kernels are kept, if anywhere can be written."""
    return next(_folders(), None)


def remove_siblings(file: Path) -> None:
    """Delete the files whose names differ from this one's only after the last hyphen."""
    for sibling in file.parent.glob(f"{file.name.rpartition('-')[0]}-*"):
        if sibling != file:
            with suppress(OSError):
                sibling.unlink()


def _describe_type(kind: Signature) -> object:
    """An argument's type with its fields' names, which Numba leaves out though code depends on their order."""
    members = kind if isinstance(kind, tuple) else getattr(kind, "types", ())
    return str(kind), getattr(kind, "fields", None), [_describe_type(member) for member in members]


class KernelCache(NullCache):
    """Takes the place of a kernel's cache. Whatever cannot be read or written is compiled again."""

    def __init__(self, kernel: Dispatcher) -> None:
        self._kernel = kernel

    def _file(self, signature: Signature, codegen: CPUCodegen) -> Path | None:
        """The file USE-BUILD. A new build for the same use makes the earlier ones stale."""
        folder = cache_folder()
        if folder is None:
            return None
        function = self._kernel.py_func
        use = digest(
            function.__module__,
            function.__qualname__,
            describe_options(self._kernel.targetoptions),
            str(signature),
            codegen.magic_tuple(),
            sys.implementation.cache_tag,
        )
        versions = numba.__version__, llvmlite.__version__, np.__version__
        return folder / f"{use}-{digest(kernel_key(function), _describe_type(signature), versions)}"  # type: ignore[arg-type]

    def load_overload(self, sig: Signature, target_context: BaseContext) -> CompileResult | None:
        target_context.refresh()
        file = self._file(sig, target_context.codegen())  # type: ignore[attr-defined]
        if file is None:
            return None
        try:
            return CompileResult._rebuild(target_context, *pickle.loads(file.read_bytes()))
        except Exception:  # a damaged file can raise anything
            return None

    def save_overload(self, sig: Signature, build: CompileResult) -> None:
        file = self._file(sig, build.codegen)
        if file is None or build.library.has_dynamic_globals:  # type: ignore[attr-defined]
            return
        with suppress(SkyhaulError):
            write_file(file, serialize.dumps(build._reduce()))
        remove_siblings(file)
        for folder in file.parent.parent.glob(_EARLIER_FOLDERS):
            shutil.rmtree(folder, ignore_errors=True)
