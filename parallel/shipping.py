"""Sending work to other processes, with all that it needs to give there what it gives here."""

import sys
import threading
import warnings
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any

import cloudpickle

from ..core.family import Family
from ..core.imports import is_local, load_module
from ..core.registry import register_family
from ..core.survey import Survey

_PACKING = threading.Lock()  # cloudpickle's list of modules belongs to the whole process
_unpacked: dict[str, Callable[[Any], Any]] = {}


@dataclass(frozen=True)
class Shipment:
    """A function of one item, and what must be in place where it runs.

    Attributes:
        families: They are registered there, since a script's own cannot be imported.
        modules: They are imported there.
        code: The user's functions, classes and objects. Their modules travel as they are in memory, not by name.
    """

    work: Callable[[Any], Any]
    families: Sequence[Family]
    modules: Sequence[str] = ()
    code: Iterable[Any] = ()

    def packed(self) -> bytes | None:
        """As `unpack` takes it; or, with a warning, None if it cannot travel and so has to run here."""
        (survey := Survey())(list(self.code))
        local = [sys.modules[name] for name in survey.modules - {"__main__"} if name in sys.modules and is_local(name)]
        try:
            with _PACKING:
                return self._dumps(local)
        except Exception as error:  # pickling can raise anything
            warnings.warn(f"Your code cannot be sent to workers ({error}), so it runs in this process.", stacklevel=2)
            return None

    def _dumps(self, by_value: list[Any]) -> bytes:
        with ExitStack() as stack:
            for module in by_value:
                if module.__name__ not in cloudpickle.list_registry_pickle_by_value():
                    cloudpickle.register_pickle_by_value(module)
                    stack.callback(cloudpickle.unregister_pickle_by_value, module)
            return cloudpickle.dumps(
                (sys.path, list(self.modules), cloudpickle.dumps((self.work, list(self.families))))
            )


def unpack(token: str, read: Callable[[], bytes]) -> Callable[[Any], Any]:
    """In a worker: the work of a shipment, set up on first use. Its bytes come from this program's own process."""
    if token not in _unpacked:
        folders, modules, rest = cloudpickle.loads(read())
        sys.path += [folder for folder in folders if folder not in sys.path]
        for module in modules:
            load_module(module, "a worker")
        work, families = cloudpickle.loads(rest)
        for family in families:
            register_family(family)
        _unpacked.clear()
        _unpacked[token] = work
    return _unpacked[token]
