"""A digest of code and data that is the same in every process, and changes whenever they do."""

import dis
import hashlib
import logging
import random
import re
import sys
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from types import BuiltinMethodType, CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import gymnasium as gym
import numpy as np

_ATOMS = (type(None), bool, int, float, complex, str, bytes, np.generic, np.dtype, type(...))
# What these hold says nothing of the code that holds them.
_IGNORED = (gym.Env, logging.Logger)
_GLOBAL_GENERATORS = vars(random)["_inst"], vars(np.random.mtrand)["_rand"]  # every episode seeds them afresh
_DEEPEST = 60


def _names(code: CodeType) -> list[str]:
    inner = (name for constant in code.co_consts if isinstance(constant, CodeType) for name in _names(constant))
    return [*code.co_names, *inner]


class Digester:
    """Follows a function to every constant and function that it names, and an object to its attributes.

    Args:
        follows: Whether to look into the code of the module of this name. Other code counts by its name alone.
    """

    def __init__(self, follows: Callable[[str], bool]) -> None:
        self._follows = follows
        self._known: dict[int, tuple[Any, str]] = {}  # holding each value keeps its id from being used again

    def __call__(self, value: Any, names: tuple[str, ...] = (), within: tuple[int, ...] = ()) -> str:
        """The digest. `names` are those that the code at hand uses, and so may look up in a module."""
        if isinstance(value, _ATOMS):
            return repr(value)
        if id(value) in within or len(within) > _DEEPEST:
            return "..."
        if id(value) in self._known:
            return self._known[id(value)][1]
        if isinstance(value, FunctionType):
            names = tuple(_names(value.__code__))
        parts = [self(part, names, (*within, id(value))) for part in self._parts(value, names)]
        unordered = isinstance(value, set | frozenset)
        digest = hashlib.sha256(repr(sorted(parts) if unordered else parts).encode()).hexdigest()
        if callable(value):
            self._known[id(value)] = value, digest
        return digest

    def _parts(self, value: Any, names: tuple[str, ...]) -> Any:
        if isinstance(value, _IGNORED):
            return ()
        if isinstance(value, CodeType):
            return value.co_code, value.co_names, value.co_varnames, value.co_argcount, value.co_consts
        if isinstance(value, ModuleType):
            used = [vars(value)[name] for name in names if name in vars(value)]
            return used if self._follows(value.__name__) else [value.__name__]
        if isinstance(value, FunctionType | type) and not self._follows(value.__module__):
            return value.__module__, value.__qualname__
        if isinstance(value, FunctionType):
            cells = [cell.cell_contents for cell in value.__closure__ or () if "empty" not in repr(cell)]
            used = [value.__globals__[name] for name in names if name in value.__globals__]
            return (
                value.__code__,
                value.__defaults__,
                value.__kwdefaults__,
                cells,
                used,
                self._imported_within(value.__code__),
            )
        if isinstance(value, type):
            own = {
                name: part
                for name, part in vars(value).items()
                if not name.startswith(("__", "_abc_")) or isinstance(part, FunctionType)
            }
            return value.__qualname__, getattr(value, "_fields", None) or (value.__bases__, own)
        if isinstance(value, MethodType | BuiltinMethodType) and any(
            value.__self__ is own for own in _GLOBAL_GENERATORS
        ):
            return [value.__name__]
        if isinstance(value, MethodType):
            return () if isinstance(value.__self__, _IGNORED) else (value.__func__, value.__self__)
        if isinstance(value, staticmethod | classmethod | property):
            return [value.fget if isinstance(value, property) else value.__func__]
        if isinstance(value, partial):
            return value.func, value.args, value.keywords
        if isinstance(value, np.ndarray):
            return value.dtype, value.shape, value.tolist() if value.dtype == object else value.tobytes()
        if isinstance(value, Mapping):
            return [(key, item) for key, item in value.items() if not isinstance(item, _IGNORED)]
        if isinstance(value, tuple | list | set | frozenset):
            return [getattr(value, "_fields", None), *value]
        return self._parts_of_object(value)

    def _imported_within(self, code: CodeType) -> list[bytes]:
        """The source of the modules that a function imports only when it runs."""
        names = [own.argval for own in dis.get_instructions(code) if own.opname == "IMPORT_NAME"]
        files = [Path(folder, *name.split(".")).with_suffix(".py") for name in names if name for folder in sys.path]
        return [
            file.read_bytes()
            for file in files
            if "-packages" not in str(file) and file.stem not in sys.stdlib_module_names and file.is_file()
        ]

    def _parts_of_object(self, value: Any) -> Any:
        kind = type(value)
        if hasattr(kind, "detach") and hasattr(kind, "numpy"):  # a tensor
            return [value.detach().cpu().double().numpy()]
        if any(own.__module__.startswith("numba.") for own in kind.__mro__):  # a kernel, or an intrinsic
            return [getattr(value, name, None) for name in ("py_func", "targetoptions", "_defn")]
        try:
            rebuilt = value.__reduce_ex__(4)  # how pickle would rebuild it, which also reaches state kept in C
        except Exception:  # such as an open file
            return kind, re.sub("0x[0-9a-f]+", "", repr(value))
        if isinstance(rebuilt, str):
            return kind, rebuilt, getattr(value, "__wrapped__", None)
        return (
            kind,
            rebuilt[1],
            *((part or None) if isinstance(part, dict) else part for part in rebuilt[2:3]),
            *(list(part or ()) for part in rebuilt[3:5]),
        )
