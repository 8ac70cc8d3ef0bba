"""What an association agent sees. All lie in [0, 1]; "x against y" means x / (x + y)."""

from typing import NamedTuple

from ...core.features import Features, numbered


class LinkFeatures(NamedTuple):
    """Of each link. All are zero unless the link fits."""

    fits: int
    value: int  # what it adds to the objective, over the largest
    rate: int  # over the largest
    bandwidth: int  # over the platform's limit
    efficiency: int  # bit/s per hertz, against 3
    bandwidth_of_free: int  # over what the platform has left
    rate_of_free: int  # over the backhaul that is left
    share_of_options: int  # 1 over the number of the cell's links that fit
    thrift: int  # the least bandwidth of those links, over this one's


class PlatformFeatures(NamedTuple):
    """Of each platform. Its candidates are the open cells that it fits, each shared among that cell's options."""

    free_bandwidth: int  # as a share of the limit
    free_links: int  # against 4
    candidates: int  # against 4
    link_pressure: int  # candidates against free links
    bandwidth_pressure: int  # their bandwidth against what is free
    candidate_rate: int  # their rate against four of the largest rate


class NetworkFeatures(NamedTuple):
    """Of the whole network."""

    free_backhaul: int  # as a share of the limit
    backhaul_room: int  # free backhaul against four of the largest rate
    backhaul_pressure: int  # the open cells' demand against the free backhaul
    open_cells: int  # as a share of all cells
    counts_cells: int  # 1 if the objective is cells served, 0 if it is rate


LINK = numbered(LinkFeatures)
PLATFORM = numbered(PlatformFeatures)
NETWORK = numbered(NetworkFeatures)
FEATURES = {
    "links": Features(LINK._fields),
    "platforms": Features(PLATFORM._fields),
    "network": Features(NETWORK._fields),
}
