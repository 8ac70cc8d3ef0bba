"""Logarithms and exponentials without branches or library calls, so that loops over them use SIMD.

They are good to a few units in the last place, for finite arguments only.
"""

import math

import numpy as np

from .compiled import inlined

LN2 = math.log(2)
# ln 2 as a sum of two parts. The high part ends in zero bits, so that its whole multiples are exact.
_LN2_HIGH = 0.6931471803691238
_LN2_LOW = 1.9082149292705877e-10
_ROOT_HALF_BITS = np.float64(math.sqrt(0.5)).view(np.int64)
# Taylor coefficients, highest power first, for Horner's rule.
_ATANH_SERIES = tuple(2 / odd for odd in range(21, 0, -2))
_EXP_SERIES = tuple(1 / math.factorial(power) for power in range(13, -1, -1))


@inlined
def log(x: float) -> float:
    """ln x, for x ≥ 1e-300."""
    bits = np.float64(x).view(np.int64)
    power = (bits - _ROOT_HALF_BITS) >> 52
    mantissa = np.int64(bits - (power << 52)).view(np.float64)  # between √½ and √2
    ratio = (mantissa - 1) / (mantissa + 1)
    square = ratio * ratio
    c = _ATANH_SERIES  # ln(mantissa) = 2 atanh(ratio)
    series = ((((c[0] * square + c[1]) * square + c[2]) * square + c[3]) * square + c[4]) * square + c[5]
    series = ((((series * square + c[6]) * square + c[7]) * square + c[8]) * square + c[9]) * square + c[10]
    return np.int32(power) * LN2 + ratio * series


@inlined
def log2_1p(x: float) -> float:
    """log2(1 + x), for x ≥ 0 however small: the spectral efficiency at an SNR of x."""
    rounded = 1 + x
    rounding_error = x - (rounded - 1)
    return (log(rounded) + rounding_error / rounded) * (1 / LN2)


@inlined
def exp(x: float) -> float:
    """e ** x, with x held within ±700."""
    x = min(max(x, -700.0), 700.0)
    power = np.floor(x * (1 / LN2) + 0.5)
    rest = x - power * _LN2_HIGH - power * _LN2_LOW
    c = _EXP_SERIES
    series = (((((c[0] * rest + c[1]) * rest + c[2]) * rest + c[3]) * rest + c[4]) * rest + c[5]) * rest + c[6]
    series = (((series * rest + c[7]) * rest + c[8]) * rest + c[9]) * rest + c[10]
    series = ((series * rest + c[11]) * rest + c[12]) * rest + c[13]
    biased_power = np.int64(np.int32(power)) + 1023
    two_to_the_power = np.int64(biased_power << 52).view(np.float64)
    return series * two_to_the_power
