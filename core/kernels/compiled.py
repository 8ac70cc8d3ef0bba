"""`@kernel`: Numba compilation with a cache that cannot go stale."""

from collections.abc import Callable
from functools import cache, partial
from importlib import import_module
from typing import Any, TypeVar

import numba
import numpy as np
from numba.core import serialize, types
from numba.core.registry import CPUDispatcher

from . import compiling  # noqa: F401  # its listeners must be in place before anything compiles
from .cache import KernelCache
from .libraries import KernelCompiler

Function = TypeVar("Function", bound=Callable[..., Any])
IS_COMPILING = not numba.config.DISABLE_JIT  # type: ignore[attr-defined]  # off for debugging
# Every option is set, because a kernel inherits any unset option from whichever caller compiles it first.
_OPTIONS: dict[str, object] = {
    "nopython": True,
    "nogil": True,
    "no_cpython_wrapper": False,
    "error_model": "numpy",
    "fastmath": False,
    "_nrt": True,
    "forceinline": False,
    "no_cfunc_wrapper": True,
}
# A kernel that returns a named tuple calls this for the tuple's class, and crashes if it raises. So it would on Ctrl-C
# or at a time limit, which are raised in the next Python code to run. A hit in the cache runs none.
serialize._numba_unpickle = cache(serialize._numba_unpickle)


class _Callee(CPUDispatcher):
    """A kernel as other kernels call it. It lacks the entry from Python, which is slow to compile."""

    def get_call_template(self, args: Any, kws: Any) -> Any:
        # Numba gives each constant a type of its own, so every constant argument would compile the kernel again.
        general_types = tuple(map(types.unliteral, args))
        return super().get_call_template(general_types, kws)


class _Kernel(CPUDispatcher):
    """A kernel as Python calls it."""

    callee: Any

    @property
    def _numba_type_(self) -> Any:
        return self.callee._numba_type_


def _compile(function: Function, **options: object) -> Function:
    if not IS_COMPILING:
        return np.errstate(all="ignore")(function)  # compiled code wraps around and divides by zero in silence
    compiled: Any = _Kernel(function, targetoptions=_OPTIONS | options, pipeline_class=KernelCompiler)
    callee_options = _OPTIONS | options | {"no_cpython_wrapper": True}
    compiled.callee = _Callee(function, targetoptions=callee_options, pipeline_class=KernelCompiler)
    for dispatcher in (compiled, compiled.callee):
        dispatcher._cache = KernelCache(dispatcher)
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
