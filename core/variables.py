"""What a .mat or .npz file holds: named arrays and texts, gathered within the size limit."""

import math
from collections.abc import Sequence

import numpy as np

from .errors import SkyhaulError
from .files import MAX_FILE_BYTES

Variable = np.ndarray | str
_BYTES_PER_ENTRY = 8  # once loaded, however small it is in the file
_MOST_VARIABLES = 1000
_TOO_LARGE = f"it unpacks to over the limit of {MAX_FILE_BYTES // 2**20} MiB a file. Use a smaller scenario."


class Variables(dict[str, Variable]):
    """The variables read so far. A reader counts each before unpacking it, so a small file cannot fill the memory."""

    MOST_AXES = 32

    def __init__(self) -> None:
        super().__init__()
        self.bytes_left = MAX_FILE_BYTES
        self._entries_left = MAX_FILE_BYTES // _BYTES_PER_ENTRY

    def count_bytes(self, size_bytes: int) -> None:
        """Count unpacked bytes against the limit."""
        self.bytes_left -= size_bytes
        if self.bytes_left < 0:
            raise SkyhaulError(_TOO_LARGE)

    def count_entries(self, shape: Sequence[int]) -> None:
        """Count an array against the limit. Empty rows count too, since each becomes a list."""
        if len(shape) > self.MOST_AXES:
            raise SkyhaulError(f"it has an array of over {self.MOST_AXES} axes.")
        self._entries_left -= math.prod(max(length, 1) for length in shape)
        if self._entries_left < 0:
            raise SkyhaulError(_TOO_LARGE)

    def add(self, name: str, value: Variable) -> None:
        """Keep a variable."""
        if name in self:
            raise SkyhaulError(f"the variable {name:.64} appears twice.")
        if len(self) == _MOST_VARIABLES:
            raise SkyhaulError(f"it has over {_MOST_VARIABLES:,} variables. Save only the fields.")
        self[name] = value
