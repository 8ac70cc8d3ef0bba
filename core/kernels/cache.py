"""Compiled kernels on disk, one file for each build.

Numba's own cache notices a change only in a kernel's own file. It would keep running the old code of a callee, or the
old value of a constant, and it fails on a damaged file.
"""

import pickle
import shutil
import sys
from contextlib import suppress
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
from .fallback import CHANGED_INTERNALS, warn_of_fallback
from .folders import cache_folder, remove_siblings
from .keys import describe_options, digest, kernel_key

_EARLIER_FOLDERS = "kernels-cpython-*-numba*"  # those of Skyhaul 0.2
Signature = types.Type | tuple[types.Type, ...]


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
        try:
            return self._load(sig, target_context)
        except CHANGED_INTERNALS as error:
            warn_of_fallback(error)
            return None

    def save_overload(self, sig: Signature, build: CompileResult) -> None:
        try:
            self._save(sig, build)
        except CHANGED_INTERNALS as error:
            warn_of_fallback(error)

    def _load(self, sig: Signature, target_context: BaseContext) -> CompileResult | None:
        target_context.refresh()
        file = self._file(sig, target_context.codegen())  # type: ignore[attr-defined]
        if file is None:
            return None
        rebuild = CompileResult._rebuild
        try:
            return rebuild(target_context, *pickle.loads(file.read_bytes()))
        except Exception:  # a damaged file can raise anything
            return None

    def _save(self, sig: Signature, build: CompileResult) -> None:
        file = self._file(sig, build.codegen)
        if file is None or build.library.has_dynamic_globals:  # type: ignore[attr-defined]
            return
        with suppress(SkyhaulError):
            write_file(file, serialize.dumps(build._reduce()))
        remove_siblings(file)
        for folder in file.parent.parent.glob(_EARLIER_FOLDERS):
            shutil.rmtree(folder, ignore_errors=True)
