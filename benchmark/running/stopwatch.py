"""Timing a policy without its compile time, and stopping it at a limit."""

import signal
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from numba.core import event

_POLL_S = 0.02


class Overrun(BaseException):
    """A policy passed its time limit. Not an `Exception`, so that the policy's own handlers let it through."""


class Stopwatch(event.Listener):
    """Wall-clock seconds, less those in which Numba compiled or loaded its cache."""

    def __init__(self) -> None:
        self._started = time.perf_counter()
        self._paused = self._paused_s = 0.0
        self._depth = 0

    def on_start(self, event: Any) -> None:
        self._depth += 1
        if self._depth == 1:
            self._paused = time.perf_counter()

    def on_end(self, event: Any) -> None:
        if self._depth == 1:
            self._paused_s += time.perf_counter() - self._paused
        self._depth -= 1

    @contextmanager
    def paused(self) -> Iterator[None]:
        """Leave a block out of the time."""
        self.on_start(None)
        try:
            yield
        finally:
            self.on_end(None)

    @property
    def seconds(self) -> float:
        """The time so far."""
        return time.perf_counter() - self._started - self._paused_s

    @contextmanager
    def running(self, limit_s: float | None) -> Iterator[None]:
        """Time a block, and raise `Overrun` past the limit: in its midst where there are alarms, else at its end."""

        def check(*_: Any) -> None:
            if limit_s is not None and self._depth == 0 and self.seconds > limit_s:
                if has_alarm:
                    signal.setitimer(signal.ITIMER_REAL, 0)
                raise Overrun(f"over the time limit of {limit_s:g} s")

        on_main_thread = threading.current_thread() is threading.main_thread()
        has_alarm = limit_s is not None and on_main_thread and hasattr(signal, "setitimer")
        with ExitStack() as stack:
            stack.enter_context(event.install_listener("numba:compiler_lock", self))
            if has_alarm:
                stack.callback(signal.signal, signal.SIGALRM, signal.signal(signal.SIGALRM, check))
                stack.callback(signal.setitimer, signal.ITIMER_REAL, 0)
                signal.setitimer(signal.ITIMER_REAL, _POLL_S, _POLL_S)
            self._started = time.perf_counter()
            yield
        check()
