"""`@kernel`: Numba compilation with a cache that cannot go stale."""

from collections.abc import Callable
from functools import partial
from importlib import import_module
from typing import Any, TypeVar

import numba
import numpy as np

from . import compiling  # noqa: F401  # its listeners must be in place before anything compiles
from .fallback import CHANGED_INTERNALS, warn_of_fallback

Function = TypeVar("Function", bound=Callable[..., Any])
IS_COMPILING = not numba.config.DISABLE_JIT  # type: ignore[attr-defined]  # off for debugging
_OPTIONS: dict[str, object] = {"nopython": True, "nogil": True, "error_model": "numpy", "fastmath": False}
_DOCUMENTED_OPTIONS = {*_OPTIONS, "inline"}


def _compile(function: Function, **options: object) -> Function:
    if not IS_COMPILING:
        return np.errstate(all="ignore")(function)  # compiled code wraps around and divides by zero in silence
    options = _OPTIONS | options
    try:
        from .dispatchers import make_dispatcher

        return make_dispatcher(function, options)
    except CHANGED_INTERNALS as error:
        warn_of_fallback(error)
    documented: dict[str, Any] = {name: value for name, value in options.items() if name in _DOCUMENTED_OPTIONS}
    plain: Any = numba.jit(function, **documented)  # with no cache, since Numba's own can go stale
    return plain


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
    """A kernel that becomes part of its one caller, to save compiling: each level of calls compiles all below it."""
    return _compile(function, inline="always")


class PartialKernel:
    """A kernel with its first arguments fixed. The others must have the same types at every call.

    Numba works out the types of all arguments at every call, which for tuples of arrays outlasts a step.
    """

    def __init__(self, function: Callable[..., object], *fixed: object) -> None:
        self._function: Any = function  # a Numba dispatcher, which `kernel` passes off as the function itself
        self._fixed = fixed
        self._compiled: Callable[..., object] | None = None

    def __call__(self, *rest: object) -> Any:
        if self._compiled is None:
            self._compiled = self._compile_for(rest)
        return self._compiled(*rest)

    def _compile_for(self, rest: tuple[object, ...]) -> Callable[..., object]:
        if not IS_COMPILING:
            return partial(self._function, *self._fixed)
        argument_types = tuple(map(numba.typeof, (*self._fixed, *rest)))
        return partial(self._function.compile(argument_types), *self._fixed)

    def __getstate__(self) -> tuple[str, str, tuple[object, ...]]:
        # The kernel is pickled by name, so that the other process finds its build in the cache.
        return self._function.__module__, self._function.__name__, self._fixed

    def __setstate__(self, state: tuple[str, str, tuple[object, ...]]) -> None:
        module, name, fixed = state
        self._function = getattr(import_module(module), name)
        self._fixed = fixed
        self._compiled = None
