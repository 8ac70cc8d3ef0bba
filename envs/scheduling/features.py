"""What a scheduler sees. None of it depends on a later slot.

Every amount x is shown as log2(1 + x) / 5, up to 8, and `amounts` turns that back. SNRs are at an even split of the
RRH's usual power. Rates are in bit/s/Hz of the whole band, and bits are counted in slots at a rate of 1. Energy is
counted in slots at the usual power. A mean is over the slots so far.
"""

import math
from typing import NamedTuple

import numpy as np

from ...core.features import Features, numbered

HIGHEST_FEATURE = 8.0
FEATURE_SCALE = 5 * math.log(2)  # a feature times this is ln(1 + x)
HORIZONS = (1, 2, 3, 5, 8, 12)  # in slots, of the features due_1 to due_12


class LinkFeatures(NamedTuple):
    """Of each link."""

    snr: int  # in this slot, averaged over the sub-channels
    best_snr: int  # on this slot's best sub-channel
    mean_snr: int


class UserFeatures(NamedTuple):
    """Of each user."""

    weight: int  # over the highest
    backlog: int  # the bits that wait
    first_deadline: int  # the slots left for the most urgent of them, this one included; 0 if none wait
    pace: int  # the least even rate that meets all their deadlines
    mean_rate: int  # delivered
    mean_load: int  # offered
    due_1: int  # the bits that are due within so many slots
    due_2: int
    due_3: int
    due_5: int
    due_8: int
    due_12: int


class RrhFeatures(NamedTuple):
    """Of each RRH."""

    battery: int  # what it holds
    capacity: int
    reserve: int  # what it holds, over the lesser of its capacity and the mean harvest of the slots left
    mean_harvest: int
    mean_spent: int
    cost: int  # the share of the fronthaul's time that a rate of 1 takes


class NetworkFeatures(NamedTuple):
    """Of the whole network."""

    slots_left: int  # this one included
    slots_done: int
    load: int  # the share of the fronthaul's time that the last slot took


LINK = numbered(LinkFeatures)
USER = numbered(UserFeatures)
RRH = numbered(RrhFeatures)
NETWORK = numbered(NetworkFeatures)
FEATURES = {
    "links": Features(LINK._fields),
    "users": Features(USER._fields),
    "rrhs": Features(RRH._fields),
    "network": Features(NETWORK._fields),
}


def amounts(observation: np.ndarray) -> np.ndarray:
    """The amounts that an observation, or a batch of them, shows. Values outside its space count as the nearest within.

    Args:
        observation: As the env returned it.
    """
    within = np.fmin(np.fmax(observation, 0.0, dtype=float), HIGHEST_FEATURE)  # these two take NaN as 0
    return np.expm1(FEATURE_SCALE * within)
