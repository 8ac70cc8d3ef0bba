"""Telling when a user's numbers cannot be what their field says, and naming the likely slip.

Messages hold no figures of the data, so that Python shows each once for a whole folder of instances.
"""

import re
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Annotated, Any, ClassVar, Self

import numpy as np

from ..core.errors import SkyhaulError
from ..core.records import Array, Instance
from ..core.validation import validated
from .channels import dbm_to_w

_IS_QUIET = ContextVar("is_quiet", default=False)
_NO_PATH = "For no path, write -inf in received_dbm, or 0 in received_w."
_FROM_LOSS = "Give received_dbm as the transmit power in dBm less the loss in dB."
_LOUDEST_NOISE_DBM = -50.0  # with more, the powers are taken to be on a scale of the user's own, such as SNRs


def warn_of_slip(slip: str) -> None:
    """Show a slip's message."""
    warnings.warn(f"Check the units: {slip}", stacklevel=1)


@contextmanager
def _quietly() -> Iterator[None]:
    token = _IS_QUIET.set(True)
    try:
        yield
    finally:
        _IS_QUIET.reset(token)


class UnitChecked(Instance):
    """An instance that warns of likely slips of units when it is made."""

    # What to advise where one of these fields is refused for a negative entry.
    if_negative: ClassVar[Mapping[str, str]] = {}

    def __init__(self, /, **fields: Any) -> None:
        try:
            super().__init__(**fields)
        except SkyhaulError as error:
            negative = re.findall(r"(\w+): entry \[[\d, ]*\] is -", str(error))
            advice = [self.if_negative[name] for name in negative if name in self.if_negative]
            raise SkyhaulError(" ".join([str(error), *advice])) from None
        if not _IS_QUIET.get():
            for slip in self._slips():
                warn_of_slip(slip)

    def _slips(self) -> Iterator[str]:
        """Each likely slip, with its remedy."""
        raise NotImplementedError

    @classmethod
    def _drawn(cls, **fields: Any) -> Self:
        """An instance that Skyhaul worked out, whose units are right however odd the settings were."""
        with _quietly():
            return cls(**fields)

    def replace(self, **changes: Any) -> Self:
        """A validated copy with some fields changed. It warns only of slips that are new."""
        with _quietly():
            changed = super().replace(**changes)
        for slip in changed._slips():
            if slip not in self._slips():
                warn_of_slip(slip)
        return changed


def span_m(*points_m: np.ndarray) -> float:
    """The longer side of the rectangle around some sets of points."""
    joined_m = np.concatenate(points_m)
    return float(max(np.ptp(along_m) for along_m in joined_m.T)) if len(joined_m) else 0.0


def _slip_in_dbm(power_dbm: np.ndarray) -> str | None:
    heard_dbm = power_dbm[power_dbm > -np.inf]
    if not len(heard_dbm):
        return None
    if heard_dbm.min() >= 0:
        return f"received_dbm has no power below 0 dBm, so it looks like a path loss. {_FROM_LOSS} {_NO_PATH}"
    has_lone_zeros = (heard_dbm == 0).any() and heard_dbm[heard_dbm < 0].max() < -10
    if has_lone_zeros or heard_dbm.max() > 30:
        return f"received_dbm holds 0 or over 30 dBm, which count as the strongest links. {_NO_PATH}"
    return None


def received_watts(received_dbm: Any, received_w: Any, noise_dbm: float, *axes: str) -> np.ndarray:
    """The powers that a user gave under one of two names, as an array with these axes."""
    if (received_dbm is None) == (received_w is None):
        raise SkyhaulError("Give the powers either as received_dbm or as received_w.")
    try:
        if received_dbm is None:
            powers = validated("received_w", Annotated[np.ndarray, Array(float, *axes, low=0)], received_w)
        else:
            in_dbm = Array(float, *axes, low=-np.inf, high=300)
            powers = validated("received_dbm", Annotated[np.ndarray, in_dbm], received_dbm)
    except SkyhaulError as error:
        raise SkyhaulError(f"{error} Give decibels as received_dbm, and watts as received_w. {_NO_PATH}") from None
    if not powers.size:
        raise SkyhaulError(f"An instance needs at least one of each: {', '.join(axes)}.")
    if received_dbm is None:
        power_w = powers
        slip = None
        if powers.max() >= 1:
            slip = f"received_w holds a watt or more, like a path loss or a mark for no path. {_FROM_LOSS} {_NO_PATH}"
    else:
        if powers.min() >= 0 and 0 < powers.max() < 0.1:
            raise SkyhaulError("received_dbm holds only tiny positive numbers, which look like watts. Use received_w.")
        power_w = dbm_to_w(powers)
        slip = _slip_in_dbm(powers)
    if slip and noise_dbm < _LOUDEST_NOISE_DBM:
        warn_of_slip(slip)
    if 0 < power_w.max() < dbm_to_w(noise_dbm - 30) and noise_dbm >= 0:
        warn_of_slip("the noise is far above every received power. It is in dBm, and so negative; not in watts.")
    return power_w
