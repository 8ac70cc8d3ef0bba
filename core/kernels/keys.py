"""A kernel's cache key: its own code, and the kernels and constants that it loads as globals. Nothing else."""

import dis
import hashlib
import sys
from collections.abc import Iterator, Mapping
from contextlib import suppress
from types import CodeType, FunctionType, ModuleType

import numpy as np
from numba.core.dispatcher import Dispatcher

_LIBRARIES = {*sys.stdlib_module_names, "numpy", "numba"}  # their versions stand for their code
_CONSTANTS = (type(None), type(...), bool, int, float, complex, str, bytes, slice, np.generic, np.dtype)


def digest(*parts: object) -> str:
    """A short name for these values, which is the same in every process."""
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


def kernel_key(function: FunctionType, callers: tuple[FunctionType, ...] = ()) -> str:
    """A digest that changes whenever the compiled form of a function could."""
    if function in callers:
        return "recursion"
    loaded = list(_loaded_globals(function.__code__, function.__globals__))
    for cell in function.__closure__ or ():
        with suppress(ValueError):  # the cell is empty
            loaded.append(cell.cell_contents)
    parts = (function.__code__, function.__defaults__, *loaded)
    return digest(*(_describe(part, (*callers, function)) for part in parts))


def _loaded_globals(code: CodeType, namespace: Mapping[str, object]) -> Iterator[object]:
    """Each global that the code loads, and each attribute that it takes straight from a module."""
    last: object = None
    for instruction in dis.get_instructions(code):
        if instruction.opname == "LOAD_GLOBAL":
            last = namespace.get(instruction.argval)
            yield last
        elif instruction.opname in ("LOAD_ATTR", "LOAD_METHOD") and isinstance(last, ModuleType):
            last = getattr(last, instruction.argval, None)
            yield last
        elif instruction.opname != "EXTENDED_ARG":
            last = None
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _loaded_globals(constant, namespace)


def _describe(value: object, callers: tuple[FunctionType, ...]) -> object:
    if isinstance(value, _CONSTANTS):
        return repr(value)
    if isinstance(value, np.ndarray):
        return value.dtype, value.shape, value.tobytes()
    if isinstance(value, tuple):
        return getattr(value, "_fields", None), [_describe(item, callers) for item in value]
    if isinstance(value, frozenset):
        return sorted(map(repr, value))
    if isinstance(value, CodeType):
        return value.co_code, value.co_names, value.co_varnames, _describe(value.co_consts, callers)
    if isinstance(value, Dispatcher):
        return kernel_key(value.py_func, callers), describe_options(value.targetoptions)
    if isinstance(value, FunctionType) and value.__module__.partition(".")[0] not in _LIBRARIES:
        return kernel_key(value, callers)
    if hasattr(value, "__wrapped__"):  # as one of Numba's intrinsics has
        return _describe(value.__wrapped__, callers)
    return getattr(value, "__name__", type(value).__name__), getattr(value, "_fields", None)


def describe_options(options: Mapping[str, object]) -> dict[str, object]:
    """Numba's options for a kernel, with sets in a fixed order."""
    return {name: sorted(value) if isinstance(value, set) else value for name, value in sorted(options.items())}
