"""What one drone could sense, or be told by those nearby. It is cut from the observation, as arrays or tensors."""

from collections.abc import Mapping
from typing import Any

from .features import DRONE, SITE, STATE
from .observation import AREA_SCALE_M, RINGS

LOCAL_RINGS = RINGS - 1  # the last ring has no end
RANGE_M = 64.0 * 2 ** (LOCAL_RINGS - 1)  # where the others do
LOCAL_STATE = (STATE.time, STATE.width, STATE.depth)


def _is_in_range(offsets: Any, sides_m: Any) -> Any:
    """For offsets [batch][drones][others][2], as shares of the area's sides."""
    return ((offsets * sides_m[:, None, None]) ** 2).sum(-1) <= RANGE_M**2


def local_views(parts: Mapping[str, Any]) -> dict[str, Any]:
    """Every drone's view, each part as [batch][drones][...], from a batch of observations.

    Parts:
        drone: Its own features.
        around: The users around it, as far as the range.
        in_range: For each drone, itself included, 1 if that is within range.
        neighbours: Each drone's features, or zeros if it is out of range.
        site_offsets: Of every ground site. They do not move, so a drone knows them from a map.
        site_loads: Of the sites in range, and 0 for the others.
        state: The share of the steps done, and the area's width and depth.
    """
    drones = parts["drones"]
    sides = parts["state"][:, STATE.width : STATE.depth + 1]
    sides_m = AREA_SCALE_M * sides / (1 - sides)
    places = drones[..., DRONE.east : DRONE.north + 1]
    zeros = 0 * drones[..., :1]  # adding it gives a part the drones' axis, and a truth value the type of a number
    in_range = zeros + _is_in_range(places[:, None] - places[:, :, None], sides_m)
    return {
        "drone": drones,
        "around": parts["around"][:, :, :, :LOCAL_RINGS],
        "in_range": in_range,
        "neighbours": in_range[..., None] * drones[:, None],
        "site_offsets": parts["site_offsets"],
        "site_loads": _is_in_range(2 * parts["site_offsets"] - 1, sides_m) * parts["sites"][:, None, :, SITE.load],
        "state": zeros + parts["state"][:, None, list(LOCAL_STATE)],
    }
