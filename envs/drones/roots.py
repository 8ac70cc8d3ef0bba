"""A bracketing search for the root of a rising function, driven by its caller.

Kernels cannot take functions without defeating the cache, so the caller loops instead:

    search = begin(guess)
    while not search.done:
        search = advance(search, function(search.at), tolerance)

The last point evaluated is the root, so whatever the function wrote there belongs to it.
"""

import math
from typing import NamedTuple

from ...core.kernels.compiled import no_refcount

_BISECT_EVERY = 6
_MAX_ROUNDS = 400


class Search(NamedTuple):
    """`at` is the point to evaluate next. An end of the bracket is infinite until it is found."""

    at: float
    low: float
    low_value: float
    high: float
    high_value: float
    last_value: float
    rounds: int
    done: bool


@no_refcount
def begin(guess: float) -> Search:
    """A search that starts here."""
    return Search(guess, -math.inf, 0.0, math.inf, 0.0, 0.0, 0, False)


@no_refcount
def advance(search: Search, value: float, tolerance: float) -> Search:
    """Regula falsi with Anderson and Björck's damping, and bisection now and then for kinks and flats."""
    at, low, low_value, high, high_value, last_value, rounds, _ = search
    if abs(value) <= tolerance or rounds >= _MAX_ROUNDS:
        return Search(at, low, low_value, high, high_value, value, rounds, True)
    damping = 1.0
    if value * last_value > 0:
        damping = 1 - value / last_value if value / last_value < 1 else 0.5
    if value < 0:
        low = at
        low_value = value
        high_value *= damping
    else:
        high = at
        high_value = value
        low_value *= damping
    if math.isinf(high - low):  # the functions searched here rise no faster than their argument
        at -= value * 1.25 * 3.0 ** min(rounds, 60)
    else:
        at = (low * high_value - high * low_value) / (high_value - low_value)
        if rounds % _BISECT_EVERY == _BISECT_EVERY - 1 or not low < at < high:
            at = (low + high) / 2
        if not low < at < high:  # floats can come no closer, so end on the side that keeps the limit
            at = high
            rounds = _MAX_ROUNDS
    return Search(at, low, low_value, high, high_value, value, rounds + 1, False)
