"""Likely slips of units in a drone instance."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from ..units import span_m

if TYPE_CHECKING:
    from .instance import DronesInstance

_LEAST_PATH_LOSS_DB = 50.0  # no link has less, and shadowing is never as much on all of them


def slips(instance: "DronesInstance") -> Iterator[str]:
    """Each likely slip, with its remedy."""
    is_speck = [len(points_m) > 2 and 0 < span_m(points_m) < 0.5 for points_m in (instance.sites_m, instance.users_m)]
    is_small = instance.num_users > 2 and 0 < span_m(instance.sites_m, instance.users_m) < instance.min_height_m / 2
    if any(is_speck) or is_small:
        yield (
            "sites_m or users_m lie very close together, as if in degrees or kilometres. Give metres; "
            "skyhaul.read_sites converts a file of longitudes and latitudes."
        )
    for name in ("shadow_loss_db", "backhaul_loss_db"):
        loss_db = getattr(instance, name)
        if loss_db is not None and loss_db.size and abs(loss_db).min() > _LEAST_PATH_LOSS_DB:
            yield f"{name} looks like a whole path loss or a received power. Give only what it adds to Skyhaul's loss."
    for name in ("ground_freq_hz", "air_freq_hz"):
        if getattr(instance, name) < 1e5:
            yield f"{name} is tiny, as if in MHz or GHz. Give it in hertz."
    for name in ("ground_bw_hz", "air_bw_hz", "backhaul_bw_hz"):
        if getattr(instance, name) <= 2e3:
            yield f"{name} is tiny, as if in MHz. Give it in hertz."
    if instance.backbone_bps <= 1e4:
        yield "backbone_bps is tiny, as if in Mbit/s. Give it in bit/s."
    if instance.noise_dbm_hz > -125:
        yield "noise_dbm_hz looks like the noise of a whole band. Give that of one hertz, which is about -174 dBm."
