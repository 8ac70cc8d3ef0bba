"""Timing a policy without its compile time, and stopping it at a limit."""

import signal
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from ...core.clock import now_s
from ...core.kernels.compiling import is_compiling

OVER_THE_LIMIT = "over the time limit"
_POLL_S = 0.02


class Overrun(BaseException):
    """A policy passed its time limit. Not an `Exception`, so that the policy's own handlers let it through."""


class Stopwatch:
    """Wall-clock seconds, less those in which Numba compiled or loaded its cache."""

    def __init__(self) -> None:
        self._started_s = now_s()
        self._is_paused = False

    @contextmanager
    def paused(self) -> Iterator[None]:
        """Leave a block out of the time."""
        self._is_paused = True
        paused_s = now_s()
        try:
            yield
        finally:
            self._started_s += now_s() - paused_s
            self._is_paused = False

    @property
    def seconds(self) -> float:
        """The time so far."""
        return now_s() - self._started_s

    @contextmanager
    def running(self, limit_s: float | None) -> Iterator[None]:
        """Time a block, and raise `Overrun` past the limit: in its midst where there are alarms, else at its end."""

        def check(*_: object) -> None:
            if limit_s is not None and not (self._is_paused or is_compiling()) and self.seconds > limit_s:
                if has_alarm:
                    signal.setitimer(signal.ITIMER_REAL, 0)
                raise Overrun(f"{OVER_THE_LIMIT} of {limit_s:g} s")

        on_main_thread = threading.current_thread() is threading.main_thread()
        has_alarm = limit_s is not None and on_main_thread and hasattr(signal, "setitimer")
        with ExitStack() as stack:
            if has_alarm:
                stack.callback(signal.signal, signal.SIGALRM, signal.signal(signal.SIGALRM, check))
                stack.callback(signal.setitimer, signal.ITIMER_REAL, 0)
                signal.setitimer(signal.ITIMER_REAL, _POLL_S, _POLL_S)
            self._started_s = now_s()
            yield
        check()
