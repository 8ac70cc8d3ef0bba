"""The settings of the drone ids."""

from typing import Annotated, Any, ClassVar, Literal

from pydantic import Field

from ...core.errors import SkyhaulError
from ...core.records import within
from ...core.sited_config import SitedConfig
from ...core.validation import Decibels, Deviation, Distance, ExcessLoss, Exponent, Frequency, Length, Model, Share
from ..channels import AirToGround

MAX_USERS = 200_000
MAX_SITES = 1_000
MAX_DRONES = 500
MAX_PAIRS = 20_000_000
MAX_STEPS = 10_000
# Above this α, powers of rates leave the range of a float.
MAX_POWER_ALPHA = 20.0

Bandwidth = Annotated[float, Field(ge=1e-3, le=1e15)]


class Parameters(Model):
    """What is both a setting and a field of every instance. docs/drones.md gives each one's source."""

    alpha: Annotated[float, Field(ge=0, allow_inf_nan=True)] = 1.0
    reward: Literal["rate", "utility"] = "rate"
    num_drones: Annotated[int, Field(ge=1, le=MAX_DRONES)] = 5
    min_height_m: Length = 40.0
    max_height_m: Length = 300.0
    reach_m: Length = 450.0  # of one step's flight

    max_users: Annotated[int, Field(ge=1, le=10**9)] = 100
    max_drones_per_site: Annotated[int, Field(ge=1, le=MAX_DRONES)] = 3
    backhaul_association: Literal["exact", "gap-knap"] = "exact"
    backbone_bps: Annotated[float, Field(ge=1, le=1e18)] = 200e6
    ground_bw_hz: Bandwidth = 18e6
    air_bw_hz: Bandwidth = 18e6
    backhaul_bw_hz: Bandwidth = 18e6
    ground_min_bw_hz: Bandwidth = 180e3
    air_min_bw_hz: Bandwidth = 180e3
    backhaul_min_bw_hz: Bandwidth = 3.6e6

    ground_freq_hz: Frequency = 1815.1e6
    air_freq_hz: Frequency = 2.63e9
    site_power_dbm: Decibels = 44.0
    drone_power_dbm: Decibels = 25.0
    noise_dbm_hz: Decibels = -174.0
    ground_exponent: Exponent = 3.0
    backhaul_exponent: Exponent = 2.0
    los_excess_db: ExcessLoss = 1.6
    nlos_excess_db: ExcessLoss = 23.0
    los_beta1: Annotated[float, Field(gt=0, le=90)] = 12.08
    los_beta2: Annotated[float, Field(ge=0, le=1)] = 0.11
    site_height_m: Length = 25.0
    beam_gain_dbi: Decibels = 8.0
    beam_width_deg: Annotated[float, Field(ge=0.01, le=360)] = 65.0
    beam_floor_db: ExcessLoss = 30.0

    def _check(self) -> None:
        super()._check()
        for band, count in (("ground", "max_users"), ("air", "max_users"), ("backhaul", "max_drones_per_site")):
            if not within(getattr(self, count) * getattr(self, f"{band}_min_bw_hz"), getattr(self, f"{band}_bw_hz")):
                raise SkyhaulError(f"{count} × {band}_min_bw_hz is more than {band}_bw_hz. Lower one of the two.")
        if self.min_height_m > self.max_height_m:
            raise SkyhaulError("min_height_m is above max_height_m.")
        if self.reward == "utility" and MAX_POWER_ALPHA < self.alpha < float("inf"):
            raise SkyhaulError(
                f"The utility overflows above alpha={MAX_POWER_ALPHA:g}. Use reward='rate' or alpha=inf."
            )

    @property
    def air_channel(self) -> AirToGround:
        """The drone-to-user channel."""
        return AirToGround(self.air_freq_hz, self.los_beta1, self.los_beta2, self.los_excess_db, self.nlos_excess_db)

    def parameters(self) -> dict[str, Any]:
        """These shared fields alone."""
        return {name: getattr(self, name) for name in Parameters.model_fields}


class DronesConfig(Parameters, SitedConfig):
    """The defaults are the `DronesPpp-v0` scenario."""

    site_files: ClassVar = {"sites_file": "num_sites", "users_file": "num_users"}
    area_settings: ClassVar = ("width_m", "depth_m")
    play_settings: ClassVar = ("num_steps", "walk_m")

    scenario: Literal["ppp", "stadium", "hotspots", "event"] = "ppp"
    num_users: Annotated[int, Field(ge=1, le=MAX_USERS)] | None = 1000  # on Event, once every train has come
    num_sites: Annotated[int, Field(ge=1, le=MAX_SITES)] | None = 10
    num_steps: Annotated[int, Field(ge=1, le=MAX_STEPS)] | None = None  # None: five more than crossing the area takes
    width_m: Length = 4000.0
    depth_m: Length = 2500.0
    crowd_share: Share = 0.6
    stadium_radius_m: Distance = 300.0
    walk_m: Distance = 75.0  # in one step
    num_trains: Annotated[int, Field(ge=1, le=MAX_STEPS)] = 6
    steps_between_trains: Annotated[int, Field(ge=1, le=MAX_STEPS)] = 8
    shadowing_db: Deviation = 0.0
    sites_file: str | None = None
    users_file: str | None = None
