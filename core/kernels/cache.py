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
from types import CodeType, FunctionType, ModuleType
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core.caching import IndexDataCacheFile, NullCache
from numba.core.compiler import CompileResult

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
def _folder() -> Path | None:
    return next(_folders(), None)


def _names(code: CodeType) -> list[str]:
    inner = (name for constant in code.co_consts if isinstance(constant, CodeType) for name in _names(constant))
    return [*code.co_names, *inner]


def _describe(value: Any, names: list[str], within: tuple[Any, ...]) -> object:
    """A value that a kernel reads, in a form whose `repr` is the same in every process and changes when it does."""
    if any(value is outer for outer in within):
        return "itself"
    if hasattr(value, "py_func"):  # another kernel
        return _describe(value.targetoptions, [], within), _digest(value.py_func, within)
    if isinstance(function := getattr(value, "_defn", value), FunctionType):  # an intrinsic has its function there
        return _digest(function, within)
    if isinstance(value, CodeType):
        constants = _describe(value.co_consts, [], within)
        return value.co_code, value.co_names, value.co_varnames, value.co_argcount, constants
    if isinstance(value, ModuleType):
        if value.__name__.partition(".")[0] in (*sys.stdlib_module_names, "numpy", "numba"):
            return value.__name__
        return [(name, _describe(vars(value)[name], names, (*within, value))) for name in names if name in vars(value)]
    if isinstance(value, type):
        return value.__qualname__, getattr(value, "_fields", None), getattr(value, "_field_defaults", None)
    if isinstance(value, np.ndarray):
        return value.dtype, value.shape, value.tobytes()
    if isinstance(value, dict | set | frozenset):
        items = value.items() if isinstance(value, dict) else value
        return sorted(repr(_describe(item, names, within)) for item in items)
    if isinstance(value, tuple | list):
        return getattr(value, "_fields", None), [_describe(item, names, within) for item in value]
    return value


_DIGESTS: dict[FunctionType, str] = {}


def _digest(function: FunctionType, within: tuple[Any, ...]) -> str:
    """Of a function's code and of every constant and kernel that it names, however deep."""
    if function in within:
        return "itself"
    if function not in _DIGESTS:
        names, scope = _names(function.__code__), function.__globals__
        closure = [cell.cell_contents for cell in function.__closure__ or ()]
        read = function.__code__, function.__defaults__, closure, [scope[name] for name in names if name in scope]
        _DIGESTS[function] = hashlib.sha256(repr(_describe(read, names, (*within, function))).encode()).hexdigest()
    return _DIGESTS[function]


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
        build = _describe(self._kernel, [], ()), _describe_type(signature), codegen.magic_tuple()
        digest = hashlib.sha256(repr((build, np.__version__, llvmlite.__version__)).encode()).hexdigest()[:32]
        folder, name = _folder(), f"{function.__module__}.{function.__name__}-{digest}"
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
