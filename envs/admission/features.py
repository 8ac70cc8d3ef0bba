"""What an admission agent sees. All lie in [0, 1]; "x against y" means x / (x + y). None depends on a later request."""

from typing import NamedTuple

from ...core.features import Features, numbered

SLOT_SCALE = 64.0  # times are shown against so many slots


class PlatformFeatures(NamedTuple):
    """Of each platform. The first five are of the new request on it, and are zero unless that fits."""

    fits: int
    rate: int  # against an eighth of a platform's even share of the backhaul
    bandwidth: int  # over the platform's limit
    efficiency: int  # bit/s per hertz, against 3
    better_cells: int  # the share of all cells that it serves more efficiently
    one_link: int  # 1 over its limit on links
    bandwidth_used: int  # this and the next five as shares of the limit
    links_used: int
    bandwidth_overlap: int  # with each live request weighted by how much of the new one's stay it overlaps
    links_overlap: int
    bandwidth_lasting: int  # with each weighted by the time that it has left
    links_lasting: int
    next_release: int  # the time until the first of its live requests leaves
    cells_reached: int  # as a share of all cells
    mean_efficiency: int  # of those, against 3


class NetworkFeatures(NamedTuple):
    """Of the whole network."""

    backhaul_used: int  # these three as for a platform's bandwidth
    backhaul_overlap: int
    backhaul_lasting: int
    stay: int  # the new request's time, as far as it counts
    mean_stay: int  # of all requests so far
    time_left: int
    counts_cells: int  # 1 if the objective is live requests, 0 if it is rate


PLATFORM = numbered(PlatformFeatures)
NETWORK = numbered(NetworkFeatures)
FEATURES = {"platforms": Features(PLATFORM._fields), "network": Features(NETWORK._fields)}
