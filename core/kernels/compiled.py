"""`@kernel`: Numba compilation with a cache that cannot go stale."""

from collections.abc import Callable
from functools import partial
from importlib import import_module
from typing import Any, TypeVar

import numba
import numpy as np
from numba.core import types
from numba.core.registry import CPUDispatcher

from . import compiling  # noqa: F401  # its listeners must be in place before anything compiles
from .cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])
IS_COMPILING = not numba.config.DISABLE_JIT  # type: ignore[attr-defined]  # off for debugging
# All are spelt out, since a kernel would inherit what is not from whichever caller compiled it first.
_OPTIONS: dict[str, Any] = {
    "nopython": True,
    "nogil": True,
    "no_cpython_wrapper": False,
    "error_model": "numpy",
    "fastmath": False,
    "_nrt": True,
    "forceinline": False,
    "no_cfunc_wrapper": True,
}


class _Callee(CPUDispatcher):
    """A kernel as other kernels call it. It lacks the entry from Python, which is slow to compile."""

    def get_call_template(self, args: Any, kws: Any) -> Any:
        return super().get_call_template(tuple(map(types.unliteral, args)), kws)  # else each constant compiles it anew


class _Kernel(CPUDispatcher):
    """A kernel as Python calls it."""

    callee: Any

    @property
    def _numba_type_(self) -> Any:
        return self.callee._numba_type_


def _compile(function: Function, **options: Any) -> Function:
    if not IS_COMPILING:
        return np.errstate(all="ignore")(function)  # compiled code wraps around and divides by zero in silence
    compiled: Any = _Kernel(function, targetoptions=_OPTIONS | options)
    compiled.callee = _Callee(function, targetoptions=_OPTIONS | options | {"no_cpython_wrapper": True})
    for own in (compiled, compiled.callee):
        own._cache = KernelCache(own)
    return compiled


def kernel(function: Function) -> Function:
    """Compile a function on first use. It releases the GIL, and divides by zero as NumPy does."""
    return _compile(function)


def vectorised(function: Function) -> Function:
    """A kernel that may add in any order, so that its sums use SIMD. Their last bits can differ between CPUs."""
    return _compile(function, fastmath={"reassoc", "contract", "nsz"})


def no_refcount(function: Function) -> Function:
    """A kernel that borrows its arrays without counting references, which can cost more than its work.

    It must not allocate, return an array to a kernel that counts, or take one from such a kernel.
    """
    return _compile(function, _nrt=False)


def inlined(function: Function) -> Function:
    """A `no_refcount` kernel that is pasted into its callers, for small functions in inner loops."""
    return _compile(function, _nrt=False, forceinline=True)


def inline_always(function: Function) -> Function:
    """A kernel that becomes part of its one caller. Every level of a call chain compiles all below it again."""
    return _compile(function, inline="always")


class PartialKernel:
    """A kernel with its first arguments fixed. The others must have the same types at every call.

    Numba works out the types of all arguments at every call, which for tuples of arrays outlasts a step.
    """

    def __init__(self, function: Any, *fixed: Any) -> None:
        self._function, self._fixed = function, fixed
        self._compiled: Any = None

    def __call__(self, *rest: Any) -> Any:
        if self._compiled is None:
            kinds = tuple(map(numba.typeof, (*self._fixed, *rest)))
            self._compiled = partial(self._function.compile(kinds) if IS_COMPILING else self._function, *self._fixed)
        return self._compiled(*rest)

    def __getstate__(self) -> tuple[str, str, tuple[Any, ...]]:
        return self._function.__module__, self._function.__name__, self._fixed  # by name, to find Numba's cache again

    def __setstate__(self, state: tuple[str, str, tuple[Any, ...]]) -> None:
        module, name, self._fixed = state
        self._function, self._compiled = getattr(import_module(module), name), None
