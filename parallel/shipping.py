"""Sending work to other processes, with all that it needs to give there what it gives here."""

import sys
import threading
import warnings
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from functools import cached_property
from types import ModuleType
from typing import Any, Generic, TypeVar

import cloudpickle

from ..core.errors import is_installed
from ..core.family import Family
from ..core.imports import load_module
from ..core.registry import register_family

Item = TypeVar("Item")
Result = TypeVar("Result")
_PACKING = threading.Lock()  # cloudpickle's list of modules belongs to the whole process
_unpacked: dict[str, Callable[[Any], Any]] = {}


def _package_of(module_name: str) -> str:
    return module_name.partition(".")[0]


def _users_modules() -> list[ModuleType]:
    """The loaded modules that are the user's own work, and not Python's or an installed or released package's."""
    modules = []
    for name, module in list(sys.modules.items()):
        package = sys.modules.get(_package_of(name))
        if not (isinstance(module, ModuleType) and isinstance(package, ModuleType)) or name == "__main__":
            continue
        file = vars(module).get("__file__")
        is_released = _package_of(name) in sys.stdlib_module_names or "__version__" in vars(package)
        if isinstance(file, str) and file.endswith(".py") and not (is_released or is_installed(file)):
            modules.append(module)
    return modules


@dataclass(frozen=True)
class Shipment(Generic[Item, Result]):
    """A function of one item, and what must be in place where it runs.

    The user's modules travel as they are in memory, and not by name, since their files may have changed.

    Attributes:
        families: They are registered there, since a script's own cannot be imported.
        modules: They are imported there.
    """

    work: Callable[[Item], Result]
    families: Sequence[Family]
    modules: Sequence[str] = ()

    @cached_property
    def packed(self) -> bytes | None:
        """As `unpack` takes it; or, with a warning, None if it cannot travel and so has to run here."""
        local = _users_modules()
        family_packages = {_package_of(family.config.__module__) for family in self.families}
        try:
            try:
                return self._dumps(local)
            except Exception:  # a family's package may hold what only an import can make
                return self._dumps(module for module in local if _package_of(module.__name__) not in family_packages)
        except Exception as error:  # pickling can raise anything
            warnings.warn(f"Your code cannot be sent to workers ({error}), so it runs in this process.", stacklevel=2)
            return None

    def _dumps(self, by_value: Iterable[ModuleType]) -> bytes:
        with _PACKING, ExitStack() as stack:
            for module in by_value:
                if module.__name__ in sys.modules.keys() - cloudpickle.list_registry_pickle_by_value():
                    cloudpickle.register_pickle_by_value(module)
                    stack.callback(cloudpickle.unregister_pickle_by_value, module)
            content = cloudpickle.dumps((self.work, list(self.families)))
        return cloudpickle.dumps((sys.path, list(self.modules), content))


def unpack(token: str, read: Callable[[], bytes]) -> Callable[[Any], Any]:
    """In a worker: the work of a shipment, set up on first use. Its bytes come from this program's own process."""
    if token not in _unpacked:
        folders, modules, content = cloudpickle.loads(read())
        sys.path += [folder for folder in folders if folder not in sys.path]
        for module in modules:
            load_module(module, "a worker")
        work, families = cloudpickle.loads(content)
        for family in families:
            register_family(family)
        _unpacked.clear()
        _unpacked[token] = work
    return _unpacked[token]
