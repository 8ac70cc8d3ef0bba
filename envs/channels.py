"""Radio formulas that several families use."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import TypeVar

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.special import expit

from ..core.kernels.compiled import inlined

LIGHT_SPEED_M_S = 299_792_458.0
_TABLE_PIECES = 2048
Values = TypeVar("Values", float, np.ndarray)


def from_db(level_db: Values) -> Values:
    """Decibels as a power ratio."""
    return 10.0 ** (level_db / 10)


def dbm_to_w(power_dbm: Values) -> Values:
    """dBm as watts."""
    return from_db(power_dbm - 30)


def spreading_loss_db(distance_m: Values, freq_hz: float, exponent: float = 2.0) -> Values:
    """10·exponent·log10(4πfd/c): the free-space loss when the exponent is 2."""
    return 10 * exponent * np.log10(4 * math.pi * freq_hz * distance_m / LIGHT_SPEED_M_S)


@dataclass(frozen=True)
class AirToGround:
    """Al-Hourani's channel: line of sight grows likelier with elevation, and the excess loss is averaged in dB."""

    freq_hz: float
    los_a: float
    los_b: float
    los_excess_db: float
    nlos_excess_db: float
    exponent: float = 2.0

    def loss_db(self, ground_m: Values, height_m: Values | float) -> Values:
        """The path loss at a horizontal distance from a transmitter at a height."""
        elevation_deg = np.degrees(np.arctan2(height_m, ground_m))
        los_probability = expit(self.los_b * (elevation_deg - self.los_a) - math.log(self.los_a))
        excess_db = los_probability * self.los_excess_db + (1 - los_probability) * self.nlos_excess_db
        return spreading_loss_db(np.hypot(ground_m, height_m), self.freq_hz, self.exponent) + excess_db


def cubic_table(function: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """A smooth function on [0, 1] as cubic pieces, for kernels that cannot afford to work it out."""
    knots = np.arange(-2, _TABLE_PIECES + 4)  # spare knots keep the spline's end effects outside [0, 1]
    spline = CubicSpline(knots, function(knots / _TABLE_PIECES))
    coefficients = spline.c.T  # [pieces][4], highest power first
    return np.ascontiguousarray(coefficients[2 : _TABLE_PIECES + 3])


@inlined
def look_up(table: np.ndarray, place: float) -> float:
    """The function of a `cubic_table` at a place in [0, 1]."""
    piece = np.uint32(place * _TABLE_PIECES)
    offset = place * _TABLE_PIECES - piece
    return ((table[piece, 0] * offset + table[piece, 1]) * offset + table[piece, 2]) * offset + table[piece, 3]


@lru_cache(maxsize=16)
def gain_table(channel: AirToGround) -> np.ndarray:
    """The channel's gain by height, where height + ground distance is 1 m.

    At any other scale the gain is this over (height + ground distance) ** exponent. Looking it up spares kernels
    four transcendental calls a link, and agrees with `loss_db` to about 1e-11 at the papers' constants.
    """
    return cubic_table(lambda height_m: from_db(-channel.loss_db(1 - height_m, height_m)))


@inlined
def air_gain(table: np.ndarray, ground_m: float, height_m: float, exponent: float) -> float:
    """The power gain of an air-to-ground link, from its `gain_table`."""
    inverse = 1 / (ground_m + height_m)
    gain_at_1_m = look_up(table, height_m * inverse)
    spreading = inverse * inverse if exponent == 2 else inverse**exponent  # a product is far quicker than a power
    return gain_at_1_m * spreading
