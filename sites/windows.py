"""A long trace as a source of instances: each seed takes a window of its time."""

import math

import numpy as np

from ..core.errors import SkyhaulError
from ..core.kernels.draws import FIRST_TRAINING_SEED, FIRST_VALIDATION_SEED

_GOLDEN = (math.sqrt(5) - 1) / 2


class Windows:
    """Training seeds play in the first half of a trace, validation seeds in the third quarter, test seeds in the last.

    Args:
        trace_m: Positions [times][users][2].
        num_steps: The length of a window.
    """

    def __init__(self, trace_m: np.ndarray, num_steps: int) -> None:
        self._trace_m = trace_m
        self._num_steps = num_steps
        self._quarter = len(trace_m) // 4
        if num_steps > self._quarter:
            shorter = f"Set num_steps to at most {self._quarter:,}, lower" if self._quarter else "Lower"
            raise SkyhaulError(
                f"users_trace has {len(trace_m):,} steps, and a window of {num_steps:,} must fit in the quarter that "
                f"is kept for testing. {shorter} trace_step_s, or use a longer trace."
            )

    def _part(self, seed: int) -> range:
        test_start = len(self._trace_m) - self._quarter
        validation_start = test_start - self._quarter
        if seed < FIRST_VALIDATION_SEED:
            return range(test_start, len(self._trace_m))
        if seed < FIRST_TRAINING_SEED:
            return range(validation_start, test_start)
        return range(validation_start)

    def take(self, seed: int) -> np.ndarray:
        """The positions of a seed's window."""
        part = self._part(seed)
        num_starts = len(part) - self._num_steps + 1
        # With this stride, any run of seeds is spread over the part, and uses every window before it repeats one.
        stride = round(_GOLDEN * num_starts)
        while math.gcd(stride, num_starts) != 1:
            stride += 1
        start = part[seed * stride % num_starts]
        return self._trace_m[start : start + self._num_steps]
