"""Limits on sums of real numbers, in a form that an integer solver cannot get wrong.

A solver's tolerances blur a limit: a choice that misses it narrowly is taken as feasible at one stage and not at the
next, and better choices are discarded on the way. So each use is rounded down to a whole number of steps. That admits
every feasible choice, and a sum then either fits or misses by a whole step. A choice that fits only thanks to the
rounding is caught afterwards, and ruled out.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.optimize import LinearConstraint

from ..core.records import TOLERANCE, within

_STEPS = 2.0**16  # of a limit; a power of two, so that dividing by it is exact


@dataclass(frozen=True)
class Limits:
    """Variable `column[k]` uses `use[k]` ≥ 0 of limit `row[k]`."""

    use: np.ndarray
    row: np.ndarray
    column: np.ndarray
    limit: np.ndarray
    num_variables: int

    @property
    def share(self) -> np.ndarray:
        """Each use over its limit with the rounding slack. What cannot fit anyway counts as twice the limit."""
        limit = self.limit[self.row] * (1 + TOLERANCE)
        return np.divide(self.use, np.maximum(limit, self.use / 2), out=np.zeros(len(limit)), where=self.use > 0)

    def fractional_rows(self) -> LinearConstraint:
        """The rows for a program without whole variables."""
        shape = len(self.limit), self.num_variables
        return LinearConstraint(sparse.csr_array((self.share, (self.row, self.column)), shape=shape), ub=1)

    def whole_rows(self) -> "WholeRows":
        """The rows for a program whose variables in them are 0 or 1."""
        return WholeRows(self)


class WholeRows:
    """The rounded rows, and all that has been added to rule out choices that slipped through.

    Attributes:
        num_carries: How many whole variables of their own the rows need, after the program's.
    """

    def __init__(self, limits: Limits) -> None:
        self._limits = limits
        self.num_carries = 0
        fine = np.floor(limits.share * _STEPS**2 * (1 - 1e-13))  # the factor outweighs any rounding in `share`
        self._high, self._low = np.divmod(fine, _STEPS)
        self._entries = [(self._high / _STEPS, limits.row, limits.column)]
        self._upper = [1.0] * len(limits.limit)
        self._refined: set[int] = set()

    def _add(self, factors: np.ndarray, columns: np.ndarray, upper: float, row: int | None = None) -> None:
        self._entries.append((factors, np.full(len(columns), len(self._upper) if row is None else row), columns))
        self._upper += [upper] if row is None else []

    def constraint(self) -> LinearConstraint:
        """All rows so far."""
        factors, rows, columns = map(np.concatenate, zip(*self._entries, strict=True))
        shape = len(self._upper), self._limits.num_variables + self.num_carries
        return LinearConstraint(sparse.csr_array((factors, (rows, columns)), shape=shape), ub=self._upper)

    def tighten(self, chosen: np.ndarray) -> bool:
        """Rule out a choice of variables if it breaks a true limit, and say whether it did."""
        limits = self._limits
        taken = chosen[limits.column]
        broken = np.flatnonzero(~within(np.bincount(limits.row, limits.use * taken, len(limits.limit)), limits.limit))
        for row in broken.tolist():
            in_row = limits.row == row
            if row not in self._refined:  # a second digit, as in long addition: its sum carries into the first
                carry = np.array([limits.num_variables + self.num_carries])
                self._add(np.append(self._low[in_row] / _STEPS, -1), np.append(limits.column[in_row], carry), 0)
                self._add(np.array([1 / _STEPS]), carry, 1, row)
                self._refined.add(row)
                self.num_carries += 1
            # As many of these, or of any at least as large as them all, break the limit too.
            cover = in_row & taken & (limits.use > 0)
            alike = cover | (in_row & (limits.use >= limits.use[cover].max()))
            self._add(np.ones(alike.sum()), limits.column[alike], cover.sum() - 1)
        return len(broken) > 0
