"""Room for many episodes at once, within a limit on memory."""

import math

import numpy as np

from .errors import SkyhaulError

MAX_BATCH_BYTES = 16 * 2**30
MAX_NUM_ENVS = 1_000_000


class Batch:
    """Allocates zeroed arrays with a leading batch axis: `Batch(8)(3, 2)` has the shape [8][3][2].

    Args:
        size: The length of that axis: the number of episodes that are played at once.
    """

    def __init__(self, size: int) -> None:
        if not isinstance(size, int | np.integer) or not 1 <= size <= MAX_NUM_ENVS:
            raise SkyhaulError(f"num_envs must be a whole number from 1 to {MAX_NUM_ENVS:,}, not {size!r}.")
        self.size = int(size)
        self.num_bytes = 0

    def __call__(self, *shape: int, dtype: type = np.float64) -> np.ndarray:
        self.num_bytes += self.size * math.prod(shape) * np.dtype(dtype).itemsize
        # np.zeros would not fail here: memory runs out only later, when the pages are written.
        if self.num_bytes > MAX_BATCH_BYTES:
            raise SkyhaulError(
                f"{self.size:,} copies of this scenario are over the limit of {MAX_BATCH_BYTES // 2**30} GiB. "
                "Lower num_envs or the scenario's counts."
            )
        return np.zeros((self.size, *shape), dtype)

    def features(self, *shape: int) -> np.ndarray:
        """One part of an observation."""
        return self(*shape, dtype=np.float32)
