"""A clock that stands still while Numba compiles, and deadlines by it."""

import math
import time
from typing import Self

from .kernels.compiling import compiling_s
from .validation import Positive

TimeLimit = Positive | None  # a search's option `time_limit_s`
_GRACE_SHARE = 0.1  # of the time, during which `lateness` stays 0


def now_s() -> float:
    """Seconds by the wall clock, less those spent compiling, so that a first call gets as far as any other."""
    return time.perf_counter() - compiling_s()


class Deadline:
    """When a search must return its best so far. Kernels cannot see it, so searches call them for short stretches."""

    def __init__(self, limit_s: float | None = None) -> None:
        self._began_s = now_s()
        self._limit_s = math.inf
        if limit_s is not None:
            self._limit_s = max(limit_s, 1e-30)  # above 0, since `share_spent` divides by it

    @property
    def is_set(self) -> bool:
        """Whether there is a limit."""
        return self._limit_s < math.inf

    @property
    def left_s(self) -> float:
        """The time that is left; infinite without a limit."""
        return max(self._limit_s - (now_s() - self._began_s), 0.0)

    @property
    def share_spent(self) -> float:
        """How much of the time has gone; 0 without a limit."""
        return min((now_s() - self._began_s) / self._limit_s, 1.0)

    @property
    def lateness(self) -> float:
        """The share of its work that a search should have done. It is 0 at first, so a long limit changes nothing."""
        return max(self.share_spent - _GRACE_SHARE, 0.0) / (1 - _GRACE_SHARE)

    @property
    def has_passed(self) -> bool:
        """Whether no time is left."""
        return self.is_set and now_s() - self._began_s >= self._limit_s

    def part(self, share: float) -> Self:
        """The deadline of a stage that may take this share of what is left."""
        return type(self)(self.left_s * share)
