"""The settings of the C-RAN ids."""

from typing import Annotated, ClassVar, Literal

from pydantic import Field

from ...core.validation import Decibels, Deviation, Distance, Exponent, Frequency, Length
from ...sites.config import SitedConfig
from ...sites.sources import SiteFile

MAX_RRHS = 256
MAX_USERS = 10_000
MAX_SUBCHANNELS = 4096
MAX_GAINS = 20_000_000

Weight = Annotated[float, Field(ge=0, le=1e9)]


class CranConfig(SitedConfig):
    """The defaults are the `Cran-v0` scenario. Every number is assumed; docs/cran.md explains them."""

    site_files: ClassVar = {"rrhs_file": "num_rrhs", "users_file": "num_users"}
    site_quantities: ClassVar = {"users_file": ("weight",)}
    area_settings: ClassVar = ("radius_m",)
    growing: ClassVar[tuple[str, ...]] = ("num_rrhs", "num_users")  # in the same area, since the network is ultra-dense
    play_settings: ClassVar[tuple[str, ...]] = ("action",)
    baked_in: ClassVar[tuple[str, ...]] = ("bandwidth_hz",)  # the gains are over a sub-channel's noise

    action: Literal["selection", "power"] = "selection"
    num_rrhs: Annotated[int, Field(ge=1, le=MAX_RRHS)] | None = 6
    num_users: Annotated[int, Field(ge=1, le=MAX_USERS)] | None = 8
    num_subchannels: Annotated[int, Field(ge=1, le=MAX_SUBCHANNELS)] = 128
    user_weights: tuple[Weight, ...] | None = None  # one a user; None: 1, or the file's weight column
    radius_m: Length = 500.0
    processor_distance_m: Distance = 2000.0  # west of the area's centre
    rrhs_file: SiteFile = None
    users_file: SiteFile = None

    fronthaul_bandwidth_hz: Frequency = 50e6
    fronthaul_power_dbm: Decibels = 46.0
    fronthaul_gain_db: Decibels = 27.0
    fronthaul_loss_at_1m_db: Decibels = 69.7
    fronthaul_exponent: Exponent = 2.4

    bandwidth_hz: Frequency = 20e6
    rrh_power_dbm: Decibels = 24.0
    access_gain_db: Decibels = 2.0
    access_loss_at_1m_db: Decibels = 38.0
    access_exponent: Exponent = 3.0
    min_distance_m: Length = 10.0
    shadowing_db: Deviation = 6.0
    noise_dbm_hz: Decibels = -174.0
    noise_figure_db: Decibels = 7.0
