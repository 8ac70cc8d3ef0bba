"""What a C-RAN agent sees. All lie in [0, 4]."""

from typing import NamedTuple

from ...core.features import Features, numbered

HIGHEST_FEATURE = 4.0


class LinkFeatures(NamedTuple):
    """Of each link: log2(1 + SNR) / 5, at an even split of the RRH's power."""

    now: int  # on the sub-channel to be decided
    later: int  # of the mean SNR on those after it


class RrhFeatures(NamedTuple):
    """Of each RRH."""

    fronthaul: int  # its rate over the best one, where no rate counts as more than 20 times the access band
    power_use: int


class NetworkFeatures(NamedTuple):
    """Of the whole network."""

    capacity: int  # the best fronthaul rate over five times the access band
    time: int  # the share of steps done
    load: int  # of the fronthaul


LINK = numbered(LinkFeatures)
RRH = numbered(RrhFeatures)
NETWORK = numbered(NetworkFeatures)
FEATURES = {"links": Features(LINK._fields, -3), "rrhs": Features(RRH._fields), "network": Features(NETWORK._fields)}
