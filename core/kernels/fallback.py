"""The shortcuts in `dispatchers`, `cache` and `libraries` use Numba's internals, which any release may change.

Each gives way to Numba's usual method if it fails, so Skyhaul need not forbid the Numba that a new Python requires.
"""

import warnings

import numba

CHANGED_INTERNALS = (ImportError, AttributeError, TypeError)
_has_warned = False


def warn_of_fallback(error: Exception) -> None:
    """Say that a shortcut is left out, once in a process."""
    global _has_warned
    if not _has_warned:
        _has_warned = True
        warnings.warn(
            f"Numba {numba.__version__} lacks an internal part that Skyhaul uses for speed ({error}). Results are "
            "right, but start-up and steps may be slower. The Numba in Skyhaul's requirements.txt has that part.",
            stacklevel=2,
        )
