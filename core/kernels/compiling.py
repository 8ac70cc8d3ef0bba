"""What happens around Numba's compiler: its time is counted, and the pause is explained once."""

import gc
import os
import sys
import threading
import time

from numba.core import event

from .folders import cache_folder, remove_siblings


def _collect_what_is_due() -> None:
    """Collect the compiler's garbage now. Otherwise that pause would count as the time of whatever runs next."""
    if gc.get_count()[0] > gc.get_threshold()[0]:
        gc.collect(1)


class _Timer(event.Listener, threading.local):
    """How long this thread has spent compiling or loading kernels."""

    depth = 0
    since_s = 0.0
    total_s = 0.0
    was_collecting = False

    def on_start(self, event: event.Event) -> None:
        if not self.depth:
            self.since_s = time.perf_counter()
            self.was_collecting = gc.isenabled()
            gc.disable()  # the compiler makes millions of objects, and collecting them takes a sixth of its time
        self.depth += 1

    def on_end(self, event: event.Event) -> None:
        if self.depth == 1:
            if self.was_collecting:
                _collect_what_is_due()
                gc.enable()
            self.total_s += time.perf_counter() - self.since_s
        self.depth -= 1


def _is_first_to_compile(family: str) -> bool:
    """A command and its workers form one process group, and only one of them can create the group's marker."""
    folder = cache_folder()
    if folder is None:
        return True
    group = getattr(os, "getpgrp", os.getpid)()
    marker = folder / f"announced-{family}-{group}"
    try:
        marker.touch(exist_ok=False)
    except OSError as error:
        return not isinstance(error, FileExistsError)
    remove_siblings(marker)
    return True


class _Announcer(event.Listener):
    """Explains the pause when a family compiles."""

    def __init__(self) -> None:
        self.announced: set[str] = set()

    def on_start(self, event: event.Event) -> None:
        match str(event.data["dispatcher"].py_func.__module__).split("."):
            case ["skyhaul", "envs" | "baselines", family, _, *_] if family not in self.announced:
                self.announced.add(family)
                if _is_first_to_compile(family):
                    print(f"skyhaul: compiling the {family} kernels; later runs reuse them.", file=sys.stderr)

    def on_end(self, event: event.Event) -> None:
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
