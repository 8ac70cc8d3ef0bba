"""Numba's dispatcher, the object that stands for a kernel, with our cache and a quicker way to compile."""

from collections.abc import Callable, Mapping
from functools import cache
from typing import Any

from numba.core import serialize, types
from numba.core.cpu import CPUTargetOptions
from numba.core.registry import CPUDispatcher

from .cache import KernelCache
from .libraries import KernelCompiler

# Every option is set, because a kernel inherits any unset option from whichever caller compiles it first.
_INTERNAL_OPTIONS = {"no_cpython_wrapper": False, "no_cfunc_wrapper": True, "_nrt": True, "forceinline": False}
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


def _cached(kind: type[CPUDispatcher], function: Callable[..., object], options: dict[str, object]) -> Any:
    dispatcher = kind(function, targetoptions=options, pipeline_class=KernelCompiler)
    # Numba would object to an unknown option only when it compiles, and to an unused cache never.
    missing = [name for name in options if not hasattr(CPUTargetOptions, name)]
    if missing or not hasattr(dispatcher, "_cache"):
        raise AttributeError(f"its dispatcher has no {', '.join(missing) or '_cache'}")
    dispatcher._cache = KernelCache(dispatcher)
    return dispatcher


def make_dispatcher(function: Callable[..., object], options: Mapping[str, object]) -> Any:
    """What `numba.jit` would make of the function, with the shortcuts."""
    all_options = {**_INTERNAL_OPTIONS, **options}
    dispatcher = _cached(_Kernel, function, all_options)
    dispatcher.callee = _cached(_Callee, function, all_options | {"no_cpython_wrapper": True})
    return dispatcher
