"""Compiled kernels on disk, filed under a digest of all that went into them.

Numba's own cache notices a change only in a kernel's own file. It would keep running the old code of a callee, or the
old value of a constant, and it fails on a damaged file.
"""

import hashlib
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core.caching import IndexDataCacheFile, NullCache
from numba.core.compiler import CompileResult

from ..digests import Digester

_LIBRARIES = {*sys.stdlib_module_names, "numpy", "numba"}  # their versions stand for their code
_FOLDER = f"kernels-{sys.implementation.cache_tag}-numba{numba.__version__}"


def _folders() -> Iterator[Path]:
    """Where kernels may be kept, in order of preference. One that another user could have planted is left out."""
    config: Any = numba.config
    user_cache = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    own = Path(__file__).with_name("__pycache__")
    for root in [*([Path(config.CACHE_DIR)] if config.CACHE_DIR else []), own, user_cache / "skyhaul"]:
        with suppress(OSError):
            (folder := root / _FOLDER).mkdir(parents=True, exist_ok=True)
            is_ours = root == own or not hasattr(os, "geteuid") or folder.stat().st_uid == os.geteuid()
            if is_ours and os.access(folder, os.W_OK | os.X_OK):
                yield folder


@cache
def cache_folder() -> Path | None:
    """Where kernels are kept, if anywhere can be written."""
    return next(_folders(), None)


_digest = Digester(lambda module: module.partition(".")[0] not in _LIBRARIES)


def _describe_type(kind: Any) -> object:
    """An argument's type with its fields' names, which Numba leaves out though code depends on their order."""
    members = kind if isinstance(kind, tuple) else getattr(kind, "types", ())
    return str(kind), getattr(kind, "fields", None), [_describe_type(member) for member in members]


class KernelCache(NullCache):
    """Takes the place of a kernel's cache. Whatever cannot be read or written is compiled again."""

    def __init__(self, kernel: Any) -> None:
        self._kernel = kernel

    def _file(self, signature: Any, codegen: Any) -> IndexDataCacheFile | None:
        """One file for each build, so that processes that compile at once cannot mix theirs up."""
        function = self._kernel.py_func
        build = _digest(self._kernel), _describe_type(signature), codegen.magic_tuple()
        digest = hashlib.sha256(repr((build, np.__version__, llvmlite.__version__)).encode()).hexdigest()[:32]
        folder, name = cache_folder(), f"{function.__module__}.{function.__name__}-{digest}"
        return IndexDataCacheFile(str(folder), name, None) if folder else None

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        target_context.refresh()
        if file := self._file(sig, target_context.codegen()):
            try:
                payload = file.load("build")
                return payload and CompileResult._rebuild(target_context, *payload)
            except Exception:  # a damaged file can raise anything
                with suppress(OSError):
                    file.flush()
        return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        if not cres.library.has_dynamic_globals and (file := self._file(sig, cres.codegen)):
            with suppress(OSError):
                file.save("build", cres._reduce())
