"""What happens around Numba's compiler: its time is counted, and the pause is explained once."""

import gc
import os
import sys
import threading
import time
from contextlib import suppress
from typing import Any

from numba.core import event

from .cache import cache_folder


class _Timer(event.Listener, threading.local):
    """How long this thread has spent compiling or loading kernels."""

    depth, since_s, total_s, was_collecting = 0, 0.0, 0.0, False

    def on_start(self, event: Any) -> None:
        if not self.depth:
            self.since_s, self.was_collecting = time.perf_counter(), gc.isenabled()
            gc.disable()  # the compiler makes millions of objects, and collecting them takes a sixth of its time
        self.depth += 1

    def on_end(self, event: Any) -> None:
        self.depth -= 1
        if not self.depth:
            self.total_s += time.perf_counter() - self.since_s
            if self.was_collecting:
                gc.enable()


def _is_first_to_compile(family: str) -> bool:
    """A command and its workers form one process group, and only one of them can create the group's marker."""
    with suppress(OSError):
        if folder := cache_folder():
            try:
                (folder / f"announced-{family}-{getattr(os, 'getpgrp', os.getpid)()}").touch(exist_ok=False)
            except FileExistsError:
                return False
    return True


class _Announcer(event.Listener):
    """Explains the pause when a family compiles."""

    def __init__(self) -> None:
        self.met: set[str] = set()

    def on_start(self, event: Any) -> None:
        package = str(event.data["dispatcher"].py_func.__module__).split(".")
        if package[0] == "skyhaul" and len(package) > 3 and package[1] != "core" and package[2] not in self.met:
            self.met.add(family := package[2])
            if _is_first_to_compile(family):
                print(f"skyhaul: compiling the {family} kernels; later runs reuse them.", file=sys.stderr)

    def on_end(self, event: Any) -> None:
        pass


_TIMER = _Timer()
event.register("numba:compiler_lock", _TIMER)
event.register("numba:compile", _Announcer())


def is_compiling() -> bool:
    """Whether this thread is inside Numba's compiler, where it must not be interrupted."""
    return _TIMER.depth > 0


def compiling_s() -> float:
    """The time that this thread has spent there so far."""
    return _TIMER.total_s
