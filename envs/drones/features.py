"""What a drone agent sees. All lie in [0, 1]; a level puts 100 bit/s to 100 Mbit/s on a log scale."""

from typing import NamedTuple

from ...core.features import Features, numbered


class DroneFeatures(NamedTuple):
    """Of each drone. Places are scaled to the airspace."""

    east: int
    north: int
    height: int
    load: int  # its users over the most it admits
    backhaul: int  # its backhaul's bit/s per hertz, over 20
    level: int  # of its users' equivalent rate
    site_east: int  # of the site that feeds it
    site_north: int
    users_east: int  # its users' mean offset; a half is none
    users_north: int


class CrowdFeatures(NamedTuple):
    """Of the users in a ring's sector around a drone, or in a square of the map."""

    users: int  # on a log scale up to ten full stations
    level: int  # the mean of their rates' levels


class OffsetFeatures(NamedTuple):
    """Of a site from a drone. A half is no offset."""

    east: int
    north: int


class SiteFeatures(NamedTuple):
    """Of each ground site."""

    east: int
    north: int
    load: int
    backbone: int  # the share of it in use


class StateFeatures(NamedTuple):
    """Of the whole network."""

    time: int  # the share of steps done
    level: int  # of the equivalent rate
    crowding: int  # users over twice what all stations admit
    width: int  # as side / (side + 4 km)
    depth: int


DRONE = numbered(DroneFeatures)
CROWD = numbered(CrowdFeatures)
OFFSET = numbered(OffsetFeatures)
SITE = numbered(SiteFeatures)
STATE = numbered(StateFeatures)
FEATURES = {
    "drones": Features(DRONE._fields),
    "around": Features(CROWD._fields, -3),
    "site_offsets": Features(OFFSET._fields),
    "sites": Features(SITE._fields),
    "map": Features(CROWD._fields, -3),
    "state": Features(STATE._fields),
}
