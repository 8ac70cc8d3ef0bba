"""What a deployment agent sees. All lie in [0, 1]; a weight w shows as w / (w + the most that any site covers)."""

from typing import NamedTuple

from ...core.features import Features, numbered


class SiteFeatures(NamedTuple):
    """Of each site. Those from `spare` to `parent_north` are zero while it is closed."""

    is_ban: int
    is_ma: int
    east: int  # this and the next two over the extent of all sites
    north: int
    radius: int
    cost: int  # over the largest
    openable: int
    is_open: int
    unserved: int  # the unserved weight in its range
    spare: int  # the weight that its route to fibre could still carry
    load: int
    hops: int  # to its BAN, over the most allowed
    free_ports: int  # as ports / (ports + 3)
    can_adopt: int  # whether it can take another child
    parent_east: int
    parent_north: int
    unserved_by_children: int  # in range of the SBSs that it could feed; this and the next two at half weight
    unserved_by_relay: int  # in range of those that it could feed through one relay
    unserved_by_mas: int  # in range of the MAs that it could feed


class NetworkFeatures(NamedTuple):
    """Of the whole plan."""

    budget_left: int  # as a share
    budget_room: int  # as left / (left + ten of the cheapest site)
    unserved_subareas: int  # this and the next at half weight
    unserved_machines: int


SITE = numbered(SiteFeatures)
NETWORK = numbered(NetworkFeatures)
FEATURES = {"sites": Features(SITE._fields, -2), "network": Features(NETWORK._fields)}
